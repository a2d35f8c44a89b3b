// SPDX-License-Identifier: GPL-2.0
/* Creating and destroying named caches. Their objects take the paths in malloc.c and free.c. */
#include "api/cache.h"
#include "api/heap.h"
#include "base/work.h"
#include "caches/mcentral.h"
#include "caches/registry.h"
#include "debug/report.h"
#include "policy/deferred.h"
#include "policy/reclaim.h"

/* gomem_class_mutex guards both. */
static struct rb_root caches;	/* by address, to catch a double destroy */
static LIST_HEAD(zombies);	/* destroyed, and waiting for their last objects */

/* Flags that ask for nothing that gomem does not do anyway, or that a module cannot do. */
#define SLAB_HINTS	(SLAB_NO_MERGE | SLAB_MEM_SPREAD | \
			 SLAB_CONSISTENCY_CHECKS | SLAB_DEBUG_OBJECTS | \
			 SLAB_SKIP_KFENCE | SLAB_NO_USER_FLAGS | SLAB_NO_SHEAVES)

static const struct {
	slab_flags_t slab;
	u32 class;
} translations[] = {
	{ SLAB_TYPESAFE_BY_RCU,	GOMEM_TYPESAFE },
	{ SLAB_NOLEAKTRACE,	GOMEM_NO_KMEMLEAK },
	{ SLAB_RED_ZONE,	GOMEM_REDZONE },
	{ SLAB_POISON,		GOMEM_POISON },
	{ SLAB_STORE_USER,	GOMEM_TRACK },
	{ SLAB_ACCOUNT,		GOMEM_ACCOUNT },
	{ SLAB_FAILSLAB,	GOMEM_FAILSLAB },
};

/* Fill in @spec, or return why there can be no such cache. */
static const char *make_spec(struct gomem_class_spec *spec, size_t size, size_t align,
			     slab_flags_t flags)
{
	unsigned int i;

	if (!spec->name || !*spec->name)
		return "it has no name";
	if (!size || size > KMALLOC_MAX_SIZE)
		return "the size is not from 1 to KMALLOC_MAX_SIZE";
	if ((align && !is_power_of_2(align)) || align > KMALLOC_MAX_SIZE)
		return "the alignment is not a power of two up to KMALLOC_MAX_SIZE";
	if (flags & SLAB_TRACE)
		return "SLAB_TRACE is not supported; use the gomem: tracepoints";

	if (flags & SLAB_HWCACHE_ALIGN)
		align = max(align, min_t(size_t, cache_line_size(), roundup_pow_of_two(size)));
	spec->size = size;
	spec->align = max_t(size_t, align, max_t(size_t, sizeof(void *), arch_slab_minalign()));

	if (flags & SLAB_CACHE_DMA)
		spec->kind = GOMEM_MHEAP_DMA;
	else if (flags & SLAB_CACHE_DMA32)
		spec->kind = GOMEM_MHEAP_DMA32;
	else if (flags & SLAB_RECLAIM_ACCOUNT)
		spec->kind = GOMEM_MHEAP_RECLAIMABLE;
	flags &= ~(SLAB_CACHE_DMA | SLAB_CACHE_DMA32 | SLAB_RECLAIM_ACCOUNT);

	for (i = 0; i < ARRAY_SIZE(translations); i++) {
		if (flags & translations[i].slab)
			spec->flags |= translations[i].class;
		flags &= ~translations[i].slab;
	}
	if (flags & ~(SLAB_HINTS | SLAB_HWCACHE_ALIGN | SLAB_PANIC))
		return "a flag is unknown or internal to SLUB";
	return NULL;
}

static int compare_address(const void *class, const struct rb_node *node)
{
	const void *other = rb_entry(node, struct gomem_class, node);

	return (class > other) - (class < other);
}

static bool lower_address(struct rb_node *a, const struct rb_node *b)
{
	return a < b;
}

struct gomem_cache *__gomem_cache_create(const char *name, size_t size, size_t align,
					 slab_flags_t flags, void (*ctor)(void *),
					 struct gomem_client *client)
{
	struct gomem_class_spec spec = { .name = name, .flags = GOMEM_NAMED, .ctor = ctor };
	const char *why = make_spec(&spec, size, align, flags);
	struct gomem_heap *heap = why ? NULL : gomem_heap_of(client, GFP_KERNEL);
	struct gomem_class *class = NULL;

	if (heap && !((spec.flags & GOMEM_TRACK) && gomem_stack_init()))
		class = gomem_class_create(heap, &spec, GFP_KERNEL);
	if (class) {
		mutex_lock(&gomem_class_mutex);
		rb_add(&class->node, &caches, lower_address);
		mutex_unlock(&gomem_class_mutex);
		return gomem_class_cache(class);
	}

