// SPDX-License-Identifier: GPL-2.0
/* Loading this module touches all free memory, so that no timed loop waits for the host to map it. */
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/sched.h>
#include <linux/sizes.h>

static int __init prefault_init(void)
{
	unsigned int order = get_order(SZ_1M), i;
	struct page *page, *next;
	LIST_HEAD(blocks);

	while ((page = alloc_pages(__GFP_NOWARN | __GFP_NOMEMALLOC, order))) {
		for (i = 0; i < 1U << order; i++)
			WRITE_ONCE(*(char *)page_address(page + i), 0);
		list_add(&page->lru, &blocks);
		cond_resched();
	}
	list_for_each_entry_safe(page, next, &blocks, lru) {
		list_del(&page->lru);
		__free_pages(page, order);
	}
	return 0;
}
module_init(prefault_init);

MODULE_DESCRIPTION("Touches all free memory");
MODULE_LICENSE("GPL");
