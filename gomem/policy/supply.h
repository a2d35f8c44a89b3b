/* SPDX-License-Identifier: GPL-2.0 */
/* supply: where a slot comes from when the fast path has none. Counts it as allocated. */
#ifndef GOMEM_SUPPLY_H
#define GOMEM_SUPPLY_H

#include "caches/registry.h"

/* Flags that ask for other memory than the bins of a size class hold. */
#define GOMEM_GFP_PLACEMENT (__GFP_DMA | __GFP_DMA32 | __GFP_THISNODE | __GFP_RECLAIMABLE)

struct gomem_class *gomem_supply_new_class(struct gomem_heap *heap, unsigned int id, gfp_t gfp);

/* As gomem_class_get(), but it makes room for a new class if need be. */
static inline struct gomem_class *gomem_supply_class(struct gomem_heap *heap, unsigned int id,
						     gfp_t gfp)
{
	return gomem_class_get(heap, id, gfp | __GFP_NOWARN) ?: gomem_supply_new_class(heap, id, gfp);
}

struct gomem_class *gomem_supply_small(struct gomem_class *class, gfp_t gfp, int node,
				       struct gomem_slot *slot);
void gomem_supply_undo(const struct gomem_slot *slots, unsigned int n);
struct gomem_mspan *gomem_supply_large(struct gomem_class *class, size_t bytes, size_t align,
				       gfp_t gfp, int node);

#endif /* GOMEM_SUPPLY_H */
