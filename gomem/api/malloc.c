// SPDX-License-Identifier: GPL-2.0
/*
 * gomem is the Go runtime's allocator, which descends from TCMalloc, for kernel
 * code that frees by hand. It may be called wherever kmalloc() may: in tasks,
 * softirqs and hard interrupts, under spinlocks and from reclaim. For NMIs
 * and probes, see nolock.c.
 *
 *	heap page	4 KiB of the direct map.
 *	mspan		a run of heap pages, cut into equal slots; like a slab.
 *	slot		the place of one object, with one byte of state in its mspan.
 *	class		slots of one size and kind: a size class or a named cache.
 *	heap		one client's classes.
 *	mcache		one CPU's bins. A bin is a stack of free objects of one class.
 *	mcentral	a class's spans, and its transfer cache of free objects.
 *	mheap		a node's pages, for all heaps; those in no mspan are idle.
 *	arena map	the span of any address.
 *	sysmem		the kernel's page allocator, counted and capped.
 *
 * An allocation goes down until one step succeeds:
 *
 *	1. gomem_alloc_hit()		pop this CPU's bin. No lock, no atomic.
 *	2. gomem_slowpath_alloc()	choose a node and a kind of memory.
 *	3. gomem_mcache_alloc()		refill the bin from the mcentral's transfer cache.
 *	4. gomem_mcentral_alloc()	take a batch from spans.
 *	5. gomem_span_create()		make a new span.
 *	6. gomem_mheap_alloc()		take idle pages for the span, or grow.
 *	7. gomem_sysmem_alloc()		ask the kernel.
 *
 * If all fail, step 2 calls gomem_reclaim() and goes the same way down again. An object
 * above 512 KiB has no size class, and is not cached. The tiniest noscan objects share
 * a 16-byte block; see noscan.c.
 *
 * A free goes down until one step has room:
 *
 *	1. gomem_free_hit()		check that the slot is live, and push it on this CPU's bin.
 *	2. gomem_mcache_free()		flush half of the full bin to the transfer cache.
 *	3. gomem_mcentral_free()	put a batch back in its spans.
 *	4. gomem_spans_free()		give the pages of empty spans to the mheap.
 *	5. gomem_mheap_limit_idle()	give idle pages to the kernel.
 *
 * Transfer caches and idle pages follow one rule: each starts with little room, and gets
 * room for what it has turned away and soon had to fetch again. So only a load that repeats
 * is cached. A bin grows large only if its transfer cache has.
 *
 * Lock order:
 *
 *	gomem_heap_mutex, cpu_hotplug_lock, oom_lock or gomem_scavenger_mutex
 *	  gomem_class_mutex
 *	    gomem_heaps_lock, or a critical section on this CPU's bins
 *	      heap->lock or mcentral->lock
 *	        mheap->lock
 *	          fixalloc->lock
 *
 * All other locks belong to one file each. They are taken outside critical
 * sections, with none of the spinlocks above.
 */
#include "api/malloc.h"
#include "api/instrument.h"
#include "caches/reserve.h"
#include "compat/vmalloc.h"
#include "pages/vmem.h"

/* The out-of-line part of gomem_clear(). Architectures clear whole pages faster than memset(). */
void *gomem_clear_large(void *p, size_t size)
{
	size_t done;

	if (size <= GOMEM_MAX_SMALL || !PAGE_ALIGNED((unsigned long)p | size))
		return memset(p, 0, size);
	for (done = 0; done < size; done += PAGE_SIZE)
		clear_page(p + done);
	return p;
}

/* Allocate a slot of a class without a fixed size. Returns its usable size, or 0. */
static size_t alloc_huge(struct gomem_class *class, size_t size, gfp_t gfp, int node,
			 struct gomem_slot *slot)
{
	size_t max = class->flags & GOMEM_VMALLOC ? INT_MAX : KMALLOC_MAX_SIZE;
	size_t bytes = size;
	struct gomem_mspan *span;

	if (unlikely(size > max))
		return 0;
	if (unlikely(class->flags & GOMEM_REDZONE))
		bytes = min(size + GOMEM_REDZONE_MIN, max);
	span = gomem_slowpath_alloc_span(class, round_up(bytes, GOMEM_SPAN_UNIT),
					 gomem_natural_align(size), gfp, node);
	if (!span)
		return 0;
	*slot = (struct gomem_slot) { span->base, span->state };
	return round_up(size, GOMEM_SPAN_UNIT);
}

/*
 * Allocate an object of @size bytes from @class by the slow path, and make it live.
 * @class may be NULL, which fails. @sample is the result of gomem_sample_point().
 */
void *gomem_alloc_from(struct gomem_class *class, size_t size, gfp_t gfp, int node, long sample,
		       unsigned long ip)
{
	struct gomem_slot slot;
	size_t usable;

	if (unlikely(!class))
		return NULL;
	if (likely(class->size))
		usable = gomem_slowpath_alloc(class, gfp, node, &slot) ? class->size : 0;
	else
		usable = alloc_huge(class, size, gfp, node, &slot);
	if (unlikely(!usable))
		return NULL;
	if (unlikely(READ_ONCE(class->heap->has_reserves)))
		gomem_reserve_prepare(class, gfp);

	if (gomem_class_instrumented(class))
		gomem_instrument_alloc(slot.addr, size, usable, gfp, node, ip);
	else if (gomem_wants_zero(class, gfp))
		gomem_make_zeroed(slot, usable);
	else
		gomem_make_live(slot);
	if (unlikely(sample)) {
		/* A tiny sample has a slot to itself; the objects that it stands for do not. */
		bool packed = (class->flags & GOMEM_TINY_ALONE) && gomem_packs(class->heap, size);

		gomem_profile_sample(class->heap, slot, sample, size, packed ? size : usable, gfp, ip);
	}
	return slot.addr;
}

