// SPDX-License-Identifier: GPL-2.0
/*
 * Every attempt takes the same way down, from gomem_mcache_alloc(). This file decides which
 * mheap to try and how hard that may try to grow, and it reclaims between attempts. No lock
 * is held and preemption is as the caller left it, because the kernel's reclaim re-enters gomem.
 */
#include "policy/slowpath.h"
#include "caches/mcache.h"
#include "compat/memcg.h"
#include "compat/mempolicy.h"
#include "objects/object.h"
#include "pages/sysmem.h"
#include "pages/vmem.h"
#include "policy/reclaim.h"

/* Below its peak, an mheap grows as long as its transfer caches hold at most this fraction of it. */
#define CACHED_DIVISOR	4

/* The most reclaims before an mheap grows. Each asks for twice as much as the one before. */
#define MAX_RECLAIMS	5

struct allocation {
	struct gomem_class *class;
	enum gomem_kind kind;
	int node;			/* to try first */
	const nodemask_t *allowed;	/* or NULL for all nodes */
	struct gomem_request req;
	struct gomem_slot slot;		/* the result */
};

/* The smallest span that would serve @alloc. */
static size_t least_span(const struct allocation *alloc)
{
	return alloc->req.bytes ?: gomem_class_least_span(alloc->class);
}

/* vmalloc memory and charged spans cannot reuse pages: they take new ones for each object. */
static bool needs_new_pages(const struct allocation *alloc)
{
	return alloc->kind == GOMEM_MHEAP_CHARGED || (alloc->class->flags & GOMEM_VMALLOC);
}

static __always_inline bool try_mheap(struct allocation *alloc, struct gomem_mheap *mheap,
				      enum gomem_effort effort)
{
	alloc->req.effort = effort;
	return gomem_mcache_alloc(alloc->class, mheap, &alloc->req, &alloc->slot);
}

/* Should other classes give up spare memory before @mheap grows by @bytes? */
static bool should_reclaim(struct gomem_mheap *mheap, struct gomem_heap *heap, size_t bytes)
{
	long cached = atomic_long_read(&mheap->cached_bytes);

	return atomic_long_read(&heap->fragmented) ||
	       (cached && (gomem_mheap_at_peak(mheap, bytes) ||
			   cached > gomem_mheap_used_bytes(mheap) / CACHED_DIVISOR));
}

/* Allocate from what @mheap and its classes hold; failing that, from its node's free pages. */
static bool try_node(struct allocation *alloc, struct gomem_mheap *mheap)
{
	size_t freed, bytes = max_t(size_t, alloc->class->span_bytes, alloc->req.bytes);
	unsigned int i;

	for (i = 0; i < MAX_RECLAIMS && should_reclaim(mheap, alloc->class->heap, bytes); i++) {
		if (try_mheap(alloc, mheap, GOMEM_NO_GROWTH))
			return true;
		freed = gomem_reclaim(GOMEM_SCOPE(.mheap = mheap), GOMEM_RECLAIM_SPARE, 2 * bytes << i);
		if (!freed)
			break;
		if (gomem_mheap_at_peak(mheap, bytes))
			gomem_mheap_raise_peak(mheap, freed);
	}
	return try_mheap(alloc, mheap, GOMEM_GROW_CHEAPLY);
}

/* Try each node that has memory, nearest first. With __GFP_THISNODE the zonelist has only one. */
static bool try_nodes(struct allocation *alloc, bool emergency)
{
	struct zoneref *z = node_zonelist(alloc->node, alloc->req.gfp)->_zonerefs;
	int node = NUMA_NO_NODE;

	if (needs_new_pages(alloc))
		return false;
	for (; z->zone; z++) {
		if (zonelist_node_idx(z) == node || zonelist_zone_idx(z) > ZONE_NORMAL)
			continue;
		node = zonelist_node_idx(z);
		if (alloc->allowed && !node_isset(node, *alloc->allowed))
			continue;
		if (emergency ? try_mheap(alloc, gomem_mheap_of(node, alloc->kind + GOMEM_MHEAP_EMERGENCY),
					  GOMEM_NO_GROWTH) :
				try_node(alloc, gomem_mheap_of(node, alloc->kind)))
			return true;
	}
	return false;
}

