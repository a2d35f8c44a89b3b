// SPDX-License-Identifier: GPL-2.0
/*
 * Large blocks are cheaper to get and to cut up, but small ones must be used up
 * first, as kmalloc would. So gomem looks at the zone's free lists: it takes a
 * larger block only where the page allocator would have to split one anyway.
 */
#include "pages/grow.h"
#include "pages/sysmem.h"

#include <linux/vmstat.h>

/* A caller that cannot sleep grows by no more than this: init_on_alloc clears the whole block. */
#define MAX_ATOMIC_STEP	SZ_512K

/* Below this count, the free blocks of an order are just leftovers from splitting larger ones. */
#define FEW_BLOCKS	16

/* The GFP flags that ask for memory of @kind. */
static gfp_t placement(enum gomem_kind kind)
{
	static const gfp_t flags[GOMEM_MHEAP_EMERGENCY] = {
		[GOMEM_MHEAP_RECLAIMABLE]	= __GFP_RECLAIMABLE,
		[GOMEM_MHEAP_DMA]		= __GFP_DMA,
		[GOMEM_MHEAP_DMA32]		= __GFP_DMA32,
	};

	return flags[gomem_base_kind(kind)];
}

/* The zone of @node that could supply memory of @kind with no need for kswapd, or NULL. */
static struct zone *zone_with_room(int node, enum gomem_kind kind)
{
	int i, highest = gfp_zone(placement(kind));

	for (i = highest; i >= 0; i--) {
		struct zone *zone = &NODE_DATA(node)->node_zones[i];
		/* The page allocator reads these without a lock too. */
		unsigned long mark = data_race(low_wmark_pages(zone) + zone->lowmem_reserve[highest]);

		if (managed_zone(zone) && zone_page_state(zone, NR_FREE_PAGES) > mark)
			return zone;
	}
	return NULL;
}

/* Does @zone have many free blocks of @order? Only a hint: it takes no lock and walks no list. */
static bool has_fragments(struct zone *zone, unsigned int order, enum gomem_kind kind)
{
	struct free_area *area = &zone->free_area[order];
	struct list_head *list = &area->free_list[kind == GOMEM_MHEAP_RECLAIMABLE ?
						  MIGRATE_RECLAIMABLE : MIGRATE_UNMOVABLE];

	return gomem_racy_read(area->nr_free) >= FEW_BLOCKS &&
	       gomem_racy_read(list->next) != gomem_racy_read(list->prev);
}

/*
 * Take a block that @node has to spare: no direct reclaim, no reserves and no warning. On
 * entry *@order is the smallest order that will do; on return it is the block's order. A block
 * above the smallest order has at most @step bytes.
 */
struct page *gomem_grow_cheaply(int node, enum gomem_kind kind, size_t step, gfp_t gfp,
				unsigned int *order)
{
	gfp_t cheap = gomem_gfp_optional(gfp & __GFP_HARDWALL) | __GFP_THISNODE | placement(kind);
	struct zone *zone = zone_with_room(node, kind);
	unsigned int larger = *order;
	struct page *block;

	step = min_t(size_t, step, gfpflags_allow_blocking(gfp) ? KMALLOC_MAX_SIZE : MAX_ATOMIC_STEP);
	/* Near the limit, leave room for metadata and for other mheaps. */
	while (zone && (2 * PAGE_SIZE << larger) <= step && !has_fragments(zone, larger, kind) &&
	       gomem_sysmem_has_room(4 * PAGE_SIZE << larger))
		larger++;
	for (; larger > *order; larger--) {
		block = gomem_sysmem_alloc(GOMEM_SYS_HEAP, larger, cheap, node);
		if (block) {
			*order = larger;
			return block;
		}
	}
	/* Wake kswapd only for the smallest block, so that it reclaims no more than is needed. */
	return gomem_sysmem_alloc(GOMEM_SYS_HEAP, *order, cheap | (gfp & __GFP_KSWAPD_RECLAIM), node);
}

/* Take a block of @order with all the effort that @req's flags allow, from any node they allow. */
struct page *gomem_grow_hard(enum gomem_kind kind, const struct gomem_request *req,
			     unsigned int order)
{
	gfp_t gfp = gomem_gfp_effort(req->gfp) | (req->gfp & __GFP_THISNODE) | placement(kind);

	if (kind == GOMEM_MHEAP_CHARGED)
		gfp |= __GFP_ACCOUNT | (req->gfp & (__GFP_DMA | __GFP_DMA32));
	return gomem_sysmem_alloc(GOMEM_SYS_HEAP, order, gfp, req->node);
}
