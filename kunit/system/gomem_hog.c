// SPDX-License-Identifier: GPL-2.0
/*
 * Makes memory short. Like a balloon driver, it gives a little back whenever the
 * OOM killer is about to act, so a machine can stay at that edge unharmed.
 */
#include "gomem_hog.h"

#include <linux/mm.h>
#include <linux/module.h>
#include <linux/oom.h>
#include <linux/sizes.h>

#define BLOCK_ORDER	get_order(SZ_1M)
#define NOW_OR_NEVER	(__GFP_NOWARN | __GFP_NORETRY)

static DEFINE_SPINLOCK(lock);	/* guards the next two */
static LIST_HEAD(blocks);	/* oldest first; page->private is the order */
static unsigned long held;
static atomic_t ooms;

static unsigned long peak_kib;
module_param(peak_kib, ulong, 0444);
MODULE_PARM_DESC(peak_kib, "For reading: the most that it has held since it was last filled");

static void keep(struct page *page, unsigned int order)
{
	set_page_private(page, order);
	spin_lock(&lock);
	list_add_tail(&page->lru, &blocks);
	held += 1UL << order;
	peak_kib = max(peak_kib, held * (PAGE_SIZE / SZ_1K));
	spin_unlock(&lock);
}

static bool take(gfp_t gfp, unsigned int order)
{
	struct page *page = alloc_pages(gfp, order);

	if (page)
		keep(page, order);
	cond_resched();
	return page;
}

/* Free about a megabyte, and say how many pages. */
unsigned long gomem_hog_yield(void)
{
	unsigned long given = 0;

	spin_lock(&lock);
	while (held && given < 1UL << BLOCK_ORDER) {
		struct page *page = list_first_entry(&blocks, struct page, lru);
		unsigned int order = page_private(page);

		list_del(&page->lru);
		set_page_private(page, 0);
		__free_pages(page, order);
		held -= 1UL << order;
		given += 1UL << order;
	}
	spin_unlock(&lock);
	return given;
}
EXPORT_SYMBOL_GPL(gomem_hog_yield);

/* Take all that can be had without reclaim or the reserves. */
void gomem_hog_top_up(void)
{
	int order;

	for (order = BLOCK_ORDER; order >= 0; order--)
		while (take(NOW_OR_NEVER | __GFP_NOMEMALLOC, order))
			;
}
EXPORT_SYMBOL_GPL(gomem_hog_top_up);

/* Take memory until reclaim gives up and calls for the OOM killer. */
void gomem_hog_fill(void)
{
	int before = atomic_read(&ooms);

	peak_kib = 0;
	do {
		gomem_hog_top_up();
	} while (take(GFP_KERNEL, 0) && atomic_read(&ooms) == before);
}
EXPORT_SYMBOL_GPL(gomem_hog_fill);

/* Take every other page of each free block, so that only single pages are left. */
void gomem_hog_fragment(void)
{
	struct page *page;
	int order, i;

	for (order = BLOCK_ORDER; order > 0; order--) {
		while ((page = alloc_pages(GFP_KERNEL | NOW_OR_NEVER | __GFP_MEMALLOC, order))) {
			split_page(page, order);
			for (i = 0; i < 1 << order; i += 2) {
				keep(page + i, 0);
				__free_page(page + i + 1);
			}
			cond_resched();
		}
	}
}
EXPORT_SYMBOL_GPL(gomem_hog_fragment);

void gomem_hog_release(void)
{
	while (gomem_hog_yield())
		cond_resched();
}
EXPORT_SYMBOL_GPL(gomem_hog_release);

static int on_oom(struct notifier_block *nb, unsigned long unused, void *freed)
{
	atomic_inc(&ooms);
	*(unsigned long *)freed += gomem_hog_yield();
	return NOTIFY_OK;
}

static struct notifier_block oom_notifier = { .notifier_call = on_oom };

static int set_full(const char *text, const struct kernel_param *kp)
{
	bool full;

	if (kstrtobool(text, &full))
		return -EINVAL;
	if (full)
		gomem_hog_fill();
	else
		gomem_hog_release();
	return 0;
}

static const struct kernel_param_ops full_ops = { .set = set_full };
module_param_cb(full, &full_ops, NULL, 0200);
MODULE_PARM_DESC(full, "Write 1 to take all memory, 0 to give it back");

/* Like a long uptime: leave one page of every 32 taken, in about @text MiB. */
static int set_pin(const char *text, const struct kernel_param *kp)
{
	unsigned int mib, n, i;
	struct page *page;

	if (kstrtouint(text, 10, &mib))
		return -EINVAL;
	for (n = mib * (SZ_1M / PAGE_SIZE / 32); n && (page = alloc_pages(NOW_OR_NEVER, 5)); n--) {
		split_page(page, 5);
		keep(page, 0);
		for (i = 1; i < 32; i++)
			__free_page(page + i);
		cond_resched();
	}
	return 0;
}

static const struct kernel_param_ops pin_ops = { .set = set_pin };
module_param_cb(pin, &pin_ops, NULL, 0200);
MODULE_PARM_DESC(pin, "Write how many MiB to break up into blocks of under 32 pages");

static int __init hog_init(void)
{
	return register_oom_notifier(&oom_notifier);
}

static void __exit hog_exit(void)
{
	gomem_hog_release();
	unregister_oom_notifier(&oom_notifier);
}

module_init(hog_init);
module_exit(hog_exit);

MODULE_DESCRIPTION("Memory hog for gomem's tests");
MODULE_LICENSE("GPL");
