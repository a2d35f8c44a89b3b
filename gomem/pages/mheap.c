// SPDX-License-Identifier: GPL-2.0
/*
 * A span smaller than a heap page is the last resort when the kernel has only
 * single pages. It is a kernel page of its own that pagealloc never hears of.
 */
#include "pages/mheap.h"
#include "base/trace.h"
#include "pages/arena.h"
#include "pages/sysmem.h"

#include <linux/vmstat.h>

/* The mheap grows by 1/16 of its size, within these bounds. */
#define STEP_DIVISOR	16
#define STEP_MIN	SZ_64K
#define STEP_MAX	SZ_4M
#define STEP_MAX_ATOMIC	SZ_512K		/* init_on_alloc clears the whole block */

/* Idle memory up to 1/8 of what is in use is worth keeping for the next peak. */
#define RETAIN_DIVISOR	8

/* How far the count of reclaimable pages may lag between scavenger ticks. */
#define REPORT_SLACK	(SZ_512K / PAGE_SIZE)

/* Heap pages in the smallest piece that the kernel can take back. */
#define RELEASE_UNIT	DIV_ROUND_UP(PAGE_SIZE, GOMEM_PAGE_SIZE)

/* Whole cache lines, so that CPUs do not share; 1360 fits the 8-byte class thrice. */
static const u16 record_sizes[GOMEM_NR_RECORDS] = {
	128, 192, 256, 320, 448, 576, 768, 1360, 2048, 4096
};

struct gomem_mheap *gomem_mheaps __read_mostly;
GOMEM_EXPORT_FOR_TESTS(gomem_mheaps);

u8 gomem_mheap_record(size_t size)
{
	u8 i = 0;

	while (record_sizes[i] < size)
		i++;
	return i;
}

/* Count the idle pages in MemAvailable, to within @slack. */
static __always_inline void report_idle(struct gomem_mheap *mheap, long idle_pages, long slack)
{
	long delta = idle_pages * GOMEM_PAGE_SIZE / PAGE_SIZE - mheap->reported;

	if (abs(delta) > slack) {
		mod_node_page_state(NODE_DATA(mheap->node), NR_KERNEL_MISC_RECLAIMABLE, delta);
		mheap->reported += delta;
	}
}

static __always_inline void unlock_mheap(struct gomem_mheap *mheap, unsigned long flags, long slack)
{
	mheap->least_free = min(mheap->least_free, mheap->pages.nr_free);
	report_idle(mheap, mheap->pages.nr_free, slack);
	gomem_unlock(&mheap->lock, flags);
}

void gomem_mheap_init(struct gomem_mheap *mheap, int node, unsigned int kind)
{
	unsigned int i;

	mheap->node = node;
	mheap->kind = kind;
	mheap->id = node * GOMEM_MHEAP_KINDS + kind;
	raw_spin_lock_init(&mheap->lock);
	mheap->least_free = 0;
	mheap->reported = 0;
	mheap->refused_at = jiffies - 1;
	gomem_pagealloc_init(&mheap->pages, node);
	for (i = 0; i < GOMEM_NR_RECORDS; i++)
		gomem_fixalloc_init(&mheap->records[i], record_sizes[i], node);
}
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_init);

/* Free all but the pages of spans that still exist, which somebody may be using. */
void gomem_mheap_destroy(struct gomem_mheap *mheap)
{
	unsigned int i;

	gomem_mheap_release(mheap, SIZE_MAX, true);
	report_idle(mheap, 0, 0);
	gomem_pagealloc_destroy(&mheap->pages);
	for (i = 0; i < GOMEM_NR_RECORDS; i++)
		gomem_fixalloc_destroy(&mheap->records[i]);
}
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_destroy);

