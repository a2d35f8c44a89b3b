/* SPDX-License-Identifier: GPL-2.0 */
/* fixalloc: records of one size, for gomem's own metadata. */
#ifndef GOMEM_FIXALLOC_H
#define GOMEM_FIXALLOC_H

#include "base/base.h"

struct gomem_fixalloc {
	raw_spinlock_t lock;		/* guards the lists and their pages */
	unsigned int size;
	unsigned int per_page;
	int node;
	struct list_head partial;	/* pages, linked by page->lru */
	struct list_head full;
	struct list_head empty;		/* kept until gomem_fixalloc_trim() */
} ____cacheline_aligned_in_smp;

void gomem_fixalloc_init(struct gomem_fixalloc *fix, unsigned int size, int node);
void gomem_fixalloc_destroy(struct gomem_fixalloc *fix);
bool gomem_fixalloc_grow(struct gomem_fixalloc *fix, gfp_t gfp);
void *gomem_fixalloc_take(struct gomem_fixalloc *fix);
void *gomem_fixalloc_alloc(struct gomem_fixalloc *fix, gfp_t gfp);
void gomem_fixalloc_free(struct gomem_fixalloc *fix, void *record);
void gomem_fixalloc_trim(struct gomem_fixalloc *fix);

#endif /* GOMEM_FIXALLOC_H */
