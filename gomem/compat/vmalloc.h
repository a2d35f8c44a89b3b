/* SPDX-License-Identifier: GPL-2.0 */
/* The second half of kvmalloc_node(), which the kernel does not export by itself. */
#ifndef GOMEM_COMPAT_VMALLOC_H
#define GOMEM_COMPAT_VMALLOC_H

#include <linux/sched/mm.h>
#include <linux/slab.h>
#include <linux/version.h>
#include <linux/vmalloc.h>

#define GOMEM_VMALLOC_NONBLOCKING (LINUX_VERSION_CODE >= KERNEL_VERSION(6, 19, 0))

/*
 * The flags to pass on. Newer kernels' vmalloc warns of others, and kvmalloc()'s way around
 * that is not exported.
 */
#define GOMEM_VMALLOC_GFP (GFP_KERNEL_ACCOUNT | __GFP_HIGH | __GFP_NOWARN | __GFP_NOFAIL | \
			   __GFP_NORETRY | __GFP_RETRY_MAYFAIL | __GFP_NOLOCKDEP)

/* The flags for kvmalloc()'s first attempt, at contiguous memory, which must not disrupt. */
static inline gfp_t gomem_kvmalloc_first_gfp(gfp_t gfp)
{
	gfp = (gfp & ~__GFP_NOFAIL) | __GFP_NOWARN;
	if (gfp & __GFP_RETRY_MAYFAIL)
		return gfp;
	if (LINUX_VERSION_CODE >= KERNEL_VERSION(6, 15, 0))
		gfp &= ~__GFP_DIRECT_RECLAIM;
	return gfp | __GFP_NORETRY;
}

/* vmalloc_node(), which takes no flags, within the limits that @gfp sets on reclaim. */
static inline void *gomem_vmalloc_node_scoped(size_t size, gfp_t gfp, int node)
{
	unsigned int flags = 0;
	void *p;

	if (!(gfp & __GFP_IO))
		flags = memalloc_noio_save();
	else if (!(gfp & __GFP_FS))
		flags = memalloc_nofs_save();
	p = vmalloc_node(size, node);
	if (!(gfp & __GFP_IO))
		memalloc_noio_restore(flags);
	else if (!(gfp & __GFP_FS))
		memalloc_nofs_restore(flags);
	return p;
}

static inline void *gomem_vmalloc(size_t size, gfp_t gfp, int node)
{
	bool may_block = gfpflags_allow_blocking(gfp);
	void *p;

#ifdef vmalloc_huge_node
	if (may_block)
		return vmalloc_huge_node(size, gfp, node);
#else
	if (node == NUMA_NO_NODE)
		return vmalloc_huge(size, gfp);
#endif
	/*
	 * Only kvmalloc_node() takes flags and a node. Its kmalloc() mostly fails, as gomem's
	 * did.
	 */
	if (node != NUMA_NO_NODE) {
		p = kvmalloc_node(size, gfp, node);
		if (!p || is_vmalloc_addr(p))
			return p;
		kfree(p);
		p = may_block ? gomem_vmalloc_node_scoped(size, gfp, node) : NULL;
		if (p)
			return p;
	}
	return __vmalloc(size, gfp);
}

#endif /* GOMEM_COMPAT_VMALLOC_H */
