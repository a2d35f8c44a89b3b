/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Move a module from kmalloc to gomem without editing it:
 *
 *	ccflags-y += -include linux/gomem_dropin.h
 *
 * This is usually read before the first line of the source, so it includes no
 * header that pr_fmt, DEBUG, DEFAULT_SYMBOL_NAMESPACE and their like configure;
 * hence not <linux/slab.h>. It reaches the calls in two other ways:
 *
 *  - A function that is given an object is replaced by a router, which asks
 *    gomem_owns(). This catches every call, also in the kernel's inlines and in
 *    __free(). See gomem_dropin_symbols.h.
 *
 *  - A call that allocates becomes a macro, because its call site chooses the
 *    heap. Until the source has read <linux/slab.h>, the macros are put aside
 *    with push_macro. What they miss allocates from SLUB, which is always safe.
 */
#if !defined(_LINUX_GOMEM_DROPIN_H) && !defined(__ASSEMBLY__)
#define _LINUX_GOMEM_DROPIN_H

#ifdef __CHECKER__
/* sparse knows neither pragma, and checks the module as it was written. */
#define gomem_slub(call) (call)
#else

#include <linux/stringify.h>

#define __gomem_pragma(...)	_Pragma(__stringify(__VA_ARGS__))
#define __gomem_push(name)	__gomem_pragma(push_macro(name))
#define __gomem_pop(name)	__gomem_pragma(pop_macro(name))

#include <linux/gomem_dropin_calls.h>
#include <linux/gomem_dropin_compat.h>

#if defined(__GOMEM_CAN_HOOK) && !defined(GOMEM_DROPIN_HANDOVER)
#define __GOMEM_NEEDS_HOOKS 1
#endif

/* The calls that this header moves have a client of their own, as gomem may send them to SLUB. */
#define __GOMEM_DROPIN __PASTE(__GOMEM_CLIENT, _dropin)
extern struct gomem_client __GOMEM_DROPIN;
struct gomem_client __GOMEM_DROPIN __weak = {
	.heap = &__gomem_no_heap,
	.dropin = true,
	.needs_hooks = __is_defined(__GOMEM_NEEDS_HOOKS),
	__GOMEM_CLIENT_ID
};

#include <linux/gomem_dropin_symbols.h>
#include <linux/gomem_dropin_undef.h>

enum { __gomem_opted_out = false };

/**
 * gomem_slub() - keep an allocation with SLUB
 * @call: an expression that allocates, such as ``kzalloc(size, gfp)``
 *
 * For an object that code built without this header will free.
 *
 * Return: the value of @call.
 */
#define gomem_slub(call)								\
({											\
	enum { __gomem_opted_out = true };						\
	__auto_type __gomem_result = (call);						\
											\
	_Static_assert(!__same_type(__gomem_result, struct kmem_cache *),		\
		       "gomem_slub() goes around a cache's allocations, not its creation"); \
	__gomem_result;									\
})

/*
 * Does this call site stay with SLUB? An inline in one of the kernel's headers
 * does, because the core kernel may free what it returns.
 */
#define __gomem_stays \
	(__gomem_opted_out || (__INCLUDE_LEVEL__ && __builtin_strstr(__FILE__, "include/")))

#define __gomem_owner (__gomem_stays ? NULL : &__GOMEM_DROPIN)

#define kmalloc(...)			__gomem_kmalloc(__VA_ARGS__, NUMA_NO_NODE, __gomem_owner)
#define kmalloc_node(...)		__gomem_kmalloc(__VA_ARGS__, __gomem_owner)
#define kmalloc_track_caller(...)	kmalloc(__VA_ARGS__)
#define kmalloc_node_track_caller(...)	kmalloc_node(__VA_ARGS__)
#define kzalloc(size, gfp)		kmalloc(size, (gfp) | __GFP_ZERO)
#define kzalloc_node(size, gfp, node)	kmalloc_node(size, (gfp) | __GFP_ZERO, node)
#define kmalloc_array(n, size, gfp)	kmalloc(size_mul(n, size), gfp)
#define kmalloc_array_node(n, size, ...) kmalloc_node(size_mul(n, size), __VA_ARGS__)
#define kcalloc(n, size, gfp)		kzalloc(size_mul(n, size), gfp)
#define kcalloc_node(n, size, ...)	kzalloc_node(size_mul(n, size), __VA_ARGS__)
#define kmalloc_size_roundup(size) \
	(__gomem_stays ? kmalloc_size_roundup(size) : __gomem_size_roundup(size))

