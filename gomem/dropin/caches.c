// SPDX-License-Identifier: GPL-2.0
/*
 * A module's struct kmem_cache is a real SLUB cache with a gomem cache as its
 * twin. The module's own allocations go to the twin. Whoever else is given the
 * handle (through dst_ops, say) allocates from SLUB, correctly.
 */
#include "dropin/dropin.h"
#include "dropin/rcu.h"

#include <linux/hashtable.h>

struct twin {
	struct hlist_node node;
	struct kmem_cache *slub;
	struct gomem_cache *cache;
	struct rcu_head rcu;
};

/* By their SLUB cache. Read under RCU, changed under twins_mutex. */
static DEFINE_HASHTABLE(twins, 7);
static DEFINE_MUTEX(twins_mutex);

/* The result lasts as long as @s does. */
static __always_inline struct twin *find_twin(struct kmem_cache *s)
{
	struct twin *twin;

	rcu_read_lock();
	hash_for_each_possible_rcu(twins, twin, node, (unsigned long)s)
		if (twin->slub == s)
			break;
	rcu_read_unlock();
	return twin;
}

/* NULL for a cache that is SLUB's alone. */
struct gomem_cache *__gomem_cache_of(struct kmem_cache *s)
{
	struct twin *twin = find_twin(s);

	return twin ? twin->cache : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_cache_of);

struct kmem_cache *__gomem___kmem_cache_create_args(const char *name, unsigned int size,
						    struct kmem_cache_args *args,
						    slab_flags_t flags)
{
	static atomic_t serial;
	struct twin *twin = kzalloc(sizeof(*twin), GFP_KERNEL);
	char alias[24];

	if (twin)
		twin->cache = gomem_cache_create(name, size, args->align, flags & ~SLAB_PANIC,
						 args->ctor);
	if (!twin || !twin->cache) {
		kfree(twin);
		pr_notice("cache '%s' stays with SLUB\n", name);
		return __kmem_cache_create_args(name, size, args, flags);
	}

	/* The name goes with the objects. A merged cache would be a handle for two twins. */
	snprintf(alias, sizeof(alias), "gomem-twin-%u", atomic_inc_return(&serial));
	twin->slub = __kmem_cache_create_args(alias, size, args, flags | GOMEM_SLAB_NO_MERGE);
	if (!twin->slub) {
		gomem_cache_destroy(twin->cache);
		kfree(twin);
		return NULL;
	}

	mutex_lock(&twins_mutex);
	hash_add_rcu(twins, &twin->node, (unsigned long)twin->slub);
	mutex_unlock(&twins_mutex);
	return twin->slub;
}
EXPORT_SYMBOL_GPL(__gomem___kmem_cache_create_args);

struct kmem_cache *__gomem_kmem_cache_create_usercopy(const char *name, unsigned int size,
						      unsigned int align, slab_flags_t flags,
						      unsigned int useroffset,
						      unsigned int usersize, void (*ctor)(void *))
{
	struct kmem_cache_args args = {
		.align = align, .useroffset = useroffset, .usersize = usersize, .ctor = ctor
	};

	return __gomem___kmem_cache_create_args(name, size, &args, flags);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_create_usercopy);

struct kmem_cache *__gomem_kmem_cache_create(const char *name, unsigned int size,
					     unsigned int align, slab_flags_t flags,
					     void (*ctor)(void *))
{
	return __gomem_kmem_cache_create_usercopy(name, size, align, flags, 0, 0, ctor);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_create);

void __gomem_kmem_cache_destroy(struct kmem_cache *s)
{
	struct twin *twin = find_twin(s);

	if (twin) {
		gomem_rcu_links_barrier();
		/* First, for the RCU callbacks that it waits for still look the twin up. */
		gomem_cache_destroy(twin->cache);
		mutex_lock(&twins_mutex);
		hash_del_rcu(&twin->node);
		mutex_unlock(&twins_mutex);
		kfree_rcu(twin, rcu);
	}
	kmem_cache_destroy(s);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_destroy);

int __gomem_kmem_cache_shrink(struct kmem_cache *s)
{
	struct gomem_cache *cache = __gomem_cache_of(s);

	return kmem_cache_shrink(s) | (cache ? gomem_cache_shrink(cache) : 0);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_shrink);

void *__gomem_slub_cache_alloc(struct kmem_cache *s, struct list_lru *lru, gfp_t gfp, int node)
{
	return lru ? kmem_cache_alloc_lru(s, lru, gfp) : kmem_cache_alloc_node(s, gfp, node);
}
EXPORT_SYMBOL_GPL(__gomem_slub_cache_alloc);

int __gomem_kmem_alloc_bulk(struct kmem_cache *s, gfp_t gfp, size_t n, void **array, bool slub)
{
	struct gomem_cache *cache = slub ? NULL : __gomem_cache_of(s);

	if (cache)
		return gomem_cache_alloc_bulk(cache, gfp, n, array);
	return kmem_cache_alloc_bulk(s, gfp, n, array) ? n : 0;
}
EXPORT_SYMBOL_GPL(__gomem_kmem_alloc_bulk);

void __gomem_kmem_cache_free(struct kmem_cache *s, void *p)
{
	struct twin *twin;

	if (!gomem_owns(p))
		return kmem_cache_free(s, p);
	twin = find_twin(s);
	if (twin)
		gomem_cache_free(twin->cache, p);
	else
		gomem_free(p);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_free);

/* Also kfree_bulk(), with no @s. The array may mix both heaps, so it is freed in runs. */
void __gomem_kmem_cache_free_bulk(struct kmem_cache *s, size_t n, void **array)
{
	struct gomem_cache *cache = __gomem_cache_of(s);
	size_t run;

	for (; n; n -= run, array += run) {
		bool ours = gomem_owns(*array);

		for (run = 1; run < n && gomem_owns(array[run]) == ours; run++)
			;
		if (ours)
			gomem_cache_free_bulk(cache, run, array);
		else
			kmem_cache_free_bulk(s, run, array);
	}
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_free_bulk);
