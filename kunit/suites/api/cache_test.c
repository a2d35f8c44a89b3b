// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "base/inject.h"
#include "objects/object.h"
#include "pages/sysmem.h"

#define OBJECTS 500

static void sizes_and_alignments(struct kunit *test)
{
	const struct {
		size_t size, align;
		slab_flags_t flags;
		size_t usable;
	} rows[] = {
		{ 1, 0, 0, 8 }, { 200, 0, 0, 200 }, { 1000, 1, 0, 1000 }, { 100, 256, 0, 256 },
		{ 20, 0, SLAB_HWCACHE_ALIGN, 32 },
		{ 200, 0, SLAB_HWCACHE_ALIGN | SLAB_ACCOUNT | SLAB_RECLAIM_ACCOUNT, 256 },
		{ 100, SZ_32K, SLAB_RED_ZONE, SZ_32K }, { 100000, 0, 0, 100000 }, { SZ_4M, 0, 0, SZ_4M },
	};
	unsigned int i, j;
	void *objects[3];

	for (i = 0; i < ARRAY_SIZE(rows); i++) {
		struct gomem_cache *cache = gomem_cache_create("rows", rows[i].size, rows[i].align,
							       rows[i].flags, NULL);
		size_t align = max_t(size_t, rows[i].align, 8);

		if (rows[i].flags & SLAB_HWCACHE_ALIGN)
			align = min_t(size_t, cache_line_size(), rows[i].usable);
		KUNIT_ASSERT_NOT_NULL(test, cache);
		KUNIT_EXPECT_EQ(test, gomem_cache_size(cache), rows[i].size);
		for (j = 0; j < ARRAY_SIZE(objects); j++) {
			objects[j] = gomem_cache_zalloc(cache, GFP_KERNEL);
			KUNIT_ASSERT_NOT_NULL(test, objects[j]);
			KUNIT_ASSERT_TRUE(test, IS_ALIGNED((unsigned long)objects[j], align));
			KUNIT_EXPECT_TRUE(test, test_filled(objects[j], 0, rows[i].size));
			KUNIT_EXPECT_EQ(test, gomem_size(objects[j]),
					round_up(rows[i].usable, arch_slab_minalign()));
		}
		gomem_cache_free(cache, objects[0]);
		test_free_all(objects + 1, 2);
		gomem_cache_destroy(cache);
	}
	gomem_cache_destroy(NULL);
}

static void expect_refused(struct kunit *test, const char *name, size_t size, size_t align,
			   slab_flags_t flags, const char *reason)
{
	test_expect_reports("");
	KUNIT_EXPECT_NULL(test, gomem_cache_create(name, size, align, flags, NULL));
	KUNIT_EXPECT_TRUE_MSG(test, test_logged("cannot create cache", reason), "%s", reason);
}

static void bad_arguments_are_refused_by_name(struct kunit *test)
{
	expect_refused(test, NULL, 8, 0, 0, "no name");
	expect_refused(test, "", 8, 0, 0, "no name");
	expect_refused(test, "x", 0, 0, 0, "the size");
	expect_refused(test, "x", KMALLOC_MAX_SIZE + 1, 0, 0, "the size");
	expect_refused(test, "x", 8, 24, 0, "the alignment");
	expect_refused(test, "x", 8, 0, SLAB_TRACE, "SLAB_TRACE");
	expect_refused(test, "x", 8, 0, (__force slab_flags_t)BIT(31), "unknown");
}

static void a_failed_create_leaves_nothing(struct kunit *test)
{
	struct gomem_cache *cache = NULL;
	unsigned int n;
	u64 meta;

	gomem_trim();
	meta = test_stats().meta_sys;
	for (n = 1; !cache; n++) {
		KUNIT_ASSERT_EQ(test, test_stats().meta_sys, meta);
		atomic64_set(&gomem_inject_page_nth, n);
		cache = gomem_cache_create("doomed", 8, 0, 0, NULL);
	}
	atomic64_set(&gomem_inject_page_nth, 0);
	KUNIT_EXPECT_GT(test, n, 2);
	gomem_cache_destroy(cache);
	KUNIT_EXPECT_EQ(test, test_stats().meta_sys, meta);
}

