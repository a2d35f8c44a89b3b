// SPDX-License-Identifier: GPL-2.0
/* A drop-in client that frees nothing, so that only the header's mark tells it from others. */
#include <linux/module.h>
#include <linux/skbuff.h>
#include <linux/slab.h>

#include "giver.h"

struct kmem_cache *giver_cache;
EXPORT_SYMBOL_GPL(giver_cache);

static struct sk_buff *skb_around(void *head)
{
#if !defined(CONFIG_NET) || !defined(__GOMEM_CAN_HOOK)
	return NULL;
#elif defined(kvmalloc_noprof)
	return slab_build_skb(head);
#else
	return build_skb(head, 0);
#endif
}

#define DEFINE_GIVER(name, from, ours)					\
static void *name##_get(size_t size, gfp_t gfp)				\
{									\
	return from(kmalloc(size, gfp));				\
}									\
									\
static void *name##_kvget(size_t size, gfp_t gfp, int node)		\
{									\
	return from(kvmalloc_node(size, gfp, node));			\
}									\
									\
static void *name##_cache_get(void)					\
{									\
	return from(kmem_cache_alloc(giver_cache, GFP_KERNEL));		\
}									\
									\
const struct giver name = { name##_get, name##_kvget, name##_cache_get, skb_around, ours }; \
EXPORT_SYMBOL_GPL(name)

DEFINE_GIVER(gomem_giver, /* the header's choice */, true);
DEFINE_GIVER(slub_giver, gomem_slub, false);

static int __init giver_init(void)
{
	giver_cache = kmem_cache_create("given", GIVER_CACHE_SIZE, 0, 0, NULL);
	return giver_cache ? 0 : -ENOMEM;
}
module_init(giver_init);

static void __exit giver_exit(void)
{
	kmem_cache_destroy(giver_cache);
}
module_exit(giver_exit);

MODULE_DESCRIPTION("Allocates what gomem's hand-over test frees");
MODULE_LICENSE("GPL");
