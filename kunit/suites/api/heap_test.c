// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "caches/mcache.h"
#include "pages/sysmem.h"

#define QUIET (GFP_KERNEL | __GFP_NOWARN)

static struct gomem_heap *new_heap(struct kunit *test)
{
	struct gomem_heap *heap = gomem_heap_create(test->name);

	KUNIT_ASSERT_NOT_NULL(test, heap);
	return heap;
}

static void each_heap_counts_its_own(struct kunit *test)
{
	struct gomem_heap *heap = new_heap(test), *mine = gomem_this_heap();
	void *(*by_pointer)(size_t, gfp_t) = gomem_alloc;
	void *objects[] = {
		by_pointer(100, GFP_KERNEL), gomem_heap_zalloc(heap, 100, GFP_KERNEL),
		gomem_heap_strdup(heap, "grows", GFP_KERNEL), gomem_heap_alloc_noscan(heap, 3,
										      GFP_KERNEL),
	};

	objects[2] = gomem_realloc(objects[2], 100000, GFP_KERNEL);
	KUNIT_EXPECT_EQ(test, test_heap_stats(mine).heap_objects, 1);
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).heap_objects, 3);
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).mallocs, 4);
	KUNIT_EXPECT_EQ(test, test_stats().heap_objects, 4);
	KUNIT_EXPECT_NULL(test, gomem_heap_alloc(heap, SIZE_MAX, QUIET));
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).alloc_failures, 1);
	test_free_all(objects, ARRAY_SIZE(objects));
	KUNIT_EXPECT_EQ(test, test_heap_stats(heap).heap_alloc, 0);
	gomem_heap_destroy(heap);
}

static void fill_with_every_kind(struct kunit *test, struct gomem_heap *heap)
{
	struct gomem_cache *cache = gomem_heap_cache_create(heap, "left", 300, 0,
							    SLAB_TYPESAFE_BY_RCU, NULL);
	struct gomem_region *region = gomem_heap_region_create(heap, GFP_KERNEL);
	struct {
		struct rcu_head rcu;
	} *p;
	unsigned int i;

	KUNIT_ASSERT_NOT_NULL(test, cache);
	KUNIT_ASSERT_NOT_NULL(test, region);
	for (i = 0; i < 500; i++) {
		KUNIT_ASSERT_NOT_NULL(test,
				      gomem_heap_alloc(heap, 1 + test_random(BIT(test_random(17))),
						       GFP_KERNEL));
		KUNIT_ASSERT_NOT_NULL(test, gomem_heap_alloc_noscan(heap, 1 + i % 15, GFP_KERNEL));
		KUNIT_ASSERT_NOT_NULL(test, gomem_cache_alloc(cache, GFP_KERNEL));
		KUNIT_ASSERT_NOT_NULL(test, gomem_region_alloc(region, 200, 0, GFP_KERNEL));
		p = gomem_heap_alloc(heap, sizeof(*p), GFP_KERNEL);
		gomem_free_rcu(p, rcu);
	}
	KUNIT_ASSERT_NOT_NULL(test, gomem_heap_alloc(heap, SZ_1M, GFP_KERNEL));
	KUNIT_ASSERT_NOT_NULL(test,
			      gomem_heap_kvalloc(heap, min_t(size_t, KMALLOC_MAX_SIZE + 1, SZ_16M),
						 GFP_KERNEL));
}

static void destroy_frees_all_that_is_left(struct kunit *test)
{
	static const char *const settings[] = { "limit=0", "debug=all", "profile_rate=4K" };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(settings); i++) {
		struct gomem_heap *heap = new_heap(test);

		KUNIT_ASSERT_EQ(test, gomem_heap_configure(heap, settings[i]), 0);
		fill_with_every_kind(test, heap);
		KUNIT_EXPECT_EQ(test, gomem_verify(), 0);
		gomem_heap_destroy(heap);
		KUNIT_EXPECT_EQ(test, test_stats().heap_objects, 0);
		KUNIT_EXPECT_EQ(test, test_stats().regions, 0);
		gomem_trim();
		KUNIT_EXPECT_EQ(test, test_stats().heap_inuse, 0);
		KUNIT_EXPECT_EQ(test, test_stats().heap_alloc, 0);
	}
}