#define kvmalloc(...)			__gomem_kvmalloc(__VA_ARGS__, NUMA_NO_NODE, __gomem_owner)
#define kvmalloc_node(...)		__gomem_kvmalloc(__VA_ARGS__, __gomem_owner)
#define kvzalloc(size, gfp)		kvmalloc(size, (gfp) | __GFP_ZERO)
#define kvzalloc_node(size, gfp, node)	kvmalloc_node(size, (gfp) | __GFP_ZERO, node)
#define kvmalloc_array(n, size, gfp)	kvmalloc(size_mul(n, size), gfp)
#define kvcalloc(n, size, gfp)		kvzalloc(size_mul(n, size), gfp)
#define kvcalloc_node(n, size, ...)	kvzalloc_node(size_mul(n, size), __VA_ARGS__)

#define krealloc(...)			__gomem_krealloc(__VA_ARGS__, __gomem_owner)
#define krealloc_array(p, n, size, gfp)	krealloc(p, size_mul(n, size), gfp)
#define kvrealloc(p, ...)		__gomem_kvrealloc(p, __gomem_old_size(__VA_ARGS__), \
							  __gomem_owner)

#define kmemdup(...)			__gomem_kmemdup(__VA_ARGS__, false, __gomem_owner)
#define kmemdup_array(p, n, size, gfp)	kmemdup(p, size_mul(n, size), gfp)
#define kvmemdup(...)			__gomem_kmemdup(__VA_ARGS__, true, __gomem_owner)
#define kmemdup_nul(...)		__gomem_kmemdup_nul(__VA_ARGS__, __gomem_owner)
#define kstrdup(s, gfp)			kstrndup(s, SIZE_MAX, gfp)
#define kstrndup(...)			__gomem_kstrndup(__VA_ARGS__, __gomem_owner)
#define kasprintf(...)			__gomem_kasprintf(__gomem_owner, __VA_ARGS__)
#define kvasprintf(...)			__gomem_kvasprintf(__gomem_owner, __VA_ARGS__)

#define kmem_cache_alloc(s, gfp)	kmem_cache_alloc_node(s, gfp, NUMA_NO_NODE)
#define kmem_cache_zalloc(s, gfp)	kmem_cache_alloc(s, (gfp) | __GFP_ZERO)
#define kmem_cache_alloc_node(s, ...)	__gomem_kmem_alloc(s, NULL, __VA_ARGS__, __gomem_stays)
#define kmem_cache_alloc_bulk(...) \
	({ (__gomem_bulk_t)__gomem_kmem_alloc_bulk(__VA_ARGS__, __gomem_stays); })
/* The one inline that calls this is alloc_inode_sb(), and its caller frees the inode. */
#define kmem_cache_alloc_lru(...) \
	__gomem_kmem_alloc(__VA_ARGS__, NUMA_NO_NODE, __gomem_opted_out)

/* Another forced header may have read <linux/slab.h> already; then the macros stay. */
#ifndef _LINUX_SLAB_H

#define __gomem_each_call(op)								\
	op("kmalloc") op("kmalloc_node") op("kmalloc_track_caller")			\
	op("kmalloc_node_track_caller") op("kzalloc") op("kzalloc_node")		\
	op("kmalloc_array") op("kmalloc_array_node") op("kcalloc") op("kcalloc_node")	\
	op("kmalloc_size_roundup") op("kvmalloc") op("kvmalloc_node") op("kvzalloc")	\
	op("kvzalloc_node") op("kvmalloc_array") op("kvcalloc") op("kvcalloc_node")	\
	op("krealloc") op("krealloc_array") op("kvrealloc") op("kmemdup")		\
	op("kmemdup_array") op("kvmemdup") op("kmemdup_nul") op("kstrdup")		\
	op("kstrndup") op("kasprintf") op("kvasprintf") op("kmem_cache_alloc")		\
	op("kmem_cache_zalloc") op("kmem_cache_alloc_node") op("kmem_cache_alloc_bulk")	\
	op("kmem_cache_alloc_lru")

__gomem_each_call(__gomem_push)
#include <linux/gomem_dropin_undef.h>

/* <linux/slab.h> declares this after all of the above, and no module can call it. */
#define kmem_cache_init_late __gomem_each_call(__gomem_pop) kmem_cache_init_late

#endif /* _LINUX_SLAB_H */

/*
 * These macros too are put aside, until <linux/kmemleak.h> has been read. They tell gomem's
 * scan about the object, whether or not the kernel has kmemleak.
 */
#define kmemleak_not_leak(p)	kmemleak_not_leak(__gomem_tell(__gomem_not_leak, p))
#define kmemleak_ignore(p)	kmemleak_ignore(__gomem_tell(__gomem_ignore, p))
#ifndef __KMEMLEAK_H
__gomem_push("kmemleak_not_leak") __gomem_push("kmemleak_ignore")
#undef kmemleak_not_leak
#undef kmemleak_ignore
#define kmemleak_ignore_phys \
	__gomem_pop("kmemleak_not_leak") __gomem_pop("kmemleak_ignore") kmemleak_ignore_phys
#endif

#endif /* __CHECKER__ */
#endif /* _LINUX_GOMEM_DROPIN_H */
