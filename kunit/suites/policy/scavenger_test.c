// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "pages/sysmem.h"
#include "policy/scavenger.h"

#define OBJECTS 8192

/* Under gomem_scavenger_mutex, so that these are the only ticks. */
static void tick(unsigned int n)
{
	while (n--)
		gomem_scavenger_tick();
}

static void make_a_peak(void **objects)
{
	unsigned int i;

	for (i = 0; i < OBJECTS; i++)
		objects[i] = gomem_alloc(1 + test_random(3000), GFP_KERNEL);
	test_free_all(objects, OBJECTS);
}

static void a_single_peak_is_returned_at_once(struct kunit *test)
{
	void **objects = test_array(test, OBJECTS);

	if (gomem_debug_flags & GOMEM_QUARANTINE)
		kunit_skip(test, "the quarantine holds on to memory");
	gomem_trim();
	mutex_lock(&gomem_scavenger_mutex);
	make_a_peak(objects);
	/* The peak was 12 MiB. What is left is the spans that the bins' objects are in. */
	KUNIT_EXPECT_LT(test, test_stats().heap_inuse + test_stats().heap_idle, 4 * SZ_1M);
	mutex_unlock(&gomem_scavenger_mutex);
}

static void a_peak_that_repeats_is_kept_briefly(struct kunit *test)
{
	void **objects = test_array(test, OBJECTS);
	unsigned int round;
	u64 held;

	if (gomem_debug_flags & GOMEM_QUARANTINE)
		kunit_skip(test, "the quarantine holds on to memory");
	gomem_trim();

	mutex_lock(&gomem_scavenger_mutex);
	for (round = 0; round < 12; round++)
		make_a_peak(objects);
	held = test_stats().sys;
	KUNIT_EXPECT_GT(test, held, 6 * SZ_1M);
	tick(5);
	KUNIT_EXPECT_LT(test, test_stats().sys, held);
	tick(12);
	/* With nothing left to do, it asks for no other. */
	KUNIT_EXPECT_FALSE(test, gomem_scavenger_tick());
	mutex_unlock(&gomem_scavenger_mutex);
	KUNIT_EXPECT_EQ(test, test_stats().heap_inuse + test_stats().heap_idle, 0);
}

static void a_cache_in_use_is_left_alone(struct kunit *test)
{
	unsigned int i;
	u64 grows;

	if (gomem_debug_flags & GOMEM_QUARANTINE)
		kunit_skip(test, "the quarantine needs ever new objects");
	gomem_trim();
	gomem_free(gomem_alloc(100, GFP_KERNEL));
	grows = test_stats().grows;

	mutex_lock(&gomem_scavenger_mutex);
	for (i = 0; i < 20; i++) {
		gomem_free(gomem_alloc(100, GFP_KERNEL));
		tick(1);
		KUNIT_EXPECT_NE(test, test_stats().cached, 0);
	}
	mutex_unlock(&gomem_scavenger_mutex);
	KUNIT_EXPECT_EQ(test, test_stats().grows, grows);
}

static unsigned int fill_to_the_limit(void **objects, size_t size, gfp_t gfp)
{
	unsigned int n;

	for (n = 0; n < OBJECTS; n++) {
		objects[n] = gomem_alloc(size, gfp | __GFP_NOWARN);
		if (!objects[n])
			break;
	}
	return n;
}

static void the_limit_holds_and_frees_make_room(struct kunit *test)
{
	static const size_t sizes[] = { 1000, 100000, 3000, 40000 };
	void *extra, **objects = test_array(test, OBJECTS);
	unsigned int i, n;

	gomem_trim();
	WRITE_ONCE(gomem_limit, test_stats().sys + SZ_4M);
	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		n = fill_to_the_limit(objects, sizes[i], GFP_KERNEL);
		KUNIT_EXPECT_LE(test, test_stats().sys, gomem_limit);
		KUNIT_EXPECT_GT(test, test_stats().heap_inuse, 3 * SZ_1M);
		KUNIT_EXPECT_GT(test, n * sizes[i], SZ_1M);
		test_free_all(objects, n);
	}

	n = fill_to_the_limit(objects, 1000, GFP_ATOMIC);
	KUNIT_EXPECT_LT(test, n, OBJECTS);
	test_expect_reports("");
	KUNIT_EXPECT_NULL(test, gomem_alloc(SZ_2M, GFP_KERNEL));
	KUNIT_EXPECT_TRUE(test, test_logged("no room", "limit"));
	KUNIT_EXPECT_NULL(test, gomem_kvalloc(SZ_8M, GFP_KERNEL | __GFP_NOWARN));
	extra = gomem_alloc(SZ_2K, GFP_KERNEL | __GFP_NOFAIL);
	KUNIT_EXPECT_NOT_NULL(test, extra);
	gomem_free(extra);
	test_free_all(objects, n);
	WRITE_ONCE(gomem_limit, 0);
}