int __init gomem_mheaps_init(void)
{
	unsigned long start = ULONG_MAX, end = 0;
	unsigned int i;
	int node;

	for_each_node_state(node, N_MEMORY) {
		start = min(start, node_start_pfn(node));
		end = max(end, node_end_pfn(node));
	}
	/* Some machines scatter their memory over terabytes; index only what is dense. */
	end = min(end, start + 4 * totalram_pages() + SZ_16G / PAGE_SIZE);
	if (gomem_arena_init(&gomem_arenas, __va(PFN_PHYS(start)), PFN_PHYS(end - start)))
		return -ENOMEM;

	gomem_mheaps = gomem_sysmem_zalloc(gomem_nr_mheaps() * sizeof(*gomem_mheaps), GFP_KERNEL);
	if (!gomem_mheaps) {
		gomem_arena_destroy(&gomem_arenas);
		return -ENOMEM;
	}
	for (i = 0; i < gomem_nr_mheaps(); i++)
		gomem_mheap_init(&gomem_mheaps[i], i / GOMEM_MHEAP_KINDS, i % GOMEM_MHEAP_KINDS);
	return 0;
}

void gomem_mheaps_exit(void)
{
	struct gomem_mheap *mheap;

	gomem_for_each_mheap(mheap)
		gomem_mheap_destroy(mheap);
	gomem_sysmem_zfree(gomem_mheaps, gomem_nr_mheaps() * sizeof(*gomem_mheaps));
	gomem_arena_destroy(&gomem_arenas);
	rcu_barrier();
	/* The descriptor of a region that was never destroyed stays with its owner. */
	WARN_ON(gomem_sysmem_bytes(GOMEM_SYS_META) && !gomem_events_sum(GOMEM_REGIONS));
}

static noinline unsigned long take_locked(struct gomem_mheap *mheap, struct gomem_pagecache *cache,
					  unsigned int n, unsigned int align, bool *zero)
{
	unsigned long flags, page;

	gomem_lock(&mheap->lock, flags);
	if (cache)
		gomem_pagecache_flush(cache, &mheap->pages);
	page = gomem_pagealloc_alloc(&mheap->pages, n, align, zero);
	if (cache && page != GOMEM_NO_PAGE)
		gomem_pagecache_fill(cache, &mheap->pages, page + n - 1);
	unlock_mheap(mheap, flags, REPORT_SLACK);
	return page;
}

static __always_inline bool take(struct gomem_mheap *mheap, struct gomem_pagecache *cache,
				 const struct gomem_shape *shape, struct gomem_run *run)
{
	unsigned int n = shape->bytes / GOMEM_PAGE_SIZE;
	unsigned int align = DIV_ROUND_UP(shape->align, GOMEM_PAGE_SIZE);
	unsigned long page = GOMEM_NO_PAGE;

	if ((n | align) >= GOMEM_PAGECACHE_RUN)
		cache = NULL;
	if (cache)
		page = gomem_pagecache_alloc(cache, n, align, &run->zero);
	if (unlikely(page == GOMEM_NO_PAGE))
		page = take_locked(mheap, cache, n, align, &run->zero);
	run->base = gomem_page_address(page);
	return page != GOMEM_NO_PAGE;
}

void gomem_mheap_flush(struct gomem_mheap *mheap, struct gomem_pagecache *cache)
{
	unsigned long flags;

	gomem_lock(&mheap->lock, flags);
	gomem_pagecache_flush(cache, &mheap->pages);
	unlock_mheap(mheap, flags, REPORT_SLACK);
}
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_flush);

static void return_to_kernel(void *base, size_t bytes)
{
	gomem_arena_remove(&gomem_arenas, base, bytes);
	gomem_sysmem_free(GOMEM_SYS_HEAP, virt_to_page(base), bytes / PAGE_SIZE);
	gomem_count(GOMEM_RELEASED_BYTES, bytes);
}

