// SPDX-License-Identifier: GPL-2.0
/*
 * Near a limit, requests fail often and mostly for want of a few pages. So the
 * steps are small, those that need no waiting come first, and a grace period is
 * waited for only if there is something that it would bring back.
 */
#include "policy/reclaim.h"
#include "base/chore.h"
#include "caches/budget.h"
#include "caches/drain.h"
#include "caches/registry.h"
#include "pages/sysmem.h"
#include "pages/vmem.h"
#include "policy/late.h"
#include "policy/quarantine.h"

/* Beyond the pages of a span: what its descriptor and its place in the maps may take. */
#define METADATA_SLACK	(8 * PAGE_SIZE)

/* Rounds of shedding bins and harvesting that one request may go through. */
#define SHED_STEPS	16

/* Times that one harvest may take an mcentral's lock; it may be in an interrupt. */
#define HARVEST_STEPS	512

enum { HARVEST, SHED, COMB = SHED + SHED_STEPS, RELEASE, WAIT, DONE };

/* A caller that cannot wait has met the limit of all heaps. Each has such a bit for its own. */
static unsigned long starved;

/* Return about @bytes of idle pages of @node, or of all nodes, and say how many. */
size_t gomem_release(int node, size_t bytes, bool may_sleep)
{
	struct gomem_mheap *mheap;
	size_t released = 0;

	gomem_for_each_mheap(mheap) {
		if (node != NUMA_NO_NODE && node != mheap->node)
			continue;
		if (released < bytes)
			released += gomem_mheap_release(mheap, bytes - released, may_sleep);
		if (may_sleep)
			gomem_mheap_trim_records(mheap);
	}
	return released;
}

/* May sleep. */
void gomem_harvest_class(struct gomem_class *class, enum gomem_harvest how)
{
	struct gomem_mcentral *central;
	unsigned int i;

	gomem_for_each_mcentral(central, i, class)
		gomem_mcentral_flush(central, how);
}

static void harvest_all(struct gomem_heap *only)
{
	struct gomem_class *class;
	struct gomem_heap *heap;

	mutex_lock(&gomem_class_mutex);
	gomem_for_each_heap(heap) {
		if (only && heap != only)
			continue;
		gomem_for_each_class(class, heap)
			gomem_harvest_class(class, GOMEM_HARVEST_ALL);
	}
	mutex_unlock(&gomem_class_mutex);
}

/* Bring all that is free in @only, or in every heap, back to the mheaps. May sleep. */
void gomem_empty_caches(struct gomem_heap *only)
{
	if (!only || READ_ONCE(only->debug) & GOMEM_QUARANTINE)
		gomem_quarantine_flush();
	gomem_drain_heap(only);
	harvest_all(only);
}

/* After gomem_drain_idle(): do for those who failed at a limit what they could not wait for. */
void gomem_feed_starved(void)
{
	struct gomem_heap *heap;

	if (test_and_clear_bit(0, &starved))
		gomem_empty_caches(NULL);
	mutex_lock(&gomem_class_mutex);
	gomem_for_each_heap(heap) {
		struct gomem_class *class;

		if (!test_and_clear_bit(0, &heap->starved))
			continue;
		if (READ_ONCE(heap->debug) & GOMEM_QUARANTINE)
			gomem_quarantine_flush();
		gomem_for_each_class(class, heap)
			gomem_harvest_class(class, GOMEM_HARVEST_ALL);
	}
	mutex_unlock(&gomem_class_mutex);
}

/* For those that are late or wait for RCU; the drop-in's batches may take two grace periods. */
void gomem_wait_for_frees(void)
{
	unsigned int i;

	gomem_late_wait();
	for (i = 0; i < 2 && gomem_events_sum(GOMEM_RCU_PENDING); i++)
		rcu_barrier();
}

/* The same, with what waits for a grace period or to be unmapped. */
void gomem_settle(struct gomem_heap *only)
{
	rcu_barrier();		/* gomem_free_rcu(), and the clients' own callbacks */
	gomem_wait_for_frees();
	gomem_empty_caches(only);
	gomem_wait_for_frees();	/* spans of SLAB_TYPESAFE_BY_RCU caches */
	gomem_vmem_flush();
}
GOMEM_EXPORT_FOR_TESTS(gomem_settle);

