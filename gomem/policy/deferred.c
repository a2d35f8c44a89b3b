// SPDX-License-Identifier: GPL-2.0
/*
 * A deferred free must not fail, so it cannot allocate. Nor can it link the object into a
 * list, because the object may be constructed or type-safe. It marks the slot's state
 * instead, and puts the struct page on a list. page->private has a bit for each heap page
 * in the kernel page that has a marked slot.
 *
 * The worker follows a set bit to the span, so the span must not be freed while a bit is set.
 * A marked slot keeps the span from being freed. To ensure that one remains, a slot is
 * GOMEM_DEFERRING from before its bit is set and GOMEM_DEFERRED only afterwards; and the
 * worker, having cleared the bit, frees a GOMEM_DEFERRED slot only if the bit is still clear.
 */
#include "policy/deferred.h"
#include "base/work.h"
#include "caches/mcache.h"
#include "debug/checkers.h"
#include "debug/debug.h"
#include "debug/report.h"
#include "pages/vmem.h"

#include <linux/vmalloc.h>

/*
 * The most rcu_barrier() calls that a pending free can need. A batch in api/rcu.c is queued
 * for RCU three times, or four if an expedited grace period has confused its cookie. A
 * type-safe span that the batch empties needs one more.
 */
#define MAX_BARRIERS 5

#define CLAIMED (GOMEM_LIVE | GOMEM_DYING)

/* The list entry of a page that has marked slots. It overlays page->lru. */
struct link {
	struct llist_node node;
	void *start;		/* the page's address, which may be vmalloc's */
} __attribute__((__may_alias__));

static LLIST_HEAD(pages);
static atomic_long_t unfinished;
static DEFINE_MUTEX(mutex);	/* held to finish frees */
static gomem_free_fn *free_object;

/* The first bad free since the last report. Others are only counted. */
static struct {
	enum { NONE, WRITING, WRITTEN } stage;
	enum gomem_fault fault;
	const void *p;
	unsigned long ip;
} bad;

static atomic_long_t *bits_of(struct page *page)
{
	return (atomic_long_t *)&page->private;
}

static long bit_for(const void *p)
{
	return BIT(offset_in_page(p) / GOMEM_PAGE_SIZE);
}

static void mark_page(struct page *page, void *p)
{
	struct link *link = (struct link *)&page->lru;

	if (atomic_long_fetch_or(bit_for(p), bits_of(page)))
		return;
	link->start = PTR_ALIGN_DOWN(p, PAGE_SIZE);
	llist_add(&link->node, &pages);
}

static void add(struct gomem_slot slot, u8 state)
{
	void *p = kasan_reset_tag(slot.addr);

	atomic_long_inc(&unfinished);
	WRITE_ONCE(*slot.state, state | GOMEM_DEFERRING);
	mark_page(is_vmalloc_addr(p) ? vmalloc_to_page(p) : virt_to_page(p), slot.addr);
	/* Pairs with the acquire in finish_heap_page(). */
	smp_store_release(slot.state, state | GOMEM_DEFERRED);
	gomem_work_queue(&gomem_deferred_work);
}

/* Have the worker free an object that is not tiny, and that gomem_claim_found() has claimed. */
void gomem_deferred_free(const struct gomem_object *obj)
{
	add(obj->slot, *obj->slot.state);
}

/* Have the worker put a slot in a bin. The rest of the free, with its checks, is already done. */
void gomem_deferred_put(struct gomem_slot slot)
{
	add(slot, CLAIMED | GOMEM_SLOT_ONLY);
}

/* Count a bad free, and have the worker report it: printing takes locks. */
void gomem_deferred_report(enum gomem_fault fault, const void *p, const struct gomem_object *obj,
			   unsigned long ip)
{
	gomem_count_bad_free(obj);
	if (cmpxchg(&bad.stage, NONE, WRITING) != NONE)
		return;
	bad.fault = fault;
	bad.p = p;
	bad.ip = ip;
	/* Pairs with the acquire in report(). */
	smp_store_release(&bad.stage, WRITTEN);
	gomem_work_queue(&gomem_deferred_work);
}