static __always_inline void free_run(struct gomem_mheap *mheap, void *base, size_t bytes, bool zero)
{
	unsigned long flags;

	if (unlikely(bytes < GOMEM_PAGE_SIZE)) {
		return_to_kernel(base, bytes);
		return;
	}
	gomem_lock(&mheap->lock, flags);
	gomem_pagealloc_free(&mheap->pages, gomem_page_number(base), bytes / GOMEM_PAGE_SIZE, zero);
	unlock_mheap(mheap, flags, REPORT_SLACK);
}

/* With no @gfp, only from the pages that the mheap's fixallocs hold already. */
static __always_inline void *new_record(struct gomem_mheap *mheap, u8 record, const gfp_t *gfp)
{
	struct gomem_fixalloc *fix = &mheap->records[record];

	return gfp ? gomem_fixalloc_alloc(fix, *gfp) : gomem_fixalloc_take(fix);
}

static __always_inline struct gomem_mspan *
describe(struct gomem_mheap *mheap, struct gomem_class *class, const struct gomem_shape *shape,
	 const struct gomem_run *run, const gfp_t *gfp)
{
	struct gomem_mspan *span = new_record(mheap, shape->record, gfp);

	if (unlikely(!span))
		return NULL;
	span->aux = NULL;
	if (unlikely(shape->aux_record != GOMEM_NO_RECORD)) {
		span->aux = new_record(mheap, shape->aux_record, gfp);
		if (!span->aux) {
			gomem_fixalloc_free(&mheap->records[shape->record], span);
			return NULL;
		}
	}
	span->class = class;
	span->mheap = mheap;
	gomem_mspan_init(span, shape, run->base, !run->zero);
	return span;
}

/* Make a descriptor for @run, and nothing else. */
struct gomem_mspan *gomem_mheap_describe(struct gomem_mheap *mheap, struct gomem_class *class,
					 const struct gomem_shape *shape,
					 const struct gomem_run *run, gfp_t gfp)
{
	return describe(mheap, class, shape, run, &gfp);
}

/* Undo gomem_mheap_describe(). */
void gomem_mheap_forget(struct gomem_mspan *span)
{
	if (span->aux)
		gomem_fixalloc_free(&span->mheap->records[span->aux_record], span->aux);
	gomem_fixalloc_free(&span->mheap->records[span->record], span);
}

static __always_inline struct gomem_mspan *
new_span(struct gomem_mheap *mheap, struct gomem_class *class, const struct gomem_shape *shape,
	 const struct gomem_run *run, const gfp_t *gfp)
{
	struct gomem_mspan *span = describe(mheap, class, shape, run, gfp);

	if (likely(span))
		gomem_arena_set(&gomem_arenas, run->base, shape->bytes, span);
	else
		free_run(mheap, run->base, shape->bytes, run->zero);
	return span;
}

/*
 * Make a span, which the caller owns, of idle pages and of the records that
 * @mheap holds already. A CPU passes its page cache for @mheap, if it has one, and
 * mostly needs no lock. @shape is at least a heap page.
 */
struct gomem_mspan *gomem_mheap_try_span(struct gomem_mheap *mheap, struct gomem_pagecache *cache,
					 struct gomem_class *class, const struct gomem_shape *shape)
{
	struct gomem_run run;

	return take(mheap, cache, shape, &run) ? new_span(mheap, class, shape, &run, NULL) : NULL;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_try_span);

