/* SPDX-License-Identifier: GPL-2.0 */
/*
 * gomem: a heap of its own for a kernel subsystem.
 *
 * The calls follow kmalloc() and kmem_cache_*(), with the same GFP flags,
 * alignment and calling contexts. "Any context" below means wherever kmalloc()
 * and kfree() are allowed, which is never in an NMI. A gomem pointer must not
 * reach kfree().
 *
 * Nothing here is marked __alloc_size(): all of gomem_size() is the caller's
 * to use, and FORTIFY_SOURCE would hold it to the size that it asked for.
 */
#ifndef _LINUX_GOMEM_H
#define _LINUX_GOMEM_H

#include <linux/err.h>
#include <linux/gomem_sizes.h>
#include <linux/overflow.h>
#include <linux/slab.h>

struct gomem_cache;
struct gomem_region;

void *__gomem_alloc_class(size_t size, gfp_t gfp, struct gomem_cache *class);
void __gomem_free_rcu(const void *p, struct rcu_head *head);

void *gomem_alloc(size_t size, gfp_t gfp);

static __always_inline void *__gomem_alloc_inline(size_t size, gfp_t gfp)
{
	if (__builtin_constant_p(size) && size && size <= GOMEM_MAX_SMALL)
		return __gomem_alloc_class(size, gfp,
					   __gomem_classes[0][__gomem_size_index(size)]);
	return gomem_alloc(size, gfp);
}

#define gomem_alloc(size, gfp) __gomem_alloc_inline(size, gfp)

/**
 * gomem_zalloc() - allocate zeroed memory
 * @size: bytes wanted
 * @gfp: GFP flags
 *
 * Context: Any context that @gfp allows.
 * Return: as gomem_alloc().
 */
static __always_inline void *gomem_zalloc(size_t size, gfp_t gfp)
{
	return gomem_alloc(size, gfp | __GFP_ZERO);
}

/**
 * gomem_alloc_array() - allocate an array
 * @n: number of elements
 * @size: bytes in an element
 * @gfp: GFP flags
 *
 * Context: Any context that @gfp allows.
 * Return: as gomem_alloc(); %NULL if @n * @size overflows.
 */
static __always_inline void *gomem_alloc_array(size_t n, size_t size, gfp_t gfp)
{
	return gomem_alloc(size_mul(n, size), gfp);
}

/**
 * gomem_calloc() - allocate a zeroed array
 * @n: number of elements
 * @size: bytes in an element
 * @gfp: GFP flags
 *
 * Context: Any context that @gfp allows.
 * Return: as gomem_alloc_array().
 */
static __always_inline void *gomem_calloc(size_t n, size_t size, gfp_t gfp)
{
	return gomem_alloc_array(n, size, gfp | __GFP_ZERO);
}

void *gomem_alloc_node(size_t size, gfp_t gfp, int node);
void *gomem_alloc_noscan(size_t size, gfp_t gfp);
void *gomem_kvalloc(size_t size, gfp_t gfp);
void *gomem_memdup(const void *src, size_t size, gfp_t gfp);
char *gomem_strdup(const char *s, gfp_t gfp);
void *__must_check gomem_realloc(const void *p, size_t size, gfp_t gfp);
void *__must_check gomem_kvrealloc(const void *p, size_t size, gfp_t gfp);

void gomem_free(const void *p);
void gomem_free_sensitive(const void *p);

/**
 * gomem_free_rcu() - free an object after an RCU grace period
 * @p: the object, or %NULL
 * @field: name of a &struct rcu_head in it, at any offset
 *
 * Context: Any context.
 */
#define gomem_free_rcu(p, field)				\
do {								\
	typeof(p) ___p = (p);					\
								\
	if (___p)						\
		__gomem_free_rcu(___p, &___p->field);		\
} while (0)

#ifdef DEFINE_FREE
DEFINE_FREE(gomem_free, void *, if (!IS_ERR_OR_NULL(_T)) gomem_free(_T))
#endif

