// SPDX-License-Identifier: GPL-2.0
/* Each case puts free memory in some of the places where it can rest, and sees what moves it. */
#include "test.h"
#include "caches/bin.h"
#include "compat/kasan.h"
#include "objects/object.h"
#include "pages/sysmem.h"
#include "policy/reclaim.h"
#include "policy/scavenger.h"

#define NOWAIT	(GFP_NOWAIT | __GFP_NOWARN)

/* A new heap in an empty gomem, with the scavenger stopped. Objects go with the heap. */
static struct gomem_heap *start(struct kunit *test)
{
	struct gomem_heap *heap;

	if (gomem_debug_flags)
		kunit_skip(test, "debugging changes what is cached");
	if (num_online_cpus() < 2)
		kunit_skip(test, "needs another CPU");
	heap = gomem_heap_create(test->name);
	KUNIT_ASSERT_NOT_NULL(test, heap);
	gomem_trim();
	mutex_lock(&gomem_scavenger_mutex);
	return heap;
}

static void finish(struct gomem_heap *heap)
{
	WRITE_ONCE(gomem_limit, 0);
	mutex_unlock(&gomem_scavenger_mutex);
	gomem_heap_destroy(heap);
}

static long inuse(struct gomem_heap *heap)
{
	return atomic_long_read(&heap->inuse);
}

static size_t reclaim(struct gomem_heap *heap, unsigned int what)
{
	return gomem_reclaim(GOMEM_SCOPE(heap), what, SIZE_MAX);
}

static void leave_no_room(struct gomem_heap *heap)
{
	WRITE_ONCE(heap->limit, inuse(heap));
}

/* Leave a span of 256 KiB in this CPU's bin. */
static long fill_bin(void *heap)
{
	gomem_free(gomem_heap_alloc(heap, SZ_256K, GFP_KERNEL));
	return 0;
}

static void fill_other_bin(struct gomem_heap *heap)
{
	work_on_cpu(cpumask_last(cpu_online_mask), fill_bin, heap);
}

/* Leave @n spans of 64 KiB in this CPU's bin and in the transfer cache of the returned mcentral. */
static struct gomem_mcentral *fill_transfer_cache(struct kunit *test, struct gomem_heap *heap,
						  unsigned int n)
{
	struct gomem_class *class = gomem_class_get(heap, gomem_id_for(SZ_64K, false), GFP_KERNEL);
	void **objects = test_array(test, n);
	unsigned int round, i;

	for (round = 0; round < 12; round++) {
		for (i = 0; i < n; i++)
			objects[i] = gomem_heap_alloc(heap, SZ_64K, GFP_KERNEL);
		test_free_all(objects, n);
	}
	return gomem_mcentral_of(class, gomem_home_mheap(class));
}

static unsigned int in_bin(struct gomem_mcentral *central)
{
	return gomem_bin_of(central->class, raw_smp_processor_id())->nr;
}

/*
 * Allocate @n objects, and free those that begin in the first @pages pages of a span,
 * except for the span's last. Nothing stays in a bin or a transfer cache.
 */
static void free_leading_pages(struct kunit *test, struct gomem_heap *heap, unsigned int n,
			       unsigned int pages)
{
	struct gomem_cache *cache = gomem_heap_cache_create(heap, "holed", 1700, 0, 0, NULL);
	void **objects = test_array(test, n);
	unsigned int i;

	KUNIT_EXPECT_TRUE(test, gomem_cache_alloc_bulk(cache, GFP_KERNEL, n, objects));
	for (i = 0; i < n; i++) {
		struct gomem_mspan *span = gomem_span_of(objects[i]);
		size_t offset = kasan_reset_tag(objects[i]) - span->base;

		if (offset < pages * GOMEM_PAGE_SIZE &&
		    offset + 2 * span->class->stride <= span->bytes)
			gomem_free(objects[i]);
	}
	reclaim(heap, GOMEM_RECLAIM_CACHES);
}

/* Leave idle pages in an mheap that ordinary allocations do not use. */
static void make_idle_pages(struct gomem_heap *heap)
{
	unsigned int i;

	/* Pages stay only if a load repeats. */
	for (i = 0; i < 3; i++)
		gomem_free(gomem_heap_alloc(heap, SZ_2M, GFP_KERNEL | __GFP_RECLAIMABLE));
}

