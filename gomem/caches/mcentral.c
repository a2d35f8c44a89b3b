// SPDX-License-Identifier: GPL-2.0
/*
 * A span that turns out empty is not retired on the spot but added to the
 * caller's @empty list, for gomem_spans_retire() once preemption is back on.
 */
#include "caches/mcentral.h"
#include "base/events.h"
#include "compat/kasan.h"
#include "debug/debug.h"
#include "pages/arena.h"
#include "pages/sysmem.h"
#include "pages/vmem.h"

#define FULL 0

static size_t centrals_bytes(void)
{
	return gomem_nr_mheaps() * sizeof(struct gomem_mcentral);
}

int gomem_mcentrals_init(struct gomem_class *class)
{
	unsigned int i, j;

	class->centrals = gomem_sysmem_zalloc(centrals_bytes(), GFP_KERNEL);
	if (!class->centrals)
		return -ENOMEM;
	for (i = 0; i < gomem_nr_mheaps(); i++) {
		raw_spin_lock_init(&class->centrals[i].lock);
		for (j = 0; j < GOMEM_NR_LISTS; j++)
			INIT_LIST_HEAD(&class->centrals[i].spans[j]);
	}
	return 0;
}

void gomem_mcentrals_exit(struct gomem_class *class)
{
	gomem_sysmem_zfree(class->centrals, centrals_bytes());
}

static unsigned int free_slots(const struct gomem_mspan *span)
{
	return gomem_mspan_available(span) + span->nfreed;
}

static unsigned int list_for(const struct gomem_mspan *span)
{
	unsigned int free = free_slots(span), n = span->nelems;

	return free ? 1 + (8 * free > n) + (4 * free > n) + (2 * free > n) : FULL;
}

static __always_inline void unlist(struct gomem_mcentral *central, struct gomem_mspan *span)
{
	lockdep_assert_held(&central->lock);
	list_del(&span->list);
	central->nr_partial -= span->list_index != FULL;
	span->list_index = GOMEM_NO_LIST;
}

static __always_inline void enlist(struct gomem_mcentral *central, struct gomem_mspan *span,
				   unsigned int list)
{
	lockdep_assert_held(&central->lock);
	list_add(&span->list, &central->spans[list]);
	central->nr_partial += list != FULL;
	span->list_index = list;
}

static __always_inline void place(struct gomem_mcentral *central, struct gomem_mspan *span,
				  struct list_head *empty)
{
	if (span->nfreed == span->alloc_count)
		list_add(&span->list, empty);
	else
		enlist(central, span, list_for(span));
}

/* Filling the fullest spans first lets the emptier ones drain. */
static struct gomem_mspan *take_fullest(struct gomem_mcentral *central)
{
	struct list_head *list = &central->spans[FULL + 1];
	struct gomem_mspan *span;

	if (!central->nr_partial)
		return NULL;
	while (list_empty(list))
		list++;
	span = list_first_entry(list, struct gomem_mspan, list);
	unlist(central, span);
	return span;
}

/*
 * Take up to @want slots and return how many: first what has come back to the
 * caller's span *@owned, then from partial spans. The caller is left owning the
 * last span used, or none. One that cannot own a span passes NULL.
 */
unsigned int gomem_mcentral_take(struct gomem_mcentral *central, struct gomem_mspan **owned,
				 struct gomem_slot *slots, unsigned int want)
{
	struct gomem_mspan *span = owned ? *owned : NULL;
	unsigned long flags;
	unsigned int n = 0;

	if (!span && !gomem_peek(central->nr_partial))
		return 0;

	gomem_lock(&central->lock, flags);
	for (span = span ?: take_fullest(central); span; span = take_fullest(central)) {
		if (span->nfreed)
			gomem_mspan_sweep(span);
		if (gomem_mspan_available(span))
			n += gomem_mspan_take(span, span->class->stride, slots + n, want - n);
		if (n == want)
			break;
		enlist(central, span, FULL);
	}
	if (owned)
		*owned = span;
	else if (span)
		enlist(central, span, list_for(span));
	gomem_unlock(&central->lock, flags);
	return n;
}

/* Return slots, all of this class and mheap, to their spans. */
void gomem_mcentral_put(struct gomem_mcentral *central, const struct gomem_slot *slots,
			unsigned int n, struct list_head *empty)
{
	const struct gomem_slot *end = slots + n;
	unsigned long flags;

	gomem_lock(&central->lock, flags);
	while (slots != end) {
		struct gomem_mspan *span = gomem_arena_span(&gomem_arenas, slots->addr);
		const struct gomem_slot *next = gomem_mspan_put(span, slots, end);

		/* Only a slot that two CPUs freed at the same instant can have lost its span. */
		if (WARN_ON_ONCE(next == slots))
			break;
		slots = next;
		if (span->list_index == GOMEM_NO_LIST)
			continue;
		if (span->nfreed == span->alloc_count || span->list_index != list_for(span)) {
			unlist(central, span);
			place(central, span, empty);
		}
	}
	gomem_unlock(&central->lock, flags);
}

