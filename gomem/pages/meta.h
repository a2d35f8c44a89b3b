/* SPDX-License-Identifier: GPL-2.0 */
/* Metadata records of any size up to 4 KiB: span descriptors, bins, magazines and the like. */
#ifndef GOMEM_META_H
#define GOMEM_META_H

#include "pages/fixalloc.h"

#define GOMEM_META_SIZES 11

struct gomem_meta {
	struct gomem_fixalloc sizes[GOMEM_META_SIZES];
	unsigned long wanted;	/* a bit for each of @sizes at which gomem_meta_take() has failed */
};

void gomem_meta_init(struct gomem_meta *meta, int node);
void gomem_meta_destroy(struct gomem_meta *meta);
void *gomem_meta_alloc(struct gomem_meta *meta, size_t size, gfp_t gfp);
void *gomem_meta_take(struct gomem_meta *meta, size_t size);
void gomem_meta_free(struct gomem_meta *meta, void *record, size_t size);
void gomem_meta_trim(struct gomem_meta *meta);
void __gomem_meta_refill(struct gomem_meta *meta);

/* Get a page for each size at which gomem_meta_take() has failed. Hold none of gomem's locks. */
static inline void gomem_meta_refill(struct gomem_meta *meta)
{
	if (unlikely(READ_ONCE(meta->wanted)))
		__gomem_meta_refill(meta);
}

#endif /* GOMEM_META_H */
