// SPDX-License-Identifier: GPL-2.0
/*
 * gomem is the Go runtime's allocator, which descends from TCMalloc, for kernel
 * code that frees by hand. It may be called wherever kmalloc() may: in tasks,
 * softirqs and hard interrupts, under spinlocks and from reclaim. Not in NMIs.
 *
 *	heap page	8 KiB of the direct map.
 *	mspan		a run of heap pages, cut into equal slots.
 *	class		slots of one size and kind: a size class or a named cache.
 *	mcache		what a CPU keeps to itself; for each class, a bin.
 *	mcentral	a class's spans that no CPU is allocating from.
 *	mheap		a node's pages; pagealloc knows which are free.
 *	arena map	the span of any address.
 *	sysmem		the kernel's page allocator, counted and capped.
 *
 * Allocating a small object (up to 32 KiB):
 *
 *	1. Pop this CPU's bin for the class. No lock, no atomic.
 *	2. If it is empty, refill it from the bitmap of the span that it owns.
 *	3. If that has run out, sweep it or swap it at the mcentral.
 *	4. If no span has room, make one from the CPU's page cache or the mheap.
 *	5. If no pages are idle, grow the mheap (policy/supply.c has the details).
 *
 * A large object is a span of its own, and starts at 4 unless this CPU has just
 * freed one like it. The tiniest noscan objects share a 16-byte block.
 *
 * Freeing:
 *
 *	1. Find the span in the arena map, and check that the slot is live.
 *	2. Push it on this CPU's bin. No lock, no atomic.
 *	3. If the bin is full, return half of it to the spans, at the mcentral.
 *	4. A span that is now empty goes back to the mheap.
 *	5. The scavenger returns pages that stay idle to the kernel.
 *
 * Lock order:
 *
 *	cpu_hotplug_lock, oom_lock or gomem_scavenger_mutex
 *	  gomem_class_mutex
 *	    this CPU's mcache (preemption off, lane 0)
 *	      mcentral->lock
 *	      mheap->lock
 *	        fixalloc->lock
 *
 * All other locks belong to one file each. They are taken outside the mcache,
 * with none of the spinlocks above.
 */
#include "api/malloc.h"
#include "api/hooks.h"
#include "caches/mcache.h"
#include "caches/sizeclass.h"
#include "compat/kasan.h"
#include "debug/profile.h"
#include "pages/arena.h"
#include "pages/sysmem.h"
#include "pages/vmem.h"
#include "policy/supply.h"

/* Flags that ask for other memory than the bins hold. */
#define GFP_PLACEMENT (__GFP_DMA | __GFP_DMA32 | __GFP_THISNODE)

static __always_inline void *make_live(struct gomem_slot slot, size_t size, bool zero)
{
	bool clean = zero && *slot.state == GOMEM_ZEROED;

	*slot.state = GOMEM_LIVE;
	return zero && !clean ? memset(slot.addr, 0, size) : slot.addr;
}

/* Architectures clear whole pages faster than memset() can. */
static void make_large_live(struct gomem_slot slot, size_t size, bool zero)
{
	size_t done = 0;

	if (zero && *slot.state != GOMEM_ZEROED && PAGE_ALIGNED((unsigned long)slot.addr | size))
		for (; done < size; done += PAGE_SIZE)
			clear_page(slot.addr + done);
	make_live(slot, size, zero && !done);
}

static __always_inline bool get_large(struct gomem_class *class, size_t size, gfp_t gfp, int node,
				      struct gomem_slot *slot)
{
	size_t max = class->flags & GOMEM_VMALLOC ? INT_MAX : KMALLOC_MAX_SIZE;
	size_t bytes = size;
	struct gomem_mspan *span;

	if (unlikely(size > max))
		return false;
	if (unlikely(class->flags & GOMEM_REDZONE))
		bytes = min(size + GOMEM_REDZONE_MIN, max);
	span = gomem_supply_large(class, round_up(bytes, GOMEM_PAGE_SIZE),
				  gomem_natural_align(size), gfp, node);
	if (!span)
		return false;
	*slot = (struct gomem_slot) { span->base, span->state };
	return true;
}

/* One attempt down the whole path. */
static __always_inline void *attempt(size_t size, gfp_t gfp, struct gomem_class *class, int node,
				     unsigned long ip)
{
	size_t usable = class->size ?: round_up(size, GOMEM_PAGE_SIZE);
	struct gomem_slot slot;

	gomem_might_alloc(gfp);
	if (class->size ? !gomem_supply_small(class, gfp, node, &slot) :
			  !get_large(class, size, gfp, node, &slot))
		return NULL;

	if (gomem_hooked())
		gomem_hook_alloc(slot.addr, size, usable, gfp, node, ip);
	else if (class->size)
		make_live(slot, usable, gomem_wants_zero(class, gfp));
	else
		make_large_live(slot, usable, gomem_wants_zero(class, gfp));
	if (gomem_profile_due(size)) {
		/* A tiny sample has a slot to itself; the objects it stands for do not. */
		bool tiny = (class->flags & GOMEM_NOSCAN) && size <= gomem_max_tiny;

		gomem_profile_sample(slot, size, tiny ? size : usable, gfp, ip);
	}
	return slot.addr;
}

