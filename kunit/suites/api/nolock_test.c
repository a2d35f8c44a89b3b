// SPDX-License-Identifier: GPL-2.0
/* Here the interrupted context is only acted; kunit/nolock has real ones. */
#include "test.h"
#include "caches/mcache.h"
#include "caches/reserve.h"
#include "policy/scavenger.h"

#include <linux/delay.h>

#define MANY 3000

struct interruption {
	unsigned long flags, index, locks;
};

static unsigned long locks_taken(void)
{
	return this_cpu_read(gomem_events[GOMEM_LOCKS]);
}

static void interrupt_gomem(struct interruption *in)
{
	local_irq_save(in->flags);
	in->index = gomem_mcache_enter();
	in->locks = locks_taken();
}

static void resume(struct kunit *test, struct interruption *in)
{
	unsigned long locks = locks_taken() - in->locks;

	gomem_mcache_leave(in->index);
	local_irq_restore(in->flags);
	KUNIT_EXPECT_EQ(test, locks, 0);
}

/* As a module's own is, if that calls gomem_alloc_nolock(). */
static struct gomem_heap *heap_with_reserves(struct kunit *test, const char *settings)
{
	struct gomem_heap *heap = gomem_heap_create(test->name);

	KUNIT_ASSERT_NOT_NULL(test, heap);
	KUNIT_ASSERT_EQ(test, gomem_heap_configure(heap, settings), 0);
	heap->has_reserves = true;
	return heap;
}

static struct gomem_heap *plain_heap(struct kunit *test, const char *settings)
{
	if (gomem_debug_flags)
		kunit_skip(test, "redzones and the quarantine take memory of their own");
	return heap_with_reserves(test, settings);
}

static void use(struct gomem_heap *heap, size_t size)
{
	void *p = gomem_heap_alloc(heap, size, GFP_KERNEL);

	if (p)
		gomem_free(memset(p, 0xff, size));
}

/* Try for @n objects at once, and say how many there were. */
static unsigned int burst(struct kunit *test, struct gomem_heap *heap, size_t size, unsigned int n)
{
	void **objects = test_array(test, n);
	struct interruption in;
	unsigned int i, got = 0;

	interrupt_gomem(&in);
	for (i = 0; i < n; i++)
		got += !!(objects[i] = gomem_heap_alloc_nolock(heap, size, __GFP_ZERO));
	resume(test, &in);

	for (i = 0; i < n; i++) {
		if (!objects[i])
			continue;
		KUNIT_EXPECT_TRUE(test, IS_ALIGNED((unsigned long)objects[i], size & -size));
		KUNIT_EXPECT_TRUE(test, test_filled(objects[i], 0, size));
		memset(objects[i], 0xff, size);
	}
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).heap_objects, got);
	test_free_all(objects, n);
	irq_work_sync(&heap->refill);
	return got;
}

static void the_first_call_succeeds_for_a_size_in_use(struct kunit *test)
{
	struct gomem_heap *heap = heap_with_reserves(test, "limit=0");
	size_t size;

	for (size = 1; size <= SZ_8K; size += 1 + size / 2) {
		use(heap, size);
		KUNIT_EXPECT_EQ_MSG(test, burst(test, heap, size, 4), 4, "%zu B", size);
	}
	KUNIT_EXPECT_PTR_EQ(test, gomem_heap_alloc_nolock(heap, 0, 0), ZERO_SIZE_PTR);
	KUNIT_EXPECT_NULL(test, gomem_heap_alloc_nolock(heap, SIZE_MAX, 0));
	KUNIT_EXPECT_NULL(test, gomem_heap_alloc_nolock(heap, GOMEM_MAX_SIZED + 1, 0));
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).alloc_failures, 2);
	gomem_heap_destroy(heap);
}

static void a_failure_makes_the_next_call_succeed(struct kunit *test)
{
	struct gomem_heap *heap = gomem_heap_create(test->name);

	KUNIT_ASSERT_NOT_NULL(test, heap);
	KUNIT_EXPECT_EQ(test, burst(test, heap, 100000, 1), 0);
	KUNIT_EXPECT_EQ(test, burst(test, heap, 100000, 1), 1);
	KUNIT_EXPECT_EQ(test, burst(test, heap, 100, 1), 0);
	KUNIT_EXPECT_LT(test, burst(test, heap, 100, 200), 200);
	KUNIT_EXPECT_EQ(test, burst(test, heap, 100, 200), 200);
	gomem_heap_destroy(heap);
}