static void only_a_created_heap_can_be_destroyed(struct kunit *test)
{
	struct gomem_heap *heap = new_heap(test);

	test_expect_reports("BUG: gomem: destroy");
	gomem_heap_destroy(NULL);
	gomem_heap_destroy(heap);
	gomem_heap_destroy(heap);
	gomem_heap_destroy(gomem_this_heap());
	KUNIT_EXPECT_EQ(test, test_logged("BUG: gomem: destroy of", "not a created heap"), 2);
	KUNIT_EXPECT_NULL(test, gomem_heap_create(""));
	KUNIT_EXPECT_NULL(test, gomem_heap_create(NULL));
	KUNIT_EXPECT_EQ(test, test_logged("cannot create a heap", "no name"), 2);
}

static void a_limit_stops_only_its_own_heap(struct kunit *test)
{
	static const size_t sizes[] = { 100, 3000, 40000, 600000 };
	struct gomem_heap *heap = new_heap(test);
	void **objects = test_array(test, SZ_32K);
	unsigned int i, n;

	gomem_heap_set_limit(heap, SZ_2M);
	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		/* What the round before has left in the caches must make room. */
		for (n = 0; (objects[n] = gomem_heap_alloc(heap, sizes[i], QUIET)); n++)
			KUNIT_ASSERT_LT(test, n, SZ_32K - 1);
		KUNIT_EXPECT_LE(test, test_heap_stats(heap).heap_inuse, SZ_2M);
		KUNIT_EXPECT_GT(test, n * sizes[i], SZ_1M);
		objects[n] = gomem_alloc(sizes[i], GFP_KERNEL);
		KUNIT_EXPECT_NOT_NULL(test, objects[n]);
		test_free_all(objects, n + 1);
	}
	test_expect_reports("");
	KUNIT_EXPECT_NULL(test, gomem_heap_kvalloc(heap, SZ_8M, GFP_KERNEL));
	KUNIT_EXPECT_TRUE(test, test_logged("no room", test->name));
	gomem_heap_destroy(heap);
}

#define RACERS 8

struct racer {
	struct work_struct work;
	struct gomem_heap *heap;
	atomic_t *running;
	void *object;
};

static void race(struct work_struct *work)
{
	struct racer *racer = container_of(work, struct racer, work);

	racer->object = gomem_heap_kvalloc(racer->heap, 48 * SZ_1M, QUIET);
	atomic_dec(racer->running);
}

static void a_limit_is_reserved_before_memory_is_taken(struct kunit *test)
{
	struct racer *racers = kunit_kcalloc(test, RACERS, sizeof(*racers), GFP_KERNEL);
	struct workqueue_struct *queue = alloc_workqueue("gomem_test", WQ_UNBOUND, RACERS);
	struct gomem_heap *heap = new_heap(test);
	atomic_t running = ATOMIC_INIT(RACERS);
	unsigned long before, least, most = 0;
	unsigned int i, granted = 0;

	KUNIT_ASSERT_NOT_NULL(test, racers);
	KUNIT_ASSERT_NOT_NULL(test, queue);
	gomem_trim();
	gomem_heap_set_limit(heap, SZ_64M);
	before = global_zone_page_state(NR_FREE_PAGES);
	least = before;
	for (i = 0; i < RACERS; i++) {
		racers[i] = (struct racer) { .heap = heap, .running = &running };
		INIT_WORK(&racers[i].work, race);
		queue_work(queue, &racers[i].work);
	}
	while (atomic_read(&running)) {
		most = max(most, gomem_sysmem_bytes(GOMEM_SYS_VMALLOC) +
				 gomem_sysmem_bytes(GOMEM_SYS_HEAP));
		least = min(least, global_zone_page_state(NR_FREE_PAGES));
		cond_resched();
	}
	destroy_workqueue(queue);
	for (i = 0; i < RACERS; i++)
		granted += !!racers[i].object;
	KUNIT_EXPECT_EQ(test, granted, 1);
	KUNIT_EXPECT_LE(test, most, SZ_64M);
	/* The kernel's count is rough, but it would show a second object. */
	KUNIT_EXPECT_LT(test, (before - least) * PAGE_SIZE, 80 * SZ_1M);
	gomem_heap_destroy(heap);
}

