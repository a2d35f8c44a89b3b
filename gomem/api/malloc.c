// SPDX-License-Identifier: GPL-2.0
/*
 * gomem is the Go runtime's allocator, which descends from TCMalloc, for kernel
 * code that frees by hand. It may be called wherever kmalloc() may: in tasks,
 * softirqs and hard interrupts, under spinlocks and from reclaim. For NMIs
 * and probes, see nolock.c.
 *
 *	heap page	4 KiB of the direct map.
 *	mspan		a run of heap pages, cut into equal slots.
 *	class		slots of one size and kind: a size class or a named cache.
 *	heap		one client's classes.
 *	mcache		what a CPU keeps to itself; for each class in use, a bin.
 *	parcel		a batch of free objects outside a bin's array.
 *	mcentral	a class's parcels and spans that no CPU is allocating from.
 *	stash		a class's free objects for callers that may take no lock.
 *	mheap		a node's pages, for all heaps; pagealloc knows which are free.
 *	arena map	the span of any address.
 *	sysmem		the kernel's page allocator, counted and capped.
 *
 * Allocating an object of up to 512 KiB:
 *
 *	1. Find its class in the heap's table, and pop this CPU's bin. No lock, no atomic.
 *	2. If that is empty, refill it from its parcels or from the span that it owns.
 *	3. If those have run out, take a parcel or another span from the mcentral.
 *	4. If no span has room, make one from the CPU's pages or the mheap's.
 *	5. If no pages are idle, grow the mheap (policy/supply.c has the details).
 *
 * A larger object is a span of its own, and starts at 3. The tiniest noscan
 * objects share a 16-byte block.
 *
 * Freeing:
 *
 *	1. Find the span in the arena map, and check that the slot is live.
 *	2. Push it on this CPU's bin. No lock, no atomic.
 *	3. If that is full, make a parcel of half, which it keeps if it has the capacity.
 *	4. Otherwise the mcentral keeps it for another CPU, or returns it to the spans.
 *	5. Spans that fall empty go back to the mheap when it needs them, or after a moment.
 *	6. The scavenger returns pages that stay idle to the kernel.
 *
 * Lock order:
 *
 *	gomem_heap_mutex, cpu_hotplug_lock, oom_lock or gomem_scavenger_mutex
 *	  gomem_class_mutex
 *	    this CPU's mcache (preemption off, lane 0)
 *	      mcache->lock
 *	      mcentral->lock, or a CPU's pages->lock
 *	        mheap->spares_lock
 *	        mheap->lock
 *	          fixalloc->lock
 *
 *	gomem_heaps_lock
 *	  heap->lock
 *
 * All other locks belong to one file each. They are taken outside the mcache,
 * with none of the spinlocks above.
 */
#include "api/malloc.h"
#include "api/hooks.h"
#include "caches/registry.h"
#include "debug/profile.h"
#include "pages/arena.h"
#include "pages/vmem.h"
#include "policy/restock.h"

#include <linux/gomem_dropin_calls.h>

/* Architectures clear whole pages faster than memset() can. */
void *gomem_clear_large(void *p, size_t size)
{
	size_t done;

	if (!PAGE_ALIGNED((unsigned long)p | size))
		return memset(p, 0, size);
	for (done = 0; done < size; done += PAGE_SIZE)
		clear_page(p + done);
	return p;
}

/* Returns the usable size, or 0. */
static size_t get_large(struct gomem_class *class, size_t size, gfp_t gfp, int node,
			struct gomem_slot *slot)
{
	size_t max = class->flags & GOMEM_VMALLOC ? INT_MAX : KMALLOC_MAX_SIZE;
	size_t bytes = size;
	struct gomem_mspan *span;

	if (unlikely(size > max))
		return 0;
	if (unlikely(class->flags & GOMEM_REDZONE))
		bytes = min(size + GOMEM_REDZONE_MIN, max);
	span = gomem_supply_large(class, round_up(bytes, GOMEM_SPAN_UNIT),
				  gomem_natural_align(size), gfp, node);
	if (!span)
		return 0;
	*slot = (struct gomem_slot) { span->base, span->state };
	return class->flags & GOMEM_REDZONE ? round_up(size, GOMEM_SPAN_UNIT) : span->bytes;
}

