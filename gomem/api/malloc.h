/* SPDX-License-Identifier: GPL-2.0 */
/* The allocation path, for the calls that are built on it. */
#ifndef GOMEM_MALLOC_H
#define GOMEM_MALLOC_H

#include "api/heap.h"
#include "caches/mcache.h"
#include "compat/mempolicy.h"
#include "policy/supply.h"

#include <linux/sched/mm.h>

/* By gomem's own injection, which takes no lock. */
static __always_inline bool gomem_must_fail(struct gomem_heap *heap, gfp_t gfp)
{
	return (unlikely(gomem_inject_armed(&heap->inject)) && gomem_inject_alloc(&heap->inject, gfp)) ||
	       (unlikely(gomem_inject_armed(&gomem_inject)) && gomem_inject_alloc(&gomem_inject, gfp));
}

static __always_inline bool __gomem_may_alloc(struct gomem_heap *heap, size_t size, u32 flags,
					      gfp_t gfp)
{
	return !gomem_failslab(size, flags & GOMEM_FAILSLAB, gfp) && !gomem_must_fail(heap, gfp);
}

/* Ask once for each call by a user, however many attempts it makes. */
static __always_inline bool gomem_may_alloc(struct gomem_heap *heap, size_t size, gfp_t gfp)
{
	return __gomem_may_alloc(heap, size, 0, gfp);
}

static __always_inline bool gomem_cache_may_alloc(struct gomem_class *class, gfp_t gfp)
{
	return __gomem_may_alloc(class->heap, class->asked, class->flags, gfp);
}

/* @heap is NULL if not even that could be had. */
static inline void *gomem_alloc_failed(struct gomem_heap *heap)
{
	gomem_heap_count(heap, GOMEM_ALLOC_FAILURES, 1);
	return NULL;
}

/* Let lockdep and the atomic-sleep check see every call, not only those that miss. */
static __always_inline void gomem_might_alloc(gfp_t gfp)
{
	if (IS_ENABLED(CONFIG_LOCKDEP) || IS_ENABLED(CONFIG_DEBUG_ATOMIC_SLEEP))
		might_alloc(gfp);
}

static __always_inline void *gomem_make_live(struct gomem_slot slot)
{
	*slot.state = GOMEM_LIVE;
	return slot.addr;
}

void *gomem_clear_large(void *p, size_t size);

static __always_inline void *gomem_make_zeroed(struct gomem_slot slot, size_t size)
{
	bool clean = *slot.state == GOMEM_ZEROED;

	gomem_make_live(slot);
	if (clean)
		return slot.addr;
	if (unlikely(size > GOMEM_MAX_SMALL))
		return gomem_clear_large(slot.addr, size);
	return memset(slot.addr, 0, size);
}

/* Flags that a hit can ignore: all of these are off. */
static __always_inline bool gomem_plain_gfp(gfp_t gfp)
{
	return likely(!(gfp & (GOMEM_GFP_PLACEMENT | __GFP_ZERO))) && !want_init_on_alloc(0);
}

/* Pop from this CPU's bin; with @by_node, only if it serves @node. */
static __always_inline bool gomem_hit(struct gomem_class *class, size_t size, bool by_node, int node,
				      struct gomem_slot *slot)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, lane);

	if ((by_node && node != NUMA_NO_NODE && bin->node != node) ||
	    unlikely(!gomem_bin_hit(bin, size, slot))) {
		gomem_mcache_leave(lane);
		return false;
	}
	gomem_mcache_leave(lane);
	return true;
}

/*
 * The fast path comes in three steps, each a function of its own that ends in a jump
 * to the next, so that none saves a register for the sake of another. This is the
 * first, for gomem_plain_gfp() flags.
 */
static __always_inline bool gomem_alloc_plain(struct gomem_class *class, size_t size, bool by_node,
					      int node, void **p)
{
	struct gomem_slot slot;

	if (unlikely(!gomem_hit(class, size, by_node, node, &slot)))
		return false;
	*p = gomem_make_live(slot);
	return true;
}

/* The second, for any flags. */
static __always_inline bool gomem_alloc_flagged(struct gomem_class *class, size_t size, gfp_t gfp,
						int node, void **p)
{
	struct gomem_slot slot;

	/* A hit is on the node that was named, so it cannot mind %__GFP_THISNODE. */
	if (unlikely(gfp & GOMEM_GFP_PLACEMENT) &&
	    ((gfp & GOMEM_GFP_PLACEMENT) != __GFP_THISNODE || node == NUMA_NO_NODE))
		return false;
	if (unlikely(!gomem_hit(class, size, true, node, &slot)))
		return false;
	*p = gomem_wants_zero(class, gfp) ? gomem_make_zeroed(slot, class->size) :
					    gomem_make_live(slot);
	return true;
}

/* The third, after a miss: the bin may have a parcel. */
static __always_inline bool gomem_alloc_unpacked(struct gomem_class *class, size_t size, gfp_t gfp,
						 int node, void **p)
{
	return !gomem_task_policy() && gomem_mcache_unpack(class) &&
	       gomem_alloc_flagged(class, size, gfp, node, p);
}

void *gomem_try_alloc(struct gomem_heap *heap, size_t size, gfp_t gfp, bool noscan, bool kv,
		      int node, unsigned long ip);
void *gomem_alloc_for(struct gomem_client *client, size_t size, gfp_t gfp, bool kv, int node,
		      unsigned long ip);
void *gomem_cache_alloc_for(struct gomem_class *class, gfp_t gfp, int node, unsigned long ip);
void *gomem_cache_alloc_miss(struct gomem_class *class, gfp_t gfp, int node, unsigned long ip);
void *gomem_realloc_for(const void *p, size_t size, gfp_t gfp, bool kv, unsigned long ip);

/* Inlined, so _RET_IP_ is the user's call site. */
static __always_inline void *gomem_cache_alloc_inline(struct gomem_class *class, gfp_t gfp,
						      bool by_node, int node)
{
	void *p;

	gomem_might_alloc(gfp);
	if (!gomem_plain_gfp(gfp))
		return gomem_cache_alloc_for(class, gfp, node, _RET_IP_);
	if (likely(gomem_alloc_plain(class, class->asked, by_node, node, &p)))
		return p;
	return gomem_cache_alloc_miss(class, gfp, node, _RET_IP_);
}

#endif /* GOMEM_MALLOC_H */