/* Allocate @size bytes, which is not 0, by the slow path. No failure is injected or counted. */
void *gomem_try_alloc(struct gomem_heap *heap, size_t size, gfp_t gfp, unsigned int how, int node,
		      unsigned long ip)
{
	unsigned int id = gomem_id_for(size, how & GOMEM_ALLOC_NOSCAN);
	bool kv = (how & GOMEM_ALLOC_KV) && size > PAGE_SIZE;
	gfp_t first = kv ? gomem_kvmalloc_first_gfp(gfp) : gfp;
	long sample;
	void *p;

	if ((gfp & __GFP_RECLAIMABLE) && !(how & GOMEM_ALLOC_NOSCAN))
		id += GOMEM_ID_RECLAIMABLE;
	sample = gomem_sample_point(heap, gomem_heap_class(heap, id), size);
	p = gomem_alloc_from(gomem_slowpath_class(heap, id, first), size, first, node, sample, ip);
	if (p || !kv || !gomem_vmem_serves(gfp))
		return p;
	return gomem_alloc_from(gomem_slowpath_class(heap, GOMEM_ID_VMALLOC, gfp), size, gfp, node,
				sample, ip);
}

/* Allocate any @size after a miss. The first arguments are in the fast path's registers. */
noinline void *gomem_alloc_slow(size_t size, gfp_t gfp, struct gomem_client *client, int node,
				unsigned int how, unsigned long ip)
{
	struct gomem_heap *heap;
	void *p = NULL;

	if (!size)
		return ZERO_SIZE_PTR;
	if (gomem_client_uses_slub(client, size, how & GOMEM_ALLOC_KV))
		return __gomem_slub_alloc(size, gfp, node, how & GOMEM_ALLOC_KV);
	heap = gomem_heap_of(client, gfp);
	if (heap && gomem_may_alloc(heap, size, gfp))
		p = gomem_try_alloc(heap, size, gfp, how, node, ip);
	return p ?: gomem_alloc_failed(heap);
}

void *__gomem_alloc(size_t size, gfp_t gfp, struct gomem_client *client)
{
	return gomem_alloc_inline(client, size, gfp, false, NUMA_NO_NODE, 0);
}
EXPORT_SYMBOL_GPL(__gomem_alloc);

void *__gomem_alloc_node(size_t size, gfp_t gfp, struct gomem_client *client, int node)
{
	return gomem_alloc_inline(client, size, gfp, false, node, 0);
}
EXPORT_SYMBOL_GPL(__gomem_alloc_node);

void *__gomem_kvalloc(size_t size, gfp_t gfp, struct gomem_client *client, int node)
{
	return gomem_alloc_inline(client, size, gfp, true, node, 0);
}
EXPORT_SYMBOL_GPL(__gomem_kvalloc);

/* The fast path for a call whose class and flags were known when the client was compiled. */
static __always_inline void *alloc_known(size_t size, gfp_t gfp, struct gomem_client *client,
					 size_t id, bool zero)
{
	struct gomem_class *class = READ_ONCE(READ_ONCE(client->heap)->classes[id]);
	struct gomem_slot slot;

	gomem_might_alloc(gfp);
	if (unlikely(!gomem_hit(class, size, NUMA_NO_NODE, &slot)))
		return gomem_alloc_slow(size, gfp, client, NUMA_NO_NODE, 0, _RET_IP_);
	return zero || want_init_on_alloc(0) ? gomem_make_zeroed(slot, class->size) :
					       gomem_make_live(slot);
}

void *__gomem_alloc_known(size_t size, gfp_t gfp, struct gomem_client *client, size_t id)
{
	return alloc_known(size, gfp, client, id, false);
}
EXPORT_SYMBOL_GPL(__gomem_alloc_known);

void *__gomem_zalloc_known(size_t size, gfp_t gfp, struct gomem_client *client, size_t id)
{
	return alloc_known(size, gfp, client, id, true);
}
EXPORT_SYMBOL_GPL(__gomem_zalloc_known);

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

/* Allocate from a named cache after a miss. */
noinline void *gomem_cache_alloc_slow(struct gomem_class *class, gfp_t gfp, int node,
				      unsigned long ip)
{
	struct gomem_heap *heap = class->heap;
	void *p = NULL;

	if (unlikely(class->ctor && (gfp & __GFP_ZERO)) && !READ_ONCE(class->warned)) {
		WRITE_ONCE(class->warned, true);
		WARN(1, "gomem: __GFP_ZERO undoes the work of the constructor of %s\n", class->name);
	}
	/* As in SLUB, the cache's flags say whether its objects are reclaimable, not the call's. */
	gfp &= ~__GFP_RECLAIMABLE;
	if (!gomem_failslab(class->asked, class->flags & GOMEM_FAILSLAB, gfp) &&
	    !gomem_must_fail(heap, gfp))
		p = gomem_alloc_from(class, class->asked, gfp, node,
				     gomem_sample_point(heap, class, class->asked), ip);
	return p ?: gomem_alloc_failed(heap);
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
	return gomem_cache_alloc_inline(gomem_cache_class(cache), gfp, NUMA_NO_NODE);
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
	return gomem_cache_alloc_inline(gomem_cache_class(cache), gfp, node);
}
EXPORT_SYMBOL_GPL(gomem_cache_alloc_node);
