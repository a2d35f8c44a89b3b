// SPDX-License-Identifier: GPL-2.0
#define GOMEM_FORTIFY
#include "test.h"

/* What FORTIFY_SOURCE goes by. */
#define expect_known(call, size)				\
do {								\
	char *p = call;						\
								\
	KUNIT_EXPECT_EQ(test, __builtin_object_size(p, 0), (size_t)(size));	\
	gomem_free(p);						\
} while (0)

static void the_compiler_knows_the_size(struct kunit *test)
{
	struct gomem_region *region = gomem_region_create(GFP_KERNEL);
	char *in_region;

	KUNIT_ASSERT_NOT_NULL(test, region);
	in_region = gomem_region_alloc(region, 9, 0, GFP_KERNEL);
	KUNIT_EXPECT_EQ(test, __builtin_object_size(in_region, 0), (size_t)9);
	gomem_region_destroy(region);

	expect_known(gomem_alloc(20, GFP_KERNEL), 20);
	expect_known(gomem_zalloc(21, GFP_KERNEL), 21);
	expect_known(gomem_calloc(2, 11, GFP_KERNEL), 22);
	expect_known(gomem_alloc_node(23, GFP_KERNEL, 0), 23);
	expect_known(gomem_alloc_noscan(24, GFP_KERNEL), 24);
	expect_known(gomem_kvalloc(25, GFP_KERNEL), 25);
	expect_known(gomem_memdup("abc", 3, GFP_KERNEL), 3);
	expect_known(gomem_realloc(gomem_alloc(8, GFP_KERNEL), 26, GFP_KERNEL), 26);
	expect_known(gomem_heap_alloc(gomem_this_heap(), 27, GFP_KERNEL), 27);
}

GOMEM_SUITE(fortify, KUNIT_CASE(the_compiler_knows_the_size));
