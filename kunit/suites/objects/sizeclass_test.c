// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "objects/sizeclass.h"

/* Go's size classes: object bytes and heap pages in a span. */
static const struct {
	u32 size;
	u32 pages;
} rows[] = {
	{ 8, 1 }, { 16, 1 }, { 24, 1 }, { 32, 1 }, { 48, 1 }, { 64, 1 },
	{ 80, 1 }, { 96, 1 }, { 112, 1 }, { 128, 1 }, { 144, 1 }, { 160, 1 },
	{ 176, 1 }, { 192, 1 }, { 208, 1 }, { 224, 1 }, { 240, 1 }, { 256, 1 },
	{ 288, 1 }, { 320, 1 }, { 352, 1 }, { 384, 1 }, { 416, 1 }, { 448, 1 },
	{ 480, 1 }, { 512, 1 }, { 576, 1 }, { 640, 1 }, { 704, 1 }, { 768, 1 },
	{ 896, 1 }, { 1024, 1 }, { 1152, 1 }, { 1280, 1 }, { 1408, 2 }, { 1536, 1 },
	{ 1792, 2 }, { 2048, 1 }, { 2304, 2 }, { 2688, 1 }, { 3072, 3 }, { 3200, 2 },
	{ 3456, 3 }, { 4096, 1 }, { 4864, 3 }, { 5376, 2 }, { 6144, 3 }, { 6528, 4 },
	{ 6784, 5 }, { 6912, 6 }, { 8192, 1 }, { 9472, 7 }, { 9728, 6 }, { 10240, 5 },
	{ 10880, 4 }, { 12288, 3 }, { 13568, 5 }, { 14336, 7 }, { 16384, 2 }, { 18432, 9 },
	{ 19072, 7 }, { 20480, 5 }, { 21760, 8 }, { 24576, 3 }, { 27264, 10 }, { 28672, 7 },
	{ 32768, 4 },
};

static void table_has_the_67_rows(struct kunit *test)
{
	unsigned int i;

	KUNIT_ASSERT_EQ(test, ARRAY_SIZE(rows), 67);
	for (i = 1; i < GOMEM_NR_SIZE_CLASSES; i++) {
		struct gomem_class *scan = gomem_class_get(gomem_this_heap(), i, GFP_KERNEL);
		struct gomem_class *noscan = gomem_class_get(gomem_this_heap(), i + GOMEM_ID_NOSCAN,
							     GFP_KERNEL);

		KUNIT_EXPECT_EQ(test, gomem_size_classes[i].size, rows[i - 1].size);
		KUNIT_EXPECT_EQ(test, gomem_size_classes[i].span_bytes, rows[i - 1].pages * SZ_8K);
		KUNIT_EXPECT_EQ(test, scan->size, rows[i - 1].size);
		KUNIT_EXPECT_FALSE(test, scan->flags & GOMEM_NOSCAN);
		KUNIT_EXPECT_EQ(test, noscan->size, rows[i - 1].size);
		KUNIT_EXPECT_TRUE(test, noscan->flags & GOMEM_NOSCAN);
		if (scan->stride == scan->size)
			KUNIT_EXPECT_EQ(test, scan->span_bytes, rows[i - 1].pages * SZ_8K);
	}
}

static void every_size_gets_the_smallest_class_that_fits(struct kunit *test)
{
	unsigned int i, promoted = 0;
	size_t size;

	for (size = 1; size <= GOMEM_MAX_SMALL; size++) {
		for (i = 0; rows[i].size < size; i++)
			;
		promoted += !IS_ALIGNED(rows[i].size, size & -size);
		while (!IS_ALIGNED(rows[i].size, gomem_align_for(size)))
			i++;
		KUNIT_ASSERT_EQ_MSG(test, gomem_size_roundup(size), rows[i].size, "size %zu", size);
		KUNIT_ASSERT_TRUE(test,
				  size < 16 || gomem_id_for(size, true) == i + 1 + GOMEM_ID_NOSCAN);
	}
	KUNIT_EXPECT_EQ(test, promoted, 26);
}

static void the_compiler_chooses_the_same_class(struct kunit *test)
{
	size_t size;

	if (!gomem_may_pack())
		kunit_skip(test, "the alignment, and so the class, is chosen at run time");
	for (size = 1; size <= 1024; size++)
		KUNIT_ASSERT_EQ_MSG(test, __gomem_known_id(size), gomem_size_id(size), "size %zu",
				    size);
}

static void a_named_cache_wastes_little_of_its_spans(struct kunit *test)
{
	u32 stride;

	for (stride = 8; stride <= SZ_2K; stride += 8)
		KUNIT_ASSERT_LE_MSG(test, gomem_span_bytes_for(stride) % stride,
				    gomem_span_bytes_for(stride) / 16, "stride %u", stride);
	KUNIT_EXPECT_EQ(test, gomem_span_bytes_for(1160), 24 * SZ_1K);
}

static void a_constant_size_gets_the_same_class(struct kunit *test)
{
	void *objects[] = {
		gomem_alloc(1, GFP_KERNEL), gomem_alloc(1025, GFP_KERNEL),
		gomem_alloc(2560, GFP_KERNEL), gomem_alloc(GOMEM_MAX_SMALL, GFP_KERNEL),
	};

	KUNIT_EXPECT_EQ(test, gomem_size(objects[0]), gomem_size_roundup(1));
	KUNIT_EXPECT_EQ(test, gomem_size(objects[1]), 1152);
	KUNIT_EXPECT_EQ(test, gomem_size(objects[2]), 3072);
	KUNIT_EXPECT_EQ(test, gomem_size(objects[3]), GOMEM_MAX_SMALL);
	test_free_all(objects, ARRAY_SIZE(objects));
}

GOMEM_SUITE(sizeclass,
	    KUNIT_CASE(table_has_the_67_rows),
	    KUNIT_CASE(every_size_gets_the_smallest_class_that_fits),
	    KUNIT_CASE(the_compiler_chooses_the_same_class),
	    KUNIT_CASE(a_named_cache_wastes_little_of_its_spans),
	    KUNIT_CASE(a_constant_size_gets_the_same_class));