static void report(void)
{
	struct gomem_object obj;

	/* Pairs with the release in gomem_deferred_report(). */
	if (smp_load_acquire(&bad.stage) != WRITTEN)
		return;
	rcu_read_lock();
	gomem_object_find(bad.p, &obj);
	gomem_print_bad_free(bad.fault, bad.p, &obj, NULL, bad.ip);
	rcu_read_unlock();
	/* Pairs with the cmpxchg() in gomem_deferred_report(). */
	smp_store_release(&bad.stage, NONE);
}

static void finish(struct gomem_mspan *span, size_t index)
{
	struct gomem_object obj;

	gomem_object_at(span, index, &obj);
	if (READ_ONCE(*obj.slot.state) & GOMEM_SLOT_ONLY) {
		rcu_read_lock();
		gomem_debug_check_held(&obj);
		gomem_mcache_free(span, obj.slot);
	} else {
		/* Outside RCU, as debugobjects may sleep to cancel a work item. */
		gomem_check_no_obj_freed(obj.slot.addr, obj.size);
		rcu_read_lock();
		free_object(&obj, _RET_IP_);
	}
	rcu_read_unlock();
	atomic_long_dec(&unfinished);
}

/* Free the marked slots that begin in the heap page at @start, which is part of @page. */
static void finish_heap_page(struct page *page, void *start)
{
	struct gomem_mspan *span = gomem_span_of(start);
	size_t stride = span->class->stride ?: span->bytes, offset = start - span->base;
	size_t end = min_t(size_t, DIV_ROUND_UP(offset + GOMEM_PAGE_SIZE, stride), span->nelems);
	size_t i, held = end;

	/* Free a slot only once the next has been found: the last free may free the span. */
	for (i = DIV_ROUND_UP(offset, stride); i < end; i++) {
		/* Pairs with the release in add(). */
		u8 state = data_race(smp_load_acquire(&span->state[i]));

		if (!(state & GOMEM_LIVE) || !(state & (GOMEM_DEFERRED | GOMEM_DEFERRING)))
			continue;
		if (state & GOMEM_DEFERRING) {
			mark_page(page, start);
			gomem_work_queue(&gomem_deferred_work);
		}
		if (atomic_long_read(bits_of(page)) & bit_for(start))
			break;
		if (held != end)
			finish(span, held);
		held = i;
	}
	if (held != end)
		finish(span, held);
}

static void finish_all(void)
{
	struct link *link, *next;

	lockdep_assert_held(&mutex);
	llist_for_each_entry_safe(link, next, llist_del_all(&pages), node) {
		struct page *page = container_of((struct list_head *)link, struct page, lru);
		void *start = link->start;
		unsigned long bit, bits;

		link->start = NULL;	/* kmemleak would take it for a reference */
		bits = atomic_long_xchg(bits_of(page), 0);
		for_each_set_bit(bit, &bits, PAGE_SIZE / GOMEM_PAGE_SIZE)
			finish_heap_page(page, start + bit * GOMEM_PAGE_SIZE);
		cond_resched();
	}
	report();
}

/* Is any free waiting, for the worker or for an RCU grace period? */
bool gomem_deferred_pending(void)
{
	return atomic_long_read(&unfinished) || gomem_events_sum(GOMEM_RCU_PENDING) ||
	       gomem_vmem_pending();
}

/* Finish the deferred frees now, without waiting for the worker. May sleep. */
void gomem_deferred_finish(void)
{
	mutex_lock(&mutex);
	finish_all();
	mutex_unlock(&mutex);
}

/*
 * Finish every free that has returned to its caller but is not complete: deferred frees,
 * objects and spans that wait for RCU, and vmalloc memory that is still mapped. May sleep.
 */
void gomem_deferred_flush(void)
{
	unsigned int i;

	/* Wait for any free that has set a page's first bit and not yet listed the page. */
	if (atomic_long_read(&unfinished))
		synchronize_rcu_expedited();
	gomem_deferred_finish();
	for (i = 0; i < MAX_BARRIERS && gomem_events_sum(GOMEM_RCU_PENDING); i++)
		rcu_barrier();
	gomem_vmem_flush();
}

static void worker(void)
{
	gomem_deferred_finish();
	gomem_vmem_flush();
}

int __init gomem_deferred_init(gomem_free_fn *free_claimed)
{
	free_object = free_claimed;
	return gomem_work_start(&gomem_deferred_work, "gomem_deferred", worker, WQ_MEM_RECLAIM, 0);
}

void gomem_deferred_exit(void)
{
	gomem_work_stop(&gomem_deferred_work);
	gomem_vmem_flush();
}