/* How far into an object of @size bytes a sample point lies, or 0. @class counts them off. */
static __always_inline long sample_point(struct gomem_heap *heap, struct gomem_class *class,
					 size_t size)
{
	return unlikely(gomem_profile_rate_of(heap)) ? gomem_mcache_sample(heap, class, size) : 0;
}

/* One attempt down the whole path. @point is as from sample_point(). */
static __always_inline void *attempt(struct gomem_class *class, size_t size, gfp_t gfp, int node,
				     long point, unsigned long ip)
{
	struct gomem_class *own = class;
	struct gomem_slot slot;
	size_t usable;

	if (unlikely(!class))
		return NULL;
	if (class->size) {
		class = gomem_supply_small(class, gfp, node, &slot);
		usable = class ? class->size : 0;
	} else {
		usable = get_large(class, size, gfp, node, &slot);
	}
	if (unlikely(!usable))
		return NULL;
	if (unlikely(READ_ONCE(own->heap->stocked)))
		gomem_restock_in_passing(own, gfp);

	if (gomem_class_hooked(class))
		gomem_hook_alloc(slot.addr, size, usable, gfp, node, ip);
	else if (gomem_wants_zero(class, gfp))
		gomem_make_zeroed(slot, usable);
	else
		gomem_make_live(slot);
	if (unlikely(point)) {
		/* A tiny sample has a slot to itself; the objects it stands for do not. */
		bool packed = (class->flags & GOMEM_TINY_ALONE) && gomem_packs(class->heap, size);

		gomem_profile_sample(class->heap, slot, point, size, packed ? size : usable, gfp, ip);
	}
	return slot.addr;
}

/* The class that the fast path tries for @id, which may be gomem_no_class. */
static __always_inline struct gomem_class *fast_class(struct gomem_heap *heap, unsigned int id)
{
	if (gomem_id_is_small(id))
		return READ_ONCE(heap->serving[id / GOMEM_ID_NOSCAN][id % GOMEM_ID_NOSCAN]);
	return READ_ONCE(heap->classes[id]);
}

/* For a @size above 0, with no failure injected or counted. @kv: vmalloc memory will do. */
void *gomem_try_alloc(struct gomem_heap *heap, size_t size, gfp_t gfp, bool noscan, bool kv,
		      int node, unsigned long ip)
{
	unsigned int id = gomem_id_for(size, noscan);
	long point = sample_point(heap, fast_class(heap, id), size);
	gfp_t first = gfp;
	void *p;

	gomem_might_alloc(gfp);
	kv = kv && size > PAGE_SIZE && gomem_vmem_serves(gfp) &&
	     !(gfp & GOMEM_GFP_PLACEMENT & ~__GFP_RECLAIMABLE);
	if (kv) {
		first = (gfp & ~__GFP_NOFAIL) | __GFP_NOWARN;
		if (!(gfp & __GFP_RETRY_MAYFAIL))
			first |= __GFP_NORETRY;
	}
	p = attempt(gomem_supply_class(heap, id, first), size, first, node, point, ip);
	if (p || !kv)
		return p;
	return attempt(gomem_supply_class(heap, GOMEM_ID_VMALLOC, gfp), size, gfp, node, point, ip);
}

static __always_inline void *alloc_general(struct gomem_client *client, size_t size, gfp_t gfp,
					   bool noscan, bool kv, int node, unsigned long ip)
{
	struct gomem_heap *heap;
	void *p = NULL;

	if (!size)
		return ZERO_SIZE_PTR;
	if (gomem_client_diverted(client))
		return __gomem_slub_alloc(size, gfp, node, kv);
	heap = gomem_heap_of(client, gfp);
	if (heap && gomem_may_alloc(heap, size, gfp))
		p = gomem_try_alloc(heap, size, gfp, noscan, kv, node, ip);
	return p ?: gomem_alloc_failed(heap);
}