static void atomic_callers_recover_at_the_limit(struct kunit *test)
{
	void *p, **objects = test_array(test, OBJECTS);
	unsigned int n;

	if (gomem_debug_flags)
		kunit_skip(test, "debugging changes what fits");
	gomem_trim();
	WRITE_ONCE(gomem_limit, test_stats().sys + SZ_4M);
	n = fill_to_the_limit(objects, SZ_64K, GFP_ATOMIC);
	/* These stay in this CPU's cache, where they are of no use to another size. */
	test_free_all(objects, 8);
	p = gomem_alloc(SZ_128K - SZ_8K, GFP_ATOMIC | __GFP_NOWARN);
	WRITE_ONCE(gomem_limit, 0);
	KUNIT_EXPECT_NOT_NULL(test, p);
	gomem_free(p);
	test_free_all(objects, n);
}

static long cache_something(void *unused)
{
	gomem_free(gomem_alloc(SZ_256K, GFP_KERNEL));
	return 0;
}

static void noretry_is_refused_without_waiting(struct kunit *test)
{
	unsigned long sleeps;
	void *p;

	gomem_trim();
	work_on_cpu(cpumask_last(cpu_online_mask), cache_something, NULL);
	WRITE_ONCE(gomem_limit, test_stats().sys + SZ_64K);
	sleeps = current->nvcsw;
	p = gomem_alloc(SZ_1M, GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);
	sleeps = current->nvcsw - sleeps;
	WRITE_ONCE(gomem_limit, 0);
	KUNIT_EXPECT_NULL(test, p);
	/* There, any spinlock may sleep. */
	if (!IS_ENABLED(CONFIG_PREEMPT_RT))
		KUNIT_EXPECT_EQ(test, sleeps, 0);
	gomem_free(p);
}

static void idle_pages_make_room_for_vmalloc(struct kunit *test)
{
	size_t size = KMALLOC_MAX_SIZE + GOMEM_PAGE_SIZE;
	void *p;

	if (gomem_debug_flags || size > SZ_64M)
		kunit_skip(test, "the sizes would be others");
	gomem_trim();
	mutex_lock(&gomem_scavenger_mutex);
	/* The second time the pages stay. A pass then frees the spare descriptors. */
	gomem_free(gomem_alloc(SZ_2M, GFP_KERNEL));
	gomem_free(gomem_alloc(SZ_2M, GFP_KERNEL));
	gomem_scavenger_tick();
	rcu_barrier();
	WRITE_ONCE(gomem_limit, test_stats().sys + size);
	p = gomem_kvalloc(size, GFP_KERNEL);
	WRITE_ONCE(gomem_limit, 0);
	mutex_unlock(&gomem_scavenger_mutex);
	KUNIT_EXPECT_NOT_NULL(test, p);
	gomem_free(p);
}

static void large_spares_do_not_pile_up_between_passes(struct kunit *test)
{
	unsigned int step, n = 32;
	void **objects = test_array(test, n);
	u64 before;

	if (gomem_debug_flags)
		kunit_skip(test, "debugging changes what is kept");
	gomem_trim();
	before = test_stats().sys;
	mutex_lock(&gomem_scavenger_mutex);
	for (step = 0; step < 4000; step++) {
		unsigned int i = test_random(n);
		size_t octave = SZ_64K << test_random(5);

		gomem_free(objects[i]);
		objects[i] = gomem_alloc(octave + test_random(octave), GFP_KERNEL);
	}
	mutex_unlock(&gomem_scavenger_mutex);
	/* Up to 30 MiB are live at times, and bins may hold 12. */
	KUNIT_EXPECT_LE(test, test_stats().sys - before, 100 * SZ_1M);
	test_free_all(objects, n);
}

GOMEM_SUITE(scavenger,
	    KUNIT_CASE(a_single_peak_is_returned_at_once),
	    KUNIT_CASE(a_peak_that_repeats_is_kept_briefly),
	    KUNIT_CASE(large_spares_do_not_pile_up_between_passes),
	    KUNIT_CASE(a_cache_in_use_is_left_alone),
	    KUNIT_CASE(the_limit_holds_and_frees_make_room),
	    KUNIT_CASE(atomic_callers_recover_at_the_limit),
	    KUNIT_CASE(noretry_is_refused_without_waiting),
	    KUNIT_CASE(idle_pages_make_room_for_vmalloc));
