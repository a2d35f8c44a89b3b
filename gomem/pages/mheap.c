// SPDX-License-Identifier: GPL-2.0
/*
 * An mheap keeps few idle pages at first, so a peak that comes once goes back to the
 * kernel as it is freed. If it soon has to take those pages again, it keeps twice as many. A
 * load that repeats so ends up not calling the page allocator at all.
 *
 * Idle pages may be too scattered to make the span that is wanted. Rather than grow past
 * its old peak, the mheap then trades them: it gives them to the kernel, and takes a block.
 */
#include "pages/mheap.h"
#include "base/events.h"
#include "base/trace.h"
#include "base/work.h"
#include "pages/arena.h"
#include "pages/sysmem.h"

#include <linux/vmstat.h>

/* The most that an mheap grows by, and what it may always keep idle: 1/128 of its size, plus 16 KiB. */
#define SLACK_DIVISOR	128
#define SLACK_PAGES	(SZ_16K / GOMEM_PAGE_SIZE)

/*
 * The peak moves by this fraction: up, of what a reclaim at the peak frees; and down, at each
 * pass of the scavenger, of its distance from the mheap's size.
 */
#define PEAK_DIVISOR	8

/* The most idle bytes that an allocation with interrupts off gives to the kernel. */
#define MAX_ATOMIC_TRADE SZ_128K

/* How far /proc/meminfo may lag between passes of the scavenger. */
#define MEMINFO_LAG	SZ_256K

/* Heap pages in the smallest piece that the kernel can take back. */
#define RELEASE_UNIT	DIV_ROUND_UP(PAGE_SIZE, GOMEM_PAGE_SIZE)

/* The most that one free returns to the kernel. It is more than a free can make idle. */
#define MAX_RELEASE	(2 * KMALLOC_MAX_SIZE)

/* A release that cannot sleep gives up after so many searches that find no whole kernel page. */
#define RELEASE_MISSES	16

struct gomem_mheap *gomem_mheaps __read_mostly;
GOMEM_EXPORT_FOR_TESTS(gomem_mheaps);

/*
 * Update /proc/meminfo if it is off by more than @lag. Idle pages count in MemAvailable,
 * as the shrinker can free them. Used pages count as slab, as kmalloc's do.
 */
static void show_in_meminfo(struct gomem_mheap *mheap, long idle, long used, long lag)
{
	bool reclaimable = gomem_base_kind(mheap->kind) == GOMEM_MHEAP_RECLAIMABLE;
	struct pglist_data *node = NODE_DATA(mheap->node);
	long delta;

	delta = round_down(idle, PAGE_SIZE) - mheap->shown_idle;
	if (abs(delta) > lag) {
		mod_node_page_state(node, NR_KERNEL_MISC_RECLAIMABLE, delta >> PAGE_SHIFT);
		mheap->shown_idle += delta;
	}
	delta = round_up(used, PAGE_SIZE) - mheap->shown_used;
	if (abs(delta) > lag) {
		mod_node_page_state(node, reclaimable ? NR_SLAB_RECLAIMABLE_B :
							NR_SLAB_UNRECLAIMABLE_B, delta);
		mheap->shown_used += delta;
	}
}

static void unlock_mheap(struct gomem_mheap *mheap, unsigned long flags, long lag)
	__releases(&mheap->lock)
{
	struct gomem_pagealloc *pages = &mheap->pages;

	mheap->least_idle = min(mheap->least_idle, pages->nr_free);
	show_in_meminfo(mheap, pages->nr_free * GOMEM_PAGE_SIZE,
			(pages->nr_owned - pages->nr_free) * GOMEM_PAGE_SIZE, lag);
	gomem_unlock(&mheap->lock, flags);
}

/* Set up @mheap, which the caller has zeroed. */
void gomem_mheap_init(struct gomem_mheap *mheap, int node, enum gomem_kind kind)
{
	mheap->node = node;
	mheap->kind = kind;
	mheap->id = node * GOMEM_MHEAP_KINDS + kind;
	raw_spin_lock_init(&mheap->lock);
	gomem_pagealloc_init(&mheap->pages, node);
	gomem_meta_init(&mheap->meta, node);
}
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_init);