/*
 * May the caller use emergency reserves? This is the page allocator's rule, which is not
 * exported.
 */
static bool may_use_emergency(gfp_t gfp)
{
	if (gfp & __GFP_NOMEMALLOC)
		return false;
	return (gfp & __GFP_MEMALLOC) ||
	       ((current->flags & PF_MEMALLOC) && (in_serving_softirq() || !in_interrupt()));
}

/* Use up earlier emergency pages, if allowed; then ask the kernel as hard as @gfp allows. */
static bool try_hard(struct allocation *alloc, gfp_t gfp)
{
	int node = node_state(alloc->node, N_MEMORY) ? alloc->node : numa_mem_id();
	bool done;

	if (may_use_emergency(gfp) && try_nodes(alloc, true))
		return true;
	/* The requested node has no memory, and __GFP_THISNODE forbids any other. */
	if (node != alloc->node && (gfp & __GFP_THISNODE))
		return false;
	swap(alloc->req.gfp, gfp);
	done = try_mheap(alloc, gomem_mheap_of(node, alloc->kind), GOMEM_GROW_HARD);
	alloc->req.gfp = gfp;
	return done;
}

/* If a limit is why @bytes for @what could not be had, say so in the log. */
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

/*
 * Allocate when no node has memory to spare: ask the kernel quietly, then reclaim from gomem's
 * caches step by step, and at last ask the kernel again, with its warning if that fails.
 */
static noinline bool try_when_short(struct allocation *alloc, gfp_t gfp)
{
	struct gomem_class *class = alloc->class;
	struct gomem_shortage shortage = {
		class->heap, least_span(alloc), gfp,
		.vmalloc = class->flags & GOMEM_VMALLOC,
		.needs_new_pages = needs_new_pages(alloc),
	};
	bool again = !(gfp & __GFP_NOWARN);

	if (try_hard(alloc, gfp | __GFP_NOWARN))
		return true;
	while (gomem_reclaim_for(&shortage)) {
		if (needs_new_pages(alloc) ? try_hard(alloc, gfp | __GFP_NOWARN) : try_nodes(alloc, false))
			return true;
		again = true;
	}
	if (again && try_hard(alloc, gfp))
		return true;
	explain(class->heap, class->name, shortage.bytes, gfp);
	return false;
}

/* Warn of __GFP_DMA32 or __GFP_HIGHMEM: once for small objects, and for each large one. */
static noinline void warn_ignored_flags(size_t size, gfp_t gfp)
{
	static bool warned;

	if (READ_ONCE(warned) && size <= KMALLOC_MAX_CACHE_SIZE)
		return;
	WRITE_ONCE(warned, true);
	pr_warn("Unexpected gfp: %pGg. __GFP_DMA32 and __GFP_HIGHMEM are ignored, as by kmalloc\n", &gfp);
	dump_stack();
}

/* Choose the kind of memory, for an object of @size bytes. */
static enum gomem_kind choose_kind(const struct gomem_class *class, size_t size, gfp_t gfp)
{
	if (class->flags & GOMEM_VMALLOC)
		return GOMEM_MHEAP_NORMAL;
	if (unlikely(gfp & __GFP_HIGHMEM) ||
	    unlikely((gfp & __GFP_DMA32) && class->kind != GOMEM_MHEAP_DMA32))
		warn_ignored_flags(size, gfp);
	if (((gfp & __GFP_ACCOUNT) || (class->flags & GOMEM_ACCOUNT)) && size >= PAGE_SIZE &&
	    gomem_memcg_may_charge())
		return GOMEM_MHEAP_CHARGED;
	if (gfp & __GFP_DMA)
		return GOMEM_MHEAP_DMA;
	return gfp & __GFP_RECLAIMABLE ? GOMEM_MHEAP_RECLAIMABLE : class->kind;
}

static DEFINE_PER_CPU(int, last_interleaved);

