// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "objects/object.h"
#include "pages/shuffle.h"

#define FRESH 500

static void every_slot_is_picked_once_and_anywhere(struct kunit *test)
{
	u32 on_top = 0, changed = 0, before = 0;
	struct gomem_slot slots[32];
	unsigned int i, round;

	for (round = 0; round < 1000; round++) {
		u32 seen = 0;

		for (i = 0; i < ARRAY_SIZE(slots); i++)
			slots[i] = (struct gomem_slot) { (void *)(SZ_4K + 64UL * i), (u8 *)(1UL << i) };
		gomem_shuffle(slots, ARRAY_SIZE(slots), 64);
		for (i = 0; i < ARRAY_SIZE(slots); i++) {
			KUNIT_ASSERT_EQ(test, (unsigned long)slots[i].addr,
					SZ_4K + 64 * __ffs((long)slots[i].state));
			seen |= (unsigned long)slots[i].state;
		}
		KUNIT_ASSERT_EQ(test, seen, U32_MAX);
		changed += before != (unsigned long)slots[31].state;
		before = (unsigned long)slots[31].state;
		on_top |= before;
	}
	KUNIT_EXPECT_EQ(test, on_top, U32_MAX);
	KUNIT_EXPECT_GT(test, changed, 900);
}

/* Of 100 successive objects from a new heap, about how many lie next to the one before. */
static unsigned int adjacent(struct kunit *test, size_t size, gfp_t gfp, bool randomize)
{
	struct gomem_heap *heap = gomem_heap_create(test->name);
	bool usual = gomem_randomize;
	struct gomem_object obj;
	void *p, *last = NULL;
	unsigned int i, n = 0;

	KUNIT_ASSERT_NOT_NULL(test, heap);
	WRITE_ONCE(gomem_randomize, randomize);
	for (i = 0; i < FRESH && (p = gomem_heap_alloc(heap, size, gfp)); i++) {
		gomem_object_find(p, &obj);
		n += abs(p - last) == obj.extent;
		last = p;
	}
	WRITE_ONCE(gomem_randomize, usual);
	gomem_heap_destroy(heap);
	KUNIT_ASSERT_EQ(test, i, FRESH);
	return 100 * n / FRESH;
}

static void fresh_objects_are_seldom_adjacent(struct kunit *test)
{
	unsigned int i;

	for (i = 1; i < GOMEM_NR_SIZE_CLASSES; i++) {
		size_t size = gomem_size_classes[i].size;

		KUNIT_EXPECT_LE_MSG(test, adjacent(test, size, GFP_KERNEL, true), 20, "%zu B",
				    size);
	}
}

static void nor_are_reclaimable_ones(struct kunit *test)
{
	size_t size;

	for (size = 8; size <= GOMEM_MAX_SMALL; size *= 4)
		KUNIT_EXPECT_LE_MSG(test,
				    adjacent(test, size, GFP_KERNEL | __GFP_RECLAIMABLE, true),
				    20, "%zu B", size);
}

static void nor_are_those_that_bypass_the_bins(struct kunit *test)
{
	size_t size;

	for (size = 8; size <= SZ_2K; size *= 4)
		KUNIT_EXPECT_LE_MSG(test, adjacent(test, size, GFP_KERNEL | GFP_DMA, true), 20,
				    "%zu B", size);
}

static void without_it_they_are_in_order(struct kunit *test)
{
	KUNIT_EXPECT_GE(test, adjacent(test, 64, GFP_KERNEL, false), 90);
}

GOMEM_SUITE(shuffle,
	    KUNIT_CASE(every_slot_is_picked_once_and_anywhere),
	    KUNIT_CASE(fresh_objects_are_seldom_adjacent),
	    KUNIT_CASE(nor_are_reclaimable_ones),
	    KUNIT_CASE(nor_are_those_that_bypass_the_bins),
	    KUNIT_CASE(without_it_they_are_in_order));
