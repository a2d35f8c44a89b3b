/* SPDX-License-Identifier: GPL-2.0 */
/*
 * gomem: a heap of its own for a kernel subsystem.
 *
 * The calls follow kmalloc() and kmem_cache_*(), with the same GFP flags,
 * alignment and calling contexts. "Any context" below means wherever kmalloc()
 * and kfree() are allowed, which is never in an NMI; there, use gomem_alloc_nolock().
 */
#ifndef _LINUX_GOMEM_H
#define _LINUX_GOMEM_H

#include <linux/err.h>
#include <linux/gomem_client.h>
#include <linux/overflow.h>
#include <linux/slab.h>

struct gomem_cache;
struct gomem_region;

/*
 * With GOMEM_FORTIFY defined, FORTIFY_SOURCE holds each object to the size that was
 * asked for. That is not the default, as all of gomem_size() is the caller's to use.
 */
#ifdef GOMEM_FORTIFY
#define __gomem_alloc_size(n)	__alloc_size(n)
#define __gomem_realloc_size(n)	__realloc_size(n)
#else
#define __gomem_alloc_size(...)
#define __gomem_realloc_size(...)
#endif

/* The functions behind the inlines below. @client tells them which heap to use. */
void *__gomem_alloc(size_t size, gfp_t gfp, struct gomem_client *client) __gomem_alloc_size(1);
void *__gomem_alloc_known(size_t size, gfp_t gfp, struct gomem_client *client, size_t id)
	__gomem_alloc_size(1);
void *__gomem_zalloc_known(size_t size, gfp_t gfp, struct gomem_client *client, size_t id)
	__gomem_alloc_size(1);
void *__gomem_alloc_node(size_t size, gfp_t gfp, struct gomem_client *client, int node)
	__gomem_alloc_size(1);
void *__gomem_alloc_noscan(size_t size, gfp_t gfp, struct gomem_client *client)
	__gomem_alloc_size(1);
void *__gomem_alloc_nolock(size_t size, gfp_t gfp, struct gomem_client *client)
	__gomem_alloc_size(1);
void *__gomem_kvalloc(size_t size, gfp_t gfp, struct gomem_client *client, int node)
	__gomem_alloc_size(1);
void *__gomem_memdup(const void *src, size_t size, gfp_t gfp, struct gomem_client *client)
	__gomem_realloc_size(2);
char *__gomem_strdup(const char *s, gfp_t gfp, struct gomem_client *client);
void *__gomem_realloc(const void *p, size_t size, gfp_t gfp, bool kv, struct gomem_client *client)
	__gomem_realloc_size(2);
struct gomem_cache *__gomem_cache_create(const char *name, size_t size, size_t align,
					 slab_flags_t flags, void (*ctor)(void *),
					 struct gomem_client *client);
struct gomem_region *__gomem_region_create(gfp_t gfp, struct gomem_client *client);
struct gomem_heap *__gomem_heap_create(const char *name, struct gomem_client *client);
struct gomem_heap *__gomem_this_heap(struct gomem_client *client);
void __gomem_free_rcu(const void *p, struct rcu_head *head);

static __always_inline void *__gomem_alloc_inline(size_t size, gfp_t gfp, struct gomem_client *client)
{
	if (!__gomem_is_known(size, gfp))
		return __gomem_alloc(size, gfp, client);
	if (gfp & __GFP_ZERO)
		return __gomem_zalloc_known(size, gfp, client, __gomem_known_id(size));
	return __gomem_alloc_known(size, gfp, client, __gomem_known_id(size));
}

/* The first member of a heap is a struct gomem_client that points to that heap. */
#define __gomem_client_of(heap) ((struct gomem_client *)(heap))

/**
 * gomem_alloc() - allocate memory
 * @size: bytes wanted
 * @gfp: GFP flags, as for kmalloc()
 *
 * The memory is physically contiguous, and aligned to %ARCH_KMALLOC_MINALIGN
 * and to the largest power of two that divides @size.
 *
 * Context: Any context that @gfp allows.
 * Return: the object; %ZERO_SIZE_PTR if @size is 0; %NULL if it is above
 * %KMALLOC_MAX_SIZE or there is no memory.
 */
static __always_inline void *gomem_alloc(size_t size, gfp_t gfp)
{
	return __gomem_alloc_inline(size, gfp, &__GOMEM_CLIENT);
}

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