static noinline void *alloc_general(size_t size, gfp_t gfp, struct gomem_class *class, int node,
				    unsigned long ip)
{
	void *p = gomem_may_alloc(gfp) ? attempt(size, gfp, class, node, ip) : NULL;

	return p ?: gomem_alloc_failed();
}

/* The fast path found the bin empty. It has seen to hooks and sampling: there are none. */
static noinline void *alloc_miss(struct gomem_class *class, gfp_t gfp)
{
	struct gomem_slot slot;

	if (!gomem_supply_small(class, gfp, NUMA_NO_NODE, &slot))
		return gomem_alloc_failed();
	return make_live(slot, class->size, gomem_wants_zero(class, gfp));
}

/*
 * @zero: the object may need zeroing. @ip is the user's call site, or 0 if that
 * is our own caller; fetching it only when it is needed saves an instruction.
 */
static __always_inline void *__alloc_fast(size_t size, gfp_t gfp, struct gomem_class *class,
					  unsigned long ip, bool zero)
{
	struct gomem_slot slot;

	if ((zero && unlikely(gfp & GFP_PLACEMENT)) || gomem_hooked() || gomem_profile_due(size))
		return alloc_general(size, gfp, class, NUMA_NO_NODE, ip ?: _RET_IP_);

	gomem_might_alloc(gfp);
	if (unlikely(!gomem_mcache_pop(class, &slot)))
		return alloc_miss(class, gfp);
	return make_live(slot, class->size, zero && gomem_wants_zero(class, gfp));
}

/* Two copies, so that the plain one tests the flags once. */
static __always_inline void *alloc_fast(size_t size, gfp_t gfp, struct gomem_class *class,
					unsigned long ip)
{
	if (unlikely(gfp & (GFP_PLACEMENT | __GFP_ZERO)) || want_init_on_alloc(0))
		return __alloc_fast(size, gfp, class, ip, true);
	return __alloc_fast(size, gfp, class, ip, false);
}

static __always_inline void *alloc_size(size_t size, gfp_t gfp, bool noscan)
{
	size_t index;

	if (likely(size - 1 < 1024) || likely(size - 1 < GOMEM_MAX_SMALL))
		index = __gomem_size_index(size);
	else if (size)
		return alloc_general(size, gfp, gomem_span_classes[noscan], NUMA_NO_NODE, _RET_IP_);
	else
		return ZERO_SIZE_PTR;
	return alloc_fast(size, gfp, gomem_cache_class(__gomem_classes[noscan][index]), 0);
}

#undef gomem_alloc

/**
 * gomem_alloc() - allocate memory
 * @size: bytes wanted
 * @gfp: GFP flags, as for kmalloc()
 *
 * The memory is physically contiguous, and aligned to %ARCH_KMALLOC_MINALIGN
 * and to the largest power of two that divides @size.
 *
 * Context: Any context that @gfp allows.
 * Return: the object; %ZERO_SIZE_PTR if @size is 0; %NULL if it is above
 * %KMALLOC_MAX_SIZE or there is no memory.
 */
void *gomem_alloc(size_t size, gfp_t gfp)
{
	return alloc_size(size, gfp, false);
}
EXPORT_SYMBOL_GPL(gomem_alloc);

void *__gomem_alloc_class(size_t size, gfp_t gfp, struct gomem_cache *class)
{
	return alloc_fast(size, gfp, gomem_cache_class(class), 0);
}
EXPORT_SYMBOL_GPL(__gomem_alloc_class);

/**
 * gomem_alloc_node() - allocate memory on a NUMA node
 * @size: bytes wanted
 * @gfp: GFP flags; with %__GFP_THISNODE, no other node will do
 * @node: the node preferred, or %NUMA_NO_NODE for the local one
 *
 * Context: Any context that @gfp allows.
 * Return: as gomem_alloc().
 */
void *gomem_alloc_node(size_t size, gfp_t gfp, int node)
{
	if (unlikely(!size))
		return ZERO_SIZE_PTR;
	return alloc_general(size, gfp, gomem_class_for(size, false), node, _RET_IP_);
}
EXPORT_SYMBOL_GPL(gomem_alloc_node);

