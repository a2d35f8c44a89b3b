// SPDX-License-Identifier: GPL-2.0
/*
 * In order, until one works:
 *
 * 1. This CPU's bin and the class's free slots; then those of a class that lends.
 * 2. Each node's mheap, nearest first: idle pages; the spares of other classes; and
 *    memory that the node has to spare.
 * 3. What is left of earlier dips into the reserves, if the caller may use them.
 * 4. The smallest block that will do, with all the effort that the caller allows.
 * 5. Give back what gomem can, the cheapest first, and 2 after each step.
 * 6. 3 and 4 once more. Only this round may warn.
 *
 * No lock is held and preemption is as the caller left it: reclaim re-enters gomem.
 */
#include "policy/supply.h"
#include "caches/budget.h"
#include "pages/grow.h"
#include "pages/sysmem.h"
#include "pages/vmem.h"
#include "policy/lend.h"
#include "policy/reclaim.h"

/* Spares up to this fraction of an mheap are left to their classes, and it grows instead. */
#define SPARE_DIVISOR	8

/* The same for large objects, which have no other slack and are dear to cut anew. */
#define SPARE_DIVISOR_LARGE 4

/*
 * What a request may harvest before the mheap grows: this much, and so many times its
 * span. That has to be well above what it would grow by, or spares pile up without end.
 */
#define HARVEST_BYTES	SZ_1M
#define HARVEST_SPANS	16

/* Idle pages beyond this fraction that a harvest has left too scattered go to the kernel. */
#define SCATTER_DIVISOR	32

struct request {
	struct gomem_class *class;
	const struct gomem_shape *shapes;
	bool bulk;			/* a wide span would pay */
	unsigned int kind;
	gfp_t gfp;
	int node;
	struct gomem_slot slot;		/* the result */
	struct gomem_mspan *span;	/* and its span, for a class without a size */
};

/* The page allocator's rule for ignoring the watermarks, which it does not export. */
static bool may_use_reserves(gfp_t gfp)
{
	if (gfp & __GFP_NOMEMALLOC)
		return false;
	return (gfp & __GFP_MEMALLOC) ||
	       ((current->flags & PF_MEMALLOC) && (in_serving_softirq() || !in_interrupt()));
}

static bool heap_has_room(struct request *req, size_t bytes)
{
	return gomem_heap_has_room(req->class->heap, bytes) || (req->gfp & __GFP_NOFAIL);
}

static bool use_span(struct request *req, struct gomem_mspan *span)
{
	req->span = span;
	if (span)
		gomem_mcache_adopt(span, &req->slot);
	return span;
}

static bool use_new_span(struct request *req, struct gomem_mspan *span)
{
	if (!span || !gomem_span_prepare(span, req->gfp))
		return false;
	/* The kernel may have chosen an mheap that is new to the class. */
	if (unlikely(!gomem_mcentral_get(req->class, span->mheap, req->gfp | __GFP_NOWARN))) {
		LIST_HEAD(empty);

		list_add(&span->list, &empty);
		gomem_spans_retire(&empty);
		return false;
	}
	return use_span(req, span);
}

static bool from_central(struct request *req, struct gomem_mheap *mheap)
{
	struct gomem_mcentral *central = gomem_mcentral_of(req->class, mheap);

	if (!central)
		return false;
	if (!req->class->size)
		return use_span(req, gomem_mcentral_take_large(central, req->shapes));
	if (!gomem_mcentral_take(central, NULL, &req->slot, 1))
		return false;
	gomem_class_count(req->class, GOMEM_ALLOCS, 1);
	return true;
}

/* Try the shapes down to @last. */
static bool from_idle(struct request *req, struct gomem_mheap *mheap, unsigned int last)
{
	struct gomem_cpu_pages *pages = &raw_cpu_ptr(&gomem_mcaches)->pages;
	const struct gomem_shape *shape;
	size_t tried = SIZE_MAX;

	for (shape = &req->shapes[req->bulk ? GOMEM_WIDE : GOMEM_USUAL];
	     shape <= &req->shapes[last]; shape++) {
		if (shape->bytes >= tried || !heap_has_room(req, shape->bytes))
			continue;
		if (use_new_span(req, gomem_mheap_new_span(mheap, pages, req->class, shape,
							   req->gfp | __GFP_NOWARN)))
			return true;
		tried = shape->bytes;
	}
	return false;
}

static bool worth_harvesting(struct request *req, struct gomem_mheap *mheap)
{
	bool large = !req->class->size || req->class->size > GOMEM_MAX_SMALL;

	return atomic_long_read(&req->class->heap->stranded) ||
	       atomic_long_read(&mheap->spare_bytes) >
	       gomem_mheap_used_bytes(mheap) / (large ? SPARE_DIVISOR_LARGE : SPARE_DIVISOR);
}

