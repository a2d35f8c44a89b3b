// SPDX-License-Identifier: GPL-2.0
/* The life of a named cache. Its objects take the paths in malloc.c and free.c. */
#include "caches/drain.h"
#include "caches/mcentral.h"
#include "caches/registry.h"
#include "debug/report.h"
#include "policy/quarantine.h"

/* Flags that ask for nothing that gomem does not do anyway, or that a module cannot do. */
#define SLAB_HINTS	(SLAB_RECLAIM_ACCOUNT | SLAB_ACCOUNT | SLAB_NO_MERGE | SLAB_MEM_SPREAD | \
			 SLAB_CONSISTENCY_CHECKS | SLAB_DEBUG_OBJECTS | SLAB_FAILSLAB | \
			 SLAB_SKIP_KFENCE | SLAB_NO_USER_FLAGS | SLAB_NO_SHEAVES)

static const struct {
	slab_flags_t slab;
	u32 class;
} translations[] = {
	{ SLAB_CACHE_DMA,	GOMEM_DMA },
	{ SLAB_TYPESAFE_BY_RCU,	GOMEM_TYPESAFE },
	{ SLAB_NOLEAKTRACE,	GOMEM_NO_KMEMLEAK },
	{ SLAB_RED_ZONE,	GOMEM_REDZONE },
	{ SLAB_POISON,		GOMEM_POISON },
	{ SLAB_STORE_USER,	GOMEM_TRACK },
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
	if (flags & SLAB_CACHE_DMA32)
		return "SLAB_CACHE_DMA32 is not supported";
	if (flags & SLAB_TRACE)
		return "SLAB_TRACE is not supported; use the gomem: tracepoints";

	if (flags & SLAB_HWCACHE_ALIGN)
		align = max(align, min_t(size_t, cache_line_size(), roundup_pow_of_two(size)));
	spec->size = size;
	spec->align = max_t(size_t, align, max_t(size_t, sizeof(void *), arch_slab_minalign()));

	for (i = 0; i < ARRAY_SIZE(translations); i++) {
		if (flags & translations[i].slab)
			spec->flags |= translations[i].class;
		flags &= ~translations[i].slab;
	}
	if (flags & ~(SLAB_HINTS | SLAB_HWCACHE_ALIGN | SLAB_PANIC))
		return "a flag is unknown or internal to SLUB";
	return NULL;
}

/**
 * gomem_cache_create() - create a named cache
 * @name: copied, up to 63 characters; spaces, ``#`` and all that is not
 *	printable ASCII become ``_``
 * @size: of an object
 * @align: a power of two, or 0
 * @flags: %SLAB_HWCACHE_ALIGN, %SLAB_TYPESAFE_BY_RCU, %SLAB_CACHE_DMA,
 *	%SLAB_PANIC, %SLAB_NOLEAKTRACE, and for debugging %SLAB_RED_ZONE,
 *	%SLAB_POISON and %SLAB_STORE_USER. Hints such as %SLAB_ACCOUNT and
 *	%SLAB_RECLAIM_ACCOUNT do nothing. %SLAB_CACHE_DMA32 and %SLAB_TRACE are
 *	refused.
 * @ctor: run once on each slot of a new span, or %NULL; what it sets up
 *	survives a free
 *
 * Context: Process context. May sleep.
 * Return: the cache; or %NULL, with the reason in the log.
 */
struct gomem_cache *gomem_cache_create(const char *name, size_t size, size_t align,
				       slab_flags_t flags, void (*ctor)(void *))
{
	struct gomem_class_spec spec = { .name = name, .flags = GOMEM_NAMED, .ctor = ctor };
	const char *why = make_spec(&spec, size, align, flags);
	struct gomem_class *class = why ? NULL : gomem_class_create(&spec);

	if (class)
		return gomem_class_cache(class);

	name = name ?: "";
	pr_err("cannot create cache '%*pE' (size %zu, align %zu, flags %#x): %s\n",
	       (int)strnlen(name, GOMEM_NAME_SIZE), name, size, align, (__force unsigned int)flags,
	       why ?: "out of memory");
	if (flags & SLAB_PANIC)
		panic("gomem: cannot create a cache that has SLAB_PANIC\n");
	return NULL;
}
EXPORT_SYMBOL_GPL(gomem_cache_create);

static void drain_cache(struct gomem_class *class)
{
	if (class->flags & GOMEM_QUARANTINE) {
		gomem_quarantine_flush();
		synchronize_rcu();	/* objects that other CPUs are letting go */
	}
	gomem_drain_class(class);
	if (class->flags & GOMEM_TYPESAFE)
		rcu_barrier();
}

/**
 * gomem_cache_shrink() - give a cache's empty spans back to the heap
 * @cache: the cache
 *
 * Context: Process context. May sleep.
 * Return: 0 if the cache has no span left, else 1.
 */
int gomem_cache_shrink(struct gomem_cache *cache)
{
	struct gomem_class *class = gomem_cache_class(cache);
	struct gomem_totals totals;

	drain_cache(class);
	gomem_class_totals(class, &totals);
	return totals.sum.spans != 0;
}
EXPORT_SYMBOL_GPL(gomem_cache_shrink);

/* Mark @class destroyed, if it is a cache that still exists. */
static bool claim(struct gomem_class *class)
{
	struct gomem_class *other;
	bool found = false;

	mutex_lock(&gomem_class_mutex);
	gomem_for_each_class(other)
		found |= other == class && !class->destroyed;
	if (found)
		class->destroyed = true;
	mutex_unlock(&gomem_class_mutex);
	return found;
}

static void show_one_live(struct gomem_class *class)
{
	struct gomem_object obj;
	void *live = NULL;
	unsigned int i;

	rcu_read_lock();
	for (i = 0; i < gomem_nr_mheaps() && !live; i++)
		live = gomem_mcentral_any_live(&class->centrals[i]);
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
 * Waits for pending RCU callbacks first. If objects are still live they are
 * reported, and stay valid until gomem_free() is called on them.
 *
 * Context: Process context. May sleep.
 */
void gomem_cache_destroy(struct gomem_cache *cache)
{
	struct gomem_class *class = gomem_cache_class(cache);

	if (!cache)
		return;
	if (!claim(class)) {
		gomem_report_bad_destroy(cache);
		return;
	}

	rcu_barrier();
	drain_cache(class);
	if (gomem_class_report_live(class, "cache destroyed")) {
		show_one_live(class);
		dump_stack();
		return;
	}
	gomem_class_destroy(class);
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