/* Swap this CPU's block, which has no room, for a new one. Ends its caller's mcache section. */
static noinline void *tiny_in_new_block(unsigned int size, gfp_t gfp, unsigned long lane)
{
	struct gomem_mcache *mc = gomem_mcache(lane);
	struct gomem_slot block = {};
	struct gomem_mspan *span;
	struct gomem_tiny tiny;

	/* If all that was in the old block has been freed, it is the new one. */
	if (likely(mc))
		block = gomem_tiny_close(&mc->tiny);
	if (!block.addr && unlikely(!gomem_bin_pop(gomem_bin(gomem_tiny_class, lane), &block))) {
		struct gomem_slot supplied;

		gomem_mcache_leave(lane);
		if (!gomem_supply_small(gomem_tiny_class, gfp, NUMA_NO_NODE, &supplied))
			return gomem_alloc_failed();
		block = supplied;
		lane = gomem_mcache_enter();
		mc = gomem_mcache(lane);
	}

	span = gomem_arena_span(&gomem_arenas, block.addr);
	gomem_tiny_open(&tiny, block, gomem_tiny_marks(span, block.addr), size);
	if (likely(mc && !mc->tiny.next && mc->mheap == span->mheap)) {
		mc->tiny = tiny;
		mc->uses++;
	} else {
		gomem_tiny_close(&tiny);
	}
	gomem_count(GOMEM_TINY_ALLOCS, 1);
	gomem_mcache_leave(lane);
	return block.addr;
}

static noinline void *alloc_tiny(unsigned int size, gfp_t gfp)
{
	struct gomem_mcache *mc;
	unsigned long lane;
	void *p;

	gomem_might_alloc(gfp);
	lane = gomem_mcache_enter();
	mc = gomem_mcache(lane);
	if (unlikely(!mc) || !gomem_tiny_alloc(&mc->tiny, size, &p))
		return tiny_in_new_block(size, gfp, lane);
	gomem_count(GOMEM_TINY_ALLOCS, 1);
	gomem_mcache_leave(lane);
	return p;
}

static noinline void *alloc_tiny_hooked(size_t size, gfp_t gfp, unsigned long ip)
{
	size_t piece = gomem_kasan_footprint(size);
	void *p = gomem_may_alloc(gfp) ? alloc_tiny(piece, gfp) : gomem_alloc_failed();

	if (p)
		gomem_hook_alloc(p, size, piece, gfp, NUMA_NO_NODE, ip);
	return p;
}

static noinline void *alloc_tiny_alone(size_t size, gfp_t gfp, unsigned long ip)
{
	void *p = alloc_fast(size, gfp, gomem_class_for(size, true), ip);

	gomem_count(GOMEM_TINY_ALONE, !!p);
	return p;
}

/**
 * gomem_alloc_noscan() - allocate memory that will hold no pointers
 * @size: bytes wanted
 * @gfp: GFP flags
 *
 * Such objects never share a span with structures that hold pointers, and
 * kmemleak does not scan them. Under 16 bytes they are tiny: packed as tightly
 * as pays, and aligned only to the largest power of two that divides @size.
 *
 * Context: Any context that @gfp allows.
 * Return: as gomem_alloc().
 */
void *gomem_alloc_noscan(size_t size, gfp_t gfp)
{
	if (size - 1 >= GOMEM_TINY_BLOCK - 1)
		return alloc_size(size, gfp, true);
	/* An object that is to be sampled needs a state of its own. */
	if (size > gomem_max_tiny || unlikely(gfp & GFP_PLACEMENT) || gomem_profile_due(size))
		return alloc_tiny_alone(size, gfp, _RET_IP_);
	return gomem_hooked() ? alloc_tiny_hooked(size, gfp, _RET_IP_) : alloc_tiny(size, gfp);
}
EXPORT_SYMBOL_GPL(gomem_alloc_noscan);

/* For a @size above 0, with no failure injected or counted. @kv: vmalloc memory will do. */
void *gomem_try_alloc(size_t size, gfp_t gfp, bool noscan, bool kv, int node, unsigned long ip)
{
	struct gomem_class *class = gomem_class_for(size, noscan);
	gfp_t first = gfp;
	void *p;

	kv = kv && size > PAGE_SIZE && gomem_vmem_serves(gfp) && !(gfp & GFP_PLACEMENT);
	if (kv) {
		first = (gfp & ~__GFP_NOFAIL) | __GFP_NOWARN;
		if (!(gfp & __GFP_RETRY_MAYFAIL))
			first |= __GFP_NORETRY;
	}
	p = attempt(size, first, class, node, ip);
	return p || !kv ? p : attempt(size, gfp, gomem_vmalloc_class, node, ip);
}

