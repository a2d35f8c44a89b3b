// SPDX-License-Identifier: GPL-2.0
/* Has never heard of gomem: 1 object from kmalloc(), 1 from a cache, and 3 + 4 in mempools. */
#include <linux/mempool.h>
#include <linux/module.h>
#include <linux/slab.h>

static struct kmem_cache *cache;
static mempool_t *sized, *cached;
static void *loose, *object;

static void plain_exit(void)
{
	mempool_destroy(cached);
	mempool_destroy(sized);
	if (object)
		kmem_cache_free(cache, object);
	kmem_cache_destroy(cache);
	kfree(loose);
}
module_exit(plain_exit);

static int __init plain_init(void)
{
	cache = kmem_cache_create("plain_cache", 72, 0, SLAB_FAILSLAB, NULL);
	if (!cache)
		return -ENOMEM;
	loose = kmalloc(100, GFP_KERNEL);
	object = kmem_cache_alloc(cache, GFP_KERNEL);
	sized = mempool_create_kmalloc_pool(3, 200);
	cached = mempool_create_slab_pool(4, cache);
	if (loose && object && sized && cached)
		return 0;
	pr_info("gomem_plain: kmalloc %d, cache %d\n", !!loose, !!object);
	plain_exit();
	return -ENOMEM;
}
module_init(plain_init);

MODULE_DESCRIPTION("A client through the drop-in header");
MODULE_LICENSE("GPL");
