// SPDX-License-Identifier: GPL-2.0
/* Does not use gomem, so it can stay to see what becomes of objects when gomem unloads. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include "gomem_witness.h"

#include <linux/mm.h>
#include <linux/module.h>
#include <linux/uio.h>

#define PATTERN 0x77

static struct kvec watched[8];
static unsigned int nr_watched;

void gomem_witness_watch(void *p, size_t size)
{
	if (!WARN_ON(nr_watched == ARRAY_SIZE(watched)))
		watched[nr_watched++] = (struct kvec) { memset(p, PATTERN, size), size };
}
EXPORT_SYMBOL_GPL(gomem_witness_watch);

static bool intact(void *start, size_t size)
{
	void *p;

	for (p = start; p < start + size; p = PTR_ALIGN(p + 1, PAGE_SIZE)) {
		struct page *page = is_vmalloc_addr(p) ? vmalloc_to_page(p) : virt_to_page(p);

		if (!page || !page_count(page))
			return false;
	}
	return !memchr_inv(start, PATTERN, size);
}

static void __exit witness_exit(void)
{
	unsigned int i, good = 0;

	for (i = 0; i < nr_watched; i++)
		good += intact(watched[i].iov_base, watched[i].iov_len);
	pr_info("%u of %u objects are intact\n", good, nr_watched);
}
module_exit(witness_exit);

MODULE_DESCRIPTION("Witness for gomem's unloading tests");
MODULE_LICENSE("GPL");
