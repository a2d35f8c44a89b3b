/* SPDX-License-Identifier: GPL-2.0 */
/* The second half of kvmalloc_node(), which the kernel does not export by itself. */
#ifndef GOMEM_COMPAT_VMALLOC_H
#define GOMEM_COMPAT_VMALLOC_H

#include <linux/sched/mm.h>
#include <linux/slab.h>
#include <linux/version.h>
#include <linux/vmalloc.h>

#define GOMEM_VMALLOC_NONBLOCKING (LINUX_VERSION_CODE >= KERNEL_VERSION(6, 19, 0))

/* vmalloc_node() takes no flags. */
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
	/* Only this takes both flags and a node. Its kmalloc() mostly fails, as ours just has. */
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
