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

/* Under RCU. */
static void fill(struct gomem_class *class, gfp_t gfp, bool asked)
{
	struct gomem_stash *stash = gomem_stash_get(class, gfp);
	struct gomem_slot slot;
	int n;

	if (!stash)
		return;
	if (asked)
		WRITE_ONCE(stash->used, true);
	for (n = gomem_stash_lack(stash); n > 0; n--) {
		/* With a node named, no other class lends a slot. */
		if (!gomem_supply_small(class, gfp, numa_mem_id(), &slot))
			return;
		if (!gomem_stash_put(stash, slot.addr)) {
			gomem_supply_undo(&slot, 1);
			return;
		}
		gomem_class_count(class, GOMEM_ALLOCS, -1);
	}
}

/* For a heap that is @stocked, after an allocation with @gfp. */
void gomem_restock_in_passing(struct gomem_class *class, gfp_t gfp)
{
	if (!class->id || class->id >= GOMEM_ID_NOSCAN)
		return;
	rcu_read_lock();
	if ((class->size <= MAX_IN_PASSING || gomem_stash_of(class)) &&
	    gomem_stash_is_low(gomem_stash_of(class)) &&
	    gomem_heap_has_room(class->heap, LEAST_ROOM) && gomem_sysmem_has_room(LEAST_ROOM))
		fill(class, GOMEM_GFP_QUIET | (gfp & __GFP_KSWAPD_RECLAIM), false);
	rcu_read_unlock();
}

static void restock(struct irq_work *work)
{
	struct gomem_heap *heap = container_of(work, struct gomem_heap, restock);
	gfp_t gfp = GOMEM_GFP_QUIET | __GFP_KSWAPD_RECLAIM | __GFP_HIGH;
	struct gomem_class *class;
	unsigned int id;

	for (id = 1; id < GOMEM_ID_NOSCAN; id++) {
		if (!test_bit(id, heap->wanted))
			continue;
		clear_bit(id, heap->wanted);
		rcu_read_lock();
		class = gomem_class_get(heap, id, gfp);
		if (class)
			fill(class, gfp, true);
		rcu_read_unlock();
	}
}

void gomem_restock_init(struct gomem_heap *heap)
{
	init_irq_work(&heap->restock, restock);
}

/* Any context. */
void gomem_restock_ask(struct gomem_heap *heap, unsigned int id)
{
	if (!READ_ONCE(heap->stocked))
		WRITE_ONCE(heap->stocked, true);
	if (!test_bit(id, heap->wanted))
		set_bit(id, heap->wanted);
	/* Not while it runs: a probe that it sets off itself would keep it running for ever. */
	if (!irq_work_is_busy(&heap->restock))
		irq_work_queue(&heap->restock);
}

/* May sleep. */
void gomem_restock_wait(struct gomem_heap *heap)
{
	irq_work_sync(&heap->restock);
}

/* The same for all heaps. */
void gomem_restocks_wait(void)
{
	struct gomem_heap *heap;

	mutex_lock(&gomem_class_mutex);
	gomem_for_each_heap(heap)
		gomem_restock_wait(heap);
	mutex_unlock(&gomem_class_mutex);
}
