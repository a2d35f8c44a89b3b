// SPDX-License-Identifier: GPL-2.0
/*
 * A region bumps a pointer through its current span. Its spans are large objects
 * of their own class that never become live, so gomem_free() refuses them.
 */
#include "api/region.h"
#include "api/malloc.h"
#include "base/work.h"
#include "caches/registry.h"
#include "compat/kasan.h"
#include "debug/checkers.h"
#include "pages/sysmem.h"

#include <linux/kmemleak.h>

/* A region's first span is small, and each next one is twice as large, up to this size. */
#define MAX_CHUNK SZ_64K

struct gomem_region {
	unsigned long next;		/* the room left in the current span */
	unsigned long end;
	bool zeroed;			/* and whether that is known to be zero */
	size_t chunk;			/* size of the next span */
	struct gomem_mspan *spans;	/* chained through their aux */
	struct gomem_heap *heap;
	struct list_head list;		/* in the heap, under its lock */
};

static void make_empty(struct gomem_region *region)
{
	region->next = 0;
	region->end = 0;
	region->chunk = GOMEM_SPAN_UNIT;
	region->spans = NULL;
}

struct gomem_region *__gomem_region_create(gfp_t gfp, struct gomem_client *client)
{
	struct gomem_heap *heap = gomem_heap_of(client, gfp);
	struct gomem_region *region = NULL;
	unsigned long flags;

	if (heap && gomem_may_alloc(heap, sizeof(*region), gfp))
		region = gomem_sysmem_zalloc(sizeof(*region), gfp);
	if (!region)
		return gomem_alloc_failed(heap);
	make_empty(region);
	region->heap = heap;
	gomem_heap_count(heap, GOMEM_REGIONS, 1);
	gomem_lock(&heap->lock, flags);
	list_add(&region->list, &heap->regions);
	gomem_unlock(&heap->lock, flags);
	return region;
}
EXPORT_SYMBOL_GPL(__gomem_region_create);

static void forget(struct gomem_region *region)
{
	struct gomem_heap *heap = region->heap;
	unsigned long flags;

	gomem_lock(&heap->lock, flags);
	list_del(&region->list);
	gomem_heap_count(heap, GOMEM_REGIONS, -1);
	if (READ_ONCE(heap->state) != GOMEM_HEAP_OPEN)
		gomem_work_queue(&gomem_cleanup_work);
	gomem_unlock(&heap->lock, flags);
	gomem_sysmem_zfree(region, sizeof(*region));
}

static struct gomem_mspan *add_span(struct gomem_region *region, size_t bytes, size_t align,
				    gfp_t gfp)
{
	struct gomem_class *class = gomem_slowpath_class(region->heap, GOMEM_ID_REGION, gfp);
	struct gomem_mspan *span;

	span = class ? gomem_slowpath_alloc_span(class, bytes, align, gfp, NUMA_NO_NODE) : NULL;
	if (!span)
		return NULL;
	span->aux = region->spans;
	region->spans = span;
	gomem_kasan_mark(span->base, bytes, GOMEM_KASAN_REDZONE);
	/* A count of 0: always scanned for pointers, never a leak itself. */
	kmemleak_alloc(span->base, bytes, 0, gomem_gfp_effort(gfp));
	return span;
}

static __always_inline void *hand_out(void *p, size_t size, bool zeroed, gfp_t gfp)
{
	size_t extent = round_up(size, GOMEM_KASAN_GRANULE);

	gomem_kasan_open(p, extent);
	gomem_kasan_fence(p, size, extent);
	return want_init_on_alloc(gfp) && !zeroed ? memset(p, 0, size) : p;
}

