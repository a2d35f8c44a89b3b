// SPDX-License-Identifier: GPL-2.0
#include "pages/mheap.h"
#include "base/chore.h"
#include "base/events.h"
#include "base/trace.h"
#include "pages/arena.h"
#include "pages/sysmem.h"

#include <linux/vmstat.h>

/* Idle memory up to 1/8 of what is in use is worth keeping for the next peak. */
#define RETAIN_DIVISOR	8

/* How far /proc/meminfo may lag between scavenger ticks. */
#define REPORT_SLACK	SZ_256K

/* Heap pages in the smallest piece that the kernel can take back. */
#define RELEASE_UNIT	DIV_ROUND_UP(PAGE_SIZE, GOMEM_PAGE_SIZE)

/* Where kernel pages are larger, a caller that cannot sleep looks at so many groups in vain. */
#define RELEASE_MISSES	16

/* Whole cache lines, so that CPUs do not share; 1360 fits the 8-byte class thrice. */
static const u16 record_sizes[GOMEM_NR_RECORDS] = {
	128, 192, 256, 320, 448, 576, 768, 1024, 1360, 2048, 4096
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
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_record);

/*
 * What the shrinker can give back at once counts in MemAvailable. The rest shows
 * where kmalloc's memory does, also in an OOM report. Both to within @slack.
 */
static void show_in_meminfo(struct gomem_mheap *mheap, long free, long used, long slack)
{
	bool reclaimable = mheap->kind % GOMEM_MHEAP_RESERVE == GOMEM_MHEAP_RECLAIMABLE;
	struct pglist_data *node = NODE_DATA(mheap->node);
	long delta;

	delta = round_down(free, PAGE_SIZE) - mheap->shown_free;
	if (abs(delta) > slack) {
		mod_node_page_state(node, NR_KERNEL_MISC_RECLAIMABLE, delta >> PAGE_SHIFT);
		mheap->shown_free += delta;
	}
	delta = round_up(used, PAGE_SIZE) - mheap->shown_used;
	if (abs(delta) > slack) {
		mod_node_page_state(node, reclaimable ? NR_SLAB_RECLAIMABLE_B :
							NR_SLAB_UNRECLAIMABLE_B, delta);
		mheap->shown_used += delta;
	}
}

static void unlock_mheap(struct gomem_mheap *mheap, unsigned long flags, long slack)
	__releases(&mheap->lock)
{
	long owned = mheap->pages.nr_owned * GOMEM_PAGE_SIZE;
	long free = min_t(long, mheap->pages.nr_free * GOMEM_PAGE_SIZE + mheap->shown_spare, owned);

	mheap->least_free = min(mheap->least_free, mheap->pages.nr_free);
	show_in_meminfo(mheap, free, owned - free, slack);
	gomem_unlock(&mheap->lock, flags);
}

/* An mcentral holds @bytes more, or fewer, that no object uses. */
void gomem_mheap_add_spare(struct gomem_mheap *mheap, long bytes)
{
	long now = atomic_long_add_return(bytes, &mheap->spare_bytes);
	unsigned long flags;

	if (abs(now - gomem_peek(mheap->shown_spare)) <= 8 * REPORT_SLACK)
		return;
	gomem_lock(&mheap->lock, flags);
	mheap->shown_spare = now;
	unlock_mheap(mheap, flags, REPORT_SLACK);
}

