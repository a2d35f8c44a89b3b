// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "caches/mcache.h"
#include "objects/object.h"
#include "policy/scavenger.h"

#include <linux/irq_work.h>
#include <linux/timer.h>

#define OBJECTS 3000

static void skip_if_debugging(struct kunit *test)
{
	if (gomem_debug_flags)
		kunit_skip(test, "debugging changes what is cached");
}

static void a_hit_takes_no_lock_and_reuses_the_newest(struct kunit *test)
{
	static const size_t sizes[] = { 8, 64, 1000, SZ_16K, SZ_64K, SZ_512K };
	unsigned int i, round;
	unsigned long locks;

	skip_if_debugging(test);
	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		void *first = gomem_alloc(sizes[i], GFP_KERNEL);

		gomem_free(first);
		locks = this_cpu_read(gomem_events[GOMEM_LOCKS]);
		for (round = 0; round < 100; round++) {
			void *p = gomem_alloc(sizes[i], GFP_KERNEL);

			gomem_free(p);
			KUNIT_ASSERT_PTR_EQ(test, p, first);
		}
		/* The scavenger may have come by. */
		KUNIT_EXPECT_LT(test, this_cpu_read(gomem_events[GOMEM_LOCKS]) - locks, 50);
	}
}

static void fill_and_empty(void **objects, unsigned int n, size_t size)
{
	unsigned int i;

	for (i = 0; i < n; i++)
		objects[i] = gomem_alloc(size, GFP_KERNEL);
	test_free_all(objects, n);
}

static void what_a_cpu_keeps_is_bounded(struct kunit *test)
{
	void **objects = test_array(test, OBJECTS);
	unsigned int round;
	size_t size;

	/* A load that comes once is not worth a large bin. */
	gomem_trim();
	fill_and_empty(objects, 40, SZ_256K);
	fill_and_empty(objects, OBJECTS, 1000);
	KUNIT_EXPECT_LE(test, test_stats().cached, SZ_1M);

	for (size = 64; size <= SZ_512K; size += size / 2) {
		for (round = 0; round < 3; round++)
			fill_and_empty(objects, min_t(size_t, OBJECTS, SZ_8M / size), size);
		KUNIT_EXPECT_LE(test, test_stats().cached, 12 * SZ_1M);
	}
}

static void a_bin_grows_to_a_load_that_repeats(struct kunit *test)
{
	void **objects = test_array(test, OBJECTS);
	unsigned long locks;
	unsigned int round;

	skip_if_debugging(test);
	gomem_trim();
	mutex_lock(&gomem_scavenger_mutex);
	fill_and_empty(objects, 200, 300);
	KUNIT_EXPECT_LE(test, test_stats().cached, SZ_32K);
	for (round = 0; round < 6; round++) {
		locks = this_cpu_read(gomem_events[GOMEM_LOCKS]);
		fill_and_empty(objects, 200, 300);
	}
	KUNIT_EXPECT_EQ(test, this_cpu_read(gomem_events[GOMEM_LOCKS]), locks);
	mutex_unlock(&gomem_scavenger_mutex);
}

/* Allocate and free @n objects of @cache, @rounds times. Returns the capacity of this CPU's bin. */
static unsigned int repeat_load(struct gomem_cache *cache, void **objects, unsigned int n,
				unsigned int rounds)
{
	unsigned int i;

	while (rounds--) {
		for (i = 0; i < n; i++)
			objects[i] = gomem_cache_alloc(cache, GFP_KERNEL);
		test_free_all(objects, n);
	}
	return gomem_bin_of(gomem_cache_class(cache), raw_smp_processor_id())->capacity;
}

static void a_bin_has_a_first_a_usual_and_a_largest_capacity(struct kunit *test)
{
	void **objects = test_array(test, OBJECTS);
	struct gomem_cache *cache;

	skip_if_debugging(test);
	gomem_trim();
	cache = test_cache(test, 64, 0);
	mutex_lock(&gomem_scavenger_mutex);
	KUNIT_EXPECT_LE(test, repeat_load(cache, objects, 1, 1), 16);
	KUNIT_EXPECT_EQ(test, repeat_load(cache, objects, OBJECTS, 1), 64);
	KUNIT_EXPECT_EQ(test, repeat_load(cache, objects, OBJECTS, 8), 256);
	mutex_unlock(&gomem_scavenger_mutex);
	gomem_cache_destroy(cache);
}