static void transfer_empties_only_transfer_caches(struct kunit *test)
{
	struct gomem_heap *heap = start(test);
	struct gomem_mcentral *central = fill_transfer_cache(test, heap, 40);
	unsigned int cached = central->cache.nr, capacity = central->capacity;

	KUNIT_EXPECT_GE(test, cached, 24);
	KUNIT_EXPECT_EQ(test, reclaim(heap, GOMEM_RECLAIM_FREE_PAGES), 0);
	KUNIT_EXPECT_EQ(test, reclaim(gomem_this_heap(), GOMEM_RECLAIM_TRANSFER), 0);
	KUNIT_EXPECT_EQ(test, gomem_reclaim(GOMEM_SCOPE(heap), GOMEM_RECLAIM_TRANSFER, 1), SZ_128K);
	KUNIT_EXPECT_EQ(test, reclaim(heap, GOMEM_RECLAIM_TRANSFER), (cached - 2) * SZ_64K);
	KUNIT_EXPECT_EQ(test, central->capacity, capacity / 2);
	KUNIT_EXPECT_EQ(test, in_bin(central), 40 - cached);
	finish(heap);
}

static void this_cpu_and_all_cpus_empty_bins(struct kunit *test)
{
	struct gomem_heap *heap = start(test);

	fill_bin(heap);
	fill_other_bin(heap);
	reclaim(heap, GOMEM_RECLAIM_SPARE | GOMEM_RECLAIM_FREE_PAGES);
	KUNIT_EXPECT_EQ(test, inuse(heap), 2 * SZ_256K);
	reclaim(heap, GOMEM_RECLAIM_THIS_CPU);
	KUNIT_EXPECT_EQ(test, inuse(heap), SZ_256K);
	reclaim(heap, GOMEM_RECLAIM_ALL_CPUS);
	KUNIT_EXPECT_EQ(test, inuse(heap), 0);
	finish(heap);
}

static void free_pages_takes_from_any_span(struct kunit *test)
{
	struct gomem_heap *heap = start(test);
	long before;

	free_leading_pages(test, heap, 1000, 1);
	before = inuse(heap);
	KUNIT_EXPECT_EQ(test, reclaim(heap, GOMEM_RECLAIM_FRAGMENTED), 0);
	reclaim(heap, GOMEM_RECLAIM_FREE_PAGES);
	KUNIT_EXPECT_LE(test, inuse(heap), before - SZ_128K);
	finish(heap);
}

static void only_a_thorough_reclaim_is_unbounded(struct kunit *test)
{
	struct gomem_heap *heap = start(test);

	free_leading_pages(test, heap, 24000, GOMEM_MAX_HOLED_SPAN / GOMEM_PAGE_SIZE);
	KUNIT_EXPECT_GT(test, reclaim(heap, GOMEM_RECLAIM_FRAGMENTED), SZ_1M);
	KUNIT_EXPECT_GT(test, reclaim(heap, GOMEM_RECLAIM_FRAGMENTED | GOMEM_RECLAIM_THOROUGH),
			SZ_1M);
	KUNIT_EXPECT_EQ(test, reclaim(heap, GOMEM_RECLAIM_FRAGMENTED), 0);
	finish(heap);
}

static void idle_gives_pages_to_the_kernel(struct kunit *test)
{
	struct gomem_heap *heap = start(test);

	make_idle_pages(heap);
	reclaim(NULL, GOMEM_RECLAIM_CACHES);
	KUNIT_EXPECT_GE(test, test_stats().heap_idle, SZ_2M);
	KUNIT_EXPECT_GE(test, reclaim(NULL, GOMEM_RECLAIM_IDLE), SZ_2M);
	KUNIT_EXPECT_LT(test, test_stats().heap_idle, SZ_64K);
	finish(heap);
}

/* The caller may hold a scheduler's lock, under which the page allocator must not be called. */
static void a_free_with_interrupts_off_leaves_its_pages_idle(struct kunit *test)
{
	struct gomem_heap *heap = start(test);
	void *p = gomem_heap_alloc(heap, SZ_2M, GFP_KERNEL);

	local_irq_disable();
	gomem_free(p);
	local_irq_enable();
	KUNIT_EXPECT_GE(test, test_stats().heap_idle, SZ_2M);
	finish(heap);
}

