/* SPDX-License-Identifier: GPL-2.0 */
/* Which block of pages to ask the kernel for when an mheap must grow, and how hard to try. */
#ifndef GOMEM_GROW_H
#define GOMEM_GROW_H

#include "base/base.h"

/* Kinds of memory that must not be mixed. Each node has an mheap for each. */
enum gomem_kind {
	GOMEM_MHEAP_NORMAL,
	GOMEM_MHEAP_RECLAIMABLE,
	GOMEM_MHEAP_DMA,
	GOMEM_MHEAP_DMA32,
	/* Added to one of the above for pages from the kernel's emergency reserves. */
	GOMEM_MHEAP_EMERGENCY,
	/* Pages charged to a memory cgroup. They are taken for one object, and never cached. */
	GOMEM_MHEAP_CHARGED = 2 * GOMEM_MHEAP_EMERGENCY,
	GOMEM_MHEAP_KINDS
};

static inline enum gomem_kind gomem_base_kind(enum gomem_kind kind)
{
	return kind % GOMEM_MHEAP_EMERGENCY;
}

static inline bool gomem_is_emergency(enum gomem_kind kind)
{
	return kind >= GOMEM_MHEAP_EMERGENCY && kind != GOMEM_MHEAP_CHARGED;
}

enum gomem_effort {
	GOMEM_NO_GROWTH,	/* use only what gomem holds */
	GOMEM_GROW_CHEAPLY,	/* take what a node has to spare: no direct reclaim, no reserves */
	GOMEM_GROW_HARD,	/* take the smallest block that will do, as the GFP flags allow */
};

/* The parameters of one allocation, as the slow path passes them down through the layers. */
struct gomem_request {
	gfp_t gfp;
	int node;		/* for GOMEM_GROW_HARD; NUMA_NO_NODE follows the task's policy */
	enum gomem_effort effort;
	bool uncached;		/* bypass this CPU's bin */
	u32 bytes;		/* for a class without a fixed size: the span's size */
	u32 align;		/* and its alignment */
};

struct page *gomem_grow_cheaply(int node, enum gomem_kind kind, size_t step, gfp_t gfp,
				unsigned int *order);
struct page *gomem_grow_hard(enum gomem_kind kind, const struct gomem_request *req,
			     unsigned int order);

#endif /* GOMEM_GROW_H */