	name = name ?: "";
	pr_err("cannot create cache '%*pE' (size %zu, align %zu, flags %#x): %s\n",
	       (int)strnlen(name, GOMEM_NAME_SIZE), name, size, align, (__force unsigned int)flags,
	       why ?: "out of memory");
	if (flags & SLAB_PANIC)
		panic("gomem: cannot create a cache that has SLAB_PANIC\n");
	return NULL;
}
EXPORT_SYMBOL_GPL(__gomem_cache_create);

static void drain_cache(struct gomem_class *class)
{
	gomem_reclaim(GOMEM_SCOPE(class->heap, class), GOMEM_RECLAIM_CACHES, SIZE_MAX);
	if (class->flags & GOMEM_TYPESAFE)
		rcu_barrier();
}

/**
 * gomem_cache_shrink() - release the memory of a cache's free objects
 * @cache: the cache
 *
 * Takes the free objects from all CPUs' caches, and frees each span that has no live object.
 *
 * Context: Process context. May sleep.
 * Return: 0 if the cache has no span left, else 1.
 */
int gomem_cache_shrink(struct gomem_cache *cache)
{
	struct gomem_class *class = gomem_cache_class(cache);

	drain_cache(class);
	return gomem_class_spans(class) != 0;
}
EXPORT_SYMBOL_GPL(gomem_cache_shrink);

/* Remove @class from the tree of existing caches. Returns false if it was not there. */
static bool claim(struct gomem_class *class)
{
	bool found;

	mutex_lock(&gomem_class_mutex);
	found = rb_find(class, &caches, compare_address);
	if (found)
		rb_erase(&class->node, &caches);
	mutex_unlock(&gomem_class_mutex);
	return found;
}

/* Take the caches of @heap, which is being freed, out of this file's tree and list. */
void gomem_heap_forget_caches(struct gomem_heap *heap)
{
	struct gomem_class *class;

	gomem_for_each_class(class, heap) {
		if (class->destroyed)
			list_del(&class->zombie);
		else if (class->flags & GOMEM_NAMED)
			rb_erase(&class->node, &caches);
	}
}

/* Free the destroyed caches whose last object has gone. */
void gomem_caches_reap(void)
{
	struct gomem_class *class, *next;

	lockdep_assert_held(&gomem_heap_mutex);
	mutex_lock(&gomem_class_mutex);
	list_for_each_entry_safe(class, next, &zombies, zombie) {
		if (!gomem_class_spans(class)) {
			list_del(&class->zombie);
			gomem_class_destroy(class);
		}
	}
	mutex_unlock(&gomem_class_mutex);
}

static void show_one_live(struct gomem_class *class)
{
	struct gomem_mcentral *central;
	struct gomem_object obj;
	void *live = NULL;
	unsigned int i;

	rcu_read_lock();
	gomem_for_each_mcentral(central, i, class)
		live = live ?: gomem_mcentral_any_live(central);
	if (live && !gomem_object_find(live, &obj)) {
		pr_err("one of them is %p\n", live);
		gomem_report_history(&obj);
	}
	rcu_read_unlock();
}

/**
 * gomem_cache_destroy() - destroy a named cache
 * @cache: the cache, or %NULL
 *
 * Waits for pending RCU callbacks first. If objects are still live they are reported, and stay
 * valid until gomem_free() is called on them. The cache is freed with its last object.
 *
 * Context: Process context. May sleep.
 */
void gomem_cache_destroy(struct gomem_cache *cache)
{
	struct gomem_class *class = gomem_cache_class(cache);
	struct gomem_heap *heap;
	long live;

	if (!cache)
		return;
	if (!claim(class)) {
		gomem_report_bad_destroy(cache, "a cache");
		return;
	}

	heap = class->heap;
	mutex_lock(&gomem_heap_mutex);
	gomem_heap_hold(heap);
	if (gomem_class_live(class)) {
		rcu_barrier();
		gomem_deferred_flush();
	}
	WRITE_ONCE(class->destroyed, true);
	drain_cache(class);
	gomem_heap_unhold(heap);

	live = gomem_class_live(class);
	if (live) {
		gomem_report_live(class, "cache destroyed", live, live * class->size);
		show_one_live(class);
		dump_stack();
	}
	if (READ_ONCE(heap->state) != GOMEM_HEAP_OPEN)
		gomem_work_queue(&gomem_cleanup_work);
	mutex_lock(&gomem_class_mutex);
	if (gomem_class_spans(class))
		list_add(&class->zombie, &zombies);
	else
		gomem_class_destroy(class);
	mutex_unlock(&gomem_class_mutex);
	mutex_unlock(&gomem_heap_mutex);
}
EXPORT_SYMBOL_GPL(gomem_cache_destroy);

/**
 * gomem_cache_size() - the object size that a cache was created with
 * @cache: the cache
 *
 * Context: Any context.
 * Return: the size in bytes.
 */
size_t gomem_cache_size(struct gomem_cache *cache)
{
	return gomem_cache_class(cache)->asked;
}
EXPORT_SYMBOL_GPL(gomem_cache_size);