static void a_free_refills_the_reserve(struct kunit *test)
{
	struct gomem_heap *heap = plain_heap(test, "limit=0");
	struct interruption in;
	unsigned int i, got = 0;

	use(heap, 200);
	interrupt_gomem(&in);
	for (i = 0; i < 1000; i++) {
		void *p = gomem_heap_alloc_nolock(heap, 200, 0);

		got += !!p;
		gomem_free_nolock(p);
	}
	resume(test, &in);
	KUNIT_EXPECT_EQ(test, got, 1000);
	gomem_heap_destroy(heap);
}

static void limits_and_injection_hold(struct kunit *test)
{
	struct gomem_heap *heap = plain_heap(test, "limit=64K");
	unsigned int i;

	for (i = 0; i < 4; i++)
		burst(test, heap, 4000, 100);
	KUNIT_EXPECT_NE(test, burst(test, heap, 4000, 100), 0);
	KUNIT_EXPECT_LE(test, test_heap_stats(heap).heap_inuse, SZ_64K);
	gomem_heap_destroy(heap);

	heap = heap_with_reserves(test, "fail_nth=3");
	use(heap, 64);
	KUNIT_EXPECT_EQ(test, burst(test, heap, 64, 4), 3);
	gomem_heap_destroy(heap);
}

static void reserves_and_deferred_frees_give_way_at_the_limit(struct kunit *test)
{
	struct gomem_heap *heap = plain_heap(test, "limit=1M");
	unsigned int i;
	void *p;

	burst(test, heap, SZ_256K, 1);
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).heap_inuse, SZ_1M);
	for (i = 0; i < 20; i++) {
		p = gomem_heap_alloc(heap, SZ_1M, GFP_KERNEL);
		KUNIT_EXPECT_NOT_NULL(test, p);
		gomem_free_nolock(p);
	}
	gomem_heap_destroy(heap);
}

static void construct(void *p)
{
	memset(p, 0x5a, 8);
}

static void free_every_kind(struct kunit *test, const char *settings)
{
	struct gomem_heap *heap = heap_with_reserves(test, settings);
	struct gomem_cache *cache = gomem_heap_cache_create(heap, "kept", 8, 0, 0, construct);
	void **objects = test_array(test, MANY);
	struct interruption in;
	unsigned int i;

	KUNIT_ASSERT_NOT_NULL(test, cache);
	for (i = 0; i < MANY; i++) {
		if (i < 3)
			objects[i] = gomem_heap_kvalloc(heap, (KMALLOC_MAX_SIZE + 1) >> 2 * i,
							GFP_KERNEL);
		else if (i % 4 == 0)
			objects[i] = gomem_heap_alloc_noscan(heap, 1 + i % 7, GFP_KERNEL);
		else if (i % 4 == 1)
			objects[i] = gomem_cache_alloc(cache, GFP_KERNEL);
		else
			objects[i] = gomem_heap_alloc(heap, i % 64 == 2 ? 3 * i : 48, GFP_KERNEL);
		KUNIT_ASSERT_NOT_NULL(test, objects[i]);
	}
	interrupt_gomem(&in);
	for (i = 0; i < MANY; i++)
		gomem_free_nolock(objects[i]);
	gomem_free_nolock(NULL);
	gomem_free_nolock(ZERO_SIZE_PTR);
	resume(test, &in);

	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).heap_objects, 0);
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).bad_frees, 0);
	KUNIT_EXPECT_EQ(test, gomem_verify(), 0);
	for (i = 0; i < MANY / 4; i++) {
		objects[i] = gomem_cache_alloc(cache, GFP_KERNEL);
		KUNIT_ASSERT_NOT_NULL(test, objects[i]);
		KUNIT_ASSERT_TRUE(test, test_filled(objects[i], 0x5a, 8));
	}
	/* Neither destroy may overtake these. */
	interrupt_gomem(&in);
	for (i = 0; i < MANY / 4; i++)
		gomem_free_nolock(objects[i]);
	resume(test, &in);
	gomem_cache_destroy(cache);
	gomem_trim();
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).heap_inuse, 0);
	gomem_free_nolock(gomem_heap_alloc(heap, SZ_1M, GFP_KERNEL));
	gomem_heap_destroy(heap);
}

