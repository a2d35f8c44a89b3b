// SPDX-License-Identifier: GPL-2.0
/*
 * A region bumps a pointer through its current span. Its spans are large objects
 * of their own class that never become live, so gomem_free() refuses them.
 */
#include "api/malloc.h"
#include "caches/mcache.h"
#include "caches/sizeclass.h"
#include "compat/kasan.h"
#include "pages/sysmem.h"
#include "policy/supply.h"

/* Each span is twice the last, so that small regions stay small. */
#define MAX_CHUNK SZ_64K

struct gomem_region {
	unsigned long next;		/* the room left in the current span */
	unsigned long end;
	bool zeroed;			/* and whether that is known to be zero */
	size_t chunk;			/* size of the next span */
	struct list_head spans;
};

static void make_empty(struct gomem_region *region)
{
	*region = (struct gomem_region) { .chunk = GOMEM_PAGE_SIZE };
	INIT_LIST_HEAD(&region->spans);
}

/**
 * gomem_region_create() - create a region
 * @gfp: GFP flags
 *
 * A region's objects cost a few instructions each and are freed all at once.
 * The caller serialises all calls on one region.
 *
 * Context: Any context that @gfp allows.
 * Return: an empty region, or %NULL.
 */
struct gomem_region *gomem_region_create(gfp_t gfp)
{
	struct gomem_region *region = NULL;

	if (gomem_may_alloc(gfp))
		region = gomem_sysmem_zalloc(sizeof(*region), gfp);
	if (!region)
		return gomem_alloc_failed();
	make_empty(region);
	gomem_count(GOMEM_REGIONS, 1);
	return region;
}
EXPORT_SYMBOL_GPL(gomem_region_create);

static struct gomem_mspan *add_span(struct gomem_region *region, size_t bytes, size_t align,
				    gfp_t gfp)
{
	struct gomem_mspan *span = gomem_supply_large(gomem_region_class, bytes, align, gfp,
						      NUMA_NO_NODE);

	if (!span)
		return NULL;
	list_add(&span->list, &region->spans);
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
	size_t least = round_up(size, max(size, align) <= GOMEM_GRAIN ? GOMEM_GRAIN :
								       GOMEM_PAGE_SIZE);
	bool shared = !(gfp & (__GFP_DMA | __GFP_THISNODE));
	struct gomem_mspan *span = NULL;
	unsigned long next, end;

	if (!size)
		return ZERO_SIZE_PTR;
	if (!is_power_of_2(align)) {
		pr_err_ratelimited("region alignment %zu is not a power of two\n", align);
		return gomem_alloc_failed();
	}
	if (size > KMALLOC_MAX_SIZE || align > KMALLOC_MAX_SIZE)
		return gomem_alloc_failed();

	if (shared && least < region->chunk)
		span = add_span(region, region->chunk, align,
				gomem_gfp_optional(gfp) & ~__GFP_RECLAIM);
	if (!span)
		span = add_span(region, least, align, gfp);
	if (!span)
		return gomem_alloc_failed();

	/* Go on with whichever span has more room left. */
	end = (unsigned long)span->base + span->bytes;
	next = min((unsigned long)span->base + gomem_kasan_footprint(size), end);
	if (shared && !(span->mheap->kind & GOMEM_MHEAP_RESERVE) &&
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
	if (!gomem_may_alloc(gfp))
		return gomem_alloc_failed();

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

	list_for_each_entry_safe(span, next, &region->spans, list) {
		kmemleak_free(span->base);
		if (want_init_on_free()) {
			gomem_kasan_open(span->base, span->bytes);
			memset(span->base, 0, span->bytes);
		}
		gomem_kasan_mark(span->base, span->bytes, GOMEM_KASAN_FREE);
		gomem_mcache_free(span, (struct gomem_slot) { span->base, span->state });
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
	gomem_sysmem_zfree(region, sizeof(*region));
	gomem_count(GOMEM_REGIONS, -1);
}
EXPORT_SYMBOL_GPL(gomem_region_destroy);