void gomem_mheap_init(struct gomem_mheap *mheap, int node, unsigned int kind)
{
	unsigned int i;

	mheap->node = node;
	mheap->kind = kind;
	mheap->id = node * GOMEM_MHEAP_KINDS + kind;
	raw_spin_lock_init(&mheap->lock);
	mheap->least_free = 0;
	mheap->shown_free = 0;
	mheap->shown_used = 0;
	mheap->shown_spare = 0;
	raw_spin_lock_init(&mheap->spares_lock);
	INIT_LIST_HEAD(&mheap->spares);
	atomic_long_set(&mheap->spare_bytes, 0);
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
	/* They are no heap's any more, and the next gomem could not take them off. */
	show_in_meminfo(mheap, 0, 0, 0);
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
	WARN_ON(gomem_sysmem_bytes(GOMEM_SYS_META));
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

static bool take(struct gomem_mheap *mheap, struct gomem_cpu_pages *pages,
		 const struct gomem_shape *shape, struct gomem_run *run)
{
	unsigned int n = shape->bytes / GOMEM_PAGE_SIZE;
	unsigned int align = DIV_ROUND_UP(shape->align, GOMEM_PAGE_SIZE);
	unsigned long flags, page = GOMEM_NO_PAGE;
	struct gomem_pagecache *cache = NULL;

	if (pages && (n | align) < GOMEM_PAGECACHE_RUN) {
		gomem_lock(&pages->lock, flags);
		if (pages->mheap == mheap) {
			cache = &pages->cache;
			page = gomem_pagecache_alloc(cache, n, align, &run->zero);
			if (unlikely(page == GOMEM_NO_PAGE))
				page = take_locked(mheap, cache, n, align, &run->zero);
		}
		gomem_unlock(&pages->lock, flags);
	}
	if (!cache)
		page = take_locked(mheap, NULL, n, align, &run->zero);
	run->base = gomem_page_address(page);
	return page != GOMEM_NO_PAGE;
}

static void flush_pages(struct gomem_cpu_pages *pages)
{
	struct gomem_mheap *mheap = pages->mheap;
	unsigned long flags;

	lockdep_assert_held(&pages->lock);
	if (!pages->cache.free)
		return;
	gomem_lock(&mheap->lock, flags);
	gomem_pagecache_flush(&pages->cache, &mheap->pages);
	unlock_mheap(mheap, flags, REPORT_SLACK);
}

void gomem_cpu_pages_flush(struct gomem_cpu_pages *pages)
{
	unsigned long flags;

	gomem_lock(&pages->lock, flags);
	flush_pages(pages);
	gomem_unlock(&pages->lock, flags);
}
GOMEM_EXPORT_FOR_TESTS(gomem_cpu_pages_flush);

void gomem_cpu_pages_assign(struct gomem_cpu_pages *pages, struct gomem_mheap *mheap)
{
	unsigned long flags;

	gomem_lock(&pages->lock, flags);
	flush_pages(pages);
	pages->mheap = mheap;
	gomem_unlock(&pages->lock, flags);
}

static void free_run(struct gomem_mheap *mheap, void *base, size_t bytes, bool zero)
{
	unsigned long flags;

	gomem_lock(&mheap->lock, flags);
	gomem_pagealloc_free(&mheap->pages, gomem_page_number(base), bytes / GOMEM_PAGE_SIZE, zero);
	unlock_mheap(mheap, flags, REPORT_SLACK);
	gomem_chore_ask(&gomem_scavenging);
}

/* Make a descriptor for @run, and nothing else. */
struct gomem_mspan *gomem_mheap_describe(struct gomem_mheap *mheap, struct gomem_class *class,
					 const struct gomem_shape *shape,
					 const struct gomem_run *run, gfp_t gfp)
{
	struct gomem_mspan *span = gomem_fixalloc_alloc(&mheap->records[shape->record], gfp);

	if (unlikely(!span))
		return NULL;
	span->aux = NULL;
	if (unlikely(shape->aux_record != GOMEM_NO_RECORD)) {
		span->aux = gomem_fixalloc_alloc(&mheap->records[shape->aux_record], gfp);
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

/* Undo gomem_mheap_describe(). */
void gomem_mheap_forget(struct gomem_mspan *span)
{
	if (span->aux_record != GOMEM_NO_RECORD)
		gomem_fixalloc_free(&span->mheap->records[span->aux_record], span->aux);
	gomem_fixalloc_free(&span->mheap->records[span->record], span);
}

/* Make @run a span, or give it back to @mheap. */
static struct gomem_mspan *make_span(struct gomem_mheap *mheap, struct gomem_class *class,
				     const struct gomem_shape *shape, const struct gomem_run *run,
				     gfp_t gfp)
{
	struct gomem_mspan *span = gomem_mheap_describe(mheap, class, shape, run, gfp);

	if (likely(span))
		gomem_arena_set(&gomem_arenas, run->base, shape->bytes, span);
	else
		free_run(mheap, run->base, shape->bytes, run->zero);
	return span;
}

/* Make a span of idle pages, which the caller owns. Only metadata is allocated with @gfp. */
struct gomem_mspan *gomem_mheap_new_span(struct gomem_mheap *mheap, struct gomem_cpu_pages *pages,
					 struct gomem_class *class, const struct gomem_shape *shape,
					 gfp_t gfp)
{
	struct gomem_run run;

	return take(mheap, pages, shape, &run) ? make_span(mheap, class, shape, &run, gfp) : NULL;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_new_span);

static void return_to_kernel(void *base, size_t bytes)
{
	gomem_arena_remove(&gomem_arenas, base, bytes);
	gomem_sysmem_free(GOMEM_SYS_HEAP, virt_to_page(base), bytes / PAGE_SIZE);
	gomem_count(GOMEM_RELEASED_BYTES, bytes);
}

/* The same of the start of a block from sysmem, which is @mheap's or freed in any case. */
struct gomem_mspan *gomem_mheap_adopt(struct gomem_mheap *mheap, struct page *block,
				      unsigned int order, struct gomem_class *class,
				      const struct gomem_shape *shape, gfp_t gfp)
{
	struct gomem_run run = {
		/* Not page_address(): a run may join blocks, so it can carry no KASAN tag. */
		.base = __va(PFN_PHYS(page_to_pfn(block))),
		.zero = want_init_on_alloc(0) || want_init_on_free(),
	};
	unsigned long flags, page = gomem_page_number(run.base);
	size_t bytes = PAGE_SIZE << order;
	bool added;

	if (!gomem_arena_add(&gomem_arenas, run.base, bytes, gfp, mheap->node)) {
		gomem_sysmem_free(GOMEM_SYS_HEAP, block, 1UL << order);
		return NULL;
	}
	do {
		gomem_lock(&mheap->lock, flags);
		added = gomem_pagealloc_add(&mheap->pages, page, bytes / GOMEM_PAGE_SIZE);
		if (added)
			gomem_pagealloc_free(&mheap->pages, page + shape->bytes / GOMEM_PAGE_SIZE,
					     (bytes - shape->bytes) / GOMEM_PAGE_SIZE, run.zero);
		unlock_mheap(mheap, flags, REPORT_SLACK);
	} while (!added && gomem_fixalloc_grow(&mheap->pages.nodes, gfp));
	gomem_chore_ask(&gomem_scavenging);

	if (!added) {
		return_to_kernel(run.base, bytes);
		return NULL;
	}
	gomem_count(GOMEM_GROWS, 1);
	trace_gomem_grow(page_to_pfn(block), order, gfp, mheap->node);
	return make_span(mheap, class, shape, &run, gfp);
}

/* Take back pages of a span. */
void gomem_mheap_free_pages(struct gomem_mheap *mheap, void *base, size_t bytes)
{
	gomem_arena_set(&gomem_arenas, base, bytes, &gomem_idle_span);
	free_run(mheap, base, bytes, false);
}

void gomem_mheap_free_span(struct gomem_mspan *span)
{
	size_t offset, bytes;

	gomem_mspan_for_each_run(span, span->holes, offset, bytes)
		gomem_mheap_free_pages(span->mheap, span->base + offset, bytes);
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
	unsigned int misses = 0;
	size_t released = 0;

	while (released < bytes && gomem_mheap_idle_bytes(mheap) >= PAGE_SIZE) {
		unsigned long flags, pages;
		unsigned int from, to;
		bool found;

		gomem_lock(&mheap->lock, flags);
		found = gomem_pagealloc_disown(&mheap->pages, group.base, RELEASE_UNIT,
					       (bytes - released - 1) / GOMEM_PAGE_SIZE + 1, &group);
		mheap->shown_spare = atomic_long_read(&mheap->spare_bytes);
		unlock_mheap(mheap, flags, 0);
		if (!found || (!group.free && !may_sleep && ++misses == RELEASE_MISSES))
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

/*
 * The bytes that have stayed idle ever since the last call and are not worth
 * keeping. Sets *@more if the next call may find others.
 */
size_t gomem_mheap_surplus(struct gomem_mheap *mheap, bool *more)
{
	unsigned long flags, keep, surplus;

	gomem_lock(&mheap->lock, flags);
	keep = (mheap->pages.nr_owned - mheap->pages.nr_free) / RETAIN_DIVISOR;
	surplus = mheap->least_free - min(mheap->least_free, keep);
	*more |= mheap->pages.nr_free - surplus > keep;
	mheap->least_free = mheap->pages.nr_free;
	mheap->shown_spare = atomic_long_read(&mheap->spare_bytes);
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
