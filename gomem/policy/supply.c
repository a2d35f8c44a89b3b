// SPDX-License-Identifier: GPL-2.0
/*
 * In order, until one works:
 *
 * 1. Each node's mheap, nearest first: a partial span, idle pages, or memory that
 *    the node has to spare; for a usual span and then for the smallest.
 * 2. What is left of earlier dips into the reserves, if the caller may use them.
 * 3. The smallest block that will do, with all the effort that the caller allows.
 * 4. Give back what gomem can, and all of the above once more. Only this round
 *    may warn.
 *
 * No lock is held and preemption is as the caller left it: reclaim re-enters gomem.
 */
#include "policy/supply.h"
#include "caches/mcache.h"
#include "pages/sysmem.h"
#include "pages/vmem.h"
#include "policy/scavenger.h"

struct request {
	struct gomem_class *class;
	const struct gomem_shape *usual;
	const struct gomem_shape *least;
	gfp_t gfp;
	int node;
	struct gomem_slot slot;		/* the result */
	struct gomem_mspan *span;	/* and its span, for a large object */
};

/* The page allocator's rule for ignoring the watermarks, which it does not export. */
static bool may_use_reserves(gfp_t gfp)
{
	if (gfp & __GFP_NOMEMALLOC)
		return false;
	return (gfp & __GFP_MEMALLOC) ||
	       ((current->flags & PF_MEMALLOC) && (in_serving_softirq() || !in_interrupt()));
}

static __always_inline bool from_span(struct request *req, struct gomem_mspan *span)
{
	if (!span)
		return false;
	gomem_span_prepare(span);
	if (req->class->size)
		gomem_mcache_adopt(span, &req->slot);
	else
		req->span = span;
	return true;
}

static __always_inline bool from_pages(struct request *req, struct gomem_mheap *mheap,
				       const struct gomem_shape *shape)
{
	if (shape->bytes < GOMEM_PAGE_SIZE)
		return false;
	return from_span(req, gomem_mcache_try_span(mheap, req->class, shape) ?:
			      gomem_mheap_new_span(mheap, req->class, shape,
						   req->gfp | __GFP_NOWARN));
}

static bool from_mheap(struct request *req, struct gomem_mheap *mheap)
{
	struct gomem_class *class = req->class;

	if (class->size &&
	    gomem_mcentral_take(gomem_mcentral_of(class, mheap), NULL, &req->slot, 1)) {
		this_cpu_inc(class->counts->allocs);
		return true;
	}
	return from_pages(req, mheap, req->usual) ||
	       (req->least->bytes < req->usual->bytes && from_pages(req, mheap, req->least));
}

/* The zonelist has the nodes with memory by distance; with __GFP_THISNODE, only one. */
static __always_inline bool from_nodes(struct request *req, unsigned int kind)
{
	struct zoneref *z = node_zonelist(req->node, req->gfp)->_zonerefs;
	int node = NUMA_NO_NODE;

	if (req->gfp & __GFP_DMA)
		kind |= GOMEM_MHEAP_DMA;
	for (; z->zone; z++) {
		if (zonelist_node_idx(z) == node || zonelist_zone_idx(z) > ZONE_NORMAL)
			continue;
		node = zonelist_node_idx(z);
		if (from_mheap(req, gomem_mheap_of(node, kind)))
			return true;
	}
	return false;
}

static noinline bool from_kernel(struct request *req, gfp_t gfp)
{
	if (may_use_reserves(gfp) && from_nodes(req, GOMEM_MHEAP_RESERVE))
		return true;
	return from_span(req, gomem_mheap_force_span(req->class, req->least, gfp, req->node));
}

static noinline bool last_resort(struct request *req)
{
	size_t bytes = max(req->least->bytes, req->least->align);
	bool quiet = req->gfp & __GFP_NOWARN;

	if (!gomem_reclaim(bytes, req->gfp) && quiet)
		return false;
	if (from_nodes(req, 0) || from_kernel(req, req->gfp))
		return true;
	if (!quiet && !gomem_sysmem_has_room(roundup_pow_of_two(bytes)))
		pr_warn_ratelimited("no room for %s under the limit of %lu bytes\n",
				    req->class->name, READ_ONCE(gomem_limit));
	return false;
}