static void bins_share_their_cpus_budget(struct kunit *test)
{
	void **objects = test_array(test, 64);
	atomic_long_t *held = &raw_cpu_ptr(&gomem_mcaches)->capacity_bytes;
	size_t granted = 0, stride;
	struct gomem_cache *cache;
	struct gomem_heap *heap;
	unsigned int i;

	skip_if_debugging(test);
	gomem_trim();
	heap = gomem_heap_create(test->name);
	KUNIT_ASSERT_NOT_NULL(test, heap);
	mutex_lock(&gomem_scavenger_mutex);
	for (i = 0; i < 40; i++) {
		cache = gomem_heap_cache_create(heap, "large", SZ_16K, 0, 0, NULL);
		stride = gomem_cache_class(cache)->stride;
		granted += stride * repeat_load(cache, objects, 64, 7);
		KUNIT_EXPECT_LE(test, atomic_long_read(held), GOMEM_CPU_BYTES - SZ_1M);
	}
	/* Reclaim may have emptied earlier bins, so this sum has no upper bound. */
	KUNIT_EXPECT_GT(test, granted, GOMEM_CPU_BYTES - SZ_2M);

	/* The rest is kept so that a class that comes late still gets a bin. */
	cache = gomem_heap_cache_create(heap, "late", 1000, 0, 0, NULL);
	KUNIT_EXPECT_GT(test, repeat_load(cache, objects, 1, 1), 0);
	mutex_unlock(&gomem_scavenger_mutex);
	gomem_heap_destroy(heap);
}

static void a_bin_stays_small_near_a_limit(struct kunit *test)
{
	void **objects = test_array(test, 200);
	struct gomem_cache *cache;
	struct gomem_heap *heap;

	skip_if_debugging(test);
	gomem_trim();
	heap = gomem_heap_create(test->name);
	KUNIT_ASSERT_NOT_NULL(test, heap);
	gomem_heap_set_limit(heap, SZ_512K);
	cache = gomem_heap_cache_create(heap, "limited", 1000, 0, 0, NULL);
	KUNIT_EXPECT_LE(test, repeat_load(cache, objects, 200, 8), 8);
	gomem_heap_destroy(heap);
}

/* This holds for the objects that do not fit in the transfer cache. */
static void objects_freed_in_no_order_come_back_as_neighbours(struct kunit *test)
{
	unsigned int round, i, neighbours = 0, n = 16 * OBJECTS;
	void **objects = test_array(test, n);

	skip_if_debugging(test);
	for (round = 0; round < 4; round++) {
		for (i = 0, neighbours = 0; i < n; i++) {
			objects[i] = gomem_alloc(100, GFP_KERNEL);
			neighbours += i && abs(objects[i] - objects[i - 1]) < GOMEM_PAGE_SIZE;
		}
		for (i = 1; i < n; i++) {
			unsigned int other = test_random(i + 1);

			swap(objects[i], objects[other]);
		}
		test_free_all(objects, n);
	}
	KUNIT_EXPECT_GT(test, neighbours, n * 3 / 4);
}

static void a_class_has_no_bin_until_it_is_used(struct kunit *test)
{
	struct gomem_cache *cache = test_cache(test, 200, 0);
	struct gomem_class *class = gomem_cache_class(cache);
	unsigned int index, mine = gomem_bin_index_of(raw_smp_processor_id());

	KUNIT_EXPECT_PTR_EQ(test, rcu_access_pointer(class->bins[mine]), &gomem_closed_bin);
	gomem_cache_free(cache, gomem_cache_alloc(cache, GFP_KERNEL));
	for (index = 0; index < gomem_nr_bin_indexes(); index++)
		KUNIT_EXPECT_EQ(test, rcu_access_pointer(class->bins[index]) != &gomem_closed_bin,
				index == mine);
	gomem_cache_destroy(cache);
}

