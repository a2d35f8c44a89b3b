/* SPDX-License-Identifier: GPL-2.0 */
/* What the kernel's own frees are called, and what they do with a page that is no slab. */
#ifndef GOMEM_COMPAT_SLAB_H
#define GOMEM_COMPAT_SLAB_H

#include <linux/kobject.h>
#include <linux/slab.h>
#include <linux/version.h>

/* Given a page that is no slab, an older kfree() lowers the slab count and puts the page. */
#define GOMEM_KFREE_PUTS_PAGE	(LINUX_VERSION_CODE < KERNEL_VERSION(6, 15, 0))

/* Given each line of the log in turn: does this one say that kfree() refused page *@pfn? */
static inline bool gomem_kfree_refused(const char *line, unsigned long *pfn)
{
	const char *field = strstr(line, " pfn:0x");

	if (field && strstr(line, "page: refcount:") && sscanf(field, " pfn:%lx", pfn) != 1)
		*pfn = 0;
	return strstr(line, "page dumped because: Not a kmalloc allocation");
}

/*
 * Newer kernels may keep only the head of an object in kfree_rcu(), which may be
 * one word, and take the start of its page for the object.
 */
#define GOMEM_KFREE_RCU_BY_HEAD	(LINUX_VERSION_CODE >= KERNEL_VERSION(6, 13, 0))

/*
 * Wait for pending kfree_rcu() calls, and return false if there was no memory to. 7.3 does not
 * export kvfree_rcu_barrier(), but since 6.12 destroying a cache has that effect.
 */
static inline bool gomem_kvfree_rcu_barrier(void)
{
	struct kmem_cache *s = kmem_cache_create("gomem-barrier", sizeof(long), 0, 0, NULL);
	bool made = s;

	kmem_cache_destroy(s);
	return made;
}

/*
 * Take a reference to the kobject of the unmerged SLUB cache @name, or return NULL. The
 * kobject is part of the struct kmem_cache, which is freed with the last reference.
 */
static inline struct kobject *gomem_slab_kobject_get(const char *name)
{
	struct kernfs_node *slab = kernel_kobj ? sysfs_get_dirent(kernel_kobj->sd, "slab") : NULL;
	struct kernfs_node *dir = slab ? sysfs_get_dirent(slab, name) : NULL;
	struct kobject *kobj = dir ? kobject_get(dir->priv) : NULL;

	sysfs_put(dir);
	sysfs_put(slab);
	return kobj;
}

/* Does kvrealloc() look up the old size itself? Before 6.12 it was told, and so needed no hook. */
#define GOMEM_KVREALLOC_ASKS	(LINUX_VERSION_CODE >= KERNEL_VERSION(6, 12, 0))

/* The oldest kernel that is known to have kvfree_atomic() and warn_free_bad_obj(). */
#define GOMEM_SLAB_7_3		(LINUX_VERSION_CODE >= KERNEL_VERSION(7, 3, 0))

/* The functions behind krealloc() and kvrealloc(), and their parameters. */
#ifdef krealloc_node_align
#define gomem_kernel_krealloc	krealloc_node_align_noprof
#define gomem_kernel_kvrealloc	kvrealloc_node_align_noprof
#ifndef DECL_TOKEN_PARAMS
#define DECL_TOKEN_PARAMS(size, token) size_t size
#endif
#define GOMEM_REALLOC_PARAMS	\
	const void *p, DECL_TOKEN_PARAMS(size, token), unsigned long align, gfp_t gfp, int node
#define GOMEM_REALLOC_ARGS	p, size, align, gfp, node
#else
#ifdef krealloc
#define gomem_kernel_krealloc	krealloc_noprof
#define gomem_kernel_kvrealloc	kvrealloc_noprof
#else
#define gomem_kernel_krealloc	krealloc
#endif
#define GOMEM_REALLOC_PARAMS	const void *p, size_t size, gfp_t gfp
#define GOMEM_REALLOC_ARGS	p, size, 1, gfp, NUMA_NO_NODE
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0)
#define gomem_memcg_kmem_online	memcg_kmem_enabled
#else
#define gomem_memcg_kmem_online	memcg_kmem_online
#endif

/* Before 6.2, build_skb() with a size of 0. */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 2, 0)
#define gomem_slab_build_skb(data)	build_skb(data, 0)
#else
#define gomem_slab_build_skb(data)	slab_build_skb(data)
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 12, 0)
#define kmem_cache_charge(p, gfp)	true
#endif

#endif /* GOMEM_COMPAT_SLAB_H */
