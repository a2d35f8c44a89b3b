// SPDX-License-Identifier: GPL-2.0
/*
 * Free memory rests in the places on the left, and gomem_reclaim() moves it down. Each
 * arrow has the GOMEM_RECLAIM_ flag that asks for it.
 *
 *	frees that wait for RCU or a worker
 *	  | DEFERRED
 *	bins, reserves and the quarantine
 *	  | THIS_CPU, ALL_CPUS
 *	transfer caches
 *	  | TRANSFER
 *	free slots in spans
 *	  | at once if the span is empty; single pages by FRAGMENTED or FREE_PAGES
 *	idle pages in mheaps
 *	  | at once if there are too many; else IDLE
 *	the kernel
 *
 * The callers are an mheap's growth and a failed allocation (slowpath.c); the background
 * pass, the shrinker and the OOM notifier (scavenger.c); gomem_trim(); and the destruction
 * of a cache or a heap.
 */
#include "policy/reclaim.h"
#include "base/work.h"
#include "caches/drain.h"
#include "caches/mcache.h"
#include "caches/registry.h"
#include "pages/sysmem.h"
#include "policy/deferred.h"
#include "policy/quarantine.h"

/* The most batches and spans that one reclaim handles, as it may run in an interrupt. */
#define MAX_STEPS	512

/* In a reclaim's budget, one batch or span costs as much as looking at this many classes. */
#define CLASSES_PER_STEP 16

/* The metadata that a new span may need: its descriptor, and nodes of the page maps. */
#define METADATA_SLACK	(8 * PAGE_SIZE)

/* What a failed allocation reclaims beyond its own need, so that the next ones succeed. */
#define RECLAIM_STEP	SZ_128K

/* How often a failed allocation repeats one kind of reclaim, while that has more to give. */
#define MAX_REPEATS	8

/* Bit 0: a caller that could not wait has failed at the limit of all heaps. */
static unsigned long reclaim_wanted;

struct progress {
	size_t goal;
	size_t freed;
	long budget;	/* in visits to a class */
	bool may_sleep;
};

/* Take @cost from the budget, and return whether reclaim should continue. */
static bool go_on(struct progress *progress, unsigned int cost)
{
	if (progress->may_sleep)
		cond_resched();
	progress->budget -= cost;
	return progress->freed < progress->goal && progress->budget > 0;
}

static bool is_fragmented(struct gomem_class *class)
{
	struct gomem_mcentral *central = gomem_mcentral_of(class, gomem_home_mheap(class));

	return central && gomem_racy_read(central->fragmented);
}

static void reclaim_class(struct gomem_class *class, struct gomem_mheap *only, unsigned int what,
			  struct progress *progress)
{
	size_t *freed = &progress->freed;
	struct gomem_mcentral *central;
	unsigned int i, fullest;

	/* Flush the bin first: each cached object may be all that pins a page. */
	if ((what & GOMEM_RECLAIM_THIS_CPU) || ((what & GOMEM_RECLAIM_FRAGMENTED) && is_fragmented(class)))
		while (gomem_mcache_flush(class, freed))
			if (!go_on(progress, CLASSES_PER_STEP))
				return;

	gomem_for_each_mcentral(central, i, class) {
		if (only && central->mheap != only)
			continue;
		if (what & GOMEM_RECLAIM_THOROUGH)
			gomem_mcentral_reset_capacity(central);
		while ((what & GOMEM_RECLAIM_TRANSFER) && gomem_mcentral_flush(central, freed))
			if (!go_on(progress, CLASSES_PER_STEP))
				return;

		if (what & GOMEM_RECLAIM_FREE_PAGES)
			fullest = GOMEM_FULL + 1;
		else if ((what & GOMEM_RECLAIM_FRAGMENTED) && gomem_racy_read(central->fragmented))
			fullest = GOMEM_SPARSE;
		else
			continue;
		while (gomem_mcentral_release_pages(central, fullest, freed))
			if (!go_on(progress, CLASSES_PER_STEP))
				return;
	}
}

static void reclaim_classes(const struct gomem_scope *scope, unsigned int what,
			    struct progress *progress)
{
	struct gomem_class *class;
	struct gomem_heap *heap;