static long free_objects(void *objects)
{
	test_free_all(objects, OBJECTS);
	return 0;
}

static void the_transfer_cache_grows_to_a_load_that_repeats(struct kunit *test)
{
	void **objects = test_array(test, OBJECTS);
	struct gomem_mcentral *central;
	struct gomem_cache *cache;
	unsigned int round;

	skip_if_debugging(test);
	cache = test_cache(test, 64, 0);
	mutex_lock(&gomem_scavenger_mutex);
	for (round = 0; round < 12; round++) {
		KUNIT_EXPECT_TRUE(test,
				  gomem_cache_alloc_bulk(cache, GFP_KERNEL, OBJECTS, objects));
		central = gomem_mcentral_of(gomem_cache_class(cache),
					    gomem_home_mheap(gomem_cache_class(cache)));
		work_on_cpu(cpumask_last(cpu_online_mask), free_objects, objects);
		if (!round)
			KUNIT_EXPECT_EQ(test, central->cache.nr, 0);
	}
	KUNIT_EXPECT_GT(test, central->cache.nr, OBJECTS / 2);
	gomem_scavenger_tick();
	KUNIT_EXPECT_EQ(test, central->cache.nr, 0);
	mutex_unlock(&gomem_scavenger_mutex);
	gomem_cache_destroy(cache);
}

/* How many objects of @size the transfer cache holds after a load of @n has repeated. */
static unsigned int transfer_cache_after(struct kunit *test, size_t size, unsigned int n)
{
	struct gomem_cache *cache = test_cache(test, size, 0);
	struct gomem_class *class = gomem_cache_class(cache);
	void **objects = test_array(test, n);

	mutex_lock(&gomem_scavenger_mutex);
	repeat_load(cache, objects, n, 12);
	n = gomem_mcentral_of(class, gomem_home_mheap(class))->cache.nr;
	mutex_unlock(&gomem_scavenger_mutex);
	gomem_cache_destroy(cache);
	return n;
}

static void the_transfer_cache_is_bounded(struct kunit *test)
{
	unsigned int large;

	skip_if_debugging(test);
	KUNIT_EXPECT_EQ(test, transfer_cache_after(test, 64, 12000), 8192);
	/* With KASAN's redzones, a few less fit. */
	large = transfer_cache_after(test, SZ_256K, 160);
	KUNIT_EXPECT_LE(test, large, SZ_32M / SZ_256K);
	KUNIT_EXPECT_GE(test, large, SZ_32M / SZ_256K - 4);
}

static void a_class_begins_with_its_smallest_span(struct kunit *test)
{
	struct gomem_heap *heap = gomem_heap_create(test->name);

	KUNIT_ASSERT_NOT_NULL(test, heap);
	KUNIT_EXPECT_NOT_NULL(test, gomem_heap_alloc(heap, 1500, GFP_KERNEL));
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).heap_inuse, GOMEM_PAGE_SIZE);
	gomem_heap_destroy(heap);
}

static void reclaimable_objects_have_a_bin(struct kunit *test)
{
	void *first = gomem_alloc(120, GFP_KERNEL | __GFP_RECLAIMABLE);
	struct gomem_class *class;

	KUNIT_ASSERT_NOT_NULL(test, first);
	class = gomem_span_of(first)->class;
	KUNIT_EXPECT_EQ(test, gomem_span_of(first)->mheap->kind, GOMEM_MHEAP_RECLAIMABLE);
	gomem_free(first);
	KUNIT_EXPECT_GT(test, gomem_bin_of(class, raw_smp_processor_id())->capacity, 0);
}

