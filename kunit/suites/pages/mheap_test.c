// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "caches/spans.h"
#include "pages/arena.h"

static struct gomem_mheap *private_mheap(struct kunit *test)
{
	struct gomem_mheap *mheap = kunit_kzalloc(test, sizeof(*mheap), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, mheap);
	gomem_trim();
	gomem_mheap_init(mheap, numa_mem_id(), 0);
	return mheap;
}

static struct gomem_mspan *new_span(struct kunit *test, struct gomem_mheap *mheap, u32 bytes)
{
	struct gomem_request req = {
		.gfp = GFP_KERNEL, .effort = GOMEM_GROW_CHEAPLY, .align = gomem_natural_align(bytes)
	};
	struct gomem_mspan *span = gomem_span_create(test_class(test, SZ_4M, false), mheap, bytes,
						     &req);

	KUNIT_ASSERT_NOT_NULL(test, span);
	KUNIT_ASSERT_TRUE(test, IS_ALIGNED((unsigned long)span->base, req.align));
	return span;
}

static void free_span(struct gomem_mspan *span)
{
	LIST_HEAD(empty);

	list_add(&span->list, &empty);
	gomem_spans_free(&empty);
}

static void spans_are_mapped_and_all_pages_go_back(struct kunit *test)
{
	struct gomem_mheap *mheap = private_mheap(test);
	void **spans = test_array(test, 64);
	unsigned int step;

	for (step = 0; step < 2000 + 64; step++) {
		unsigned int i = step < 2000 ? test_random(64) : step - 2000;
		struct gomem_mspan *span = spans[i];

		if (span) {
			KUNIT_ASSERT_PTR_EQ(test, gomem_arena_span(&gomem_arenas, span->base),
					    span);
			KUNIT_ASSERT_PTR_EQ(test,
					    gomem_arena_span(&gomem_arenas,
							     span->base + span->bytes - 1),
					    span);
			free_span(span);
			spans[i] = NULL;
		} else if (step < 2000) {
			spans[i] = new_span(test, mheap, (1 + test_random(24)) * SZ_8K);
		}
	}
	KUNIT_EXPECT_EQ(test, mheap->pages.nr_free, mheap->pages.nr_owned);
	KUNIT_EXPECT_EQ(test, gomem_pagealloc_verify(&mheap->pages), 0);
	gomem_mheap_destroy(mheap);
	KUNIT_EXPECT_EQ(test, test_stats().heap_inuse, 0);
}

static void a_small_user_holds_little(struct kunit *test)
{
	struct gomem_mheap *mheap = private_mheap(test);

	free_span(new_span(test, mheap, SZ_8K));
	KUNIT_EXPECT_GE(test, gomem_mheap_idle_bytes(mheap), SZ_8K);
	KUNIT_EXPECT_LE(test, gomem_mheap_idle_bytes(mheap), SZ_64K);
	gomem_mheap_destroy(mheap);
}

static void pages_stay_idle_only_for_a_load_that_repeats(struct kunit *test)
{
	struct gomem_mheap *mheap = private_mheap(test);
	u64 grows;

	free_span(new_span(test, mheap, SZ_1M));
	KUNIT_EXPECT_LE(test, gomem_mheap_idle_bytes(mheap), SZ_64K);
	free_span(new_span(test, mheap, SZ_1M));
	KUNIT_EXPECT_GE(test, gomem_mheap_idle_bytes(mheap), SZ_1M);
	grows = test_stats().grows;
	free_span(new_span(test, mheap, SZ_1M));
	KUNIT_EXPECT_EQ(test, test_stats().grows, grows);
	gomem_mheap_destroy(mheap);
}

