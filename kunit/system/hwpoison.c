// SPDX-License-Identifier: GPL-2.0
/* A hardware error in memory that is free, but that gomem still holds. */
#include "client.h"

/* Allocate far more objects of @size than gomem had free, and expect none to cover @bad. */
static void expect_avoided(const void *bad, size_t size)
{
	unsigned int i;

	for (i = 0; i < 32; i++) {
		void *p = gomem_alloc(size, GFP_KERNEL);

		expect(p);
		expect(bad < p || bad >= p + size);
		hold(p);
	}
	do_drop(0);
}

void do_fail_page(unsigned long size)
{
	struct page *page;
	void *p = NULL;
	unsigned int i;

	gomem_trim();
	/* Pages stay with gomem only if a load repeats. */
	for (i = 0; i < 3; i++) {
		p = gomem_alloc(size, GFP_KERNEL);
		gomem_free(p);
	}
	if (!expect(p))
		return;
	page = virt_to_page(p + size / 2);
	if (!expect(page_count(page)))
		return;
	/* This returns an error, as the kernel cannot take the page from its owner. */
	if (IS_ENABLED(CONFIG_MEMORY_FAILURE))
		memory_failure(page_to_pfn(page), MF_SW_SIMULATED);
	if (!expect(PageHWPoison(page)))
		return;

	expect_avoided(page_address(page), size);
	expect_avoided(page_address(page), size);
	gomem_trim();
	expect_avoided(page_address(page), size);
}