/* Harvest in growing steps until the pages fit. Sets *@harvested to how much that took. */
static bool from_spares(struct request *req, struct gomem_mheap *mheap, size_t *harvested)
{
	size_t freed, step = req->shapes[GOMEM_USUAL].bytes;
	size_t most = HARVEST_BYTES + HARVEST_SPANS * step;

	/* Only back in their spans do these show whether they are stranded. */
	freed = gomem_mcache_tidy();
	if (freed) {
		*harvested = gomem_mcentrals_harvest(mheap, gfpflags_allow_blocking(req->gfp) ?
							    freed : min(freed, most), false);
		if (from_idle(req, mheap, GOMEM_MODEST))
			return true;
	}
	for (; *harvested < most && worth_harvesting(req, mheap); step *= 2) {
		freed = gomem_mcentrals_harvest(mheap, step, false);
		if (!freed && step >= most)
			break;
		*harvested += freed;
		if (freed && from_idle(req, mheap, GOMEM_MODEST))
			return true;
	}
	return false;
}

static bool from_growth(struct request *req, struct gomem_mheap *mheap, size_t harvested)
{
	size_t idle = gomem_mheap_idle_bytes(mheap);
	size_t keep = gomem_mheap_used_bytes(mheap) / SCATTER_DIVISOR;
	struct gomem_shape least[GOMEM_NR_SHAPES];
	const struct gomem_shape *shapes = req->shapes;
	unsigned int i;

	/*
	 * Pages from between live objects seldom join up. Trade them for the block. That a
	 * large object does not fit says nothing of them, and the trade would cut up its runs.
	 */
	if (harvested && idle > keep && atomic_long_read(&req->class->heap->stranded) &&
	    shapes[GOMEM_LEAST].bytes <= 2 * GOMEM_MAX_SMALL)
		gomem_mheap_release(mheap, min(harvested, idle - keep), false);

	if (!heap_has_room(req, shapes[GOMEM_USUAL].bytes)) {
		for (i = 0; i < GOMEM_NR_SHAPES; i++)
			least[i] = req->shapes[GOMEM_LEAST];
		shapes = least;
	}
	return use_new_span(req, gomem_grow(mheap, req->class, shapes, harvested ?: SIZE_MAX,
					    req->gfp | __GFP_NOWARN));
}

static bool from_mheap(struct request *req, struct gomem_mheap *mheap)
{
	size_t harvested = 0;

	if (from_central(req, mheap))
		return true;
	if (!heap_has_room(req, req->shapes[GOMEM_LEAST].bytes))
		return false;
	if (mheap->kind & GOMEM_MHEAP_RESERVE)
		return from_idle(req, mheap, GOMEM_LEAST);
	return from_idle(req, mheap, GOMEM_MODEST) || from_spares(req, mheap, &harvested) ||
	       from_growth(req, mheap, harvested) || from_idle(req, mheap, GOMEM_LEAST);
}

/* The zonelist has the nodes with memory by distance; with __GFP_THISNODE, only one. */
static bool from_nodes(struct request *req, unsigned int kind)
{
	struct zoneref *z = node_zonelist(req->node, req->gfp)->_zonerefs;
	int node = NUMA_NO_NODE;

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
	const struct gomem_shape *least = &req->shapes[GOMEM_LEAST];

	if (may_use_reserves(gfp) && from_nodes(req, req->kind + GOMEM_MHEAP_RESERVE))
		return true;
	return heap_has_room(req, least->bytes) &&
	       use_new_span(req, gomem_grow_hard(req->node, req->kind, req->class, least, gfp));
}

static void explain(struct gomem_heap *heap, const char *what, size_t bytes, gfp_t gfp)
{
	if (gfp & __GFP_NOWARN)
		return;
	if (!gomem_heap_has_room(heap, bytes))
		pr_warn_ratelimited("no room for %s under the limit of %lu bytes of the heap %s\n",
				    what, READ_ONCE(heap->limit), heap->name);
	else if (!gomem_sysmem_has_room(roundup_pow_of_two(bytes)))
		pr_warn_ratelimited("no room for %s under the limit of %lu bytes\n", what,
				    READ_ONCE(gomem_limit));
}

static noinline bool last_resort(struct request *req)
{
	const struct gomem_shape *least = &req->shapes[GOMEM_LEAST];
	struct gomem_reclaim reclaim = { req->class->heap, least->bytes, req->gfp };
	bool again = !(req->gfp & __GFP_NOWARN);

	req->bulk = false;
	while (gomem_reclaim(&reclaim)) {
		if (from_nodes(req, req->kind))
			return true;
		again = true;
	}
	if (again && from_kernel(req, req->gfp))
		return true;
	explain(req->class->heap, req->class->name, least->bytes, req->gfp);
	return false;
}