static void scattered_idle_pages_are_traded_at_the_peak(struct kunit *test)
{
	struct gomem_mheap *mheap = private_mheap(test);
	void **spans = test_array(test, 32);
	struct gomem_mspan *large;
	unsigned long owned;
	unsigned int i;

	/* Cut one block into spans, and free every other one. */
	mheap->max_idle = SZ_4M / GOMEM_PAGE_SIZE;
	free_span(new_span(test, mheap, SZ_2M));
	for (i = 0; i < 32; i++)
		spans[i] = new_span(test, mheap, SZ_64K);
	for (i = 0; i < 32; i += 2)
		free_span(spans[i]);
	owned = mheap->pages.nr_owned;

	large = new_span(test, mheap, SZ_512K);
	KUNIT_EXPECT_EQ(test, mheap->pages.nr_owned, owned);
	KUNIT_EXPECT_GT(test, mheap->peak, owned);
	free_span(large);
	for (i = 1; i < 32; i += 2)
		free_span(spans[i]);
	gomem_mheap_destroy(mheap);
}

/* Leave @mheap with one run of @bytes idle. */
static void make_idle(struct kunit *test, struct gomem_mheap *mheap, u32 bytes)
{
	mheap->max_idle = bytes / GOMEM_PAGE_SIZE;
	free_span(new_span(test, mheap, bytes));
}

static void only_pages_that_stayed_idle_are_surplus(struct kunit *test)
{
	struct gomem_mheap *mheap = private_mheap(test);
	bool more = false;
	size_t idle;

	make_idle(test, mheap, SZ_1M);
	idle = gomem_mheap_idle_bytes(mheap);
	KUNIT_EXPECT_EQ(test, gomem_mheap_surplus(mheap, &more), 0);
	KUNIT_EXPECT_TRUE(test, more);
	KUNIT_EXPECT_EQ(test, gomem_mheap_surplus(mheap, &more), idle);
	make_idle(test, mheap, SZ_1M);
	KUNIT_EXPECT_EQ(test, gomem_mheap_surplus(mheap, &more), idle - SZ_1M);
	gomem_mheap_destroy(mheap);
}

static void release_takes_the_highest_and_keeps_dropping_the_lock(struct kunit *test)
{
	struct gomem_mheap *mheap = private_mheap(test);
	void *base;
	u64 locks;

	make_idle(test, mheap, SZ_4M);
	KUNIT_ASSERT_EQ(test, gomem_mheap_idle_bytes(mheap), SZ_4M);
	base = gomem_page_address(mheap->pages.search);

	locks = test_stats().lock_acquisitions;
	KUNIT_EXPECT_EQ(test, gomem_mheap_release(mheap, 3 * SZ_1M, true), 3 * SZ_1M);
	/* The heap's lock and the map's, for each 64 pages. */
	KUNIT_EXPECT_GE(test, test_stats().lock_acquisitions - locks, 2 * 3 * SZ_1M / SZ_512K);
	KUNIT_EXPECT_TRUE(test, gomem_owns(base + SZ_1M - 1));
	KUNIT_EXPECT_FALSE(test, gomem_owns(base + SZ_1M));
	gomem_mheap_destroy(mheap);
}

static void the_last_resort_is_one_kernel_page(struct kunit *test)
{
	struct gomem_request req = { GFP_KERNEL, NUMA_NO_NODE, GOMEM_GROW_HARD };
	struct gomem_class *class = test_class(test, 64, false);
	struct gomem_mspan *span;

	gomem_trim();
	span = gomem_span_create(class, gomem_mheap_of(numa_mem_id(), GOMEM_MHEAP_NORMAL),
				 gomem_class_least_span(class), &req);
	KUNIT_ASSERT_NOT_NULL(test, span);
	KUNIT_EXPECT_EQ(test, test_stats().heap_inuse + test_stats().heap_idle, PAGE_SIZE);
	free_span(span);
	KUNIT_EXPECT_EQ(test, test_stats().heap_inuse, 0);
}

GOMEM_SUITE(mheap,
	    KUNIT_CASE(spans_are_mapped_and_all_pages_go_back),
	    KUNIT_CASE(a_small_user_holds_little),
	    KUNIT_CASE(pages_stay_idle_only_for_a_load_that_repeats),
	    KUNIT_CASE(scattered_idle_pages_are_traded_at_the_peak),
	    KUNIT_CASE(only_pages_that_stayed_idle_are_surplus),
	    KUNIT_CASE(release_takes_the_highest_and_keeps_dropping_the_lock),
	    KUNIT_CASE(the_last_resort_is_one_kernel_page));