/* gomem_alloc_node() or gomem_kvalloc() on behalf of the call site @ip. */
void *gomem_alloc_for(size_t size, gfp_t gfp, bool kv, int node, unsigned long ip)
{
	if (!size)
		return ZERO_SIZE_PTR;
	return (gomem_may_alloc(gfp) ? gomem_try_alloc(size, gfp, false, kv, node, ip) : NULL) ?:
	       gomem_alloc_failed();
}

/**
 * gomem_kvalloc() - allocate memory that need not be physically contiguous
 * @size: bytes wanted, at most %INT_MAX
 * @gfp: GFP flags
 *
 * Like gomem_alloc(), but falls back to page-aligned vmalloc memory wherever
 * the kernel's kvmalloc() does. gomem_free() frees either, in any context.
 *
 * Context: Any context that @gfp allows.
 * Return: the object, %ZERO_SIZE_PTR or %NULL.
 */
void *gomem_kvalloc(size_t size, gfp_t gfp)
{
	if (size <= PAGE_SIZE)
		return alloc_size(size, gfp, false);
	return gomem_alloc_for(size, gfp, true, NUMA_NO_NODE, _RET_IP_);
}
EXPORT_SYMBOL_GPL(gomem_kvalloc);

/**
 * gomem_size_roundup() - the size that gomem_alloc() would really give
 * @size: bytes wanted
 *
 * Context: Any context.
 * Return: what gomem_size() would say; @size if that is 0 or too large.
 */
size_t gomem_size_roundup(size_t size)
{
	if (!size || size > KMALLOC_MAX_SIZE)
		return size;
	return gomem_class_for(size, false)->size ?: round_up(size, GOMEM_PAGE_SIZE);
}
EXPORT_SYMBOL_GPL(gomem_size_roundup);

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
	struct gomem_class *class = gomem_cache_class(cache);

	return alloc_fast(class->asked, gfp, class, 0);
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
	struct gomem_class *class = gomem_cache_class(cache);

	return alloc_general(class->asked, gfp, class, node, _RET_IP_);
}
EXPORT_SYMBOL_GPL(gomem_cache_alloc_node);

/* Pop up to @n objects, if hits are possible at all, and return how many. */
static __always_inline size_t pop_many(struct gomem_class *class, gfp_t gfp, size_t n, void **array,
				       bool zero)
{
	struct gomem_slot *slot;
	struct gomem_bin *bin;
	unsigned long lane;
	size_t i;

	if (unlikely(gfp & GFP_PLACEMENT) || gomem_hooked() ||
	    static_branch_unlikely(&gomem_profile_key))
		return 0;

	lane = gomem_mcache_enter();
	bin = gomem_bin(class, lane);
	slot = bin->top;
	n = min_t(size_t, n, slot - bin->slots);
	if (likely(n)) {
		bin->top -= n;
		bin->allocs += n;
		for (i = 0; i < n; i++) {
			slot--;
			/* Zeroing waits until preemption is on; bit 0 marks those that are zero. */
			array[i] = slot->addr + (zero && *slot->state == GOMEM_ZEROED);
			*slot->state = GOMEM_LIVE;
		}
	}
	gomem_mcache_leave(lane);

	for (i = 0; zero && i < n; i++) {
		if ((unsigned long)array[i] & 1)
			array[i]--;
		else
			memset(array[i], 0, class->size);
	}
	return n;
}

static noinline int alloc_bulk_slow(struct gomem_cache *cache, gfp_t gfp, size_t n, void **array,
				    size_t done, unsigned long ip)
{
	struct gomem_class *class = gomem_cache_class(cache);

	for (;; done++) {
		if (gomem_wants_zero(class, gfp))
			done += pop_many(class, gfp, n - done, array + done, true);
		else
			done += pop_many(class, gfp, n - done, array + done, false);
		if (done == n)
			return n;

		array[done] = n <= INT_MAX ? alloc_fast(class->asked, gfp, class, ip) : NULL;
		if (unlikely(!array[done])) {
			gomem_cache_free_bulk(cache, done, array);
			return 0;
		}
	}
}

/**
 * gomem_cache_alloc_bulk() - allocate many objects from a named cache
 * @cache: the cache
 * @gfp: GFP flags
 * @n: how many
 * @array: where to put them
 *
 * Context: Any context that @gfp allows.
 * Return: @n; or 0, with nothing allocated.
 */
int gomem_cache_alloc_bulk(struct gomem_cache *cache, gfp_t gfp, size_t n, void **array)
{
	struct gomem_class *class = gomem_cache_class(cache);
	size_t done = 0;

	gomem_might_alloc(gfp);
	if (likely(!gomem_wants_zero(class, gfp)))
		done = pop_many(class, gfp, n, array, false);
	return likely(done == n) ? n : alloc_bulk_slow(cache, gfp, n, array, done, _RET_IP_);
}
EXPORT_SYMBOL_GPL(gomem_cache_alloc_bulk);
