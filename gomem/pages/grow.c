// SPDX-License-Identifier: GPL-2.0
/*
 * Large blocks are cheaper to get and to cut up, but small ones must be used up
 * first, as kmalloc would. So gomem looks at the zone's free lists: it takes a
 * larger block only where the page allocator would have to split one anyway.
 */
#include "pages/grow.h"
#include "pages/sysmem.h"

#include <linux/vmstat.h>

/* An mheap grows by at most 1/16 of its size, within these bounds. */
#define STEP_DIVISOR	16
#define STEP_MIN	SZ_64K
#define STEP_MAX	SZ_4M
#define STEP_MAX_ATOMIC	SZ_512K		/* init_on_alloc clears the whole block */

/* Fewer free blocks of an order than this are just what splitting leaves over. */
#define FEW_BLOCKS	16

static gfp_t placement(unsigned int kind)
{
	static const gfp_t flags[GOMEM_MHEAP_RESERVE] = {
		[GOMEM_MHEAP_RECLAIMABLE]	= __GFP_RECLAIMABLE,
		[GOMEM_MHEAP_DMA]		= __GFP_DMA,
		[GOMEM_MHEAP_DMA32]		= __GFP_DMA32,
	};

	return flags[kind];
}

/* The page allocator aligns a block to its size. */
static int order_of(const struct gomem_shape *shape)
{
	return get_order(max(shape->bytes, shape->align));
}

/* The zone that would serve @mheap with no need for kswapd, or NULL. */
static struct zone *zone_with_room(struct gomem_mheap *mheap)
{
	int i, highest = gfp_zone(placement(mheap->kind));

	for (i = highest; i >= 0; i--) {
		struct zone *zone = &NODE_DATA(mheap->node)->node_zones[i];
		/* The page allocator reads these without a lock too. */
		unsigned long mark = data_race(low_wmark_pages(zone) + zone->lowmem_reserve[highest]);

		if (managed_zone(zone) && zone_page_state(zone, NR_FREE_PAGES) > mark)
			return zone;
	}
	return NULL;
}

/* A hint, read without the zone's lock; no list is followed. */
static bool has_fragments(struct zone *zone, int order, unsigned int kind)
{
	struct free_area *area = &zone->free_area[order];
	struct list_head *list = &area->free_list[kind == GOMEM_MHEAP_RECLAIMABLE ?
						  MIGRATE_RECLAIMABLE : MIGRATE_UNMOVABLE];

	return gomem_peek(area->nr_free) >= FEW_BLOCKS &&
	       gomem_peek(list->next) != gomem_peek(list->prev);
}

static int choose_order(struct gomem_mheap *mheap, const struct gomem_shape *shapes,
			size_t max_step, gfp_t gfp)
{
	size_t step = gomem_peek(mheap->pages.nr_owned) * GOMEM_PAGE_SIZE / STEP_DIVISOR;
	const struct gomem_shape *usual = &shapes[GOMEM_USUAL];
	int order = order_of(&shapes[GOMEM_MODEST]), most;
	struct zone *zone = zone_with_room(mheap);

	/* A node that had nothing a moment ago is not worth the whole descent. */
	if (!zone || time_is_after_eq_jiffies(READ_ONCE(mheap->refused_at)))
		return order_of(&shapes[GOMEM_LEAST]);

	/* Large objects pack well only into blocks that hold several. */
	step = max_t(size_t, min(step, max_step), usual->nelems == 1 ? 4UL * usual->bytes : 0);
	step = clamp_t(size_t, step, STEP_MIN,
		       gfpflags_allow_blocking(gfp) ? STEP_MAX : STEP_MAX_ATOMIC);
	most = min_t(int, max_t(int, ilog2(step) - PAGE_SHIFT, order_of(usual)), KMALLOC_MAX_ORDER);
	while (order < most && !has_fragments(zone, order, mheap->kind))
		order++;
	return order;
}

/*
 * Make a span of memory that @mheap's node has to spare: no direct reclaim, no
 * reserves and no warning. Only the metadata is allocated as @gfp says.
 */
struct gomem_mspan *gomem_grow(struct gomem_mheap *mheap, struct gomem_class *class,
			       const struct gomem_shape *shapes, size_t max_step, gfp_t gfp)
{
	gfp_t cheap = gomem_gfp_optional(gfp & __GFP_HARDWALL) | __GFP_THISNODE |
		      placement(mheap->kind);
	const struct gomem_shape *shape = &shapes[GOMEM_USUAL];
	int order, least = order_of(&shapes[GOMEM_LEAST]);

	for (order = choose_order(mheap, shapes, max_step, gfp); order >= least; order--) {
		struct page *block;

		/* Near the limit, leave room for metadata and for other mheaps. */
		if (order > least && !gomem_sysmem_has_room(2 * PAGE_SIZE << order))
			continue;
		/* Woken for more than is needed, kswapd would evict and compact for it. */
		if (order == least)
			cheap |= gfp & __GFP_KSWAPD_RECLAIM;
		block = gomem_sysmem_alloc(GOMEM_SYS_HEAP, order, cheap, mheap->node);
		if (!block)
			continue;
		while (order_of(shape) > order)
			shape++;
		return gomem_mheap_adopt(mheap, block, order, class, shape, gfp);
	}
	WRITE_ONCE(mheap->refused_at, jiffies);
	return NULL;
}
GOMEM_EXPORT_FOR_TESTS(gomem_grow);

/*
 * Make a span of the smallest block that holds it, with all the effort that @gfp
 * allows. The kernel decides where it comes from, and so which mheap it joins.
 */
struct gomem_mspan *gomem_grow_hard(int node, unsigned int kind, struct gomem_class *class,
				    const struct gomem_shape *shape, gfp_t gfp)
{
	unsigned int order = order_of(shape);
	struct page *block;

	block = gomem_sysmem_alloc(GOMEM_SYS_HEAP, order, gomem_gfp_effort(gfp) | placement(kind) |
				   (gfp & __GFP_THISNODE), node);
	if (!block)
		return NULL;
	if (page_is_pfmemalloc(block))
		kind += GOMEM_MHEAP_RESERVE;
	return gomem_mheap_adopt(gomem_mheap_of(page_to_nid(block), kind), block, order, class,
				 shape, gfp);
}
GOMEM_EXPORT_FOR_TESTS(gomem_grow_hard);
