/* SPDX-License-Identifier: GPL-2.0 */
/* The classes that always exist, and which of them serves a size. */
#ifndef GOMEM_SIZECLASS_H
#define GOMEM_SIZECLASS_H

#include "caches/registry.h"

/* Size class 0 is for large objects. */
#define GOMEM_NR_SIZE_CLASSES	68
#define GOMEM_NR_SPAN_CLASSES	(GOMEM_NR_SIZE_CLASSES << 1)

struct gomem_size_class {
	u32 size;
	u32 span_bytes;
};

extern const struct gomem_size_class gomem_size_classes[GOMEM_NR_SIZE_CLASSES];

/* By size class << 1 | noscan. */
extern struct gomem_class *gomem_span_classes[GOMEM_NR_SPAN_CLASSES];
extern struct gomem_class *gomem_tiny_class;
extern struct gomem_class *gomem_region_class;
extern struct gomem_class *gomem_vmalloc_class;

/* Noscan objects up to this size are packed; 0 where they may not be. */
extern size_t gomem_max_tiny;

/* @size is not 0. */
static __always_inline struct gomem_class *gomem_class_for(size_t size, bool noscan)
{
	if (likely(size <= GOMEM_MAX_SMALL))
		return gomem_cache_class(__gomem_classes[noscan][__gomem_size_index(size)]);
	return gomem_span_classes[noscan];
}

size_t gomem_align_for(size_t size);
int gomem_sizeclasses_init(void);

#endif /* GOMEM_SIZECLASS_H */