static void deferred_waits_for_rcu(struct kunit *test)
{
	struct gomem_heap *heap = start(test);
	struct {
		struct rcu_head rcu;
	} *p = gomem_heap_alloc(heap, SZ_1M, GFP_KERNEL);

	gomem_free_rcu(p, rcu);
	reclaim(heap, GOMEM_RECLAIM_DEFERRED);
	KUNIT_EXPECT_EQ(test, inuse(heap), 0);
	finish(heap);
}

static void deferred_waits_for_the_worker(struct kunit *test)
{
	void **objects = test_array(test, 64);
	struct gomem_heap *heap = start(test);
	unsigned int round, i;

	/* The worker often finishes first, so try several times. */
	for (round = 0; round < 8; round++) {
		for (i = 0; i < 64; i++)
			objects[i] = gomem_heap_alloc(heap, SZ_1M, GFP_KERNEL);
		rcu_barrier();
		local_irq_disable();
		for (i = 0; i < 64; i++)
			gomem_free_nolock(objects[i]);
		local_irq_enable();
		reclaim(heap, GOMEM_RECLAIM_DEFERRED);
		KUNIT_EXPECT_EQ(test, inuse(heap), 0);
	}
	finish(heap);
}

static void other_classes_give_before_an_mheap_grows(struct kunit *test)
{
	struct gomem_heap *heap;
	unsigned int i;
	u64 before;

	if (GOMEM_KASAN)
		kunit_skip(test, "redzones change which spans fit in the freed ones");
	heap = start(test);
	fill_transfer_cache(test, heap, 100);
	reclaim(NULL, GOMEM_RECLAIM_IDLE);
	before = test_stats().sys;
	for (i = 0; i < 100; i++)
		KUNIT_EXPECT_NOT_NULL(test, gomem_heap_alloc(heap, SZ_32K, GFP_KERNEL));
	KUNIT_EXPECT_LT(test, test_stats().sys, before + SZ_1M);
	finish(heap);
}

static void at_its_peak_an_mheap_uses_even_small_transfer_caches(struct kunit *test)
{
	struct gomem_heap *heap = start(test);
	struct gomem_mcentral *central;
	unsigned int i;

	for (i = 0; i < 24; i++)
		KUNIT_EXPECT_NOT_NULL(test, gomem_heap_alloc(heap, SZ_1M, GFP_KERNEL));
	central = fill_transfer_cache(test, heap, 40);
	KUNIT_EXPECT_GT(test, central->cache.nr, 0);
	KUNIT_EXPECT_NOT_NULL(test, gomem_heap_alloc(heap, SZ_4M, GFP_KERNEL));
	KUNIT_EXPECT_EQ(test, central->cache.nr, 0);
	finish(heap);
}

static void at_a_limit_transfer_caches_give_first(struct kunit *test)
{
	struct gomem_heap *heap = start(test);
	struct gomem_mcentral *central;
	unsigned int i, before;

	/* With so much in use, and below the peak, growth does not reclaim the transfer cache. */
	for (i = 0; i < 24; i++)
		KUNIT_EXPECT_NOT_NULL(test, gomem_heap_alloc(heap, SZ_1M, GFP_KERNEL));
	gomem_free(gomem_heap_alloc(heap, SZ_4M, GFP_KERNEL));
	central = fill_transfer_cache(test, heap, 40);
	before = in_bin(central);
	leave_no_room(heap);
	KUNIT_EXPECT_NOT_NULL(test, gomem_heap_alloc(heap, SZ_128K, NOWAIT));
	KUNIT_EXPECT_EQ(test, in_bin(central), before);
	KUNIT_EXPECT_GT(test, central->cache.nr, 0);
	finish(heap);
}

static void at_a_limit_this_cpu_gives_second(struct kunit *test)
{
	struct gomem_heap *heap = start(test);

	free_leading_pages(test, heap, 1000, 1);
	fill_bin(heap);
	leave_no_room(heap);
	KUNIT_EXPECT_NOT_NULL(test, gomem_heap_alloc(heap, SZ_256K - SZ_64K, NOWAIT));
	KUNIT_EXPECT_GE(test, reclaim(heap, GOMEM_RECLAIM_FREE_PAGES), SZ_128K);
	finish(heap);
}