/* gomem_alloc_node() or gomem_kvalloc() on behalf of the call site @ip, with no fast path. */
noinline void *gomem_alloc_for(struct gomem_client *client, size_t size, gfp_t gfp, bool kv,
			       int node, unsigned long ip)
{
	return alloc_general(client, size, gfp, false, kv, node, ip);
}

/* The class that the fast path tries for any @size; gomem_no_class if there is none. */
static __always_inline struct gomem_class *class_for(struct gomem_client *client, size_t size,
						     bool noscan)
{
	/* Both pair with the releases that publish a heap and a class. */
	struct gomem_heap *heap = READ_ONCE(client->heap);
	struct gomem_class **entry = &gomem_no_class;

	if (likely(size - 1 < 1024) || likely(size - 1 < GOMEM_MAX_SMALL))
		return READ_ONCE(*(heap->serving[noscan] + gomem_size_ids[gomem_size_index(size)]));
	if (size - 1 < GOMEM_MAX_SIZED)
		entry = &heap->classes[gomem_large_id(size) + noscan * GOMEM_ID_NOSCAN];
	return READ_ONCE(*entry);
}

/* The arguments are in the order of the callers', which so need move none before a hit. */
static noinline void *alloc_miss(size_t size, gfp_t gfp, struct gomem_client *client, int node,
				 unsigned long ip)
{
	void *p;

	if (gomem_alloc_unpacked(class_for(client, size, false), size, gfp, node, &p))
		return p;
	return gomem_alloc_for(client, size, gfp, false, node, ip);
}

static noinline void *alloc_flagged(size_t size, gfp_t gfp, struct gomem_client *client, int node,
				    struct gomem_class *class, unsigned long ip)
{
	void *p;

	if (likely(gomem_alloc_flagged(class, size, gfp, node, &p)))
		return p;
	return alloc_miss(size, gfp, client, node, ip);
}

/* The same with no node: every allocation's way under init_on_alloc. */
static noinline void *alloc_zeroed(size_t size, gfp_t gfp, struct gomem_client *client,
				   struct gomem_class *class, unsigned long ip)
{
	void *p;

	if (likely(gomem_alloc_flagged(class, size, gfp, NUMA_NO_NODE, &p)))
		return p;
	return alloc_miss(size, gfp, client, NUMA_NO_NODE, ip);
}

static __always_inline void *alloc_size(size_t size, gfp_t gfp, struct gomem_client *client,
					bool by_node, int node)
{
	struct gomem_class *class = class_for(client, size, false);
	void *p;

	gomem_might_alloc(gfp);
	if (!gomem_plain_gfp(gfp))
		return by_node ? alloc_flagged(size, gfp, client, node, class, _RET_IP_) :
				 alloc_zeroed(size, gfp, client, class, _RET_IP_);
	if (likely(gomem_alloc_plain(class, size, by_node, node, &p)))
		return p;
	return alloc_miss(size, gfp, client, node, _RET_IP_);
}

void *__gomem_alloc(size_t size, gfp_t gfp, struct gomem_client *client)
{
	return alloc_size(size, gfp, client, false, NUMA_NO_NODE);
}
EXPORT_SYMBOL_GPL(__gomem_alloc);

void *__gomem_alloc_node(size_t size, gfp_t gfp, struct gomem_client *client, int node)
{
	return alloc_size(size, gfp, client, true, node);
}
EXPORT_SYMBOL_GPL(__gomem_alloc_node);

