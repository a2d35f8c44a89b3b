/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Mark bits: as in Go, one for each slot of each span, but only while a scan runs.
 * An object that was not there when they were made counts as marked.
 */
#ifndef GOMEM_SCAN_BITS_H
#define GOMEM_SCAN_BITS_H

#include "scan/heap.h"

struct gomem_mark_bits {
	struct gomem_span_bits *spans;	/* sorted by descriptor */
	size_t nr_spans;
	unsigned long *bitmap;
	size_t nr_bits;
	size_t nr_unmarked;
};

int gomem_bits_init(struct gomem_mark_bits *bits);
void gomem_bits_destroy(struct gomem_mark_bits *bits);
size_t gomem_bits_bytes(const struct gomem_mark_bits *bits);
bool gomem_bits_test(const struct gomem_mark_bits *bits, const struct gomem_scan_object *obj);
bool gomem_bits_set(struct gomem_mark_bits *bits, const struct gomem_scan_object *obj);
void gomem_bits_set_all(struct gomem_mark_bits *bits);
void gomem_bits_clear(struct gomem_mark_bits *bits, const struct gomem_scan_object *obj);

#endif /* GOMEM_SCAN_BITS_H */