	gomem_for_each_heap(heap) {
		if (scope->heap && heap != scope->heap)
			continue;
		gomem_for_each_class(class, heap) {
			if (!scope->class || class == scope->class)
				reclaim_class(class, scope->mheap, what, progress);
			if (!go_on(progress, 1))
				return;
		}
	}
}

static size_t release_idle(struct gomem_mheap *only, size_t bytes, bool may_sleep)
{
	struct gomem_mheap *mheap;
	size_t released = 0;

	gomem_for_each_mheap(mheap)
		if ((!only || mheap == only) && released < bytes)
			released += gomem_mheap_release(mheap, bytes - released, may_sleep);
	return released;
}

/*
 * Reclaim @what in @scope until about @bytes are free. Returns the bytes that have become
 * idle pages; or, with GOMEM_RECLAIM_IDLE, the bytes that have gone to the kernel. Hold
 * none of gomem's spinlocks, and to sleep, not gomem_class_mutex either.
 */
size_t gomem_reclaim(const struct gomem_scope *scope, unsigned int what, size_t bytes)
{
	struct progress progress = {
		.goal = bytes,
		.budget = MAX_STEPS * CLASSES_PER_STEP,
		.may_sleep = what & GOMEM_RECLAIM_THOROUGH,
	};

	if (what & GOMEM_RECLAIM_DEFERRED) {
		rcu_barrier();		/* the clients' own callbacks may free objects too */
		gomem_deferred_flush();
	}
	if (what & GOMEM_RECLAIM_ALL_CPUS) {
		gomem_quarantine_flush(scope->heap);
		if (scope->class)
			gomem_drain_class(scope->class);
		else
			gomem_drain_heap(scope->heap);
	}

	if (progress.may_sleep) {
		/*
		 * A budget for all that gomem holds now. With no bound, busy CPUs could keep
		 * this going.
		 */
		progress.budget += gomem_sysmem_bytes(GOMEM_SYS_HEAP) + gomem_sysmem_bytes(GOMEM_SYS_META);
		mutex_lock(&gomem_class_mutex);
		reclaim_classes(scope, what, &progress);
		mutex_unlock(&gomem_class_mutex);
	} else if (what != GOMEM_RECLAIM_IDLE) {
		rcu_read_lock();
		reclaim_classes(scope, what, &progress);
		rcu_read_unlock();
	}

	/* Type-safe and vmalloc spans that have just become empty are now deferred frees too. */
	if (what & GOMEM_RECLAIM_DEFERRED)
		gomem_deferred_flush();
	if (what & GOMEM_RECLAIM_IDLE)
		return release_idle(scope->mheap, bytes, progress.may_sleep);
	return progress.freed;
}
GOMEM_EXPORT_FOR_TESTS(gomem_reclaim);

/* A hint: does the heap @only, or any if NULL, have free memory that takes sleeping to reclaim? */
static bool worth_waiting(struct gomem_heap *only)
{
	bool found = gomem_deferred_pending() || gomem_quarantine_bytes();
	struct gomem_class *class;
	struct gomem_heap *heap;
	int cpu;

	rcu_read_lock();
	gomem_for_each_heap(heap) {
		if (found || (only && heap != only))
			continue;
		gomem_for_each_class(class, heap) {
			found |= !!rcu_access_pointer(class->reserve);
			for_each_cpu(cpu, &gomem_cpus)
				found |= gomem_racy_read(gomem_bin_of(class, cpu)->nr);
		}
	}
	rcu_read_unlock();
	return found;
}

/*
 * Reclaim everything, as the last attempt to get @need bytes under a limit: that of the heap
 * @only, or gomem's own if NULL. A caller that may not wait leaves this to the scavenger.
 * Returns whether the allocation should try again.
 */
