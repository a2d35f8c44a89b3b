/* SPDX-License-Identifier: GPL-2.0 */
/* The allocation fast path, for all calls that allocate. malloc.c has the map. */
#ifndef GOMEM_MALLOC_H
#define GOMEM_MALLOC_H

#include "api/heap.h"
#include "caches/mcache.h"
#include "debug/profile.h"
#include "policy/slowpath.h"

#include <linux/sched/mm.h>

/* Flags that may ask for other memory than a bin holds. */
#define GOMEM_GFP_PLACEMENT (__GFP_DMA | __GFP_DMA32 | __GFP_HIGHMEM | __GFP_THISNODE | __GFP_ACCOUNT)

/* Does gomem's own failure injection refuse this allocation? Takes no lock. */
static __always_inline bool gomem_must_fail(struct gomem_heap *heap, gfp_t gfp)
{
	return (unlikely(gomem_inject_armed(&heap->inject)) && gomem_inject_alloc(&heap->inject, gfp)) ||
	       (unlikely(gomem_inject_armed(&gomem_inject)) && gomem_inject_alloc(&gomem_inject, gfp));
}

/* Does failure injection let this allocation pass? Ask once for each call by a user. */
static __always_inline bool gomem_may_alloc(struct gomem_heap *heap, size_t size, gfp_t gfp)
{
	return !gomem_failslab(size, false, gfp) && !gomem_must_fail(heap, gfp);
}

/* Count a failed allocation, and return NULL. @heap is NULL if the heap could not be made. */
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

void *gomem_clear_large(void *p, size_t size);

/* Up to this size, plain stores clear a slot faster than memset() does. */
#define GOMEM_MAX_INLINE_CLEAR 512

static __always_inline void *gomem_clear(void *p, size_t size)
{
	u64 *word = p, *last = p + size - 2 * sizeof(*word);

	if (unlikely(size - 2 * sizeof(*word) > GOMEM_MAX_INLINE_CLEAR))
		return gomem_clear_large(p, size);
	for (; word < last; word += 2) {
		word[0] = 0;
		word[1] = 0;
		barrier();	/* or the compiler makes the loop a memset() again */
	}
	last[0] = 0;
	last[1] = 0;
	return p;
}

static __always_inline void *gomem_make_live(struct gomem_slot slot)
{
	*slot.state = GOMEM_LIVE;
	return slot.addr;
}

static __always_inline void *gomem_make_zeroed(struct gomem_slot slot, size_t size)
{
	/* For a small object, clearing is cheaper than loading the state to see if it is zero. */
	bool zeroed = size > GOMEM_MAX_INLINE_CLEAR && *slot.state == GOMEM_ZEROED;

	gomem_make_live(slot);
	return zeroed ? slot.addr : gomem_clear(slot.addr, size);
}

/* Pop from this CPU's bin for @class, if that serves @node. */
static __always_inline bool gomem_hit(struct gomem_class *class, size_t size, int node,
				      struct gomem_slot *slot)
{
	unsigned long index = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, index);

	if ((node != NUMA_NO_NODE && bin->node != node) || unlikely(!gomem_bin_hit(bin, size, slot))) {
		gomem_mcache_leave(index);
		return false;
	}
	gomem_mcache_leave(index);
	return true;
}

/* May a bin serve an object of @size bytes with @gfp, for a caller that has named @node? */
static __always_inline bool gomem_bin_serves(size_t size, gfp_t gfp, int node)
{
	if (likely(!(gfp & GOMEM_GFP_PLACEMENT)))
		return true;
	/* Objects under a page are never charged, and gomem_hit() checks a named node. */
	if (size < PAGE_SIZE)
		gfp &= ~__GFP_ACCOUNT;
	if (node != NUMA_NO_NODE)
		gfp &= ~__GFP_THISNODE;
	return !(gfp & GOMEM_GFP_PLACEMENT);
}

