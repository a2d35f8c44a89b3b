// SPDX-License-Identifier: GPL-2.0
/*
 * Such a free must not fail, so it cannot need room; and it cannot chain the object,
 * which may be constructed or type-safe. It marks the slot's state instead, and puts
 * the struct page on a list. page->private has a bit for each heap page in it.
 *
 * While a bit is set, a marked slot starts in that heap page, and keeps its span and
 * the page from going. For that, a slot is GOMEM_LATE_SOON from before its bit is set
 * and GOMEM_LATE only afterwards; and the worker, having cleared the bit, frees a
 * GOMEM_LATE slot only if the bit is still clear.
 */
#include "policy/late.h"
#include "base/chore.h"
#include "caches/mcache.h"
#include "debug/checkers.h"
#include "debug/debug.h"
#include "debug/report.h"

#include <linux/vmalloc.h>

#define CLAIMED (GOMEM_LIVE | GOMEM_DYING)

/* Lives in page->lru. */
struct link {
	struct llist_node node;
	void *start;		/* the page's address, which may be vmalloc's */
} __attribute__((__may_alias__));

static LLIST_HEAD(pages);
static atomic_long_t unfinished;
static DEFINE_MUTEX(mutex);	/* makes one worker of all who finish frees */
static struct gomem_chore chore = { .asked = 1 };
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

static void enlist(struct page *page, void *p)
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
	WRITE_ONCE(*slot.state, state | GOMEM_LATE_SOON);
	enlist(is_vmalloc_addr(p) ? vmalloc_to_page(p) : virt_to_page(p), slot.addr);
	/* Pairs with the acquire in finish_heap_page(). */
	smp_store_release(slot.state, state | GOMEM_LATE);
	gomem_chore_ask(&chore);
}

/* For a claimed object that is not tiny. */
void gomem_late_free(const struct gomem_object *obj)
{
	add(obj->slot, *obj->slot.state);
}

/* For a slot that only has to go back. */
void gomem_late_put(struct gomem_slot slot)
{
	add(slot, CLAIMED | GOMEM_SPENT);
}

/* Reports take locks too. */
void gomem_late_report(enum gomem_fault fault, const void *p, const struct gomem_object *obj,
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
	gomem_chore_ask(&chore);
}

static void report(void)
{
	struct gomem_object obj;

	/* Pairs with the release in gomem_late_report(). */
	if (smp_load_acquire(&bad.stage) != WRITTEN)
		return;
	rcu_read_lock();
	gomem_object_find(bad.p, &obj);
	gomem_print_bad_free(bad.fault, bad.p, &obj, NULL, bad.ip);
	rcu_read_unlock();
	/* Pairs with the cmpxchg() in gomem_late_report(). */
	smp_store_release(&bad.stage, NONE);
}

static void finish(struct gomem_mspan *span, size_t index)
{
	struct gomem_object obj;

	gomem_object_at(span, index, &obj);
	if (READ_ONCE(*obj.slot.state) & GOMEM_SPENT) {
		rcu_read_lock();
		gomem_debug_check_held(&obj);
		gomem_mcache_free(span, obj.slot);
	} else {
		/* It may sleep to cancel a work item. */
		gomem_check_no_obj_freed(obj.slot.addr, obj.size);
		rcu_read_lock();
		free_object(&obj, _RET_IP_);
	}
	rcu_read_unlock();
	atomic_long_dec(&unfinished);
}

static void finish_heap_page(struct page *page, void *start)
{
	struct gomem_mspan *span = gomem_span_of(start);
	size_t stride = span->class->stride ?: span->bytes, offset = start - span->base;
	size_t end = min_t(size_t, DIV_ROUND_UP(offset + GOMEM_PAGE_SIZE, stride), span->nelems);
	size_t i, held = end;

	/* Each free waits for the next to be found, or the span could go under the search. */
	for (i = DIV_ROUND_UP(offset, stride); i < end; i++) {
		/* Pairs with the release in add(). */
		u8 state = data_race(smp_load_acquire(&span->state[i]));

		if (!(state & GOMEM_LIVE) || !(state & (GOMEM_LATE | GOMEM_LATE_SOON)))
			continue;
		if (state & GOMEM_LATE_SOON) {
			enlist(page, start);
			gomem_chore_ask(&chore);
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

bool gomem_late_pending(void)
{
	return atomic_long_read(&unfinished);
}

/* Do the worker's job now. May sleep. */
void gomem_late_finish(void)
{
	mutex_lock(&mutex);
	finish_all();
	mutex_unlock(&mutex);
}

/* The same, and miss no earlier free of a class in which there are no more. */
void gomem_late_wait(void)
{
	mutex_lock(&mutex);
	/* A free in another class may have set a page's first bit, and not listed it yet. */
	if (gomem_late_pending())
		synchronize_rcu_expedited();
	finish_all();
	mutex_unlock(&mutex);
}

int __init gomem_late_init(gomem_free_fn *free_claimed)
{
	free_object = free_claimed;
	return gomem_chore_start(&chore, "gomem_late", gomem_late_finish, WQ_MEM_RECLAIM, 0);
}

void gomem_late_exit(void)
{
	gomem_chore_stop(&chore);
}
