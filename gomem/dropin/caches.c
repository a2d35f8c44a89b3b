// SPDX-License-Identifier: GPL-2.0
/*
 * kmem_cache_*(). A cache that a module creates is a pair: a real SLUB cache, whose address is
 * the module's handle, and a gomem cache, the handle's twin. (class->twin points the other
 * way, to the handle.) The module's own allocations go to the twin. Code without the header
 * that is given the handle (through dst_ops, say) allocates from SLUB, correctly.
 *
 * Such code may also destroy the handle, unseen. So a twin holds a reference to the
 * SLUB cache's kobject, which keeps any new cache from taking the handle's address.
 */
#include "dropin/dropin.h"
#include "api/free.h"
#include "api/malloc.h"
#include "compat/slab.h"
#include "dropin/memcg.h"

#include <linux/hash.h>

#define BUCKET_BITS 10

/* The twins by their handle, mostly one to a bucket. Read with preemption off. */
static struct gomem_class __rcu *twins[1 << BUCKET_BITS] __read_mostly;
static DEFINE_MUTEX(twins_mutex);

#define twin_at(link) rcu_dereference_protected(link, lockdep_is_held(&twins_mutex))

static __always_inline struct gomem_class __rcu **bucket(struct kmem_cache *s)
{
	return &twins[hash_32((unsigned long)s, BUCKET_BITS)];
}

/* The twin of @s, which lasts as long as @s does; or NULL for a cache that is SLUB's alone. */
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

bool gomem_has_twin(struct kmem_cache *s)
{
	return find_twin(s);
}

/* As find_twin(), but also NULL if the next object is to come from SLUB. */
static __always_inline struct gomem_class *serving_twin(struct kmem_cache *s)
{
	struct gomem_class *class;

	preempt_disable();
	class = rcu_dereference_sched(*bucket(s));
	while (likely(class) && unlikely(READ_ONCE(class->twin_if_plain) != s)) {
		if (class->twin == s) {
			if (READ_ONCE(class->handle.diverted) || __gomem_cgroup_limited())
				class = NULL;
			break;
		}
		class = rcu_dereference_sched(class->next_twin);
	}
	preempt_enable();
	return class;
}

/* Set the fields that serving_twin() reads. */
static void route(struct gomem_class *class)
{
	bool diverted = class->handle.needs_hooks && READ_ONCE(gomem_hooks_missing);

	lockdep_assert_held(&twins_mutex);
	WRITE_ONCE(class->handle.diverted, diverted);
	WRITE_ONCE(class->twin_if_plain, diverted || class->handle.accounted ? NULL : class->twin);
}

/* Make all twins follow a change of gomem_hooks_missing. */
void gomem_twins_reroute(void)
{
	struct gomem_class *class;
	unsigned int i;

	mutex_lock(&twins_mutex);
	for (i = 0; i < ARRAY_SIZE(twins); i++)
		for (class = twin_at(twins[i]); class; class = twin_at(class->next_twin))
			route(class);
	mutex_unlock(&twins_mutex);
}

static void link_twin(struct gomem_class *class)
{
	mutex_lock(&twins_mutex);
	route(class);
	RCU_INIT_POINTER(class->next_twin, twin_at(*bucket(class->twin)));
	rcu_assign_pointer(*bucket(class->twin), class);
	mutex_unlock(&twins_mutex);
}

/* Take the first twin that @matches out of the table, and return it; or NULL. */
static struct gomem_class *unlink_twin(bool (*matches)(struct gomem_class *, struct kmem_cache *),
				       struct kmem_cache *s)
{
	struct gomem_class __rcu **link, **head = s ? bucket(s) : twins;
	struct gomem_class __rcu **end = s ? head + 1 : twins + ARRAY_SIZE(twins);
	struct gomem_class *class = NULL;

	mutex_lock(&twins_mutex);
	for (; head != end && !class; head++) {
		for (link = head; (class = twin_at(*link)); link = &class->next_twin) {
			if (matches(class, s)) {
				rcu_assign_pointer(*link, twin_at(class->next_twin));
				break;
			}
		}
	}
	mutex_unlock(&twins_mutex);
	return class;
}

static bool has_handle(struct gomem_class *class, struct kmem_cache *s)
{
	return class->twin == s;
}

static bool has_lost_handle(struct gomem_class *class, struct kmem_cache *unused)
{
	/* A destruction that is under way is seen by the next search. */
	return class->handle.kobj && data_race(!class->handle.kobj->state_in_sysfs);
}

/* Destroy a twin that has been unlinked. @class may be NULL. */
static void destroy_twin(struct gomem_class *class)
{
	struct kobject *kobj = class ? class->handle.kobj : NULL;

	gomem_cache_destroy(gomem_class_cache(class));
	kobject_put(kobj);
}

/* Destroy the twins whose handle code without the header has destroyed. May sleep. */
void gomem_twins_reap(void)
{
	struct gomem_class *class;

	while ((class = unlink_twin(has_lost_handle, NULL)))
		destroy_twin(class);
}

/* Drop the references to handles that were never destroyed. Twins are freed with their heaps. */
void gomem_twins_exit(void)
{
	struct gomem_class *class;
	unsigned int i;

	gomem_twins_reap();
	mutex_lock(&twins_mutex);
	for (i = 0; i < ARRAY_SIZE(twins); i++) {
		for (class = twin_at(twins[i]); class; class = twin_at(class->next_twin))
			kobject_put(class->handle.kobj);
		RCU_INIT_POINTER(twins[i], NULL);
	}
	mutex_unlock(&twins_mutex);
}