/* Harvest about @bytes from the classes of @heap, and say how many. Under RCU. */
static size_t harvest_heap(struct gomem_heap *heap, enum gomem_harvest how, size_t bytes,
			   unsigned long *steps)
{
	struct gomem_mcentral *central;
	struct gomem_class *class;
	size_t freed = 0;
	unsigned int i;

	gomem_for_each_class(class, heap) {
		gomem_for_each_mcentral(central, i, class) {
			freed += gomem_mcentral_harvest(central, how, bytes - freed, steps);
			if (freed >= bytes || !*steps || !--*steps)
				return freed;
		}
	}
	return freed;
}

static size_t harvest(struct gomem_heap *only, enum gomem_harvest how, size_t bytes)
{
	unsigned long steps = HARVEST_STEPS;
	struct gomem_mheap *mheap;
	struct gomem_heap *heap;
	size_t freed = 0;

	rcu_read_lock();
	if (only) {
		freed = harvest_heap(only, how, bytes, &steps);
	} else if (how == GOMEM_HARVEST_ALL) {
		gomem_for_each_heap(heap)
			if (freed < bytes && steps)
				freed += harvest_heap(heap, how, bytes - freed, &steps);
	} else {
		gomem_for_each_mheap(mheap)
			if (freed < bytes && gomem_peek(mheap->spares.next) != &mheap->spares)
				freed += gomem_mcentrals_harvest(mheap, bytes - freed, false);
	}
	rcu_read_unlock();
	return freed;
}

static size_t sys_needed(const struct gomem_reclaim *reclaim)
{
	return (reclaim->mapped ? reclaim->bytes : roundup_pow_of_two(reclaim->bytes)) +
	       METADATA_SLACK;
}

/* The last step: other CPUs' caches, and what waits for RCU. @only is as for gomem_settle(). */
static bool wait(const struct gomem_reclaim *reclaim, struct gomem_heap *only)
{
	size_t need = only ? reclaim->bytes : sys_needed(reclaim);
	bool hope = gomem_others_cache(only) || gomem_events_sum(GOMEM_RCU_PENDING) ||
		    gomem_quarantine_bytes() || gomem_late_pending();

	if (need > (only ? READ_ONCE(only->limit) : READ_ONCE(gomem_limit)))
		return false;
	if (!gfpflags_allow_blocking(reclaim->gfp) || (reclaim->gfp & __GFP_NORETRY)) {
		/* It may have better luck next time. */
		if (hope && (reclaim->gfp & __GFP_KSWAPD_RECLAIM) &&
		    !test_and_set_bit(0, only ? &only->starved : &starved))
			gomem_chore_hurry(&gomem_scavenging, HZ / 10);
		return false;
	}
	if (hope)
		gomem_settle(only);
	else
		harvest_all(only);
	if (!only) {
		gomem_vmem_flush();
		gomem_release(NUMA_NO_NODE, SIZE_MAX, true);
		if (!gomem_sysmem_has_room(need) && gomem_sysmem_has_room(need - gomem_sysmem_leaving()))
			rcu_barrier();
	}
	return true;
}

/*
 * A request has failed. Give back some more of what may be in its way, and return
 * whether another try is worthwhile.
 */
bool gomem_reclaim(struct gomem_reclaim *reclaim)
{
	struct gomem_heap *only = gomem_heap_has_room(reclaim->heap, reclaim->bytes) ? NULL :
										       reclaim->heap;
	bool at_limit = only || !gomem_sysmem_has_room(sys_needed(reclaim));
	size_t bytes = 2 * sys_needed(reclaim) + SZ_128K;

	while (reclaim->step < DONE && (at_limit || !reclaim->mapped)) {
		unsigned int step = reclaim->step++;

		if (step < COMB) {
			bool shed = step != HARVEST && gomem_mcache_shed(only);

			gomem_cpu_pages_flush(&raw_cpu_ptr(&gomem_mcaches)->pages);
			if (harvest(only, GOMEM_HARVEST_SPARES, bytes))
				return true;
			if (step != HARVEST && !shed)
				reclaim->step = COMB;
		} else if (step == COMB) {
			if (harvest(only, GOMEM_HARVEST_ALL, bytes))
				return true;
		} else if (step == RELEASE) {
			/* Pages that are too scattered for it, or in another mheap. */
			if (!only && gomem_release(NUMA_NO_NODE, bytes, false))
				return true;
		} else if (at_limit) {
			return wait(reclaim, only);
		}
	}
	return false;
}