static void at_a_limit_free_pages_give_third(struct kunit *test)
{
	struct gomem_heap *heap = start(test);

	free_leading_pages(test, heap, 1000, 1);
	leave_no_room(heap);
	KUNIT_EXPECT_NOT_NULL(test, gomem_heap_alloc(heap, SZ_64K, NOWAIT));
	finish(heap);
}

static void at_a_limit_idle_pages_give_fourth(struct kunit *test)
{
	struct gomem_heap *heap = start(test);

	make_idle_pages(heap);
	/* Idle pages make no room under a heap's own limit, so they stay. */
	WRITE_ONCE(heap->limit, SZ_64K);
	KUNIT_EXPECT_NULL(test, gomem_heap_alloc(heap, SZ_1M, NOWAIT));
	KUNIT_EXPECT_GE(test, test_stats().heap_idle, SZ_2M);

	WRITE_ONCE(heap->limit, 0);
	WRITE_ONCE(gomem_limit, test_stats().sys);
	KUNIT_EXPECT_NOT_NULL(test, gomem_heap_alloc(heap, SZ_1M, NOWAIT));
	finish(heap);
}

static void at_a_limit_other_cpus_give_last(struct kunit *test)
{
	struct gomem_heap *heap = start(test);

	fill_other_bin(heap);
	leave_no_room(heap);
	KUNIT_EXPECT_NULL(test, gomem_heap_alloc(heap, SZ_128K, NOWAIT));
	KUNIT_EXPECT_NULL(test,
			  gomem_heap_alloc(heap, SZ_128K, NOWAIT | GFP_KERNEL | __GFP_NORETRY));
	KUNIT_EXPECT_NOT_NULL(test, gomem_heap_alloc(heap, SZ_128K, GFP_KERNEL));
	finish(heap);
}

/* One pass is too few for the other CPU's bin to count as idle. */
static void fail_until_the_next_pass(struct kunit *test, struct gomem_heap *heap)
{
	KUNIT_EXPECT_NULL(test, gomem_heap_alloc(heap, SZ_128K, NOWAIT));
	gomem_scavenger_tick();
	KUNIT_EXPECT_NOT_NULL(test, gomem_heap_alloc(heap, SZ_128K, NOWAIT));
	finish(heap);
}

static void the_scavenger_makes_room_under_a_heaps_limit(struct kunit *test)
{
	struct gomem_heap *heap = start(test);

	fill_other_bin(heap);
	leave_no_room(heap);
	fail_until_the_next_pass(test, heap);
}

static void the_scavenger_makes_room_under_the_total_limit(struct kunit *test)
{
	struct gomem_heap *heap = start(test);

	fill_other_bin(heap);
	reclaim(NULL, GOMEM_RECLAIM_IDLE);
	rcu_barrier();
	WRITE_ONCE(gomem_limit, test_stats().sys + SZ_64K);
	fail_until_the_next_pass(test, heap);
}

GOMEM_SUITE(reclaim,
	    KUNIT_CASE(transfer_empties_only_transfer_caches),
	    KUNIT_CASE(this_cpu_and_all_cpus_empty_bins),
	    KUNIT_CASE(free_pages_takes_from_any_span),
	    KUNIT_CASE(only_a_thorough_reclaim_is_unbounded),
	    KUNIT_CASE(idle_gives_pages_to_the_kernel),
	    KUNIT_CASE(a_free_with_interrupts_off_leaves_its_pages_idle),
	    KUNIT_CASE(deferred_waits_for_rcu),
	    KUNIT_CASE(deferred_waits_for_the_worker),
	    KUNIT_CASE(other_classes_give_before_an_mheap_grows),
	    KUNIT_CASE(at_its_peak_an_mheap_uses_even_small_transfer_caches),
	    KUNIT_CASE(at_a_limit_transfer_caches_give_first),
	    KUNIT_CASE(at_a_limit_this_cpu_gives_second),
	    KUNIT_CASE(at_a_limit_free_pages_give_third),
	    KUNIT_CASE(at_a_limit_idle_pages_give_fourth),
	    KUNIT_CASE(at_a_limit_other_cpus_give_last),
	    KUNIT_CASE(the_scavenger_makes_room_under_a_heaps_limit),
	    KUNIT_CASE(the_scavenger_makes_room_under_the_total_limit));
