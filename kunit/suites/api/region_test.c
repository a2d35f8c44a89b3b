// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "pages/sysmem.h"

#define OBJECTS 1500

static struct gomem_region *new_region(struct kunit *test)
{
	struct gomem_region *region = gomem_region_create(GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, region);
	return region;
}

static void any_size_and_alignment(struct kunit *test)
{
	struct gomem_region *region = new_region(test);
	size_t *sizes = (void *)test_array(test, OBJECTS);
	void **objects = test_array(test, OBJECTS);
	unsigned int i, round;

	for (round = 0; round < 3; round++) {
		for (i = 0; i < OBJECTS; i++) {
			size_t align = BIT(test_random(i % 50 ? 7 : 19));

			sizes[i] = 1 + test_random(BIT(test_random(i % 20 ? 9 : 19)));
			objects[i] = gomem_region_alloc(region, sizes[i], align,
							GFP_KERNEL | __GFP_ZERO);
			KUNIT_ASSERT_NOT_NULL(test, objects[i]);
			KUNIT_ASSERT_TRUE(test, IS_ALIGNED((unsigned long)objects[i], align));
			KUNIT_ASSERT_TRUE(test, test_filled(objects[i], 0, sizes[i]));
			memset(objects[i], i | 1, sizes[i]);
		}
		for (i = 0; i < OBJECTS; i++)
			KUNIT_ASSERT_TRUE(test, test_filled(objects[i], (u8)i | 1, sizes[i]));
		gomem_region_reset(region);
	}
	gomem_region_destroy(region);
}

/* __GFP_THISNODE gives each object a span of its own, the smallest that will do. */
static void a_small_object_with_a_large_alignment(struct kunit *test)
{
	struct gomem_region *region = new_region(test);
	size_t align;

	for (align = SZ_4K; align <= SZ_64K; align *= 2) {
		void *p = gomem_region_alloc(region, 64, align, GFP_KERNEL | __GFP_THISNODE);

		KUNIT_ASSERT_NOT_NULL(test, p);
		KUNIT_EXPECT_TRUE(test, IS_ALIGNED((unsigned long)p, align));
		KUNIT_EXPECT_EQ(test, gomem_verify(), 0);
	}
	gomem_region_destroy(region);
}

static void regions_show_in_the_statistics(struct kunit *test)
{
	struct gomem_region *region = new_region(test);
	unsigned int i;

	KUNIT_EXPECT_EQ(test, test_stats().regions, 1);
	KUNIT_EXPECT_EQ(test, test_stats().region_inuse, 0);
	for (i = 0; i < 10000; i++)
		KUNIT_ASSERT_NOT_NULL(test, gomem_region_alloc(region, 100, 4, GFP_KERNEL));
	KUNIT_EXPECT_GE(test, test_stats().region_inuse, 1000000);
	KUNIT_EXPECT_LE(test, test_stats().region_inuse, 1150000);
	KUNIT_EXPECT_GE(test, test_stats().heap_inuse, 1000000);

	gomem_region_reset(region);
	KUNIT_EXPECT_EQ(test, test_stats().regions, 1);
	KUNIT_EXPECT_EQ(test, test_stats().region_inuse, 0);
	gomem_region_destroy(region);
	gomem_region_destroy(NULL);
	KUNIT_EXPECT_EQ(test, test_stats().regions, 0);
}

static void failure_leaves_the_region_usable(struct kunit *test)
{
	struct gomem_region *region = new_region(test);
	char *first = gomem_region_alloc(region, 8, 0, GFP_KERNEL), *next;

	test_expect_reports("");
	KUNIT_EXPECT_PTR_EQ(test, gomem_region_alloc(region, 0, 8, GFP_KERNEL), ZERO_SIZE_PTR);
	KUNIT_EXPECT_NULL(test, gomem_region_alloc(region, SIZE_MAX, 8, GFP_KERNEL));
	KUNIT_EXPECT_NULL(test, gomem_region_alloc(region, 8, BIT(63), GFP_KERNEL));
	KUNIT_EXPECT_NULL(test, gomem_region_alloc(region, 8, 24, GFP_KERNEL));
	KUNIT_EXPECT_TRUE(test, test_logged("alignment 24", "not a power of two"));

	gomem_trim();
	WRITE_ONCE(gomem_limit, test_stats().sys);
	KUNIT_EXPECT_NULL(test, gomem_region_alloc(region, SZ_1M, 8, GFP_KERNEL | __GFP_NOWARN));
	WRITE_ONCE(gomem_limit, 0);

	next = gomem_region_alloc(region, 8, 0, GFP_KERNEL);
	KUNIT_EXPECT_GT(test, next - first, 0);
	KUNIT_EXPECT_LE(test, next - first, 16);
	gomem_region_destroy(region);
}

GOMEM_SUITE(region,
	    KUNIT_CASE(any_size_and_alignment),
	    KUNIT_CASE(a_small_object_with_a_large_alignment),
	    KUNIT_CASE(regions_show_in_the_statistics),
	    KUNIT_CASE(failure_leaves_the_region_usable));