/* Free all that @mheap has, except the pages of leaked spans, which somebody may be using. */
void gomem_mheap_destroy(struct gomem_mheap *mheap)
{
	gomem_mheap_release(mheap, SIZE_MAX, true);
	/* Uncount the leaked pages too: once gomem is unloaded, nobody could. */
	show_in_meminfo(mheap, 0, 0, 0);
	gomem_pagealloc_destroy(&mheap->pages);
	gomem_meta_destroy(&mheap->meta);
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

static unsigned long slack_pages(struct gomem_mheap *mheap)
{
	return gomem_mheap_used_bytes(mheap) / GOMEM_PAGE_SIZE / SLACK_DIVISOR + SLACK_PAGES;
}

static void return_to_kernel(void *base, size_t bytes)
{
	gomem_arena_remove(&gomem_arenas, base, bytes);
	gomem_sysmem_free(GOMEM_SYS_HEAP, virt_to_page(base), bytes / PAGE_SIZE);
	gomem_count(GOMEM_RELEASED_BYTES, bytes);
}

/*
 * Return about @bytes of idle pages to the kernel, highest first, and say how
 * many. The lock is held to pick 64 pages at a time, never while they are freed.
 */
static size_t release(struct gomem_mheap *mheap, size_t bytes, bool may_sleep)
{
	struct gomem_page_group group = { .base = GOMEM_NO_PAGE };
	unsigned int misses = 0;
	size_t released = 0;

	while (released < bytes && gomem_mheap_idle_bytes(mheap) >= PAGE_SIZE) {
		unsigned int from, to;
		unsigned long flags;
		bool found;

		gomem_lock(&mheap->lock, flags);
		found = gomem_pagealloc_remove(&mheap->pages, group.base, RELEASE_UNIT,
					       (bytes - released - 1) / GOMEM_PAGE_SIZE + 1, &group);
		unlock_mheap(mheap, flags, 0);
		if (!found || (!group.pages && !may_sleep && ++misses == RELEASE_MISSES))
			break;

		for_each_set_bitrange(from, to, &group.pages, BITS_PER_LONG) {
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

/*
 * Return about @bytes of idle pages and all unused metadata to the kernel, and let @mheap keep
 * as many fewer. With SIZE_MAX it forgets its peak too. Returns the idle bytes released.
 */
size_t gomem_mheap_release(struct gomem_mheap *mheap, size_t bytes, bool may_sleep)
{
	unsigned long flags, pages = bytes / GOMEM_PAGE_SIZE;

	gomem_lock(&mheap->lock, flags);
	mheap->max_idle -= min(mheap->max_idle, pages);
	mheap->overflow -= min(mheap->overflow, pages);
	if (bytes == SIZE_MAX)
		mheap->peak = 0;
	gomem_unlock(&mheap->lock, flags);

	bytes = release(mheap, bytes, may_sleep);
	gomem_fixalloc_trim(&mheap->pages.nodes);
	gomem_meta_trim(&mheap->meta);
	return bytes;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_release);

/*
 * Return the idle pages that @mheap may not keep to the kernel, as far as the caller's
 * context allows; the scavenger returns the rest. Hold none of gomem's locks.
 */
void gomem_mheap_limit_idle(struct gomem_mheap *mheap)
{
	unsigned long flags, idle = gomem_racy_read(mheap->pages.nr_free);
	unsigned long slack = slack_pages(mheap), keep = gomem_racy_read(mheap->max_idle) + slack;

	if (!gomem_may_call_kernel())
		return;
	if (mheap->kind == GOMEM_MHEAP_CHARGED) {
		release(mheap, MAX_RELEASE, false);
	} else if (idle > keep + slack) {
		size_t bytes = release(mheap, min((idle - keep) * GOMEM_PAGE_SIZE, MAX_RELEASE), false);

		gomem_lock(&mheap->lock, flags);
		mheap->overflow += bytes / GOMEM_PAGE_SIZE;
		gomem_unlock(&mheap->lock, flags);
	}
}

/* Take back pages that gomem_mheap_alloc() gave out. Follow with gomem_mheap_limit_idle(). */
void gomem_mheap_free(struct gomem_mheap *mheap, void *base, size_t bytes)
{
	unsigned long flags;

	gomem_arena_set(&gomem_arenas, base, bytes, &gomem_idle_span);
	gomem_lock(&mheap->lock, flags);
	gomem_pagealloc_free(&mheap->pages, gomem_page_number(base), bytes / GOMEM_PAGE_SIZE, false);
	unlock_mheap(mheap, flags, MEMINFO_LAG);
	gomem_work_queue(&gomem_scavenger_work);
}

static bool take_idle(struct gomem_mheap *mheap, size_t bytes, size_t align, struct gomem_run *run)
{
	unsigned long flags, page;

	/* A charged page belongs to the cgroup that it was taken for. */
	if (gomem_mheap_idle_bytes(mheap) < bytes || mheap->kind == GOMEM_MHEAP_CHARGED)
		return false;
	gomem_lock(&mheap->lock, flags);
	page = gomem_pagealloc_alloc(&mheap->pages, bytes / GOMEM_PAGE_SIZE,
				     DIV_ROUND_UP(align, GOMEM_PAGE_SIZE), &run->zeroed);
	unlock_mheap(mheap, flags, MEMINFO_LAG);
	if (page == GOMEM_NO_PAGE)
		return false;

	run->mheap = mheap;
	run->base = gomem_page_address(page);
	if (unlikely(gomem_memory_failed(run->base, bytes))) {
		/* The kernel takes a failed page out of use when it gets it back. */
		gomem_mheap_free(mheap, run->base, bytes);
		release(mheap, SIZE_MAX, false);
		return false;
	}
	return true;
}

/*
 * @bytes of free memory have been reclaimed so that @mheap stays within its peak. Raise the
 * peak a little, so that a load for which this goes on happening gets the room that it needs.
 */
void gomem_mheap_raise_peak(struct gomem_mheap *mheap, size_t bytes)
{
	unsigned long flags;

	gomem_lock(&mheap->lock, flags);
	mheap->peak += DIV_ROUND_UP(bytes / GOMEM_PAGE_SIZE, PEAK_DIVISOR);
	gomem_unlock(&mheap->lock, flags);
}

/* Before @mheap grows by @bytes past its peak or gomem's limit, release as many idle bytes. */
static void trade_idle(struct gomem_mheap *mheap, size_t bytes)
{
	if (!gomem_mheap_at_peak(mheap, bytes) && gomem_sysmem_has_room(bytes))
		return;
	bytes = release(mheap, irqs_disabled() ? min_t(size_t, bytes, MAX_ATOMIC_TRADE) : bytes, false);
	if (bytes)
		gomem_mheap_raise_peak(mheap, bytes);
}

/* @mheap has grown by @pages. Record its peak; and if it had given pages back, let it keep more. */
static void note_growth(struct gomem_mheap *mheap, unsigned long pages)
{
	lockdep_assert_held(&mheap->lock);
	pages = min(pages, mheap->overflow);
	mheap->overflow -= pages;
	mheap->max_idle += 2 * pages;
	mheap->peak = max(mheap->peak, mheap->pages.nr_owned);
	mheap->least_idle = 0;		/* an mheap that grows has no surplus */
}

/* Enter the pages of @run's block in its mheap; all but the first @used bytes are idle. */
static bool add_block(const struct gomem_run *run, size_t bytes, size_t used, gfp_t gfp)
{
	unsigned long flags, page = gomem_page_number(run->base);
	struct gomem_mheap *mheap = run->mheap;
	bool added;

	do {
		gomem_lock(&mheap->lock, flags);
		added = gomem_pagealloc_add(&mheap->pages, page, bytes / GOMEM_PAGE_SIZE);
		if (added) {
			gomem_pagealloc_free(&mheap->pages, page + used / GOMEM_PAGE_SIZE,
					     (bytes - used) / GOMEM_PAGE_SIZE, run->zeroed);
			note_growth(mheap, bytes / GOMEM_PAGE_SIZE);
		}
		unlock_mheap(mheap, flags, MEMINFO_LAG);
	} while (!added && gomem_fixalloc_grow(&mheap->pages.nodes, gfp));
	return added;
}

/* Take a new block from the kernel, and return its first @bytes in @run. */
static bool grow(struct gomem_mheap *mheap, size_t bytes, size_t align,
		 const struct gomem_request *req, struct gomem_run *run)
{
	/* The page allocator aligns a block to its size. */
	unsigned int order = get_order(max(bytes, align));
	enum gomem_kind kind = mheap->kind;
	struct page *block;

	trade_idle(mheap, PAGE_SIZE << order);
	if (req->effort == GOMEM_GROW_CHEAPLY)
		block = gomem_grow_cheaply(mheap->node, kind, slack_pages(mheap) * GOMEM_PAGE_SIZE,
					   req->gfp, &order);
	else
		block = gomem_grow_hard(kind, req, order);
	if (!block)
		return false;

	if (req->effort == GOMEM_GROW_HARD && page_is_pfmemalloc(block) && kind != GOMEM_MHEAP_CHARGED)
		kind += GOMEM_MHEAP_EMERGENCY;
	*run = (struct gomem_run) {
		.mheap = req->effort == GOMEM_GROW_HARD ? gomem_mheap_of(page_to_nid(block), kind) : mheap,
		/* Not page_address(): a run may join blocks, so it can carry no KASAN tag. */
		.base = __va(PFN_PHYS(page_to_pfn(block))),
		.zeroed = want_init_on_alloc(0) || want_init_on_free(),
	};
	if (!gomem_arena_add(&gomem_arenas, run->base, PAGE_SIZE << order, req->gfp, run->mheap->node)) {
		gomem_sysmem_free(GOMEM_SYS_HEAP, block, 1UL << order);
		return false;
	}
	if (!add_block(run, PAGE_SIZE << order, bytes, req->gfp)) {
		return_to_kernel(run->base, PAGE_SIZE << order);
		return false;
	}
	gomem_count(GOMEM_GROWS, 1);
	trace_gomem_grow(page_to_pfn(block), order, req->gfp, run->mheap->node);
	gomem_work_queue(&gomem_scavenger_work);
	gomem_mheap_limit_idle(run->mheap);
	return true;
}

/*
 * Allocate @bytes of pages: idle ones, or else new ones if @req allows growth. With
 * GOMEM_GROW_HARD the kernel chooses the node, so @run->mheap may be another mheap.
 */
bool gomem_mheap_alloc(struct gomem_mheap *mheap, size_t bytes, size_t align,
		       const struct gomem_request *req, struct gomem_run *run)
{
	return take_idle(mheap, bytes, align, run) ||
	       (req->effort != GOMEM_NO_GROWTH && grow(mheap, bytes, align, req, run));
}

/*
 * Count the bytes that have stayed idle since the last call. Sets *@more if there are
 * other idle pages, which the next call may count. Also lets @peak and @overflow decay.
 */
size_t gomem_mheap_surplus(struct gomem_mheap *mheap, bool *more)
{
	unsigned long flags, surplus;

	gomem_lock(&mheap->lock, flags);
	surplus = mheap->least_idle;
	*more |= mheap->pages.nr_free > surplus;
	mheap->least_idle = mheap->pages.nr_free;
	mheap->max_idle = min(mheap->max_idle, mheap->pages.nr_owned);
	mheap->overflow /= 2;
	*more |= mheap->overflow > slack_pages(mheap);
	if (mheap->peak > mheap->pages.nr_owned)
		mheap->peak -= (mheap->peak - mheap->pages.nr_owned) / PEAK_DIVISOR;
	unlock_mheap(mheap, flags, 0);
	return surplus * GOMEM_PAGE_SIZE;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mheap_surplus);

/* gomem_pagealloc_next_arena() under the mheap's lock. */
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