static noinline void *alloc_slow(struct gomem_region *region, size_t size, size_t align, gfp_t gfp)
{
	size_t least = round_up(size, GOMEM_PAGE_SIZE);
	bool shared = !(gfp & (__GFP_DMA | __GFP_THISNODE));
	struct gomem_mspan *span = NULL;
	unsigned long next, end;

	if (!size)
		return ZERO_SIZE_PTR;
	if (!is_power_of_2(align)) {
		pr_err_ratelimited("region alignment %zu is not a power of two\n", align);
		return gomem_alloc_failed(region->heap);
	}
	if (size > KMALLOC_MAX_SIZE || align > KMALLOC_MAX_SIZE)
		return gomem_alloc_failed(region->heap);

	if (shared && least < region->chunk)
		span = add_span(region, region->chunk, align,
				gomem_gfp_optional(gfp) & ~__GFP_RECLAIM);
	if (!span)
		span = add_span(region, least, align, gfp);
	if (!span)
		return gomem_alloc_failed(region->heap);

	/* Go on with whichever span has more room left. */
	end = (unsigned long)span->base + span->bytes;
	next = min((unsigned long)span->base + gomem_kasan_footprint(size), end);
	if (shared && !gomem_is_emergency(span->mheap->kind) &&
	    end - next >= region->end - region->next) {
		region->next = next;
		region->end = end;
		region->zeroed = span->state[0] == GOMEM_ZEROED;
		region->chunk = min_t(size_t, 2 * region->chunk, MAX_CHUNK);
	}
	return hand_out(span->base, size, span->state[0] == GOMEM_ZEROED, gfp);
}

/**
 * gomem_region_alloc() - allocate from a region
 * @region: the region
 * @size: bytes wanted, at most %KMALLOC_MAX_SIZE
 * @align: a power of two, or 0 for that of a pointer
 * @gfp: GFP flags
 *
 * The object lives until the region is reset or destroyed. It is not for
 * gomem_free(), gomem_realloc() or gomem_size().
 *
 * Context: Any context that @gfp allows.
 * Return: the object, %ZERO_SIZE_PTR or %NULL.
 */
void *gomem_region_alloc(struct gomem_region *region, size_t size, size_t align, gfp_t gfp)
{
	unsigned long p;

	gomem_might_alloc(gfp);
	if (!gomem_may_alloc(region->heap, size, gfp))
		return gomem_alloc_failed(region->heap);

	align = align ?: sizeof(void *);
	p = round_up(region->next, align);
	/* Within these bounds nothing wraps. */
	if (unlikely(((size - 1) | (align - 1)) >= MAX_CHUNK || (align & (align - 1)) ||
		     p + gomem_kasan_footprint(size) > region->end ||
		     (gfp & (__GFP_DMA | __GFP_THISNODE))))
		return alloc_slow(region, size, align, gfp);

	region->next = p + gomem_kasan_footprint(size);
	return hand_out((void *)p, size, region->zeroed, gfp);
}
EXPORT_SYMBOL_GPL(gomem_region_alloc);

/**
 * gomem_region_reset() - free all of a region's objects
 * @region: the region, which stays usable
 *
 * Context: Any context. Never sleeps.
 */
void gomem_region_reset(struct gomem_region *region)
{
	struct gomem_mspan *span, *next;

	for (span = region->spans; span; span = next) {
		next = span->aux;
		kmemleak_free(span->base);
		gomem_check_freed(span->base, span->bytes);
		if (want_init_on_free()) {
			gomem_kasan_open(span->base, span->bytes);
			memset(span->base, 0, span->bytes);
		}
		gomem_kasan_mark(span->base, span->bytes, GOMEM_KASAN_FREE);
		rcu_read_lock();
		gomem_mcache_free(span, (struct gomem_slot) { span->base, span->state });
		rcu_read_unlock();
	}
	make_empty(region);
}
EXPORT_SYMBOL_GPL(gomem_region_reset);

/**
 * gomem_region_destroy() - free a region and all of its objects
 * @region: the region, or %NULL
 *
 * Context: Any context. Never sleeps.
 */
void gomem_region_destroy(struct gomem_region *region)
{
	if (!region)
		return;
	gomem_region_reset(region);
	forget(region);
}
EXPORT_SYMBOL_GPL(gomem_region_destroy);

/* Destroy the regions that are left in @heap. Their objects are freed only if @with_objects. */
void gomem_regions_destroy(struct gomem_heap *heap, bool with_objects)
{
	struct gomem_region *region, *next;

	list_for_each_entry_safe(region, next, &heap->regions, list) {
		if (with_objects)
			gomem_region_reset(region);
		forget(region);
	}
}
