// SPDX-License-Identifier: GPL-2.0
/*
 * Older kernels' kfree() drops a reference to any page that is no slab. So a heap
 * page's count is biased far below zero, which does three things:
 *
 *  - no number of stray frees brings it to zero, so the page stays gomem's;
 *  - a count below the bias tells how many there were;
 *  - sendpage_ok() is false, so zero-copy senders copy the memory as they do a
 *    slab's, and no reference shows them a later object.
 *
 * Compaction, hot-remove and memory failure only ask whether the count is zero. They may take
 * a reference at any moment, so the count is changed atomically and never simply set.
 */
#include "pages/guard.h"
#include "base/events.h"
#include "compat/slab.h"

#include <linux/vmstat.h>

#define BIAS	(INT_MIN / 2)
#define GUARDED	(BIAS + 1)

/* Bias the reference count of @page, an order-0 page that is fresh from the page allocator. */
void gomem_guard(struct page *page)
{
	page_ref_add(page, BIAS);
}

/* Remove the bias from @page, so that it can go back to the page allocator. */
void gomem_unguard(struct page *page)
{
	/* An object in the page had a stray free, and its owner then freed it too. */
	if (unlikely(gomem_guard_repair(page)))
		pr_err_ratelimited("the kernel had freed an object in page %#lx as well\n",
				   page_to_pfn(page));
	page_ref_sub(page, BIAS);
}

/*
 * Undo and count the stray frees that have hit @page since the last call. Safe on a page that
 * is no longer gomem's: only guarded pages have a negative count.
 */
unsigned int gomem_guard_repair(struct page *page)
{
	int count = page_ref_count(page);

	do {
		if (likely(count >= GUARDED))
			return 0;
	} while (!atomic_try_cmpxchg(&page->_refcount, &count, GUARDED));

	if (GOMEM_KFREE_PUTS_PAGE)
		mod_node_page_state(page_pgdat(page), NR_SLAB_UNRECLAIMABLE_B,
				    (GUARDED - count) * PAGE_SIZE);
	gomem_count(GOMEM_STRAY_FREES, GUARDED - count);
	return GUARDED - count;
}
