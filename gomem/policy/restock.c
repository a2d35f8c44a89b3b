// SPDX-License-Identifier: GPL-2.0
/*
 * A caller that may take no lock cannot fill a stash, so it asks for an irq_work,
 * which on PREEMPT_RT runs in a thread. That alone would fail its first call. So in
 * a heap whose module is known to make such calls, ordinary allocations fill the
 * stash of their class whenever they miss their bin.
 */
#include "policy/restock.h"
#include "caches/stash.h"
#include "pages/sysmem.h"
#include "policy/supply.h"

/* Larger classes get a stash only once it has been missed. */
#define MAX_IN_PASSING	SZ_8K

/* Under a limit, no stash is made just in case with less room than this. */
#define LEAST_ROOM	SZ_128K

/* Runs in one jiffy that may add nothing. */
#define FUTILE_RUNS	8

static bool has_room(struct gomem_class *class, size_t bytes)
{
	return gomem_heap_has_room(class->heap, bytes) && gomem_sysmem_has_room(bytes);
}

/* Under RCU. Returns how many slots it has added. */
static int fill(struct gomem_class *class, gfp_t gfp, bool asked)
{
	struct gomem_stash *stash = gomem_stash_get(class, gfp);
	struct gomem_slot slot;
	int n, lack;

	if (!stash)
		return 0;
	if (asked)
		WRITE_ONCE(stash->used, true);
	lack = max(gomem_stash_lack(stash), 0);
	/* At a limit that flag would have the scavenger drain the heap, this stash included. */
	if (!has_room(class, LEAST_ROOM + (long)lack * class->stride))
		gfp &= ~__GFP_KSWAPD_RECLAIM;
	/* With a node named, no other class lends a slot. */
	for (n = 0; n < lack && gomem_supply_small(class, gfp, numa_mem_id(), &slot); n++) {
		if (!gomem_stash_put(stash, slot.addr)) {
			gomem_supply_undo(&slot, 1);
			break;
		}
		gomem_class_count(class, GOMEM_ALLOCS, -1);
	}
	return n;
}

/* For a heap that is @stocked, after an allocation with @gfp. */
void gomem_restock_in_passing(struct gomem_class *class, gfp_t gfp)
{
	if (!class->id || class->id >= GOMEM_ID_NOSCAN)
		return;
	rcu_read_lock();
	if ((class->size <= MAX_IN_PASSING || gomem_stash_of(class)) &&
	    gomem_stash_is_low(gomem_stash_of(class)) && has_room(class, LEAST_ROOM))
		fill(class, GOMEM_GFP_QUIET | (gfp & __GFP_KSWAPD_RECLAIM), false);
	rcu_read_unlock();
}

static unsigned int futile_runs(struct gomem_heap *heap)
{
	return time_is_after_eq_jiffies(READ_ONCE(heap->futile_at)) ? READ_ONCE(heap->futile) : 0;
}

static void restock(struct irq_work *work)
{
	struct gomem_heap *heap = container_of(work, struct gomem_heap, restock);
	gfp_t gfp = GOMEM_GFP_QUIET | __GFP_KSWAPD_RECLAIM | __GFP_HIGH;
	struct gomem_class *class;
	unsigned int id, added = 0;

	for (id = 1; id < GOMEM_ID_NOSCAN; id++) {
		if (!test_bit(id, heap->wanted))
			continue;
		clear_bit(id, heap->wanted);
		rcu_read_lock();
		class = gomem_class_get(heap, id, gfp);
		if (class)
			added += fill(class, gfp, true);
		rcu_read_unlock();
	}
	if (!added) {
		WRITE_ONCE(heap->futile, futile_runs(heap) + 1);
		WRITE_ONCE(heap->futile_at, jiffies);
	}
}

void gomem_restock_init(struct gomem_heap *heap)
{
	heap->futile_at = jiffies;
	init_irq_work(&heap->restock, restock);
}

/* In any context, with preemption off. */
void gomem_restock_ask(struct gomem_heap *heap, unsigned int id)
{
	if (!READ_ONCE(heap->stocked))
		WRITE_ONCE(heap->stocked, true);
	if (!test_bit(id, heap->wanted))
		set_bit(id, heap->wanted);
	/* A probe that it sets off, in its course or on its way out, must not keep it running. */
	if (irq_work_is_busy(&heap->restock) || futile_runs(heap) >= FUTILE_RUNS)
		return;
	/* On PREEMPT_RT, the thread of a CPU that is going would never run it. */
	if (cpu_active(smp_processor_id()))
		irq_work_queue(&heap->restock);
}

/* Wait for the restocking of @only, or of all heaps. May sleep. */
void gomem_restock_wait(struct gomem_heap *only)
{
	struct gomem_heap *heap;

	/* An irq_work can have only one waiter. */
	mutex_lock(&gomem_class_mutex);
	gomem_for_each_heap(heap)
		if ((!only || heap == only) && READ_ONCE(heap->stocked))
			irq_work_sync(&heap->restock);
	mutex_unlock(&gomem_class_mutex);
}
