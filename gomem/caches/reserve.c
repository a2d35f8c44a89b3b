// SPDX-License-Identifier: GPL-2.0
/*
 * A reserve is refilled when a quarter of it has been used. A caller that may take no lock
 * cannot do that, so it queues an irq_work, which on PREEMPT_RT runs in a thread. With only
 * that, the first no-lock call for each size would fail. So in a heap whose module is known to
 * make such calls, ordinary allocations also refill their class's reserve whenever they miss
 * their bin.
 */
#include "caches/reserve.h"
#include "caches/mcache.h"
#include "caches/registry.h"
#include "objects/object.h"
#include "pages/sysmem.h"

/* A reserve's target starts at FIRST_BYTES, and doubles up to MAX_BYTES whenever it runs empty. */
#define FIRST_BYTES	SZ_32K
#define MAX_BYTES	SZ_1M

/* The largest target leaves some entries empty, for gomem_free_nolock() to fill. */
#define MAX_TARGET	(GOMEM_RESERVE_SLOTS - 24)

/* A class of larger objects gets a reserve only once a no-lock call has failed for want of one. */
#define MAX_PREPARED	SZ_8K

/* Under a limit, ordinary allocations refill a reserve only while there is this much room. */
#define MIN_ROOM	SZ_128K

/* After so many refills in one jiffy that added nothing, no more are queued in that jiffy. */
#define MAX_FUTILE	8

static unsigned int target_for(const struct gomem_class *class, size_t bytes, unsigned int most)
{
	return clamp_t(size_t, bytes / class->stride, 4, most);
}

static int shortfall(struct gomem_reserve *reserve)
{
	return READ_ONCE(reserve->target) - atomic_read(&reserve->nr);
}

static bool is_low(struct gomem_reserve *reserve)
{
	return !reserve || 4 * shortfall(reserve) >= (int)READ_ONCE(reserve->target);
}

/* Allocate a slot from @reserve. If it is empty, double its target and return NULL. */
static void *take(struct gomem_reserve *reserve)
{
	unsigned int n, i = clamp(atomic_read(&reserve->nr), 0, GOMEM_RESERVE_SLOTS);
	void *p;

	for (n = 0; n < GOMEM_RESERVE_SLOTS; n++) {
		i = (i ?: GOMEM_RESERVE_SLOTS) - 1;
		p = READ_ONCE(reserve->entries[i]) ? xchg(&reserve->entries[i], NULL) : NULL;
		if (p) {
			atomic_dec(&reserve->nr);
			gomem_class_count(reserve->class, GOMEM_ALLOCS, 1);
			return p;
		}
	}
	WRITE_ONCE(reserve->target, min(2 * READ_ONCE(reserve->target),
					target_for(reserve->class, MAX_BYTES, MAX_TARGET)));
	return NULL;
}

/* Add the free slot at @p to @reserve, unless that holds twice its target or is full. */
static bool put(struct gomem_reserve *reserve, void *p)
{
	unsigned int n, i = max(atomic_read(&reserve->nr), 0);

	if (i >= min_t(unsigned int, 2 * READ_ONCE(reserve->target), GOMEM_RESERVE_SLOTS))
		return false;
	for (n = 0; n < GOMEM_RESERVE_SLOTS; n++, i = (i + 1) % GOMEM_RESERVE_SLOTS) {
		if (!READ_ONCE(reserve->entries[i]) && !cmpxchg(&reserve->entries[i], NULL, p)) {
			atomic_inc(&reserve->nr);
			return true;
		}
	}
	return false;
}

/* Return the free slot at @p to its mcentral. */
static void put_back(void *p)
{
	struct gomem_object obj;

	gomem_object_find(p, &obj);
	gomem_mcentral_free(gomem_mcentral_of(obj.class, obj.span->mheap), &obj.slot, 1);
}

/* Return the reserve of @class, made if need be; or NULL. Call under RCU. */
static struct gomem_reserve *get_reserve(struct gomem_class *class, gfp_t gfp)
{
	struct gomem_reserve *new, *reserve = gomem_reserve_of(class);
	unsigned long flags;

	if (reserve)
		return reserve;
	new = gomem_sysmem_zalloc(sizeof(*new), gfp);
	if (!new)
		return NULL;
	new->class = class;
	new->target = target_for(class, FIRST_BYTES, 64);

	gomem_lock(&class->heap->lock, flags);
	/*
	 * Whoever destroys the class or its heap takes this lock afterwards, to close the
	 * reserve.
	 */
	if (!rcu_access_pointer(class->reserve) && !gomem_class_dying(class)) {
		rcu_assign_pointer(class->reserve, new);
		new = NULL;
	}
	gomem_unlock(&class->heap->lock, flags);
	gomem_sysmem_zfree(new, sizeof(*new));
	return gomem_reserve_of(class);
}