void *__gomem_kvalloc(size_t size, gfp_t gfp, struct gomem_client *client, int node)
{
	void *p;

	gomem_might_alloc(gfp);
	if (likely(gomem_alloc_flagged(class_for(client, size, false), size, gfp, node, &p)))
		return p;
	return gomem_alloc_for(client, size, gfp, true, node, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__gomem_kvalloc);

static __always_inline void *open_block(struct gomem_tiny *tiny, struct gomem_slot block,
					unsigned int size)
{
	struct gomem_mspan *span = gomem_arena_span(&gomem_arenas, block.addr);

	gomem_tiny_open(tiny, block, gomem_tiny_marks(span, block.addr), size);
	return block.addr;
}

/* In a section: pack @size bytes into the bin's block, or into the next that it has. */
static __always_inline bool pack(struct gomem_bin *bin, unsigned int size, void **p)
{
	struct gomem_slot block;

	if (!gomem_tiny_alloc(&bin->tiny, size, p)) {
		/* If all that was in the old block has been freed, it is the new one. */
		block = gomem_tiny_close(&bin->tiny);
		if (!block.addr && unlikely(!gomem_bin_pop(bin, &block)))
			return false;
		*p = open_block(&bin->tiny, block, size);
	}
	bin->packed_allocs++;
	return true;
}

static void *pack_slowly(struct gomem_class *class, unsigned int size, gfp_t gfp)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, lane);
	struct gomem_slot block;
	struct gomem_tiny tiny;
	void *p = NULL;
	bool done = bin != &gomem_closed_bin && pack(bin, size, &p);

	gomem_mcache_leave(lane);
	if (done)
		return p;
	if (!gomem_supply_small(class, gfp, NUMA_NO_NODE, &block))
		return NULL;

	lane = gomem_mcache_enter();
	bin = gomem_bin(class, lane);
	p = open_block(&tiny, block, size);
	if (bin != &gomem_closed_bin && !bin->tiny.next &&
	    bin->central->mheap == gomem_arena_span(&gomem_arenas, p)->mheap) {
		bin->tiny = tiny;
		bin->packed_allocs++;
	} else {
		gomem_tiny_close(&tiny);
		gomem_class_count(class, GOMEM_PACKED_ALLOCS, 1);
	}
	gomem_mcache_leave(lane);
	return p;
}

static noinline void *alloc_noscan_slow(size_t size, gfp_t gfp, struct gomem_client *client,
					unsigned long ip)
{
	struct gomem_heap *heap = size ? gomem_heap_of(client, gfp) : NULL;
	struct gomem_class *class;
	long point;
	void *p;

	if (!heap || !gomem_packs(heap, size) || (gfp & GOMEM_GFP_PLACEMENT))
		return alloc_general(client, size, gfp, true, false, NUMA_NO_NODE, ip);

	gomem_might_alloc(gfp);
	class = gomem_may_alloc(heap, size, gfp) ? gomem_supply_class(heap, GOMEM_ID_TINY, gfp) : NULL;
	if (!class)
		return gomem_alloc_failed(heap);

	/* An object that is to be sampled needs a state of its own. */
	point = sample_point(heap, class, size);
	if (point) {
		p = attempt(gomem_supply_class(heap, GOMEM_ID_ALONE, gfp), size, gfp, NUMA_NO_NODE,
			    point, ip);
	} else {
		p = pack_slowly(class, size, gfp);
		if (p && gomem_class_hooked(class))
			gomem_hook_alloc(p, size, size, gfp, NUMA_NO_NODE, ip);
	}
	return p ?: gomem_alloc_failed(heap);
}

/* A heap that may not pack has no class of blocks. */
static __always_inline bool pack_fast(size_t size, gfp_t gfp, struct gomem_heap *heap, void **p)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(READ_ONCE(heap->classes[GOMEM_ID_TINY]), lane);
	bool hit = likely(bin->distance >= size) && likely(!(gfp & GOMEM_GFP_PLACEMENT)) &&
		   pack(bin, size, p);

	if (likely(hit))
		bin->distance -= size;
	gomem_mcache_leave(lane);
	return hit;
}

static noinline void *alloc_packed(size_t size, gfp_t gfp, struct gomem_client *client,
				   unsigned long ip)
{
	void *p;

	if (likely(pack_fast(size, gfp, READ_ONCE(client->heap), &p)))
		return p;
	return alloc_noscan_slow(size, gfp, client, ip);
}