static void failures_are_injected_into_one_heap(struct kunit *test)
{
	struct gomem_heap *heap = new_heap(test);
	unsigned int i;

	/* With a warm bin, which a hit would be served from. */
	gomem_free(gomem_heap_alloc(heap, 64, GFP_KERNEL));
	KUNIT_EXPECT_EQ(test, gomem_heap_fail_nth(heap, 3), 0);
	for (i = 1; i < 6; i++) {
		void *mine = gomem_alloc(64, GFP_KERNEL);

		KUNIT_EXPECT_NOT_NULL(test, mine);
		gomem_free(mine);
		KUNIT_EXPECT_EQ(test, !gomem_heap_alloc(heap, 64, GFP_KERNEL), i == 3);
	}
	gomem_heap_fail_nth(heap, 5);
	KUNIT_EXPECT_NOT_NULL(test, gomem_heap_alloc(heap, 64, GFP_KERNEL));
	KUNIT_EXPECT_EQ(test, gomem_heap_fail_nth(heap, 0), 4);
	gomem_heap_destroy(heap);
}

/* Would the next pair of 64 bytes be served by the fast paths? */
static bool hits(struct gomem_heap *heap)
{
	unsigned long index;
	bool open;

	gomem_free(gomem_heap_alloc(heap, 64, GFP_KERNEL));
	index = gomem_mcache_enter();
	open = gomem_bin(gomem_heap_class(heap, gomem_size_id(64)), index)->mheap;
	gomem_mcache_leave(index);
	return open;
}

static void debugging_slows_nobody_else(struct kunit *test)
{
	struct gomem_heap *heap;
	struct gomem_cache *cache;

	if (!hits(gomem_this_heap()))
		kunit_skip(test, "this kernel, or debug=, instruments every class");
	heap = new_heap(test);
	cache = test_cache(test, 64, SLAB_POISON);
	KUNIT_EXPECT_TRUE(test, hits(heap));
	KUNIT_EXPECT_EQ(test, gomem_heap_configure(heap, "debug=redzone"), 0);
	KUNIT_EXPECT_FALSE(test, hits(heap));
	KUNIT_EXPECT_TRUE(test, hits(gomem_this_heap()));
	KUNIT_EXPECT_EQ(test, gomem_heap_configure(heap, "debug=none fail_nth=1"), 0);
	KUNIT_EXPECT_NULL(test, gomem_heap_alloc(heap, 64, GFP_KERNEL));
	KUNIT_EXPECT_TRUE(test, hits(heap));
	gomem_cache_destroy(cache);
	gomem_heap_destroy(heap);
}

static void a_thousand_heaps(struct kunit *test)
{
	void **heaps = test_array(test, 1000);
	u64 before = test_stats().sys;
	unsigned int i;

	for (i = 0; i < 1000; i++)
		heaps[i] = new_heap(test);
	KUNIT_EXPECT_LT(test, test_stats().sys - before, 1000 * SZ_4K);
	for (i = 0; i < 1000; i += 10)
		KUNIT_ASSERT_NOT_NULL(test, gomem_heap_alloc(heaps[i], 1 + i, GFP_KERNEL));
	KUNIT_EXPECT_EQ(test, test_stats().heap_objects, 100);
	for (i = 0; i < 1000; i++)
		gomem_heap_destroy(heaps[i]);
}

static void a_name_is_fit_for_a_path(struct kunit *test)
{
	struct gomem_heap *heap = gomem_heap_create("../a b\n=~2");

	KUNIT_ASSERT_NOT_NULL(test, heap);
	KUNIT_EXPECT_STREQ(test, &heap->name[0], "_._a_b___2");
	gomem_heap_destroy(heap);
}

GOMEM_SUITE(heap,
	    KUNIT_CASE(each_heap_counts_its_own),
	    KUNIT_CASE(destroy_frees_all_that_is_left),
	    KUNIT_CASE(only_a_created_heap_can_be_destroyed),
	    KUNIT_CASE(a_limit_stops_only_its_own_heap),
	    KUNIT_CASE(a_limit_is_reserved_before_memory_is_taken),
	    KUNIT_CASE(failures_are_injected_into_one_heap),
	    KUNIT_CASE(debugging_slows_nobody_else),
	    KUNIT_CASE(a_thousand_heaps),
	    KUNIT_CASE(a_name_is_fit_for_a_path));