/* Bring the reserve of @class up to its target. Under RCU. Returns whether it got any slot. */
static bool refill(struct gomem_class *class, gfp_t gfp)
{
	struct gomem_mcentral *central = gomem_mcentral_get(class, gomem_home_mheap(class), gfp);
	struct gomem_request req = { .gfp = gfp, .node = NUMA_NO_NODE, .effort = GOMEM_GROW_CHEAPLY };
	struct gomem_reserve *reserve = central ? get_reserve(class, gfp) : NULL;
	int n, got = 0, want = reserve ? shortfall(reserve) : 0;
	struct gomem_slot slots[GOMEM_BATCH];

	while (got < want) {
		n = gomem_mcentral_alloc(central, &req, slots, min_t(int, want - got, GOMEM_BATCH));
		if (!n && req.effort == GOMEM_GROW_HARD)
			break;
		if (!n)
			req.effort = GOMEM_GROW_HARD;
		for (got += n; n--; )
			if (!put(reserve, slots[n].addr))
				put_back(slots[n].addr);
	}
	return got;
}

/* Refill the reserve of @class if it is low, after an ordinary allocation with @gfp. */
void gomem_reserve_prepare(struct gomem_class *class, gfp_t gfp)
{
	if (!class->id || class->id >= GOMEM_NR_SIZE_IDS)
		return;
	rcu_read_lock();
	if ((class->size <= MAX_PREPARED || gomem_reserve_of(class)) && is_low(gomem_reserve_of(class)) &&
	    gomem_heap_has_room(class->heap, MIN_ROOM) && gomem_sysmem_has_room(MIN_ROOM))
		refill(class, GOMEM_GFP_QUIET | (gfp & __GFP_KSWAPD_RECLAIM));
	rcu_read_unlock();
}

static unsigned int futile_refills(struct gomem_heap *heap)
{
	return time_is_after_eq_jiffies(READ_ONCE(heap->futile_at)) ?
	       READ_ONCE(heap->futile_refills) : 0;
}

static void refill_work(struct irq_work *work)
{
	struct gomem_heap *heap = container_of(work, struct gomem_heap, refill);
	gfp_t gfp = GOMEM_GFP_QUIET | __GFP_KSWAPD_RECLAIM | __GFP_HIGH;
	struct gomem_class *class;
	bool added = false;
	unsigned int id;

	for (id = 1; id < GOMEM_NR_SIZE_IDS; id++) {
		if (!test_bit(id, heap->refill_ids))
			continue;
		clear_bit(id, heap->refill_ids);
		rcu_read_lock();
		class = gomem_class_get(heap, id, gfp);
		added |= class && refill(class, gfp);
		rcu_read_unlock();
	}
	if (!added) {
		WRITE_ONCE(heap->futile_refills, futile_refills(heap) + 1);
		WRITE_ONCE(heap->futile_at, jiffies);
	}
}

static void queue_refill(struct gomem_heap *heap, unsigned int id)
{
	if (!READ_ONCE(heap->has_reserves))
		WRITE_ONCE(heap->has_reserves, true);
	if (!test_bit(id, heap->refill_ids))
		set_bit(id, heap->refill_ids);
	/* A probe that the refill itself triggers must not keep the refill running for ever. */
	if (irq_work_is_busy(&heap->refill) || futile_refills(heap) >= MAX_FUTILE)
		return;
	/* On PREEMPT_RT, the thread of a CPU that is going offline would never run it. */
	if (cpu_active(smp_processor_id()))
		irq_work_queue(&heap->refill);
}

/* Allocate a slot for the size @id, from this CPU's bin or else from the reserve; or NULL. */
void *gomem_reserve_alloc(struct gomem_heap *heap, unsigned int id)
{
	struct gomem_class *class = gomem_heap_class(heap, id);
	struct gomem_reserve *reserve = gomem_reserve_of(class);
	struct gomem_slot slot;

	if (!gomem_mcache_alloc_nolock(class, &slot))
		slot.addr = reserve ? take(reserve) : NULL;
	if (is_low(reserve))
		queue_refill(heap, id);
	return slot.addr;
}

/* Put the free slot at @p in its class's reserve and count the free, if there is room. */
bool gomem_reserve_free(struct gomem_mspan *span, void *p)
{
	struct gomem_class *class = span->class;
	struct gomem_reserve *reserve = gomem_reserve_of(class);

	if (!reserve || span->mheap->kind != class->kind || !put(reserve, p))
		return false;
	gomem_class_count(class, GOMEM_FREES, 1);
	return true;
}

/* Empty and free a reserve that has been closed for a grace period. */
void gomem_reserve_destroy(struct gomem_reserve *reserve)
{
	unsigned int i;

	for (i = 0; i < GOMEM_RESERVE_SLOTS; i++)
		if (reserve->entries[i])
			put_back(reserve->entries[i]);
	gomem_sysmem_zfree(reserve, sizeof(*reserve));
}

void gomem_reserves_init(struct gomem_heap *heap)
{
	heap->futile_at = jiffies;
	init_irq_work(&heap->refill, refill_work);
}

/* Wait for the queued refills of the heap @only, or of all heaps if that is NULL. May sleep. */
void gomem_reserves_wait(struct gomem_heap *only)
{
	struct gomem_heap *heap;

	/* An irq_work can have only one waiter. */
	mutex_lock(&gomem_class_mutex);
	gomem_for_each_heap(heap)
		if ((!only || heap == only) && READ_ONCE(heap->has_reserves))
			irq_work_sync(&heap->refill);
	mutex_unlock(&gomem_class_mutex);
}