/**
 * gomem_alloc_node() - allocate memory on a NUMA node
 * @size: bytes wanted
 * @gfp: GFP flags; with %__GFP_THISNODE, no other node will do
 * @node: the node preferred, or %NUMA_NO_NODE for the local one
 *
 * Context: Any context that @gfp allows.
 * Return: as gomem_alloc().
 */
static __always_inline void *gomem_alloc_node(size_t size, gfp_t gfp, int node)
{
	return __gomem_alloc_node(size, gfp, &__GOMEM_CLIENT, node);
}

/**
 * gomem_alloc_noscan() - allocate memory that will hold no pointers
 * @size: bytes wanted
 * @gfp: GFP flags
 *
 * Such objects never share a span with structures that hold pointers, and neither gomem_scan()
 * nor kmemleak looks into them. Under 16 bytes they are tiny: several may share a 16-byte
 * block, and they are aligned only to the largest power of two that divides @size.
 *
 * Context: Any context that @gfp allows.
 * Return: as gomem_alloc().
 */
static __always_inline void *gomem_alloc_noscan(size_t size, gfp_t gfp)
{
	return __gomem_alloc_noscan(size, gfp, &__GOMEM_CLIENT);
}

/**
 * gomem_alloc_nolock() - allocate memory, in any context at all
 * @size: bytes wanted, at most 512 KiB
 * @gfp: 0 or %__GFP_ZERO; other flags are ignored
 *
 * Takes no lock, and so can hand out only objects that are already cached or in reserve. It
 * may fail at the first call for a size, after gomem_trim(), or in a long burst with
 * interrupts off; each failure has the reserve refilled. gomem_free() and gomem_free_nolock()
 * both free the object.
 *
 * Context: Any context, also an NMI, a tracepoint or a kprobe that interrupts gomem.
 * Return: as gomem_alloc().
 */
static __always_inline void *gomem_alloc_nolock(size_t size, gfp_t gfp)
{
	return __gomem_alloc_nolock(size, gfp, &__GOMEM_CLIENT);
}

/**
 * gomem_kvalloc() - allocate memory that need not be physically contiguous
 * @size: bytes wanted, at most %INT_MAX
 * @gfp: GFP flags
 *
 * Like gomem_alloc(), but falls back to page-aligned vmalloc memory wherever
 * the kernel's kvmalloc() does. gomem_free() frees either, in any context.
 *
 * Context: Any context that @gfp allows.
 * Return: the object, %ZERO_SIZE_PTR or %NULL.
 */
static __always_inline void *gomem_kvalloc(size_t size, gfp_t gfp)
{
	return __gomem_kvalloc(size, gfp, &__GOMEM_CLIENT, NUMA_NO_NODE);
}

/**
 * gomem_memdup() - copy memory into a new object
 * @src: what to copy
 * @size: its size
 * @gfp: GFP flags
 *
 * Context: Any context that @gfp allows.
 * Return: as gomem_alloc().
 */
static __always_inline void *gomem_memdup(const void *src, size_t size, gfp_t gfp)
{
	return __gomem_memdup(src, size, gfp, &__GOMEM_CLIENT);
}

/**
 * gomem_strdup() - copy a string into a new object
 * @s: the string, or %NULL
 * @gfp: GFP flags
 *
 * Context: Any context that @gfp allows.
 * Return: the copy; %NULL if @s is %NULL or there is no memory.
 */
static __always_inline char *gomem_strdup(const char *s, gfp_t gfp)
{
	return __gomem_strdup(s, gfp, &__GOMEM_CLIENT);
}

/**
 * gomem_realloc() - resize an object
 * @p: the object, or %NULL to allocate one
 * @size: its new size, or 0 to free it
 * @gfp: GFP flags; new bytes are zero if every call for the object had %__GFP_ZERO
 *
 * The object stays where it is if it fits and is aligned as @size requires. One
 * that outgrows its place by a little moves to the next power of two. A size that
 * fits never fails: with no memory to move to, the object keeps its old alignment.
 * It stays in its heap. Only gomem_kvrealloc() can leave it in vmalloc memory.
 *
 * Context: Any context that @gfp allows.
 * Return: the object; %ZERO_SIZE_PTR if @size is 0; or %NULL, with @p intact.
 */
static __always_inline void *__must_check gomem_realloc(const void *p, size_t size, gfp_t gfp)
{
	return __gomem_realloc(p, size, gfp, false, &__GOMEM_CLIENT);
}