static void a_name_is_one_printable_word(struct kunit *test)
{
	struct gomem_cache *cache = gomem_cache_create("#a b\n\033\xc3\xa9", 8, 0, 0, NULL);

	KUNIT_ASSERT_NOT_NULL(test, cache);
	KUNIT_EXPECT_STREQ(test, &gomem_cache_class(cache)->name[0], "_a_b____");
	gomem_cache_destroy(cache);
}

static unsigned int constructed;

static void construct(void *object)
{
	memset(object, 0x42, 100);
	constructed++;
}

static void constructed_state_survives_a_free(struct kunit *test)
{
	struct gomem_cache *cache = gomem_cache_create("ctor", 100, 0, SLAB_POISON, construct);
	void **objects = test_array(test, OBJECTS);
	unsigned int i, round;

	KUNIT_ASSERT_NOT_NULL(test, cache);
	constructed = 0;
	for (round = 0; round < 20; round++) {
		/* Every other one stays, so no span goes away. */
		for (i = 0; i < OBJECTS; i += round ? 2 : 1) {
			gomem_cache_free(cache, objects[i]);
			objects[i] = gomem_cache_alloc(cache, GFP_KERNEL);
			KUNIT_ASSERT_NOT_NULL(test, objects[i]);
			KUNIT_ASSERT_TRUE(test, test_filled(objects[i], 0x42, 100));
		}
	}
	if (!(gomem_debug_flags & GOMEM_QUARANTINE))
		KUNIT_EXPECT_LT(test, constructed, 2 * OBJECTS);
	test_free_all(objects, OBJECTS);
	gomem_cache_destroy(cache);
}

static void typesafe_spans_outlive_readers(struct kunit *test)
{
	struct gomem_cache *cache = test_cache(test, 1000, SLAB_TYPESAFE_BY_RCU);
	void **objects = test_array(test, OBJECTS);
	long before, after;
	unsigned int i;

	KUNIT_ASSERT_TRUE(test, gomem_cache_alloc_bulk(cache, GFP_KERNEL, OBJECTS, objects));
	for (i = 0; i < OBJECTS; i++)
		memset(objects[i], 0x42, 1000);
	before = gomem_class_spans(gomem_cache_class(cache));

	rcu_read_lock();
	gomem_cache_free_bulk(cache, OBJECTS, objects);
	for (i = 0; i < OBJECTS; i++)
		KUNIT_EXPECT_TRUE(test, test_filled(objects[i], 0x42, 1000));
	after = gomem_class_spans(gomem_cache_class(cache));
	rcu_read_unlock();

	KUNIT_EXPECT_EQ(test, after, before);
	KUNIT_EXPECT_EQ(test, gomem_cache_shrink(cache), 0);
	gomem_cache_destroy(cache);
}

static void bulk_is_all_or_nothing(struct kunit *test)
{
	struct gomem_cache *cache = test_cache(test, 3000, 0);
	void **objects = test_array(test, OBJECTS);
	unsigned int i;

	gomem_trim();
	WRITE_ONCE(gomem_limit, test_stats().sys + SZ_1M);
	KUNIT_EXPECT_EQ(test,
			gomem_cache_alloc_bulk(cache, GFP_KERNEL | __GFP_NOWARN, OBJECTS, objects),
			0);
	WRITE_ONCE(gomem_limit, 0);
	KUNIT_EXPECT_EQ(test, test_stats().heap_objects, 0);

	KUNIT_EXPECT_EQ(test, gomem_cache_alloc_bulk(cache, GFP_KERNEL, 0, objects), 0);
	KUNIT_ASSERT_EQ(test, gomem_cache_alloc_bulk(cache, GFP_KERNEL, OBJECTS, objects), OBJECTS);
	for (i = 0; i < OBJECTS; i++)
		memset(objects[i], i | 1, 3000);
	for (i = 0; i < OBJECTS; i++)
		KUNIT_EXPECT_TRUE(test, test_filled(objects[i], (u8)i | 1, 3000));
	KUNIT_EXPECT_EQ(test, gomem_cache_shrink(cache), 1);
	gomem_cache_free_bulk(cache, OBJECTS, objects);

	KUNIT_ASSERT_TRUE(test,
			  gomem_cache_alloc_bulk(cache, GFP_KERNEL | __GFP_ZERO, OBJECTS, objects));
	for (i = 0; i < OBJECTS; i++)
		KUNIT_EXPECT_TRUE(test, test_filled(objects[i], 0, 3000));
	gomem_cache_free_bulk(cache, OBJECTS, objects);
	gomem_cache_destroy(cache);
}