static noinline void *alloc_noscan_miss(size_t size, gfp_t gfp, struct gomem_client *client,
					struct gomem_class *class, unsigned long ip)
{
	void *p;

	if (gomem_alloc_flagged(class, size, gfp, NUMA_NO_NODE, &p) ||
	    gomem_alloc_unpacked(class, size, gfp, NUMA_NO_NODE, &p))
		return p;
	return alloc_noscan_slow(size, gfp, client, ip);
}

void *__gomem_alloc_noscan(size_t size, gfp_t gfp, struct gomem_client *client)
{
	struct gomem_class *class;
	void *p;

	gomem_might_alloc(gfp);
	if (size - 1 < GOMEM_MAX_PACKED)
		return alloc_packed(size, gfp, client, _RET_IP_);
	if (size - 1 < GOMEM_TINY_BLOCK - 1)
		class = READ_ONCE(READ_ONCE(client->heap)->classes[gomem_alone_id(size)]);
	else
		class = class_for(client, size, true);
	if (gomem_plain_gfp(gfp) && likely(gomem_alloc_plain(class, size, false, 0, &p)))
		return p;
	return alloc_noscan_miss(size, gfp, client, class, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__gomem_alloc_noscan);

/**
 * gomem_size_roundup() - the size that gomem_alloc() would really give
 * @size: bytes wanted
 *
 * Context: Any context.
 * Return: the least that gomem_size() would say; @size if that is 0 or
 * too large.
 */
size_t gomem_size_roundup(size_t size)
{
	if (!size || size > KMALLOC_MAX_SIZE)
		return size;
	return gomem_id_size(gomem_id_for(size, false)) ?: round_up(size, GOMEM_SPAN_UNIT);
}
EXPORT_SYMBOL_GPL(gomem_size_roundup);

noinline void *gomem_cache_alloc_miss(struct gomem_class *class, gfp_t gfp, int node,
				      unsigned long ip)
{
	struct gomem_heap *heap = class->heap;
	void *p = NULL;

	if (gomem_alloc_unpacked(class, class->asked, gfp, node, &p))
		return p;
	if (gomem_cache_may_alloc(class, gfp))
		p = attempt(class, class->asked, gfp, node, sample_point(heap, class, class->asked), ip);
	return p ?: gomem_alloc_failed(heap);
}

/* gomem_cache_alloc_node() on behalf of the call site @ip. */
noinline void *gomem_cache_alloc_for(struct gomem_class *class, gfp_t gfp, int node,
				     unsigned long ip)
{
	void *p;

	/* As by SLUB, a cache's flags say whether its objects are reclaimable, not the call's. */
	gfp &= ~__GFP_RECLAIMABLE;
	if (likely(gomem_alloc_flagged(class, class->asked, gfp, node, &p)))
		return p;
	return gomem_cache_alloc_miss(class, gfp, node, ip);
}

/**
 * gomem_cache_alloc() - allocate an object from a named cache
 * @cache: the cache
 * @gfp: GFP flags
 *
 * Context: Any context that @gfp allows.
 * Return: the object, or %NULL.
 */
void *gomem_cache_alloc(struct gomem_cache *cache, gfp_t gfp)
{
	return gomem_cache_alloc_inline(gomem_cache_class(cache), gfp, false, NUMA_NO_NODE);
}
EXPORT_SYMBOL_GPL(gomem_cache_alloc);

/**
 * gomem_cache_alloc_node() - allocate from a named cache, on a NUMA node
 * @cache: the cache
 * @gfp: GFP flags
 * @node: as for gomem_alloc_node()
 *
 * Context: Any context that @gfp allows.
 * Return: the object, or %NULL.
 */
void *gomem_cache_alloc_node(struct gomem_cache *cache, gfp_t gfp, int node)
{
	return gomem_cache_alloc_inline(gomem_cache_class(cache), gfp, true, node);
}
EXPORT_SYMBOL_GPL(gomem_cache_alloc_node);
