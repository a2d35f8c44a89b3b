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
#include "compat/mempolicy.h"
#include "pages/arena.h"
#include "pages/grow.h"
#include "pages/shuffle.h"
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

/* An object above all classes may get a kept span that is larger by this fraction. */
#define SLACK_DIVISOR	4

/* Random placement needs this many slots to choose from, and takes more up to so many bytes. */
#define LEAST_DEALT	8
#define MOST_DEALT	16
#define DEALT_BYTES	SZ_32K

struct request {
	struct gomem_class *class;
	const struct gomem_shape *shapes;
	bool bulk;			/* a wide span would pay */
	bool uncached;			/* the bin is not to be used */
	bool adopted;			/* the bin has taken the rest of @span */
	unsigned int kind;
	gfp_t gfp;
	int node;
	const nodemask_t *allowed;	/* or NULL for all nodes */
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
		req->adopted = gomem_mcache_adopt(span, &req->slot, !req->uncached);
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

/* Cutting a span anew takes longer the larger it is, and its size is seldom asked for twice. */
static size_t most_for(const struct request *req)
{
	size_t bytes = req->shapes->bytes;

	return req->class->flags & (GOMEM_REGION | GOMEM_DEBUG) ? bytes : bytes + bytes / SLACK_DIVISOR;
}

static bool from_central(struct request *req, struct gomem_mheap *mheap)
{
	struct gomem_mcentral *central = gomem_mcentral_of(req->class, mheap);

	if (!central)
		return false;
	if (!req->class->size)
		return use_span(req, gomem_mcentral_take_large(central, req->shapes, most_for(req)));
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
		if (req->allowed && !node_isset(node, *req->allowed))
			continue;
		if (from_mheap(req, gomem_mheap_of(node, kind)))
			return true;
	}
	return false;
}

static noinline bool from_kernel(struct request *req, gfp_t gfp)
{
	const struct gomem_shape *least = &req->shapes[GOMEM_LEAST];
	int node = req->allowed ? NUMA_NO_NODE : req->node;

	if (may_use_reserves(gfp) && from_nodes(req, req->kind + GOMEM_MHEAP_RESERVE))
		return true;
	return heap_has_room(req, least->bytes) &&
	       use_new_span(req, gomem_grow_hard(node, req->kind, req->class, least, gfp));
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

static DEFINE_PER_CPU(int, last_interleaved);

/* As by SLUB, objects that the bin has at hand were handed out without asking. */
static noinline void follow_policy(struct request *req)
{
	struct gomem_placement place;

	if (req->node != NUMA_NO_NODE || (req->gfp & __GFP_THISNODE) || nr_node_ids == 1 ||
	    req->kind >= GOMEM_MHEAP_DMA)
		return;
	place = gomem_follow_policy(&last_interleaved);
	req->node = place.node;
	req->uncached = place.interleaved;
	req->allowed = place.allowed;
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

/* Take back up to GOMEM_PARCEL_SLOTS slots of one class and mheap, to be handed out next. */
void gomem_supply_undo(const struct gomem_slot *slots, unsigned int n)
{
	struct gomem_mspan *span = gomem_arena_span(&gomem_arenas, slots->addr);
	struct gomem_leftovers left = GOMEM_LEFTOVERS_INIT(left);

	gomem_class_count(span->class, GOMEM_ALLOCS, -(long)n);
	gomem_mcentral_put(gomem_mcentral_of(span->class, span->mheap), slots, n, &left);
	gomem_leftovers_finish(&left);
}

/*
 * A bin shuffles what it takes from a span. That does nothing for a span of a few
 * objects, nor for requests that pass the bins by. So take several slots now, and
 * leave all but one with the mcentral, shuffled.
 */
static noinline void deal(struct request *req)
{
	struct gomem_mspan *span = gomem_arena_span(&gomem_arenas, req->slot.addr);
	struct gomem_class *class = req->class;
	struct gomem_mheap *mheap = span->mheap;
	unsigned int n = 0, want = clamp_t(u32, DEALT_BYTES / class->stride, LEAST_DEALT, MOST_DEALT);
	bool by_bin = mheap->kind == class->kind && !req->uncached;
	struct gomem_slot slots[MOST_DEALT];

	/* A class that is hardly used is not worth the memory. */
	if (span->nelems < LEAST_DEALT ? gomem_class_spans(class) == 1 : req->adopted)
		return;
	if (class->size > GOMEM_MAX_SMALL || (mheap->kind & GOMEM_MHEAP_RESERVE) ||
	    gomem_peek(gomem_mcentral_of(class, mheap)->parcels.nr))
		return;

	req->gfp = gomem_gfp_optional(req->gfp) & ~__GFP_RECLAIM;
	req->node = mheap->node;
	do {
		slots[n++] = req->slot;
	} while (n < want && ((by_bin && from_bin(req, class)) || from_mheap(req, mheap)));
	gomem_shuffle(slots, n, class->stride);
	req->slot = slots[--n];
	if (n)
		gomem_supply_undo(slots, n);
}

/* A slot for @class, which has a size. Returns the class that it is of, or NULL. */
struct gomem_class *gomem_supply_small(struct gomem_class *class, gfp_t gfp, int node,
				       struct gomem_slot *slot)
{
	struct request req = request(class, gfp, node);

	if (gomem_task_policy())
		follow_policy(&req);
	if (req.kind != class->kind || req.uncached || !from_bins(&req)) {
		if (!supply(&req))
			return NULL;
		if (READ_ONCE(gomem_randomize))
			deal(&req);
	}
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

/* A span of one slot, for a class without a size. @bytes is whole heap pages; it may have more. */
struct gomem_mspan *gomem_supply_large(struct gomem_class *class, size_t bytes, size_t align,
				       gfp_t gfp, int node)
{
	struct gomem_shape shape = gomem_large_shape(class, bytes, align);
	struct gomem_shape shapes[GOMEM_NR_SHAPES] = { shape, shape, shape, shape };
	struct request req = request(class, gfp, node);

	req.shapes = shapes;
	/* vmalloc follows it by itself. */
	if (gomem_task_policy() && !(class->flags & GOMEM_VMALLOC))
		follow_policy(&req);
	if (class->flags & GOMEM_VMALLOC ? !from_vmalloc(&req) : !supply(&req))
		return NULL;
	gomem_class_count(class, GOMEM_LARGE_BYTES, req.span->bytes);
	return req.span;
}