static void any_cpu_may_free(struct kunit *test)
{
	void **objects = test_array(test, OBJECTS);
	unsigned int i, cpu;

	for_each_online_cpu(cpu) {
		for (i = 0; i < OBJECTS; i++)
			objects[i] = gomem_alloc_noscan(1 + test_random(1 << test_random(17)),
							GFP_KERNEL);
		work_on_cpu(cpu, free_objects, objects);
	}
	gomem_trim();
	KUNIT_EXPECT_EQ(test, test_stats().heap_inuse, 0);
}

static DECLARE_COMPLETION(done);
static unsigned int failures;

static void use_every_path(void)
{
	static const size_t sizes[] = { 3, 64, 3000, SZ_64K };
	void *objects[40];
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(objects); i++) {
		size_t size = sizes[i % ARRAY_SIZE(sizes)];

		objects[i] = gomem_alloc_noscan(size, GFP_ATOMIC | __GFP_ZERO);
		failures += !objects[i] || !test_filled(objects[i], 0, size);
		if (objects[i])
			memset(objects[i], 0xaa, size);
	}
	test_free_all(objects, ARRAY_SIZE(objects));
	complete(&done);
}

/* Each context starts from an empty heap, so it has to grow it too. */
static void start_cold(void)
{
	gomem_trim();
	failures = 0;
	reinit_completion(&done);
}

static void expect_done(struct kunit *test)
{
	wait_for_completion(&done);
	KUNIT_EXPECT_EQ(test, failures, 0);
}

static void under_a_spinlock(struct kunit *test)
{
	static DEFINE_SPINLOCK(lock);

	start_cold();
	spin_lock_irq(&lock);
	use_every_path();
	spin_unlock_irq(&lock);
	expect_done(test);
}

static void timer_fn(struct timer_list *timer)
{
	use_every_path();
}

static void in_a_softirq(struct kunit *test)
{
	static DEFINE_TIMER(timer, timer_fn);

	start_cold();
	mod_timer(&timer, jiffies);
	expect_done(test);
}

static void irq_fn(struct irq_work *work)
{
	use_every_path();
}

/* On PREEMPT_RT this runs in a thread, as it must for kmalloc. */
static void in_a_hard_irq(struct kunit *test)
{
	static struct irq_work work = IRQ_WORK_INIT(irq_fn);

	start_cold();
	irq_work_queue(&work);
	expect_done(test);
	irq_work_sync(&work);
}

static void interrupting_the_fast_path(struct kunit *test)
{
	unsigned long index;

	if (IS_ENABLED(CONFIG_PREEMPT_RT))
		kunit_skip(test, "nothing that allocates can interrupt it");
	start_cold();
	index = gomem_mcache_enter();
	use_every_path();
	KUNIT_EXPECT_EQ(test, this_cpu_read(gomem_bin_index), 0);
	gomem_mcache_leave(index);
	expect_done(test);
	KUNIT_EXPECT_EQ(test, test_stats().cached, 0);
}

GOMEM_SUITE(mcache,
	    KUNIT_CASE(a_hit_takes_no_lock_and_reuses_the_newest),
	    KUNIT_CASE(what_a_cpu_keeps_is_bounded),
	    KUNIT_CASE(a_bin_grows_to_a_load_that_repeats),
	    KUNIT_CASE(a_bin_has_a_first_a_usual_and_a_largest_capacity),
	    KUNIT_CASE(bins_share_their_cpus_budget),
	    KUNIT_CASE(a_bin_stays_small_near_a_limit),
	    KUNIT_CASE(objects_freed_in_no_order_come_back_as_neighbours),
	    KUNIT_CASE(a_class_has_no_bin_until_it_is_used),
	    KUNIT_CASE(the_transfer_cache_grows_to_a_load_that_repeats),
	    KUNIT_CASE(the_transfer_cache_is_bounded),
	    KUNIT_CASE(a_class_begins_with_its_smallest_span),
	    KUNIT_CASE(reclaimable_objects_have_a_bin),
	    KUNIT_CASE(any_cpu_may_free),
	    KUNIT_CASE(under_a_spinlock),
	    KUNIT_CASE(in_a_softirq),
	    KUNIT_CASE(in_a_hard_irq),
	    KUNIT_CASE(interrupting_the_fast_path));
