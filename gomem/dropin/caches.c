// SPDX-License-Identifier: GPL-2.0
/*
 * A module's struct kmem_cache is a real SLUB cache with a gomem cache as its
 * twin. The module's own allocations go to the twin. Whoever else is given the
 * handle (through dst_ops, say) allocates from SLUB, correctly.
 */
#include "dropin/dropin.h"
#include "api/free.h"
#include "api/malloc.h"
#include "dropin/rcu.h"

#include <linux/hash.h>

#define BUCKET_BITS 10

/* The twins by their SLUB cache, mostly one to a bucket. Read with preemption off. */
static struct gomem_class __rcu *twins[1 << BUCKET_BITS] __read_mostly;
static DEFINE_MUTEX(twins_mutex);

static __always_inline struct gomem_class __rcu **bucket(struct kmem_cache *s)
{
	return &twins[hash_32((unsigned long)s, BUCKET_BITS)];
}

/* The result lasts as long as @s does. NULL for a cache that is SLUB's alone. */
static __always_inline struct gomem_class *find_twin(struct kmem_cache *s)
{
	struct gomem_class *class;

	preempt_disable();
	class = rcu_dereference_sched(*bucket(s));
	while (likely(class) && unlikely(class->twin != s))
		class = rcu_dereference_sched(class->next_twin);
	preempt_enable();
	return class;
}

struct gomem_cache *gomem_twin_of(struct kmem_cache *s)
{
	return gomem_class_cache(find_twin(s));
}

struct kmem_cache *__gomem_twin_create(const char *name, unsigned int size,
				       struct kmem_cache_args *args, slab_flags_t flags,
				       struct gomem_client *client)
{
	static atomic_t serial;
	struct gomem_cache *cache;
	struct gomem_class *class;
	char alias[24];

	cache = __gomem_cache_create(name, size, args->align, flags & ~SLAB_PANIC, args->ctor, client);
	if (!cache) {
		pr_notice("cache '%s' stays with SLUB\n", name);
		return __kmem_cache_create_args(name, size, args, flags);
	}

	/* The name goes with the objects. A merged cache would be a handle for two twins. */
	snprintf(alias, sizeof(alias), "gomem-twin-%u", atomic_inc_return(&serial));
	class = gomem_cache_class(cache);
	/* SLUB takes SLAB_FAILSLAB only from its sysfs and its command line. */
	class->twin = __kmem_cache_create_args(alias, size, args,
					       (flags & ~SLAB_FAILSLAB) | GOMEM_SLAB_NO_MERGE);
	if (!class->twin) {
		gomem_cache_destroy(cache);
		return NULL;
	}

	mutex_lock(&twins_mutex);
	RCU_INIT_POINTER(class->next_twin, rcu_dereference_protected(*bucket(class->twin), true));
	rcu_assign_pointer(*bucket(class->twin), class);
	mutex_unlock(&twins_mutex);
	return class->twin;
}
EXPORT_SYMBOL_GPL(__gomem_twin_create);

struct kmem_cache *__gomem_twin_create_usercopy(const char *name, unsigned int size,
						unsigned int align, slab_flags_t flags,
						unsigned int useroffset, unsigned int usersize,
						void (*ctor)(void *), struct gomem_client *client)
{
	struct kmem_cache_args args = {
		.align = align, .useroffset = useroffset, .usersize = usersize, .ctor = ctor
	};

	return __gomem_twin_create(name, size, &args, flags, client);
}
EXPORT_SYMBOL_GPL(__gomem_twin_create_usercopy);

static void unlink_twin(struct gomem_class *class)
{
	struct gomem_class __rcu **link = bucket(class->twin);

	mutex_lock(&twins_mutex);
	while (rcu_access_pointer(*link) != class)
		link = &rcu_dereference_protected(*link, true)->next_twin;
	rcu_assign_pointer(*link, rcu_dereference_protected(class->next_twin, true));
	mutex_unlock(&twins_mutex);
}

void __gomem_kmem_cache_destroy(struct kmem_cache *s)
{
	struct gomem_class *class = find_twin(s);

	if (class) {
		/* Pending RCU callbacks still look the twin up. */
		gomem_rcu_links_barrier();
		rcu_barrier();
		unlink_twin(class);
		gomem_cache_destroy(gomem_class_cache(class));
	}
	kmem_cache_destroy(s);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_destroy);

int __gomem_kmem_cache_shrink(struct kmem_cache *s)
{
	struct gomem_cache *cache = gomem_twin_of(s);

	return kmem_cache_shrink(s) | (cache ? gomem_cache_shrink(cache) : 0);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_shrink);

void *__gomem_slub_cache_alloc(struct kmem_cache *s, struct list_lru *lru, gfp_t gfp, int node)
{
	return lru ? kmem_cache_alloc_lru(s, lru, gfp) : kmem_cache_alloc_node(s, gfp, node);
}
EXPORT_SYMBOL_GPL(__gomem_slub_cache_alloc);

void *__gomem_twin_alloc(struct kmem_cache *s, gfp_t gfp)
{
	struct gomem_class *class = find_twin(s);

	if (unlikely(!class))
		return kmem_cache_alloc(s, gfp);
	return gomem_cache_alloc_inline(class, gfp, false, NUMA_NO_NODE);
}
EXPORT_SYMBOL_GPL(__gomem_twin_alloc);

/* gomem has no use for @lru: its objects are in no cgroup, so they go on the root's list. */
void *__gomem_twin_alloc_node(struct kmem_cache *s, gfp_t gfp, int node, struct list_lru *lru)
{
	struct gomem_class *class = find_twin(s);

	if (unlikely(!class))
		return __gomem_slub_cache_alloc(s, lru, gfp, node);
	return gomem_cache_alloc_inline(class, gfp, true, node);
}
EXPORT_SYMBOL_GPL(__gomem_twin_alloc_node);

int __gomem_kmem_alloc_bulk(struct kmem_cache *s, gfp_t gfp, size_t n, void **array, bool slub)
{
	struct gomem_cache *cache = slub ? NULL : gomem_twin_of(s);

	if (cache)
		return gomem_cache_alloc_bulk(cache, gfp, n, array);
	return kmem_cache_alloc_bulk(s, gfp, n, array) ? n : 0;
}
EXPORT_SYMBOL_GPL(__gomem_kmem_alloc_bulk);

/* The span knows its class's handle, so a hit needs no search for the twin. */
void __gomem_kmem_cache_free(struct kmem_cache *s, void *p)
{
	struct gomem_slot slot = { .addr = p };
	struct gomem_mspan *span;

	preempt_disable();
	span = gomem_near_span(p);
	if (gomem_is_plain(span, span->magic, p - span->base, &slot.state) &&
	    likely(span->class->twin == s) && gomem_mcache_push(span, slot)) {
		preempt_enable();
	} else if (gomem_is_ours(p, span)) {
		gomem_free_miss(p, find_twin(s), _RET_IP_, span);
	} else {
		preempt_enable();
		kmem_cache_free(s, p);
	}
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_free);

/* Also kfree_bulk(), with no @s. The array may mix both heaps, so it is freed in runs. */
void __gomem_kmem_cache_free_bulk(struct kmem_cache *s, size_t n, void **array)
{
	struct gomem_cache *cache = gomem_twin_of(s);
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