/* The fast path: allocate from this CPU's bin for @class into *@p, or return false. */
static __always_inline bool gomem_alloc_hit(struct gomem_class *class, size_t size, gfp_t gfp,
					    int node, void **p)
{
	struct gomem_slot slot;

	if (!gomem_bin_serves(size, gfp, node) || unlikely(!gomem_hit(class, size, node, &slot)))
		return false;
	if (unlikely(gomem_wants_zero(class, gfp)))
		*p = gomem_make_zeroed(slot, class->size);
	else
		*p = gomem_make_live(slot);
	return true;
}

/* The class that the fast path tries for any @size; gomem_no_class if there is none. */
static __always_inline struct gomem_class *gomem_fast_class(struct gomem_heap *heap, size_t size,
							    gfp_t gfp)
{
	if (unlikely(size - 1 >= 1024) && unlikely(size - 1 >= GOMEM_MAX_SIZED))
		return gomem_no_class;
	if (unlikely(gfp & __GFP_RECLAIMABLE))
		return READ_ONCE(READ_ONCE(heap->more_classes)[gomem_size_id(size) + GOMEM_ID_RECLAIMABLE -
							       GOMEM_NR_SIZE_IDS]);
	return READ_ONCE(heap->classes[gomem_size_id(size)]);
}

/* How to allocate, beyond what the GFP flags say. */
#define GOMEM_ALLOC_KV		BIT(0)	/* vmalloc memory will do */
#define GOMEM_ALLOC_NOSCAN	BIT(1)

void *gomem_try_alloc(struct gomem_heap *heap, size_t size, gfp_t gfp, unsigned int how, int node,
		      unsigned long ip);
void *gomem_alloc_slow(size_t size, gfp_t gfp, struct gomem_client *client, int node,
		       unsigned int how, unsigned long ip);
void *gomem_cache_alloc_slow(struct gomem_class *class, gfp_t gfp, int node, unsigned long ip);
void *gomem_alloc_from(struct gomem_class *class, size_t size, gfp_t gfp, int node, long sample,
		       unsigned long ip);
void *gomem_realloc_hit(const void *p, size_t size, gfp_t gfp);
void *gomem_realloc_slow(const void *p, size_t size, gfp_t gfp, bool kv, unsigned long ip);

/*
 * gomem_alloc_node() or gomem_kvalloc(), on behalf of the call site @ip. An @ip of 0 stands
 * for _RET_IP_, which is then read only on a miss.
 */
static __always_inline void *gomem_alloc_inline(struct gomem_client *client, size_t size, gfp_t gfp,
						bool kv, int node, unsigned long ip)
{
	/* Pairs with the release in gomem_bind(). */
	struct gomem_class *class = gomem_fast_class(READ_ONCE(client->heap), size, gfp);
	void *p;

	gomem_might_alloc(gfp);
	if (likely(gomem_alloc_hit(class, size, gfp, node, &p)))
		return p;
	return gomem_alloc_slow(size, gfp, client, node, kv ? GOMEM_ALLOC_KV : 0, ip ?: _RET_IP_);
}

/* gomem_cache_alloc_node(), on behalf of the caller of the function that this is inlined in. */
static __always_inline void *gomem_cache_alloc_inline(struct gomem_class *class, gfp_t gfp, int node)
{
	void *p;

	gomem_might_alloc(gfp);
	if (likely(gomem_alloc_hit(class, class->asked, gfp, node, &p)))
		return p;
	return gomem_cache_alloc_slow(class, gfp, node, _RET_IP_);
}

/* Count @size bytes against the profile, in the bin of @class; see gomem_mcache_sample(). */
static __always_inline long gomem_sample_point(struct gomem_heap *heap, struct gomem_class *class,
					       size_t size)
{
	return unlikely(gomem_profile_rate_of(heap)) ? gomem_mcache_sample(heap, class, size) : 0;
}

#endif /* GOMEM_MALLOC_H */