/**
 * gomem_kvrealloc() - resize an object that need not be physically contiguous
 * @p: as for gomem_realloc()
 * @size: as for gomem_realloc()
 * @gfp: as for gomem_kvalloc()
 *
 * Context: Any context that @gfp allows.
 * Return: as gomem_realloc().
 */
static __always_inline void *__must_check gomem_kvrealloc(const void *p, size_t size, gfp_t gfp)
{
	return __gomem_realloc(p, size, gfp, true, &__GOMEM_CLIENT);
}

void gomem_free(const void *p);
void gomem_free_nolock(const void *p);
void gomem_free_sensitive(const void *p);

/**
 * gomem_free_rcu() - free an object after an RCU grace period
 * @p: the object, or %NULL
 * @field: name of a &struct rcu_head in it, at any offset
 *
 * One rcu_barrier() waits for all earlier calls.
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

/**
 * gomem_cache_create() - create a named cache
 * @name: copied, up to 63 characters; spaces, ``#`` and all that is not
 *	printable ASCII become ``_``
 * @size: of an object
 * @align: a power of two, or 0
 * @flags: %SLAB_HWCACHE_ALIGN, %SLAB_TYPESAFE_BY_RCU, %SLAB_RECLAIM_ACCOUNT,
 *	%SLAB_CACHE_DMA, %SLAB_CACHE_DMA32, %SLAB_PANIC, %SLAB_NOLEAKTRACE, and for
 *	debugging %SLAB_RED_ZONE, %SLAB_POISON and %SLAB_STORE_USER. %SLAB_ACCOUNT
 *	charges objects to the memory cgroup only if they are a page or more.
 *	Hints such as %SLAB_NO_MERGE do nothing. %SLAB_TRACE is refused.
 * @ctor: run once on each slot of a new span, or %NULL; what it sets up
 *	survives a free
 *
 * Context: Process context. May sleep.
 * Return: the cache; or %NULL, with the reason in the log.
 */
static __always_inline struct gomem_cache *
gomem_cache_create(const char *name, size_t size, size_t align, slab_flags_t flags,
		   void (*ctor)(void *))
{
	return __gomem_cache_create(name, size, align, flags, ctor, &__GOMEM_CLIENT);
}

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

/**
 * gomem_region_create() - create a region
 * @gfp: GFP flags
 *
 * A region's objects cost a few instructions each and are freed all at once.
 * The caller serialises all calls on one region.
 *
 * Context: Any context that @gfp allows.
 * Return: an empty region, or %NULL.
 */
static __always_inline struct gomem_region *gomem_region_create(gfp_t gfp)
{
	return __gomem_region_create(gfp, &__GOMEM_CLIENT);
}

void *gomem_region_alloc(struct gomem_region *region, size_t size, size_t align, gfp_t gfp)
	__gomem_realloc_size(2);
void gomem_region_reset(struct gomem_region *region);
void gomem_region_destroy(struct gomem_region *region);

/**
 * struct gomem_stats - the totals of one heap or of all, and the keys of debugfs ``stats``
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
 * @cached: bytes of free objects in the per-CPU caches
 * @grows: blocks taken from the page allocator for the heap since loading
 * @lock_acquisitions: times that any of gomem's spinlocks has been taken
 * @limit: the cap in bytes on @sys, or for one heap on @heap_inuse; 0 for none
 * @handovers: objects that reached the kernel's own kfree() or its like
 * @unreachable_objects: live objects that the last gomem_scan() found no pointer to
 * @unreachable_bytes: their usable bytes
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
	u64 unreachable_objects;
	u64 unreachable_bytes;
};

void gomem_read_stats(struct gomem_stats *stats);
void gomem_trim(void);
int gomem_verify(void);

int gomem_scan(void);
void gomem_not_leak(const void *p);
void gomem_ignore(const void *p);

/**
 * gomem_this_heap() - the calling module's own heap
 *
 * It is what all calls that name no heap allocate from, and the pointer lasts as
 * long as the module does.
 *
 * Context: Any context.
 * Return: the heap, never %NULL.
 */
static __always_inline struct gomem_heap *gomem_this_heap(void)
{
	return __gomem_this_heap(&__GOMEM_CLIENT);
}

/**
 * gomem_heap_create() - create a further heap, for a mount, a device or a connection
 * @name: copied, up to 63 characters; what could not stand in a path or a setting
 *	becomes ``_``. Several heaps may have one name.
 *
 * Context: Process context. May sleep.
 * Return: the heap; or %NULL, with the reason in the log.
 */