/* Give a fresh block to @mheap, keeping its first @keep bytes as @run. Frees it on failure. */
static bool adopt(struct gomem_mheap *mheap, struct page *block, unsigned int order, size_t keep,
		  gfp_t gfp, struct gomem_run *run)
{
	size_t bytes = PAGE_SIZE << order;
	unsigned long flags, page;
	bool added = false;

	/* Not page_address(): a run may join blocks, so it can carry no KASAN tag. */
	run->base = __va(PFN_PHYS(page_to_pfn(block)));
	run->zero = want_init_on_alloc(0) || want_init_on_free();
	page = gomem_page_number(run->base);

	if (!gomem_arena_add(&gomem_arenas, run->base, bytes, gfp, mheap->node)) {
		gomem_sysmem_free(GOMEM_SYS_HEAP, block, 1UL << order);
		return false;
	}
	while (bytes >= GOMEM_PAGE_SIZE && !added) {
		gomem_lock(&mheap->lock, flags);
		added = gomem_pagealloc_add(&mheap->pages, page, bytes / GOMEM_PAGE_SIZE);
		if (added)
			gomem_pagealloc_free(&mheap->pages, page + keep / GOMEM_PAGE_SIZE,
					     (bytes - keep) / GOMEM_PAGE_SIZE, run->zero);
		unlock_mheap(mheap, flags, REPORT_SLACK);

		if (!added && !gomem_fixalloc_grow(&mheap->pages.nodes, gfp)) {
			return_to_kernel(run->base, bytes);
			return false;
		}
	}
	gomem_count(GOMEM_GROWS, 1);
	trace_gomem_grow(page_to_pfn(block), order, gfp, mheap->node);
	return true;
}

/* The page allocator aligns a block to its size. */
static unsigned int least_order(const struct gomem_shape *shape)
{
	return get_order(max(shape->bytes, shape->align));
}

/*
 * Grow @mheap by memory that its node has to spare: no direct reclaim, no reserves
 * and no warning. Only the metadata is allocated as @gfp says.
 */
static bool grow(struct gomem_mheap *mheap, const struct gomem_shape *shape, gfp_t gfp,
		 struct gomem_run *run)
{
	gfp_t cheap = gomem_gfp_optional(gfp & __GFP_HARDWALL) | __GFP_THISNODE;
	size_t step = gomem_peek(mheap->pages.nr_owned) * GOMEM_PAGE_SIZE / STEP_DIVISOR;
	int order, least = least_order(shape);

	if (mheap->kind & GOMEM_MHEAP_DMA)
		cheap |= __GFP_DMA;
	/* Large objects pack well only into blocks that hold several. */
	step = max_t(size_t, step, shape->magic ? 0 : 4UL * shape->bytes);
	step = clamp_t(size_t, step, STEP_MIN,
		       gfpflags_allow_blocking(gfp) ? STEP_MAX : STEP_MAX_ATOMIC);
	order = min_t(int, ilog2(step) - PAGE_SHIFT, KMALLOC_MAX_ORDER);

	/* A node that had nothing a moment ago is not worth the whole descent. */
	if (order < least || time_is_after_eq_jiffies(READ_ONCE(mheap->refused_at)))
		order = least;

	for (; order >= least; order--) {
		struct page *block;

		/* Near the limit, leave room for metadata and for other mheaps. */
		if (order > least && !gomem_sysmem_has_room(2 * PAGE_SIZE << order))
			continue;
		/* A caller that cannot reclaim depends on kswapd starting early. */
		if (order == least || !gfpflags_allow_blocking(gfp))
			cheap |= gfp & __GFP_KSWAPD_RECLAIM;
		block = gomem_sysmem_alloc(GOMEM_SYS_HEAP, order, cheap, mheap->node);
		if (block)
			return adopt(mheap, block, order, shape->bytes, gfp, run);
	}
	WRITE_ONCE(mheap->refused_at, jiffies);
	return false;
}

/* Make a span of idle pages, or else of memory that the node has to spare. */
struct gomem_mspan *gomem_mheap_new_span(struct gomem_mheap *mheap, struct gomem_class *class,
					 const struct gomem_shape *shape, gfp_t gfp)
{
	struct gomem_run run;

	if (!take(mheap, NULL, shape, &run) &&
	    ((mheap->kind & GOMEM_MHEAP_RESERVE) || !grow(mheap, shape, gfp, &run)))
		return NULL;
	return new_span(mheap, class, shape, &run, &gfp);
}
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_new_span);

/*
 * Make a span of the smallest block that holds it, with all the effort that @gfp
 * allows. The kernel decides where it comes from, and so which mheap it joins.
 */
