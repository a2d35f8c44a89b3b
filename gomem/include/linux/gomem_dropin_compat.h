/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Part of <linux/gomem_dropin.h>: where the slab API differs between kernels.
 * It may be read before the kernel's headers, so it cannot test for features.
 */
#ifndef _LINUX_GOMEM_DROPIN_COMPAT_H
#define _LINUX_GOMEM_DROPIN_COMPAT_H

#include <linux/version.h>

/* Can ftrace send a call of the kernel's kfree() to gomem? */
#if (defined(CONFIG_X86_64) || defined(CONFIG_ARM64)) && \
	(defined(CONFIG_DYNAMIC_FTRACE_WITH_REGS) || defined(CONFIG_DYNAMIC_FTRACE_WITH_ARGS))
#define __GOMEM_CAN_HOOK 1
#endif

/* The result of kmem_cache_alloc_bulk(): a count in older kernels, a bool in newer ones. */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 10, 0)
#define __gomem_bulk_t int
#else
#define __gomem_bulk_t typeof(kmem_cache_alloc_bulk_noprof(NULL, 0, 0, NULL))
#endif

/* 6.12 took the old size from kvrealloc(), and gave caches a struct of arguments. */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 12, 0)
#define __GOMEM_NO_CACHE_ARGS
#define __gomem_old_size(old, size, gfp)		old, size, gfp
#define __gomem_slub_kvrealloc(p, old, size, gfp)	kvrealloc(p, old, size, gfp)
#else
#define __gomem_old_size(size, gfp)			0, size, gfp
#define __gomem_slub_kvrealloc(p, old, size, gfp)	kvrealloc(p, size, gfp)
#endif

#ifdef _LINUX_GOMEM_DROPIN_H

#if defined(CONFIG_TINY_RCU) && LINUX_VERSION_CODE < KERNEL_VERSION(6, 15, 0)
#error "<linux/gomem_dropin.h> cannot route kfree_rcu(), which is inline with CONFIG_TINY_RCU."
#endif

/* Newer kernels let kfree_rcu() use a head of one word, which takes a slower way. */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 13, 0)
#undef kvfree_rcu_arg_2
#define kvfree_rcu_arg_2(p, field)							\
do {											\
	typeof(p) ___p = (p);								\
											\
	BUILD_BUG_ON_MSG(sizeof(___p->field) < sizeof(struct rcu_head) &&		\
			 !__is_defined(__GOMEM_CAN_HOOK),				\
			 "gomem_dropin_refuses_kfree_rcu without a struct rcu_head");	\
	BUILD_BUG_ON(offsetof(typeof(*___p), field) >= 4096);				\
	if (___p && sizeof(___p->field) < sizeof(struct rcu_head))			\
		__gomem_kvfree_call_rcu_link((void *)&___p->field, (void *)___p);	\
	else if (___p)									\
		kvfree_call_rcu((void *)&___p->field, (void *)___p);			\
} while (0)
#ifndef __LINUX_RCUPDATE_H
__gomem_push("kvfree_rcu_arg_2")
#undef kvfree_rcu_arg_2
#define rcu_head_after_call_rcu __gomem_pop("kvfree_rcu_arg_2") rcu_head_after_call_rcu
#endif
#endif

#else /* gomem/dropin/, which has read <linux/slab.h> */

/* SLAB_NO_MERGE; before 6.5, another flag that rules out merging and does little else. */
#define GOMEM_SLAB_NO_MERGE (SLAB_NO_MERGE ? SLAB_NO_MERGE : SLAB_NOLEAKTRACE)

/* Before 6.3 kvfree_call_rcu() was given the head's offset in place of the object. */
static inline void *gomem_rcu_object(void *head, void *p)
{
	return head && LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0) ? head - (size_t)p : p;
}

#ifdef __GOMEM_NO_CACHE_ARGS
struct kmem_cache_args {
	unsigned int align;
	unsigned int useroffset;
	unsigned int usersize;
	void (*ctor)(void *object);
};

static inline struct kmem_cache *__kmem_cache_create_args(const char *name, unsigned int size,
							  struct kmem_cache_args *args,
							  slab_flags_t flags)
{
	return kmem_cache_create_usercopy(name, size, args->align, flags, args->useroffset,
					  args->usersize, args->ctor);
}
#endif

#endif /* _LINUX_GOMEM_DROPIN_H */
#endif /* _LINUX_GOMEM_DROPIN_COMPAT_H */