/* Choose the nodes for a caller that has named @node, or none. Returns false if none will do. */
static bool choose_nodes(struct allocation *alloc, int node, size_t size)
{
	bool binding = (alloc->req.gfp & __GFP_THISNODE) && !(alloc->class->flags & GOMEM_VMALLOC);

	if (node != NUMA_NO_NODE && ((unsigned int)node >= nr_node_ids || !node_online(node))) {
		if (binding)
			return false;
		node = NUMA_NO_NODE;
	}
	/* SLUB disregards a node without memory, though the page allocator does not. */
	if (node != NUMA_NO_NODE && binding && size <= KMALLOC_MAX_CACHE_SIZE &&
	    !node_state(node, N_NORMAL_MEMORY))
		node = NUMA_NO_NODE;

	/* As in SLUB, the policy applies only to misses. vmalloc follows it by itself. */
	if (node == NUMA_NO_NODE && gomem_task_policy() && !binding && nr_node_ids > 1 &&
	    alloc->kind <= GOMEM_MHEAP_RECLAIMABLE && !(alloc->class->flags & GOMEM_VMALLOC)) {
		struct gomem_placement place = gomem_follow_policy(&last_interleaved);

		/* While a cpuset is rebound, the policy may have no node for a moment. */
		node = (unsigned int)place.node < nr_node_ids ? place.node : NUMA_NO_NODE;
		alloc->allowed = place.allowed;
		alloc->req.uncached = place.interleaved;
	}
	alloc->req.node = alloc->allowed ? NUMA_NO_NODE : node;
	alloc->node = node == NUMA_NO_NODE ? numa_mem_id() : node;
	return true;
}

static __always_inline bool allocate(struct allocation *alloc, size_t size, gfp_t gfp, int node)
{
	struct gomem_class *class = alloc->class;

	alloc->kind = choose_kind(class, size, gfp);
	alloc->req.gfp = gfp | __GFP_NOWARN;
	/* The charged mheap has pages of any zone, so ask for the class's zone by GFP flags. */
	if (alloc->kind == GOMEM_MHEAP_CHARGED) {
		gfp &= ~(__GFP_DMA32 | __GFP_HIGHMEM);
		gfp |= class->kind == GOMEM_MHEAP_DMA ? __GFP_DMA :
		       class->kind == GOMEM_MHEAP_DMA32 ? __GFP_DMA32 : 0;
	}
	return choose_nodes(alloc, node, size) &&
	       (try_nodes(alloc, false) || try_when_short(alloc, gfp));
}

/* Allocate a slot of @class, which has a fixed size, and count it. */
bool gomem_slowpath_alloc(struct gomem_class *class, gfp_t gfp, int node, struct gomem_slot *slot)
{
	struct allocation alloc = { class };

	for (;;) {
		if (!allocate(&alloc, class->size, gfp, node))
			return false;
		if (likely(!(class->flags & GOMEM_CHECK_HWPOISON)) ||
		    likely(!gomem_memory_failed(alloc.slot.addr, class->size)))
			break;
		gomem_mcentral_withhold(gomem_span_of(alloc.slot.addr), alloc.slot);
	}
	*slot = alloc.slot;
	return true;
}

/* Allocate a span of @bytes as one object of @class, which has no fixed size, and count it. */
struct gomem_mspan *gomem_slowpath_alloc_span(struct gomem_class *class, size_t bytes, size_t align,
					      gfp_t gfp, int node)
{
	struct allocation alloc = { class, .req = { .bytes = bytes, .align = align } };

	/* A loop that allocates and frees must not outrun the worker that unmaps. */
	if ((class->flags & GOMEM_VMALLOC) && gfpflags_allow_blocking(gfp))
		gomem_vmem_flush();
	if (!allocate(&alloc, bytes, gfp, node))
		return NULL;
	gomem_class_count(class, GOMEM_LARGE_BYTES, bytes);
	return container_of(alloc.slot.state, struct gomem_mspan, state[0]);
}

/* Return the class to serve @id, or NULL. If there is no memory to make it, reclaim and retry. */
struct gomem_class *gomem_slowpath_class(struct gomem_heap *heap, unsigned int id, gfp_t gfp)
{
	struct gomem_class *class = gomem_class_for(heap, id, gfp | __GFP_NOWARN);
	struct gomem_shortage shortage = { heap, GOMEM_PAGE_SIZE, gfp };

	while (unlikely(!class) && gomem_reclaim_for(&shortage))
		class = gomem_class_get(heap, id, gfp | __GFP_NOWARN);
	class = class ?: gomem_class_get(heap, id, gfp);
	if (unlikely(!class))
		explain(heap, "a new class", gomem_class_bytes(), gfp);
	return class;
}