static __always_inline struct gomem_heap *gomem_heap_create(const char *name)
{
	return __gomem_heap_create(name, &__GOMEM_CLIENT);
}

/**
 * gomem_heap_alloc() - gomem_alloc() from a heap
 * @heap: the heap
 * @size: bytes wanted
 * @gfp: GFP flags
 *
 * gomem_free() frees the object. There are such forms of the other calls too, each
 * with the heap in front: gomem_heap_zalloc(), gomem_heap_alloc_array(),
 * gomem_heap_calloc(), gomem_heap_alloc_node(), gomem_heap_alloc_noscan(),
 * gomem_heap_alloc_nolock(), gomem_heap_kvalloc(), gomem_heap_memdup(),
 * gomem_heap_strdup(), gomem_heap_cache_create() and gomem_heap_region_create().
 *
 * Context: Any context that @gfp allows.
 * Return: as gomem_alloc().
 */
static __always_inline void *gomem_heap_alloc(struct gomem_heap *heap, size_t size, gfp_t gfp)
{
	return __gomem_alloc_inline(size, gfp, __gomem_client_of(heap));
}

static __always_inline void *gomem_heap_zalloc(struct gomem_heap *heap, size_t size, gfp_t gfp)
{
	return gomem_heap_alloc(heap, size, gfp | __GFP_ZERO);
}

static __always_inline void *
gomem_heap_alloc_array(struct gomem_heap *heap, size_t n, size_t size, gfp_t gfp)
{
	return gomem_heap_alloc(heap, size_mul(n, size), gfp);
}

static __always_inline void *
gomem_heap_calloc(struct gomem_heap *heap, size_t n, size_t size, gfp_t gfp)
{
	return gomem_heap_zalloc(heap, size_mul(n, size), gfp);
}

static __always_inline void *
gomem_heap_alloc_node(struct gomem_heap *heap, size_t size, gfp_t gfp, int node)
{
	return __gomem_alloc_node(size, gfp, __gomem_client_of(heap), node);
}

static __always_inline void *gomem_heap_alloc_noscan(struct gomem_heap *heap, size_t size, gfp_t gfp)
{
	return __gomem_alloc_noscan(size, gfp, __gomem_client_of(heap));
}

static __always_inline void *gomem_heap_alloc_nolock(struct gomem_heap *heap, size_t size, gfp_t gfp)
{
	return __gomem_alloc_nolock(size, gfp, __gomem_client_of(heap));
}

static __always_inline void *gomem_heap_kvalloc(struct gomem_heap *heap, size_t size, gfp_t gfp)
{
	return __gomem_kvalloc(size, gfp, __gomem_client_of(heap), NUMA_NO_NODE);
}

static __always_inline void *
gomem_heap_memdup(struct gomem_heap *heap, const void *src, size_t size, gfp_t gfp)
{
	return __gomem_memdup(src, size, gfp, __gomem_client_of(heap));
}

static __always_inline char *gomem_heap_strdup(struct gomem_heap *heap, const char *s, gfp_t gfp)
{
	return __gomem_strdup(s, gfp, __gomem_client_of(heap));
}

static __always_inline struct gomem_cache *
gomem_heap_cache_create(struct gomem_heap *heap, const char *name, size_t size, size_t align,
			slab_flags_t flags, void (*ctor)(void *))
{
	return __gomem_cache_create(name, size, align, flags, ctor, __gomem_client_of(heap));
}

static __always_inline struct gomem_region *
gomem_heap_region_create(struct gomem_heap *heap, gfp_t gfp)
{
	return __gomem_region_create(gfp, __gomem_client_of(heap));
}

void gomem_heap_destroy(struct gomem_heap *heap);
void gomem_heap_set_limit(struct gomem_heap *heap, size_t bytes);
int gomem_heap_configure(struct gomem_heap *heap, const char *settings);
int gomem_heap_track(struct gomem_heap *heap);
unsigned long gomem_heap_fail_nth(struct gomem_heap *heap, unsigned long n);
void gomem_heap_read_stats(struct gomem_heap *heap, struct gomem_stats *stats);
void gomem_heap_print_leaks(struct gomem_heap *heap);
void gomem_heap_print_unreachable(struct gomem_heap *heap);

#endif /* _LINUX_GOMEM_H */
