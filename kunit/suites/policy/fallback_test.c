// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "compat/kasan.h"
#include "policy/scavenger.h"

#define BYTES SZ_4M

/* Allocate BYTES in objects of @size, and free all but every @nth. They go with @heap. */
static void fragment(struct kunit *test, struct gomem_heap *heap, size_t size, unsigned int nth)
{
	unsigned int i, n = BYTES / size;
	void **objects = test_array(test, n);

	for (i = 0; i < n; i++)
		objects[i] = gomem_heap_alloc(heap, size, GFP_KERNEL);
	for (i = 0; i < n; i++)
		if (i % nth)
			gomem_free(objects[i]);
}

static struct gomem_heap *new_heap(struct kunit *test)
{
	struct gomem_heap *heap;

	if (gomem_debug_flags)
		kunit_skip(test, "debugging changes the sizes");
	if (gomem_size_roundup(288) != 288)
		kunit_skip(test, "DMA leaves these sizes no classes of their own");
	heap = gomem_heap_create(test->name);
	KUNIT_ASSERT_NOT_NULL(test, heap);
	return heap;
}

static size_t misalignment(struct gomem_heap *heap, size_t size, size_t align)
{
	return (unsigned long)gomem_heap_alloc(heap, size, GFP_KERNEL) % align;
}

static void fragmented_slots_serve_smaller_sizes(struct kunit *test)
{
	struct gomem_heap *heap = new_heap(test);
	unsigned int i;
	u64 before;

	fragment(test, heap, 480, 6);
	before = test_heap_stats(heap).heap_inuse;
	for (i = 0; i < BYTES / 480 / 2; i++)
		KUNIT_ASSERT_EQ(test, misalignment(heap, 288, 32), 0);
	KUNIT_EXPECT_LE(test, test_heap_stats(heap).heap_inuse, before + SZ_128K);

	/* But not one that they are misaligned for, or more than twice as large as. */
	for (i = 0; i < 100; i++) {
		KUNIT_ASSERT_EQ(test, misalignment(heap, 256, 256), 0);
		KUNIT_ASSERT_LE(test, gomem_size(gomem_heap_alloc(heap, 200, GFP_KERNEL)), 2 * 208);
	}
	gomem_heap_destroy(heap);
}

static size_t size_given(struct gomem_heap *heap, size_t size)
{
	return gomem_size(gomem_heap_alloc(heap, size, GFP_KERNEL));
}

/* The first allocation of each size searches for a fragmented class. */
static void a_class_in_use_gets_a_second_chance(struct kunit *test)
{
	struct gomem_heap *heap = new_heap(test);
	unsigned int i;

	fragment(test, heap, 480, 6);
	KUNIT_EXPECT_EQ(test, size_given(heap, 288), 288);
	for (i = 0; i < 300; i++)
		size_given(heap, 480);
	KUNIT_EXPECT_EQ(test, size_given(heap, 352), 352);
	KUNIT_EXPECT_EQ(test, size_given(heap, 416), 480);
	gomem_heap_destroy(heap);
}

static void sizes_that_drift_upwards_share_a_class(struct kunit *test)
{
	struct gomem_heap *heap;
	size_t size;

	if (GOMEM_KASAN)
		kunit_skip(test, "redzones double the slots of the coarse classes");
	heap = new_heap(test);
	for (size = 264; size < 512; size += 32)
		fragment(test, heap, size, 7);
	/* The first class, and one for the rest; eight would take about 9 * BYTES. */
	KUNIT_EXPECT_LE(test, test_heap_stats(heap).heap_inuse, 4 * BYTES);
	gomem_heap_destroy(heap);
}

static void a_heap_that_is_not_fragmented_keeps_its_classes(struct kunit *test)
{
	struct gomem_heap *heap = new_heap(test);

	fragment(test, heap, 480, BYTES);
	KUNIT_EXPECT_EQ(test, gomem_size(gomem_heap_alloc(heap, 264, GFP_KERNEL)), 288);
	gomem_heap_destroy(heap);
}

static void survivors_keep_only_their_own_pages(struct kunit *test)
{
	struct gomem_heap *heap = new_heap(test);
	u64 survivors;

	fragment(test, heap, 1700, 20);
	survivors = test_heap_stats(heap).heap_objects;
	mutex_lock(&gomem_scavenger_mutex);
	while (gomem_scavenger_tick())
		;
	mutex_unlock(&gomem_scavenger_mutex);
	/* Under half of them lie across two. */
	KUNIT_EXPECT_LE(test, test_heap_stats(heap).heap_inuse,
			survivors * GOMEM_PAGE_SIZE * 7 / 4);
	KUNIT_EXPECT_EQ(test, gomem_verify(), 0);
	gomem_heap_destroy(heap);
}

GOMEM_SUITE(fallback,
	    KUNIT_CASE(fragmented_slots_serve_smaller_sizes),
	    KUNIT_CASE(a_class_in_use_gets_a_second_chance),
	    KUNIT_CASE(sizes_that_drift_upwards_share_a_class),
	    KUNIT_CASE(a_heap_that_is_not_fragmented_keeps_its_classes),
	    KUNIT_CASE(survivors_keep_only_their_own_pages));