struct gomem_mspan *gomem_mheap_force_span(struct gomem_class *class,
					   const struct gomem_shape *shape, gfp_t gfp, int node)
{
	unsigned int order = least_order(shape), kind = 0;
	struct gomem_mheap *mheap;
	struct gomem_run run;
	struct page *block;

	block = gomem_sysmem_alloc(GOMEM_SYS_HEAP, order, gomem_gfp_effort(gfp) |
				   (gfp & (__GFP_DMA | __GFP_THISNODE)), node);
	if (!block)
		return NULL;

	if (gfp & __GFP_DMA)
		kind |= GOMEM_MHEAP_DMA;
	if (page_is_pfmemalloc(block))
		kind |= GOMEM_MHEAP_RESERVE;
	mheap = gomem_mheap_of(page_to_nid(block), kind);
	if (!adopt(mheap, block, order, shape->bytes, gfp, &run))
		return NULL;
	return new_span(mheap, class, shape, &run, &gfp);
}
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_force_span);

void gomem_mheap_free_span(struct gomem_mspan *span)
{
	gomem_arena_set(&gomem_arenas, span->base, span->bytes, &gomem_idle_span);
	free_run(span->mheap, span->base, span->bytes, false);
	gomem_mheap_forget(span);
}
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_free_span);

/*
 * Return about @bytes of idle pages to the kernel, highest first, and say how
 * many. The lock is held to pick 64 pages at a time, never while they are freed.
 */
size_t gomem_mheap_release(struct gomem_mheap *mheap, size_t bytes, bool may_sleep)
{
	struct gomem_pagecache group = { .base = GOMEM_NO_PAGE };
	size_t released = 0;

	while (released < bytes && gomem_mheap_idle_bytes(mheap)) {
		unsigned long flags, pages;
		unsigned int from, to;
		bool found;

		gomem_lock(&mheap->lock, flags);
		found = gomem_pagealloc_disown(&mheap->pages, group.base, RELEASE_UNIT,
					       (bytes - released - 1) / GOMEM_PAGE_SIZE + 1, &group);
		unlock_mheap(mheap, flags, 0);
		if (!found)
			break;

		pages = group.free;
		for_each_set_bitrange(from, to, &pages, BITS_PER_LONG) {
			return_to_kernel(gomem_page_address(group.base + from),
					 (to - from) * GOMEM_PAGE_SIZE);
			released += (to - from) * GOMEM_PAGE_SIZE;
		}
		if (may_sleep)
			cond_resched();
	}
	if (released)
		trace_gomem_scavenge(released, mheap->node);
	return released;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_release);

void gomem_mheap_trim_records(struct gomem_mheap *mheap)
{
	unsigned int i;

	gomem_fixalloc_trim(&mheap->pages.nodes);
	for (i = 0; i < GOMEM_NR_RECORDS; i++)
		gomem_fixalloc_trim(&mheap->records[i]);
}

/* The bytes that have stayed idle ever since the last call and are not worth keeping. */
size_t gomem_mheap_surplus(struct gomem_mheap *mheap)
{
	unsigned long flags, keep, surplus;

	if (!gomem_peek(mheap->pages.nr_owned))
		return 0;

	gomem_lock(&mheap->lock, flags);
	keep = (mheap->pages.nr_owned - mheap->pages.nr_free) / RETAIN_DIVISOR;
	surplus = mheap->least_free - min(mheap->least_free, keep);
	mheap->least_free = mheap->pages.nr_free;
	unlock_mheap(mheap, flags, 0);
	return surplus * GOMEM_PAGE_SIZE;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_surplus);

bool gomem_mheap_next_arena(struct gomem_mheap *mheap, unsigned long from,
			    struct gomem_arena_info *info)
{
	unsigned long flags;
	bool found;

	gomem_lock(&mheap->lock, flags);
	found = gomem_pagealloc_next_arena(&mheap->pages, from, info);
	gomem_unlock(&mheap->lock, flags);
	return found;
}
