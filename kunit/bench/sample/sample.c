// SPDX-License-Identifier: GPL-2.0
/* A module that knows nothing of gomem, and whose every allocation check.py knows. */
#include <linux/bitmap.h>
#include <linux/module.h>
#include <linux/slab.h>

static unsigned int first_size;
module_param(first_size, uint, 0444);

static struct kmem_cache *cache;

/* Hidden from the compiler, which could drop a pair whose object is never used. */
static void *used(void *p)
{
	OPTIMIZER_HIDE_VAR(p);
	return p;
}

/* Allocate some objects of 1,000 bytes and keep them, for as long as the guest runs. */
static int keep(const char *value, const struct kernel_param *kp)
{
	unsigned int count;
	int err = kstrtouint(value, 0, &count);

	while (!err && count--)
		err = used(kmalloc(1000, GFP_KERNEL)) ? 0 : -ENOMEM;
	return err;
}
module_param_call(keep, keep, NULL, NULL, 0200);

static int __init sample_init(void)
{
	void *pair[2];

	cache = kmem_cache_create("sample", 200, 0, 0, NULL);
	if (!cache)
		return -ENOMEM;
	kfree(used(kzalloc(first_size, GFP_KERNEL)));
	kvfree(used(kvmalloc(5000, GFP_KERNEL | __GFP_RECLAIMABLE)));
	kfree(used(kasprintf(GFP_KERNEL, "%d", 123456)));
	/* The header leaves this allocation with SLUB. */
	bitmap_free(bitmap_alloc(64, GFP_KERNEL));
	kfree(used(kmem_cache_alloc(cache, GFP_KERNEL)));
	if (!kmem_cache_alloc_bulk(cache, GFP_KERNEL, ARRAY_SIZE(pair), pair))
		return -ENOMEM;
	kmem_cache_free_bulk(cache, ARRAY_SIZE(pair), pair);
	return 0;
}
module_init(sample_init);

MODULE_DESCRIPTION("Allocates a known sequence of objects");
MODULE_LICENSE("GPL");
