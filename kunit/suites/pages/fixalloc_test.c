// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "pages/fixalloc.h"
#include "pages/sysmem.h"

#define SIZE	192
#define RECORDS	1000

static size_t settled_meta(void)
{
	gomem_trim();
	return gomem_sysmem_bytes(GOMEM_SYS_META);
}

static void records_never_overlap(struct kunit *test)
{
	void **records = test_array(test, RECORDS);
	size_t before = settled_meta();
	struct gomem_fixalloc fix;
	unsigned int step;

	gomem_fixalloc_init(&fix, SIZE, NUMA_NO_NODE);
	for (step = 0; step < 20 * RECORDS; step++) {
		unsigned int i = test_random(RECORDS);

		if (records[i]) {
			KUNIT_ASSERT_TRUE(test, test_filled(records[i], (u8)i, SIZE));
			gomem_fixalloc_free(&fix, records[i]);
			records[i] = NULL;
		} else {
			records[i] = gomem_fixalloc_alloc(&fix, GFP_KERNEL);
			KUNIT_ASSERT_NOT_NULL(test, records[i]);
			memset(records[i], i, SIZE);
		}
	}
	/* Freed records are reused, so the pages never exceed the peak's need. */
	KUNIT_EXPECT_LE(test, settled_meta() - before,
			DIV_ROUND_UP(RECORDS, PAGE_SIZE / SIZE) * PAGE_SIZE);
	gomem_fixalloc_destroy(&fix);
	KUNIT_EXPECT_EQ(test, settled_meta(), before);
}

static void trim_frees_only_empty_pages(struct kunit *test)
{
	size_t before = settled_meta();
	struct gomem_fixalloc fix;
	void *record;

	gomem_fixalloc_init(&fix, SIZE, NUMA_NO_NODE);
	KUNIT_EXPECT_NULL(test, gomem_fixalloc_take(&fix));
	KUNIT_ASSERT_TRUE(test, gomem_fixalloc_grow(&fix, GFP_KERNEL));
	KUNIT_ASSERT_TRUE(test, gomem_fixalloc_grow(&fix, GFP_KERNEL));
	record = gomem_fixalloc_take(&fix);
	KUNIT_ASSERT_NOT_NULL(test, record);

	gomem_fixalloc_trim(&fix);
	KUNIT_EXPECT_EQ(test, settled_meta(), before + PAGE_SIZE);
	gomem_fixalloc_free(&fix, record);
	gomem_fixalloc_trim(&fix);
	KUNIT_EXPECT_EQ(test, settled_meta(), before);
}

GOMEM_SUITE(fixalloc,
	    KUNIT_CASE(records_never_overlap),
	    KUNIT_CASE(trim_frees_only_empty_pages));