/* Create the SLUB cache that is the handle of @class. */
static struct kmem_cache *create_handle(struct gomem_class *class, unsigned int size,
					struct kmem_cache_args *args, slab_flags_t flags)
{
	static atomic_t serial;
	struct kobject *taken;
	struct kmem_cache *s;
	char name[24];

	/* A handle that was leaked under an earlier load of gomem still has its name. */
	do {
		snprintf(name, sizeof(name), "gomem-twin-%u", atomic_inc_return(&serial));
		taken = gomem_slab_kobject_get(name);
		kobject_put(taken);
	} while (taken);

	/*
	 * A merged cache would be the handle of two twins. SLUB takes SLAB_FAILSLAB
	 * only from its sysfs and its command line.
	 */
	s = __kmem_cache_create_args(name, size, args,
				     (flags & ~SLAB_FAILSLAB) | GOMEM_SLAB_NO_MERGE);
	if (s)
		class->handle.kobj = gomem_slab_kobject_get(name);
	return s;
}

struct kmem_cache *__gomem_twin_create(const char *name, unsigned int size,
				       struct kmem_cache_args *args, slab_flags_t flags,
				       struct gomem_client *client)
{
	struct gomem_cache *cache;
	struct gomem_class *class;
	struct kmem_cache *s;

	/* Under a cgroup's limit SLUB serves the cache, so the twin needs no SLAB_ACCOUNT. */
	cache = __gomem_cache_create(name, size, args->align, flags & ~(SLAB_PANIC | SLAB_ACCOUNT),
				     args->ctor, client);
	class = gomem_cache_class(cache);
	if (class) {
		s = create_handle(class, size, args, flags);
	} else {
		pr_notice("cache '%s' stays with SLUB\n", name);
		s = __kmem_cache_create_args(name, size, args, flags);
	}
	if (!s) {
		gomem_cache_destroy(cache);
		return NULL;
	}

	/* Without sysfs there is no kobject to hold, and @s may be a destroyed handle's address. */
	destroy_twin(unlink_twin(has_handle, s));
	if (class) {
		class->twin = s;
		class->handle.needs_hooks = client->needs_hooks;
		class->handle.accounted = flags & SLAB_ACCOUNT;
		class->handle.useroffset = args->useroffset;
		class->handle.usersize = args->usersize;
		link_twin(class);
	}
	return s;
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

void __gomem_kmem_cache_destroy(struct kmem_cache *s)
{
	if (find_twin(s)) {
		/* Pending RCU callbacks still look the twin up. */
		rcu_barrier();
		destroy_twin(unlink_twin(has_handle, s));
	}
	kmem_cache_destroy(s);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_destroy);

int __gomem_kmem_cache_shrink(struct kmem_cache *s)
{
	struct gomem_cache *cache = gomem_class_cache(find_twin(s));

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
	struct gomem_class *class = serving_twin(s);

	if (unlikely(!class))
		return kmem_cache_alloc(s, gfp);
	return gomem_cache_alloc_inline(class, gfp, NUMA_NO_NODE);
}
EXPORT_SYMBOL_GPL(__gomem_twin_alloc);

/*
 * Allocate from the twin of @s, or from SLUB. Only SLUB can set up @lru for a cgroup, so it
 * serves the objects that gomem would charge. An uncharged one goes on the root cgroup's list.
 */
void *__gomem_twin_alloc_node(struct kmem_cache *s, gfp_t gfp, int node, struct list_lru *lru)
{
	struct gomem_class *class = serving_twin(s);

	if (unlikely(!class) || (lru && class->size >= PAGE_SIZE))
		return __gomem_slub_cache_alloc(s, lru, gfp, node);
	return gomem_cache_alloc_inline(class, gfp, node);
}
EXPORT_SYMBOL_GPL(__gomem_twin_alloc_node);

int __gomem_kmem_alloc_bulk(struct kmem_cache *s, gfp_t gfp, size_t n, void **array, bool slub)
{
	struct gomem_class *class = slub || gomem_must_charge(gfp) ? NULL : serving_twin(s);

	if (class)
		return gomem_cache_alloc_bulk(gomem_class_cache(class), gfp, n, array);
	return kmem_cache_alloc_bulk(s, gfp, n, array) ? n : 0;
}
EXPORT_SYMBOL_GPL(__gomem_kmem_alloc_bulk);

/* The rest of __gomem_kmem_cache_free(), which has left preemption off. */
static noinline void cache_free_miss(struct kmem_cache *s, void *p, unsigned long ip,
				     struct gomem_mspan *span)
{
	if (gomem_is_ours(p, span)) {
		gomem_free_miss(p, find_twin(s), ip, span);
	} else {
		preempt_enable();
		kmem_cache_free(s, p);
	}
}

/* kmem_cache_free(). The span's class knows its handle, so a hit needs no search for the twin. */
void __gomem_kmem_cache_free(struct kmem_cache *s, void *p)
{
	struct gomem_mspan *span;

	preempt_disable();
	span = gomem_near_span(p);
	if (likely(span->class && span->class->twin == s) && likely(gomem_free_hit(p, span)))
		preempt_enable();
	else
		cache_free_miss(s, p, _RET_IP_, span);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_free);

/*
 * kmem_cache_free_bulk(), or kfree_bulk() if @s is NULL. @array may mix gomem's and SLUB's
 * objects.
 */
void __gomem_kmem_cache_free_bulk(struct kmem_cache *s, size_t n, void **array)
{
	struct gomem_cache *cache = gomem_class_cache(find_twin(s));
	size_t run = cache ? gomem_free_bulk_hits(gomem_cache_class(cache), n, array) : 0;

	for (n -= run, array += run; n; n -= run, array += run) {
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
