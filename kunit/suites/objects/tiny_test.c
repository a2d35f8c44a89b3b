// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "objects/sizeclass.h"
#include "objects/tiny.h"

#define OBJECTS 4000

static void the_last_piece_frees_the_block(struct kunit *test)
{
	void *block = test_array(test, GOMEM_TINY_BLOCK / sizeof(void *));
	unsigned int start, size;
	struct gomem_marks marks;
	struct gomem_tiny tiny;
	void *p;
	u8 state;

	gomem_tiny_open(&tiny, (struct gomem_slot) { block, &state }, &marks, 3);
	KUNIT_EXPECT_TRUE(test, gomem_tiny_alloc(&tiny, 4, &p));
	KUNIT_EXPECT_PTR_EQ(test, p, block + 4);
	KUNIT_EXPECT_TRUE(test, gomem_tiny_alloc(&tiny, 2, &p));
	KUNIT_EXPECT_PTR_EQ(test, p, block + 8);
	KUNIT_EXPECT_FALSE(test, gomem_tiny_alloc(&tiny, 7, &p));
	KUNIT_EXPECT_EQ(test, gomem_tiny_objects(&marks, state), BIT(0) | BIT(4) | BIT(8));
	gomem_tiny_piece(&marks, 3, &start, &size);
	KUNIT_EXPECT_EQ(test, start, 0);
	KUNIT_EXPECT_EQ(test, size, 4);

	KUNIT_EXPECT_EQ(test, gomem_tiny_free(&marks, 4), GOMEM_TINY_IN_USE);
	KUNIT_EXPECT_EQ(test, gomem_tiny_free(&marks, 4), GOMEM_TINY_TWICE);
	KUNIT_EXPECT_EQ(test, gomem_tiny_free(&marks, 0), GOMEM_TINY_IN_USE);
	KUNIT_EXPECT_EQ(test, gomem_tiny_unused(&tiny), 0);
	KUNIT_EXPECT_NULL(test, gomem_tiny_close(&tiny).addr);
	KUNIT_EXPECT_EQ(test, gomem_tiny_free(&marks, 8), GOMEM_TINY_EMPTY);

	gomem_tiny_open(&tiny, (struct gomem_slot) { block, &state }, &marks, 7);
	KUNIT_EXPECT_EQ(test, gomem_tiny_free(&marks, 0), GOMEM_TINY_IN_USE);
	KUNIT_EXPECT_NE(test, gomem_tiny_unused(&tiny), 0);
	KUNIT_EXPECT_PTR_EQ(test, gomem_tiny_close(&tiny).addr, block);
}

static void only_the_newest_live_object_is_taken_back(struct kunit *test)
{
	void *p, *block = test_array(test, GOMEM_TINY_BLOCK / sizeof(void *));
	struct gomem_marks marks;
	struct gomem_tiny tiny;
	u8 state;

	gomem_tiny_open(&tiny, (struct gomem_slot) { block, &state }, &marks, 3);
	KUNIT_ASSERT_TRUE(test, gomem_tiny_alloc(&tiny, 4, &p));
	memset(block, 0x77, 8);
	KUNIT_EXPECT_FALSE(test, gomem_tiny_take_back(&tiny, block));
	KUNIT_EXPECT_FALSE(test, gomem_tiny_take_back(&tiny, p + 1));
	KUNIT_EXPECT_FALSE(test, gomem_tiny_take_back(&tiny, p + 4));
	KUNIT_EXPECT_FALSE(test, gomem_tiny_take_back(&tiny, p + 16));

	KUNIT_EXPECT_TRUE(test, gomem_tiny_take_back(&tiny, p));
	KUNIT_EXPECT_FALSE(test, gomem_tiny_take_back(&tiny, p));
	KUNIT_EXPECT_PTR_EQ(test, tiny.next, p);
	KUNIT_EXPECT_TRUE(test, test_filled(block, 0x77, 4));
	KUNIT_EXPECT_TRUE(test, test_filled(p, 0, 12));

	KUNIT_EXPECT_EQ(test, gomem_tiny_free(&marks, 0), GOMEM_TINY_IN_USE);
	KUNIT_EXPECT_FALSE(test, gomem_tiny_take_back(&tiny, block));
	KUNIT_EXPECT_PTR_EQ(test, gomem_tiny_close(&tiny).addr, block);
}

static void mixed_sizes_are_aligned_and_apart(struct kunit *test)
{
	void **objects = test_array(test, OBJECTS);
	unsigned int step;

	for (step = 0; step < 5 * OBJECTS; step++) {
		unsigned int i = test_random(OBJECTS), size = 1 + i % 16;

		if (objects[i]) {
			KUNIT_ASSERT_TRUE(test, test_filled(objects[i], (u8)i, size));
			KUNIT_ASSERT_GE(test, gomem_size(objects[i]), size);
			gomem_free(objects[i]);
		}
		objects[i] = gomem_alloc_noscan(size, GFP_KERNEL | __GFP_ZERO);
		KUNIT_ASSERT_NOT_NULL(test, objects[i]);
		KUNIT_ASSERT_TRUE(test, IS_ALIGNED((unsigned long)objects[i], size & -size));
		KUNIT_ASSERT_TRUE(test, test_filled(objects[i], 0, size));
		memset(objects[i], i, size);
	}
	test_free_all(objects, OBJECTS);
}

static void start_packing(struct kunit *test)
{
	if (!gomem_packs(gomem_this_heap(), 1))
		kunit_skip(test, "objects are not packed");
	gomem_trim();
}

static void objects_are_packed_and_counted(struct kunit *test)
{
	unsigned int i, per_block = 4;
	void **objects = test_array(test, OBJECTS);
	u64 before = test_stats().tiny_allocs;

	start_packing(test);
	for (i = 0; i < OBJECTS - 1; i++)
		objects[i] = gomem_alloc_noscan(4, GFP_KERNEL);
	KUNIT_EXPECT_EQ(test, test_stats().tiny_allocs - before, OBJECTS - 1);
	KUNIT_EXPECT_EQ(test, test_stats().heap_objects, OBJECTS - 1);
	KUNIT_EXPECT_EQ(test, test_stats().heap_alloc, OBJECTS / per_block * GOMEM_TINY_BLOCK);
	test_free_all(objects, OBJECTS);
	/* The last block is still open, and holds nothing. */
	KUNIT_EXPECT_EQ(test, test_stats().heap_alloc, 0);
}

static void a_larger_object_leaves_the_block_open(struct kunit *test)
{
	void *objects[3];

	start_packing(test);
	objects[0] = gomem_alloc_noscan(4, GFP_KERNEL);
	objects[1] = gomem_alloc_noscan(14, GFP_KERNEL);
	objects[2] = gomem_alloc_noscan(4, GFP_KERNEL);
	KUNIT_EXPECT_EQ(test, objects[2] - objects[0], 4);
	test_free_all(objects, ARRAY_SIZE(objects));
}

GOMEM_SUITE(tiny,
	    KUNIT_CASE(the_last_piece_frees_the_block),
	    KUNIT_CASE(only_the_newest_live_object_is_taken_back),
	    KUNIT_CASE(mixed_sizes_are_aligned_and_apart),
	    KUNIT_CASE(objects_are_packed_and_counted),
	    KUNIT_CASE(a_larger_object_leaves_the_block_open));