static bool supply(struct request *req)
{
	if (unlikely(req->gfp & __GFP_HIGHMEM) ||
	    unlikely((req->gfp & __GFP_DMA32) && req->kind != GOMEM_MHEAP_DMA32))
		pr_warn_once("__GFP_DMA32 and __GFP_HIGHMEM are ignored, as by kmalloc\n");
	if (req->node == NUMA_NO_NODE) {
		req->node = numa_mem_id();
	} else if ((unsigned int)req->node >= nr_node_ids || !node_online(req->node)) {
		if (req->gfp & __GFP_THISNODE)
			return false;
		req->node = numa_mem_id();
	}
	return from_nodes(req, req->kind) || from_kernel(req, req->gfp | __GFP_NOWARN) ||
	       last_resort(req);
}

static __always_inline struct request request(struct gomem_class *class, gfp_t gfp, int node)
{
	struct request req = { class, class->shapes, .kind = class->kind, .gfp = gfp, .node = node };

	if (likely(!(gfp & GOMEM_GFP_PLACEMENT)))
		return req;
	if (gfp & __GFP_DMA)
		req.kind = GOMEM_MHEAP_DMA;
	else if (gfp & __GFP_RECLAIMABLE)
		req.kind = GOMEM_MHEAP_RECLAIMABLE;
	if ((gfp & __GFP_THISNODE) && node == NUMA_NO_NODE)
		req.node = numa_mem_id();
	return req;
}

static bool from_bin(struct request *req, struct gomem_class *class)
{
	req->class = class;
	req->shapes = class->shapes;
	return gomem_mcache_alloc(class, req->node, req->gfp, &req->slot, &req->bulk);
}

static bool from_bins(struct request *req)
{
	struct gomem_class *other, *own = req->class;
	bool done;

	if (!gomem_id_is_small(own->id))
		return from_bin(req, own);

	if (likely(!atomic_long_read(&own->heap->stranded)) || req->node != NUMA_NO_NODE) {
		done = from_bin(req, own);
	} else {
		other = gomem_successor(own);
		done = (other && from_bin(req, other)) || from_bin(req, own);
		other = done ? own : gomem_lender(own, gomem_gfp_optional(req->gfp) & ~__GFP_RECLAIM);
		if (other != own)
			done = from_bin(req, other);
	}
	gomem_serve(own, req->class);
	return done;
}

/* A slot for @class, which has a size. Returns the class that it is of, or NULL. */
struct gomem_class *gomem_supply_small(struct gomem_class *class, gfp_t gfp, int node,
				       struct gomem_slot *slot)
{
	struct request req = request(class, gfp, node);

	if (!(req.kind == class->kind && from_bins(&req)) && !supply(&req))
		return NULL;
	*slot = req.slot;
	return req.class;
}

struct gomem_class *gomem_supply_new_class(struct gomem_heap *heap, unsigned int id, gfp_t gfp)
{
	struct gomem_reclaim reclaim = { heap, GOMEM_PAGE_SIZE, gfp };
	struct gomem_class *class = NULL;

	while (!class && gomem_reclaim(&reclaim))
		class = gomem_class_get(heap, id, gfp | __GFP_NOWARN);
	class = class ?: gomem_class_get(heap, id, gfp);
	if (!class)
		explain(heap, "a new class", gomem_class_bytes(), gfp);
	return class;
}

static bool from_vmalloc(struct request *req)
{
	size_t bytes = req->shapes->bytes;
	struct gomem_reclaim reclaim = { req->class->heap, bytes, req->gfp, .mapped = true };

	/* A loop of allocating and freeing must not outrun the worker that unmaps. */
	if (gfpflags_allow_blocking(req->gfp))
		gomem_vmem_flush();
	do {
		if (heap_has_room(req, bytes) &&
		    use_new_span(req, gomem_vmem_alloc(req->class, req->shapes, req->gfp, req->node)))
			return true;
	} while (gomem_reclaim(&reclaim));
	explain(req->class->heap, req->class->name, bytes, req->gfp);
	return false;
}

/* A span of one slot, for a class without a size. @bytes is whole heap pages. */
struct gomem_mspan *gomem_supply_large(struct gomem_class *class, size_t bytes, size_t align,
				       gfp_t gfp, int node)
{
	struct gomem_shape shape = gomem_large_shape(class, bytes, align);
	struct gomem_shape shapes[GOMEM_NR_SHAPES] = { shape, shape, shape, shape };
	struct request req = request(class, gfp, node);

	req.shapes = shapes;
	if (class->flags & GOMEM_VMALLOC ? !from_vmalloc(&req) : !supply(&req))
		return NULL;
	gomem_class_count(class, GOMEM_LARGE_BYTES, bytes);
	return req.span;
}
