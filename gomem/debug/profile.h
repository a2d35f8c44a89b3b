/* SPDX-License-Identifier: GPL-2.0 */
/* The heap profile: allocations sampled by bytes. */
#ifndef GOMEM_PROFILE_H
#define GOMEM_PROFILE_H

#include "objects/object.h"

/* The mean distance between samples in bytes, or 0, for heaps with no rate of their own. */
extern unsigned long gomem_profile_rate;

static inline unsigned long gomem_profile_rate_of(const struct gomem_heap *heap)
{
	return READ_ONCE(heap->profile_rate) ?: READ_ONCE(gomem_profile_rate);
}

long gomem_profile_distance(const struct gomem_heap *heap);
void gomem_profile_sample(struct gomem_heap *heap, struct gomem_slot slot, long distance,
			  size_t asked, size_t size, gfp_t gfp, unsigned long ip);
void gomem_profile_free(struct gomem_heap *heap, const void *p);
void gomem_profile_forget(struct gomem_heap *heap);
void gomem_profile_init(void);

#endif /* GOMEM_PROFILE_H */
