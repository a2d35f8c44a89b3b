/* SPDX-License-Identifier: GPL-2.0 */
/* All of gomem_a and gomem_b. Being alike, one gets the addresses that the other had. */
#include "keeper.h"

#include <linux/gomem.h>

static unsigned int objects, size = 100, deferred;
module_param(objects, uint, 0444);
MODULE_PARM_DESC(objects, "How many to allocate at load, and give to the keeper");
module_param(size, uint, 0444);
module_param(deferred, uint, 0444);
MODULE_PARM_DESC(deferred, "How many objects RCU has yet to free at unloading");

static noinline int start(unsigned int n)
{
	while (n--)
		if (!keeper_take(gomem_alloc(size, GFP_KERNEL | __GFP_NOWARN)))
			return -ENOMEM;
	return 0;
}

static int more(const char *text)
{
	unsigned int n;

	return kstrtouint(text, 10, &n) ?: start(n);
}
COMMAND(more);

static struct gomem_region *region;
static struct gomem_cache *cache;

static int furnish(const char *text)
{
	cache = gomem_cache_create(KBUILD_MODNAME "_cache", 72, 0, 0, NULL);
	region = gomem_region_create(GFP_KERNEL);
	if (!cache || !region || !gomem_region_alloc(region, 100, 0, GFP_KERNEL))
		return -ENOMEM;
	return keeper_take(gomem_cache_alloc(cache, GFP_KERNEL)) ? 0 : -ENOMEM;
}
COMMAND(furnish);

static int __init client_init(void)
{
	pr_info(KBUILD_MODNAME " starts at %lx\n", (unsigned long)start);
	return start(objects);
}
module_init(client_init);

static void __exit client_exit(void)
{
	gomem_region_destroy(region);
	gomem_cache_destroy(cache);
	while (deferred--) {
		struct { struct rcu_head rcu; } *p = gomem_alloc(sizeof(*p), GFP_KERNEL);

		gomem_free_rcu(p, rcu);
	}
}
module_exit(client_exit);

MODULE_DESCRIPTION("A client that calls gomem by name");
MODULE_LICENSE("GPL");