/* Give up the ownership of a span. */
void gomem_mcentral_disown(struct gomem_mspan *span, struct list_head *empty)
{
	struct gomem_mcentral *central = gomem_mcentral_of(span->class, span->mheap);
	unsigned long flags;

	gomem_lock(&central->lock, flags);
	place(central, span, empty);
	gomem_unlock(&central->lock, flags);
}

/* Some live object of a drained class, to show in a report; or NULL. */
void *gomem_mcentral_any_live(struct gomem_mcentral *central)
{
	struct gomem_mspan *span = NULL;
	unsigned long flags;
	void *live = NULL;
	unsigned int i;

	gomem_lock(&central->lock, flags);
	for (i = 0; i < GOMEM_NR_LISTS && !span; i++)
		span = list_first_entry_or_null(&central->spans[i], struct gomem_mspan, list);
	for (i = 0; span && i < span->nelems && !live; i++)
		if (gomem_peek(span->state[i]) & GOMEM_LIVE)
			live = span->base + i * span->class->stride;
	gomem_unlock(&central->lock, flags);
	return live;
}

/*
 * Add the listed spans to @census, and return the number of broken invariants.
 * The class is quiet, which is why these long walks need no lock.
 */
int gomem_mcentral_verify(struct gomem_mcentral *central, struct gomem_census *census)
{
	unsigned int list, partial = 0;
	struct gomem_mspan *span;
	int broken = 0;

	for (list = 0; list < GOMEM_NR_LISTS; list++) {
		list_for_each_entry(span, &central->spans[list], list) {
			broken += gomem_mspan_verify(span, census);
			broken += gomem_broken(span->list_index == list && list_for(span) == list);
			broken += gomem_broken(span->nfreed < span->alloc_count);
			broken += gomem_broken(gomem_mcentral_of(span->class, span->mheap) == central);
			broken += gomem_broken(gomem_span_of(span->base) == span);
			partial += list != FULL;
		}
		cond_resched();
	}
	return broken + gomem_broken(partial == central->nr_partial);
}

static __always_inline void count_span(const struct gomem_mspan *span, long sign)
{
	struct gomem_counts __percpu *counts = span->class->counts;

	this_cpu_add(counts->spans, sign);
	this_cpu_add(counts->span_bytes, sign * span->bytes);
	this_cpu_add(counts->slots, sign * span->nelems);
}

static noinline void construct(struct gomem_mspan *span)
{
	unsigned int i;

	gomem_kasan_open(span->base, span->bytes);
	for (i = 0; i < span->nelems; i++) {
		span->class->ctor(span->base + i * span->class->stride);
		span->state[i] = GOMEM_UNUSED;
	}
}

/* Make a new span ready for its class. If that has a constructor, hold no lock. */
void gomem_span_prepare(struct gomem_mspan *span)
{
	count_span(span, 1);
	if (span->class->ctor)
		construct(span);
	gomem_kasan_mark(span->base, span->bytes, GOMEM_KASAN_REDZONE);
}

static void retire(struct gomem_mspan *span)
{
	u32 flags = span->class->flags;

	gomem_kasan_open(span->base, span->bytes);
	if (flags & GOMEM_POISON)
		gomem_debug_check_span(span);
	/* Other classes have cleared each object as it was freed. */
	if (want_init_on_free() && (flags & (GOMEM_KEEPS | GOMEM_DEBUG)))
		memset(span->base, 0, span->bytes);
	if (!(flags & GOMEM_VMALLOC))
		gomem_kasan_mark(span->base, span->bytes, GOMEM_KASAN_FREE);

	count_span(span, -1);
	if (flags & GOMEM_VMALLOC)
		gomem_vmem_free(span);
	else
		gomem_mheap_free_span(span);
}

static void retire_rcu(struct rcu_head *head)
{
	retire(container_of(head, struct gomem_mspan, rcu));
}

/* Send a list of empty spans back to their mheaps. */
void gomem_spans_retire(struct list_head *empty)
{
	struct gomem_mspan *span, *next;

	list_for_each_entry_safe(span, next, empty, list) {
		if (span->class->flags & GOMEM_TYPESAFE)
			call_rcu(&span->rcu, retire_rcu);
		else
			retire(span);
	}
}
