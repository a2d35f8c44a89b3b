/* SPDX-License-Identifier: GPL-2.0 */
/* mcache: allocating and freeing through this CPU's bins, with their refills and flushes. */
#ifndef GOMEM_MCACHE_H
#define GOMEM_MCACHE_H

#include "caches/bin.h"

/*
 * Free a live slot or an empty tiny block to this CPU's bin. Fails if the bin is full, holds
 * another mheap's objects or does not serve the fast path. Call with preemption off.
 */
static __always_inline bool gomem_mcache_push(struct gomem_mspan *span, struct gomem_slot slot)
{
	unsigned long index = __gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(span->class, index);
	bool hit = likely(bin->mheap == span->mheap) && likely(bin->nr != bin->capacity);

	if (hit) {
		gomem_bin_push(bin, slot);
		*slot.state = GOMEM_FREED;
	}
	__gomem_mcache_leave(index);
	return hit;
}

bool gomem_mcache_alloc(struct gomem_class *class, struct gomem_mheap *mheap,
			const struct gomem_request *req, struct gomem_slot *slot);
void gomem_mcache_free(struct gomem_mspan *span, struct gomem_slot slot);
bool gomem_mcache_alloc_nolock(struct gomem_class *class, struct gomem_slot *slot);
bool gomem_mcache_free_nolock(struct gomem_mspan *span, struct gomem_slot slot);
bool gomem_mcache_flush(struct gomem_class *class, size_t *freed);
long gomem_mcache_sample(struct gomem_heap *heap, struct gomem_class *class, size_t size);

#endif /* GOMEM_MCACHE_H */
