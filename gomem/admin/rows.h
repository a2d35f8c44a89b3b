/* SPDX-License-Identifier: GPL-2.0 */
/* The rows of "usage" and "slabinfo": the classes of one heap or of all, each name once. */
#ifndef GOMEM_ROWS_H
#define GOMEM_ROWS_H

#include "objects/heap.h"

struct gomem_row {
	char name[GOMEM_NAME_SIZE];
	unsigned int order;		/* the id of its first class; named caches come last */
	u32 size;			/* the largest; 0 for rows of objects of any size */
	u32 stride;
	u32 capacity;			/* of a usual bin */
	u32 span_bytes;			/* of a usual span */
	struct gomem_counts counts;
	long live_bytes;
};

struct gomem_row *gomem_read_rows(struct gomem_heap *heap, bool merged, size_t *nr);

#endif /* GOMEM_ROWS_H */