static __always_inline bool supply(struct request *req)
{
	if (unlikely(req->gfp & (__GFP_DMA32 | __GFP_HIGHMEM)))
		pr_warn_once("__GFP_DMA32 and __GFP_HIGHMEM are ignored, as by kmalloc\n");
	if (req->node == NUMA_NO_NODE) {
		req->node = numa_mem_id();
	} else if ((unsigned int)req->node >= nr_node_ids || !node_online(req->node)) {
		if (req->gfp & __GFP_THISNODE)
			return false;
		req->node = numa_mem_id();
	}
	return from_nodes(req, 0) || from_kernel(req, req->gfp | __GFP_NOWARN) || last_resort(req);
}

/* Can this CPU's cache, which is normal memory of its home node, serve the flags? */
static __always_inline bool cacheable(const struct gomem_class *class, gfp_t gfp, int *node)
{
	if (likely(!(gfp & (__GFP_DMA | __GFP_THISNODE | __GFP_DMA32))))
		return true;
	if ((gfp & __GFP_THISNODE) && *node == NUMA_NO_NODE)
		*node = numa_mem_id();
	return !(gfp & (__GFP_DMA | __GFP_DMA32)) || (class->flags & GOMEM_DMA);
}

bool gomem_supply_small(struct gomem_class *class, gfp_t gfp, int node, struct gomem_slot *slot)
{
	struct request req;

	if (cacheable(class, gfp, &node) && gomem_mcache_alloc(class, node, slot))
		return true;

	req = (struct request) {
		.class = class,
		.usual = &class->usual,
		.least = &class->least,
		.gfp = class->flags & GOMEM_DMA ? gfp | __GFP_DMA : gfp,
		.node = node,
	};
	if (!supply(&req))
		return false;
	*slot = req.slot;
	return true;
}

static struct gomem_mspan *new_mapping(struct gomem_class *class, const struct gomem_shape *shape,
				       gfp_t gfp, int node)
{
	struct gomem_mspan *span;

	/* A loop of allocating and freeing must not outrun the worker that unmaps. */
	if (gfpflags_allow_blocking(gfp))
		gomem_vmem_flush();
	span = gomem_vmem_alloc(class, shape, gfp, node);
	/* The descriptor and its debugging record may each have needed a page. */
	if (!span && !gomem_sysmem_has_room(shape->bytes + 2 * PAGE_SIZE) &&
	    gomem_reclaim(shape->bytes, gfp))
		span = gomem_vmem_alloc(class, shape, gfp, node);
	return span;
}

static noinline struct gomem_mspan *new_large(struct gomem_class *class, size_t bytes,
					      size_t align, gfp_t gfp, int node)
{
	struct gomem_shape shape = gomem_large_shape(class, bytes, align);
	struct request req = {
		.class = class,
		.usual = &shape,
		.least = &shape,
		.gfp = gfp,
		.node = node,
	};

	if (class->flags & GOMEM_VMALLOC)
		from_span(&req, new_mapping(class, &shape, gfp, node));
	else
		supply(&req);
	return req.span;
}

/* A span of one slot. @bytes is whole heap pages, or GOMEM_GRAIN if @align is no more. */
struct gomem_mspan *gomem_supply_large(struct gomem_class *class, size_t bytes, size_t align,
				       gfp_t gfp, int node)
{
	struct gomem_mspan *span = NULL;

	if (cacheable(class, gfp, &node))
		span = gomem_mcache_alloc_large(class, bytes, align, node);
	if (!span)
		span = new_large(class, bytes, align, gfp, node);
	if (!span)
		return NULL;
	this_cpu_inc(class->counts->allocs);
	this_cpu_add(class->counts->large_bytes, bytes);
	return span;
}
