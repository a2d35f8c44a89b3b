// SPDX-License-Identifier: GPL-2.0
/* What a client may leave behind when it goes. */
#include "client.h"
#include "gomem_witness.h"

struct deferred {
	char data[40];
	struct rcu_head rcu;
};

/* Destroy a cache with frees pending, and leave more than RCU gets through at once. */
void do_free_rcu(unsigned long unused)
{
	struct gomem_cache *cache = gomem_cache_create("deferred", sizeof(struct deferred), 0,
						       SLAB_TYPESAFE_BY_RCU, NULL);
	struct deferred *p;
	unsigned int i;

	for (i = 0; i < 1000 && expect(cache); i++) {
		p = gomem_cache_alloc(cache, GFP_KERNEL);
		gomem_free_rcu(p, rcu);
	}
	gomem_cache_destroy(cache);

	p = gomem_kvalloc(KMALLOC_MAX_SIZE + 1, GFP_KERNEL);
	gomem_free_rcu(p, rcu);
	for (i = 0; i < 5000; i++) {
		p = gomem_alloc(sizeof(*p), GFP_KERNEL);
		gomem_free_rcu(p, rcu);
	}
}

static void abandon(void *p, size_t size)
{
	if (expect(p))
		gomem_witness_watch(p, size);
}

/* Leave an object of each kind for good. */
void do_abandon(unsigned long unused)
{
	struct gomem_cache *cache = gomem_cache_create("abandoned", 300, 0, 0, NULL);
	struct gomem_region *region = gomem_region_create(GFP_KERNEL);

	if (!expect(cache && region))
		return;
	abandon(gomem_alloc_noscan(5, GFP_KERNEL), 5);
	abandon(gomem_alloc(96, GFP_KERNEL), 96);
	abandon(gomem_alloc(100000, GFP_KERNEL), 100000);
	abandon(gomem_kvalloc(KMALLOC_MAX_SIZE + 1, GFP_KERNEL), KMALLOC_MAX_SIZE + 1);
	abandon(gomem_cache_alloc(cache, GFP_KERNEL), 300);
	abandon(gomem_region_alloc(region, 500, 0, GFP_KERNEL), 500);
}
