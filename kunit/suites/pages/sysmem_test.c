// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "pages/sysmem.h"

static void a_block_goes_back_page_by_page(struct kunit *test)
{
	unsigned long i, before;
	struct page *page;

	gomem_trim();
	before = gomem_sysmem_bytes(GOMEM_SYS_META);
	page = gomem_sysmem_alloc(GOMEM_SYS_META, 2, GFP_KERNEL, NUMA_NO_NODE);
	KUNIT_ASSERT_NOT_NULL(test, page);
	for (i = 4; i--; ) {
		KUNIT_EXPECT_EQ(test, gomem_sysmem_bytes(GOMEM_SYS_META),
				before + (i + 1) * PAGE_SIZE);
		KUNIT_EXPECT_FALSE(test, PageCompound(page + i));
		KUNIT_EXPECT_EQ(test, page_count(page + i), 1);
		gomem_sysmem_free(GOMEM_SYS_META, page + i, 1);
	}
	KUNIT_EXPECT_EQ(test, gomem_sysmem_bytes(GOMEM_SYS_META), before);
}

static void a_page_with_another_reference_is_left_to_its_holder(struct kunit *test)
{
	struct page *page = gomem_sysmem_alloc(GOMEM_SYS_META, 4, GFP_KERNEL, NUMA_NO_NODE);

	KUNIT_ASSERT_NOT_NULL(test, page);
	memset(page_address(page + 5), 0x77, PAGE_SIZE);
	get_page(page + 5);
	gomem_sysmem_free(GOMEM_SYS_META, page, 16);
	KUNIT_EXPECT_EQ(test, page_count(page + 5), 1);
	KUNIT_EXPECT_TRUE(test, test_filled(page_address(page + 5), 0x77, PAGE_SIZE));
	put_page(page + 5);
}

static void only_nofail_passes_the_limit(struct kunit *test)
{
	struct page *fits, *over, *nofail;

	gomem_trim();
	WRITE_ONCE(gomem_limit, test_stats().sys + PAGE_SIZE);
	fits = gomem_sysmem_alloc(GOMEM_SYS_META, 0, GFP_KERNEL, NUMA_NO_NODE);
	over = gomem_sysmem_alloc(GOMEM_SYS_META, 0, GFP_KERNEL, NUMA_NO_NODE);
	nofail = gomem_sysmem_alloc(GOMEM_SYS_META, 0, GFP_KERNEL | __GFP_NOFAIL, NUMA_NO_NODE);
	WRITE_ONCE(gomem_limit, 0);

	KUNIT_ASSERT_NOT_NULL(test, fits);
	KUNIT_ASSERT_NULL(test, over);
	KUNIT_ASSERT_NOT_NULL(test, nofail);
	gomem_sysmem_free(GOMEM_SYS_META, fits, 1);
	gomem_sysmem_free(GOMEM_SYS_META, nofail, 1);
}

static void old_slab_pages_hide_no_leak(struct kunit *test)
{
	struct page *pages[32];
	unsigned int i;

	if (!IS_ENABLED(CONFIG_DEBUG_KMEMLEAK))
		kunit_skip(test, "needs kmemleak");
	/* Leave pages as SLUB does, where this CPU will find them first. */
	migrate_disable();
	for (i = 0; i < ARRAY_SIZE(pages); i++) {
		struct folio *folio = folio_alloc(GFP_KERNEL | __GFP_NOFAIL, 0);

		folio->index = (unsigned long)folio_address(folio);
		folio_put(folio);
		pages[i] = gomem_sysmem_alloc(GOMEM_SYS_HEAP, 0, GFP_KERNEL | __GFP_NOFAIL,
					      NUMA_NO_NODE);
	}
	migrate_enable();
	for (i = 0; i < ARRAY_SIZE(pages); i++) {
		KUNIT_EXPECT_EQ(test, page_folio(pages[i])->index, 0);
		gomem_sysmem_free(GOMEM_SYS_HEAP, pages[i], 1);
	}
}

GOMEM_SUITE(sysmem,
	    KUNIT_CASE(a_block_goes_back_page_by_page),
	    KUNIT_CASE(a_page_with_another_reference_is_left_to_its_holder),
	    KUNIT_CASE(only_nofail_passes_the_limit),
	    KUNIT_CASE(old_slab_pages_hide_no_leak));
