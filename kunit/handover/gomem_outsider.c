// SPDX-License-Identifier: GPL-2.0
/* Frees an object once gomem is gone; and with "patch", is in a hook's way as a livepatch is. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/ftrace.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "outsider.h"

static void *heirloom;
static u8 *neighbour;

/* Overwrite whichever pages were freed last, rightly or not. */
void reuse_free_pages(void)
{
	struct page *page, *next;
	LIST_HEAD(pages);
	unsigned int i;

	for (i = 0; i < 256 && (page = alloc_page(GFP_KERNEL)); i++) {
		memset(page_address(page), 0xee, PAGE_SIZE);
		list_add(&page->lru, &pages);
	}
	list_for_each_entry_safe(page, next, &pages, lru)
		__free_page(page);
}
EXPORT_SYMBOL_GPL(reuse_free_pages);

void outsider_inherit(void *to_free, u8 *to_keep)
{
	heirloom = to_free;
	neighbour = memset(to_keep, 0x5a, OUTSIDER_SIZE);
}
EXPORT_SYMBOL_GPL(outsider_inherit);

#ifdef CONFIG_DYNAMIC_FTRACE_WITH_REGS
static void notrace leave_alone(unsigned long ip, unsigned long parent_ip, struct ftrace_ops *ops,
				struct ftrace_regs *fregs)
{
}

static struct ftrace_ops ops = {
	.func = leave_alone,
	.flags = FTRACE_OPS_FL_SAVE_REGS | FTRACE_OPS_FL_IPMODIFY,
};

static void unpatch(void)
{
	if (ops.flags & FTRACE_OPS_FL_ENABLED)
		unregister_ftrace_function(&ops);
}

/* The name of a function, or "none". */
static int set_patch(const char *text, const struct kernel_param *kp)
{
	char name[32];

	unpatch();
	if (sscanf(text, "%31s", name) != 1 || !strcmp(name, "none"))
		return 0;
	return ftrace_set_filter(&ops, name, strlen(name), 1) ?: register_ftrace_function(&ops);
}
module_param_call(patch, set_patch, NULL, NULL, 0200);
#endif

static void __exit outsider_exit(void)
{
#ifdef CONFIG_DYNAMIC_FTRACE_WITH_REGS
	unpatch();
	ftrace_free_filter(&ops);
#endif
	if (!heirloom)
		return;
	kfree(heirloom);
	reuse_free_pages();
	pr_info("the neighbour is %s\n",
		memchr_inv(neighbour, 0x5a, OUTSIDER_SIZE) ? "corrupt" : "intact");
}
module_exit(outsider_exit);

MODULE_DESCRIPTION("The rest of the kernel, for gomem's hand-over test");
MODULE_LICENSE("GPL");