static bool wait_for_room(struct gomem_heap *only, size_t need, gfp_t gfp)
{
	unsigned int what = GOMEM_RECLAIM_TRANSFER | GOMEM_RECLAIM_FREE_PAGES | GOMEM_RECLAIM_THOROUGH;

	if (need > (only ? READ_ONCE(only->limit) : READ_ONCE(gomem_limit)))
		return false;
	if (!gfpflags_allow_blocking(gfp) || (gfp & __GFP_NORETRY)) {
		/* Like waking kswapd: the next caller may find room. */
		if ((gfp & __GFP_KSWAPD_RECLAIM) &&
		    !test_bit(0, only ? &only->reclaim_wanted : &reclaim_wanted) && worth_waiting(only) &&
		    !test_and_set_bit(0, only ? &only->reclaim_wanted : &reclaim_wanted))
			gomem_work_hurry(&gomem_scavenger_work, HZ / 10);
		return false;
	}

	if (worth_waiting(only))
		what = GOMEM_RECLAIM_ALL;
	gomem_reclaim(GOMEM_SCOPE(only), what | (only ? 0 : GOMEM_RECLAIM_IDLE), SIZE_MAX);
	/* Freed pages of metadata count against the limit for one more grace period. */
	if (!only && !gomem_sysmem_has_room(need) && gomem_sysmem_has_room(need - gomem_sysmem_leaving()))
		rcu_barrier();
	return true;
}

/*
 * Reclaim some more for an allocation that has failed, and return whether it should try
 * again. Near a limit, allocations fail often and mostly for want of a few pages. So the
 * steps are small, and only the last one sleeps.
 */
bool gomem_reclaim_for(struct gomem_shortage *shortage)
{
	static const unsigned int steps[] = {
		GOMEM_RECLAIM_SPARE,
		GOMEM_RECLAIM_SPARE | GOMEM_RECLAIM_THIS_CPU,
		GOMEM_RECLAIM_FREE_PAGES,
		GOMEM_RECLAIM_IDLE,	/* pages that are too scattered, or in another mheap */
	};
	size_t bytes = shortage->bytes;
	size_t sys = (shortage->vmalloc ? bytes : roundup_pow_of_two(bytes)) + METADATA_SLACK;
	struct gomem_heap *only = gomem_heap_has_room(shortage->heap, bytes) ? NULL : shortage->heap;
	size_t goal = 2 * sys + RECLAIM_STEP;
	bool at_limit = only || !gomem_sysmem_has_room(sys);

	if (shortage->needs_new_pages && !at_limit)
		return false;
	while (shortage->step < ARRAY_SIZE(steps)) {
		unsigned int what = steps[shortage->step];
		size_t freed = 0;

		/* Idle pages do not count against a heap's limit. */
		if (!only || what != GOMEM_RECLAIM_IDLE)
			freed = gomem_reclaim(GOMEM_SCOPE(only), what, goal);
		/* A bounded reclaim may stop short of a large goal with more left to give. */
		if (freed < RECLAIM_STEP || ++shortage->repeats == MAX_REPEATS) {
			shortage->step++;
			shortage->repeats = 0;
		}
		if (freed)
			return true;
	}
	return at_limit && shortage->step++ == ARRAY_SIZE(steps) &&
	       wait_for_room(only, only ? bytes : sys, shortage->gfp);
}

/* Reclaim for the callers that failed at a limit and could not wait. May sleep. */
void gomem_reclaim_wanted(void)
{
	unsigned int what = GOMEM_RECLAIM_CACHES | GOMEM_RECLAIM_FREE_PAGES;
	struct gomem_heap *heap, *wanted;
	unsigned long served = 0;

	if (test_and_clear_bit(0, &reclaim_wanted))
		gomem_reclaim(GOMEM_SCOPE(), what, SIZE_MAX);
	/* Serve each heap once, oldest first: one that stays at its limit asks again at once. */
	do {
		wanted = NULL;
		rcu_read_lock();
		gomem_for_each_heap(heap) {
			if (heap->serial > served && test_and_clear_bit(0, &heap->reclaim_wanted)) {
				served = heap->serial;
				wanted = heap;
				break;
			}
		}
		rcu_read_unlock();
		/* The heap may be gone by now: a scope's heap is only compared, never followed. */
		if (wanted)
			gomem_reclaim(GOMEM_SCOPE(wanted), what, SIZE_MAX);
	} while (wanted);
}