static void a_dma_cache_is_in_the_dma_zone(struct kunit *test)
{
	struct gomem_cache *cache = test_cache(test, 100, SLAB_CACHE_DMA);
	void *p = gomem_cache_alloc_node(cache, GFP_KERNEL, NUMA_NO_NODE);

	KUNIT_ASSERT_NOT_NULL(test, p);
	KUNIT_EXPECT_LE(test, page_zonenum(virt_to_page(p)), gfp_zone(GFP_DMA));
	gomem_cache_free(cache, p);
	gomem_cache_destroy(cache);
}

static void other_flags_choose_the_pages_too(struct kunit *test)
{
	struct gomem_cache *low = test_cache(test, 100, SLAB_CACHE_DMA32);
	struct gomem_cache *reclaimable = test_cache(test, 100, SLAB_RECLAIM_ACCOUNT);
	void *objects[] = {
		gomem_cache_alloc(low, GFP_KERNEL), gomem_cache_alloc(reclaimable, GFP_KERNEL),
		gomem_alloc(100, GFP_KERNEL | __GFP_RECLAIMABLE),
	};
	struct gomem_object obj;

	KUNIT_ASSERT_EQ(test, gomem_object_find(objects[0], &obj), 0);
	KUNIT_EXPECT_EQ(test, obj.span->mheap->kind, GOMEM_MHEAP_DMA32);
	KUNIT_EXPECT_LE(test, page_zonenum(virt_to_page(objects[0])), gfp_zone(GFP_DMA32));
	KUNIT_ASSERT_EQ(test, gomem_object_find(objects[1], &obj), 0);
	KUNIT_EXPECT_EQ(test, obj.span->mheap->kind, GOMEM_MHEAP_RECLAIMABLE);
	KUNIT_ASSERT_EQ(test, gomem_object_find(objects[2], &obj), 0);
	KUNIT_EXPECT_EQ(test, obj.span->mheap->kind, GOMEM_MHEAP_RECLAIMABLE);
	test_free_all(objects, ARRAY_SIZE(objects));
	gomem_cache_destroy(reclaimable);
	gomem_cache_destroy(low);
}

static void destroy_waits_for_rcu_frees(struct kunit *test)
{
	struct gomem_cache *cache = test_cache(test, 64, SLAB_TYPESAFE_BY_RCU);
	struct {
		struct rcu_head rcu;
	} *p = gomem_cache_alloc(cache, GFP_KERNEL);

	test_expect_reports("");
	gomem_free_rcu(p, rcu);
	gomem_cache_destroy(cache);
	KUNIT_EXPECT_NOT_NULL(test, p);
	KUNIT_EXPECT_FALSE(test, test_logged("BUG", ""));
	KUNIT_EXPECT_EQ(test, test_stats().heap_objects, 0);
}

GOMEM_SUITE(cache,
	    KUNIT_CASE(sizes_and_alignments),
	    KUNIT_CASE(bad_arguments_are_refused_by_name),
	    KUNIT_CASE(a_failed_create_leaves_nothing),
	    KUNIT_CASE(a_name_is_one_printable_word),
	    KUNIT_CASE(constructed_state_survives_a_free),
	    KUNIT_CASE(typesafe_spans_outlive_readers),
	    KUNIT_CASE(bulk_is_all_or_nothing),
	    KUNIT_CASE(a_dma_cache_is_in_the_dma_zone),
	    KUNIT_CASE(other_flags_choose_the_pages_too),
	    KUNIT_CASE(destroy_waits_for_rcu_frees));