static void a_free_never_fails(struct kunit *test)
{
	free_every_kind(test, "limit=0");
	free_every_kind(test, "profile_rate=1K");
	free_every_kind(test, "debug=all");
}

static void nobody_has_to_ask_for_a_deferred_free(struct kunit *test)
{
	struct gomem_class *class = test_class(test, SZ_1M, false);
	long frees = test_count(class, GOMEM_FREES);
	unsigned int i;

	gomem_free_nolock(gomem_alloc(SZ_1M, GFP_KERNEL));
	for (i = 0; i < 500 && test_count(class, GOMEM_FREES) == frees; i++)
		msleep(20);
	KUNIT_EXPECT_EQ(test, test_count(class, GOMEM_FREES), frees + 1);
}

static void misuse_is_reported_later(struct kunit *test)
{
	struct gomem_heap *heap = heap_with_reserves(test, "debug=redzone,track");
	char *twice = gomem_heap_alloc(heap, 50, GFP_KERNEL);
	char *over = gomem_heap_alloc_nolock(heap, 50, 0);
	struct interruption in;

	KUNIT_ASSERT_NOT_NULL(test, twice);
	KUNIT_ASSERT_NOT_NULL(test, over);
	test_expect_reports("BUG: gomem:");
	gomem_kasan_open(over, 64);
	over[50] = 1;
	interrupt_gomem(&in);
	gomem_free_nolock(twice);
	gomem_free_nolock(twice);
	gomem_free_nolock(over + 1);
	gomem_free_nolock(over);
	resume(test, &in);

	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).bad_frees, 2);
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).corruptions, 1);
	KUNIT_EXPECT_TRUE(test, test_logged("BUG: gomem: double free", ""));
	KUNIT_EXPECT_TRUE(test, test_logged("redzone overflow", ""));
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).heap_objects, 0);
	gomem_heap_destroy(heap);
}

static void a_write_after_free_is_reported_later(struct kunit *test)
{
	struct gomem_heap *heap = heap_with_reserves(test, "debug=poison");
	char *p;

	use(heap, 50);
	p = gomem_heap_alloc_nolock(heap, 50, 0);
	KUNIT_ASSERT_NOT_NULL(test, p);
	test_expect_reports("BUG: gomem:");
	gomem_free_nolock(p);
	gomem_kasan_open(p, 8);
	*p = 1;
	KUNIT_EXPECT_NULL(test, gomem_heap_alloc_nolock(heap, 50, 0));
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).corruptions, 1);
	KUNIT_EXPECT_TRUE(test, test_logged("write after free", ""));
	gomem_heap_destroy(heap);
}

static void a_reserve_outlasts_any_time_of_quiet(struct kunit *test)
{
	struct gomem_heap *heap = plain_heap(test, "limit=0");
	unsigned int i;

	use(heap, 200);
	mutex_lock(&gomem_scavenger_mutex);
	for (i = 0; i < 20; i++)
		gomem_scavenger_tick();
	mutex_unlock(&gomem_scavenger_mutex);
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).cached, 0);
	KUNIT_EXPECT_EQ(test, burst(test, heap, 200, 8), 8);
	gomem_heap_destroy(heap);
}

GOMEM_SUITE(nolock,
	    KUNIT_CASE(the_first_call_succeeds_for_a_size_in_use),
	    KUNIT_CASE(a_failure_makes_the_next_call_succeed),
	    KUNIT_CASE(a_free_refills_the_reserve),
	    KUNIT_CASE(limits_and_injection_hold),
	    KUNIT_CASE(reserves_and_deferred_frees_give_way_at_the_limit),
	    KUNIT_CASE(a_free_never_fails),
	    KUNIT_CASE(nobody_has_to_ask_for_a_deferred_free),
	    KUNIT_CASE(misuse_is_reported_later),
	    KUNIT_CASE(a_write_after_free_is_reported_later),
	    KUNIT_CASE(a_reserve_outlasts_any_time_of_quiet));