size_t gomem_size(const void *p);
size_t gomem_size_roundup(size_t size);
bool gomem_owns(const void *p);

struct gomem_cache *gomem_cache_create(const char *name, size_t size, size_t align,
				       slab_flags_t flags, void (*ctor)(void *));
void gomem_cache_destroy(struct gomem_cache *cache);
int gomem_cache_shrink(struct gomem_cache *cache);
size_t gomem_cache_size(struct gomem_cache *cache);
void *gomem_cache_alloc(struct gomem_cache *cache, gfp_t gfp);
void *gomem_cache_alloc_node(struct gomem_cache *cache, gfp_t gfp, int node);
void gomem_cache_free(struct gomem_cache *cache, void *p);
int gomem_cache_alloc_bulk(struct gomem_cache *cache, gfp_t gfp, size_t n, void **array);
void gomem_cache_free_bulk(struct gomem_cache *cache, size_t n, void **array);

/**
 * gomem_cache_zalloc() - allocate a zeroed object from a named cache
 * @cache: a cache without a constructor
 * @gfp: GFP flags
 *
 * Context: Any context that @gfp allows.
 * Return: the object, or %NULL.
 */
static __always_inline void *gomem_cache_zalloc(struct gomem_cache *cache, gfp_t gfp)
{
	return gomem_cache_alloc(cache, gfp | __GFP_ZERO);
}

struct gomem_region *gomem_region_create(gfp_t gfp);
void *gomem_region_alloc(struct gomem_region *region, size_t size, size_t align, gfp_t gfp);
void gomem_region_reset(struct gomem_region *region);
void gomem_region_destroy(struct gomem_region *region);

/**
 * struct gomem_stats - the heap's totals, and the keys of debugfs ``stats``
 * @mallocs: objects allocated since loading
 * @frees: objects freed since loading
 * @heap_objects: live objects
 * @heap_alloc: bytes in live objects, at their rounded size; packed objects
 *	count as the 16-byte blocks that they keep alive
 * @heap_inuse: bytes in spans, whether their objects are live or not
 * @heap_idle: bytes in pages that gomem holds and no span uses
 * @heap_released: bytes of heap given back to the kernel since loading
 * @meta_sys: bytes of bookkeeping
 * @sys: all bytes held from the kernel: @heap_inuse + @heap_idle + @meta_sys
 * @tiny_allocs: those of @mallocs that were noscan and under 16 bytes
 * @bad_frees: frees that were reported and ignored
 * @alloc_failures: allocations that returned %NULL
 * @corruptions: overflows and writes after free that debugging found
 * @vmalloc_inuse: bytes of @heap_inuse that gomem_kvalloc() took from vmalloc
 * @regions: regions that exist
 * @region_inuse: bytes of @heap_inuse that belong to regions; their objects
 *	are in none of the other counts
 * @cached: bytes of free objects and pages in the per-CPU caches
 * @grows: blocks taken from the page allocator for the heap since loading
 * @lock_acquisitions: times that any of gomem's spinlocks has been taken
 * @limit: the cap on @sys in bytes, or 0 for none
 * @handovers: objects that reached the kernel's own kfree() or its like
 */
struct gomem_stats {
	u64 mallocs;
	u64 frees;
	u64 heap_objects;
	u64 heap_alloc;
	u64 heap_inuse;
	u64 heap_idle;
	u64 heap_released;
	u64 meta_sys;
	u64 sys;
	u64 tiny_allocs;
	u64 bad_frees;
	u64 alloc_failures;
	u64 corruptions;
	u64 vmalloc_inuse;
	u64 regions;
	u64 region_inuse;
	u64 cached;
	u64 grows;
	u64 lock_acquisitions;
	u64 limit;
	u64 handovers;
};

void gomem_read_stats(struct gomem_stats *stats);
void gomem_trim(void);
int gomem_verify(void);

#endif /* _LINUX_GOMEM_H */
