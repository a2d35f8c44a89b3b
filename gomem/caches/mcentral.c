// SPDX-License-Identifier: GPL-2.0
#include "caches/mcentral.h"
#include "base/chore.h"
#include "objects/object.h"
#include "pages/arena.h"
#include "pages/sysmem.h"

/* What may wait here for another CPU. */
#define TRANSFER_OBJECTS	4096UL
#define TRANSFER_BYTES		SZ_1M

/* The mheap and the heap are told of changes in such steps, as all classes share the counts. */
#define SPARE_STEP		SZ_64K
#define STRANDED_STEP		SZ_32K

/* Spans that are looked at while the lock is held once. */
#define SPANS_AT_ONCE		8

/* The mcentral of @class for @mheap, made if need be; or NULL. */
struct gomem_mcentral *gomem_mcentral_get(struct gomem_class *class, struct gomem_mheap *mheap,
					  gfp_t gfp)
{
	struct gomem_mcentral *other, *central = gomem_mcentral_of(class, mheap);
	unsigned int i;

	if (likely(central))
		return central;
	central = gomem_sysmem_zalloc(sizeof(*central), gfp);
	if (!central)
		return NULL;
	raw_spin_lock_init(&central->lock);
	central->class = class;
	central->mheap = mheap;
	gomem_parcels_init(&central->parcels);
	INIT_LIST_HEAD(&central->spare);
	for (i = 0; i < GOMEM_NR_LISTS; i++)
		INIT_LIST_HEAD(&central->spans[i]);

	other = cmpxchg(&class->centrals[mheap->id], NULL, central);
	if (other)
		gomem_sysmem_zfree(central, sizeof(*central));
	return other ?: central;
}

/* It has been harvested; its class has no bin, and no span that will ever come back. */
void gomem_mcentral_destroy(struct gomem_mcentral *central)
{
	unsigned long flags;

	gomem_lock(&central->mheap->spares_lock, flags);
	list_del_init(&central->spare);
	gomem_unlock(&central->mheap->spares_lock, flags);
	gomem_sysmem_zfree_rcu(central, rcu, sizeof(*central));
}

static struct gomem_mspan *first_span(struct gomem_mcentral *central, unsigned int list)
{
	return list_first_entry_or_null(&central->spans[list], struct gomem_mspan, list);
}

static struct gomem_mspan *next_to_comb(struct gomem_mcentral *central, unsigned int lowest)
{
	struct gomem_mspan *span;
	unsigned int list;

	if (!gomem_span_may_punch(central->class))
		return NULL;
	for (list = GOMEM_SPARSE; list >= lowest; list--) {
		span = first_span(central, list);
		if (span && !span->combed)
			return span;
	}
	return NULL;
}

static bool has_spares(struct gomem_mcentral *central)
{
	return central->kept_bytes || gomem_parcels_any(&central->parcels) ||
	       (central->stranded && next_to_comb(central, GOMEM_SPARSE));
}

static noinline void offer(struct gomem_mcentral *central)
{
	struct gomem_mheap *mheap = central->mheap;
	unsigned long flags;

	central->offered = true;
	gomem_lock(&mheap->spares_lock, flags);
	list_add_tail(&central->spare, &mheap->spares);
	gomem_unlock(&mheap->spares_lock, flags);
	gomem_chore_ask(&gomem_scavenging);
}

/* Tell the layers around what has changed. */
static void unlock_central(struct gomem_mcentral *central, unsigned long flags)
	__releases(&central->lock)
{
	struct gomem_class *class = central->class;
	long spare = round_down(central->kept_bytes + central->parcels.nr * class->stride,
				SPARE_STEP);
	long stranded = 0;

	if (unlikely(spare != central->shown_spare)) {
		gomem_mheap_add_spare(central->mheap, spare - central->shown_spare);
		central->shown_spare = spare;
	}
	/* What has been found stranded stays on offer until most of it is used. */
	if ((central->stranded ? 4 : 2) * central->free_slots > central->slots)
		stranded = round_down(central->free_slots * class->stride / 2, STRANDED_STEP) * 2;
	if (unlikely(stranded != central->stranded)) {
		atomic_long_add(stranded - central->stranded, &class->heap->stranded);
		central->stranded = stranded;
	}
	if (!central->offered && has_spares(central))
		offer(central);
	gomem_unlock(&central->lock, flags);
}

static unsigned int free_slots(const struct gomem_mspan *span)
{
	return gomem_mspan_available(span) + span->nfreed;
}

static unsigned int list_for(const struct gomem_mspan *span)
{
	unsigned int free = free_slots(span), n = span->nelems - span->nlost;

	if (free == n)
		return GOMEM_KEPT;
	return free ? 1 + (8 * free > n) + (4 * free > n) + (2 * free > n) : GOMEM_FULL;
}

static __always_inline void count_listed(struct gomem_mcentral *central,
					 const struct gomem_mspan *span, long sign)
{
	lockdep_assert_held(&central->lock);
	if (span->list_index == GOMEM_KEPT) {
		central->kept_bytes += sign * span->bytes;
	} else {
		central->slots += sign * (span->nelems - span->nlost);
		central->free_slots += sign * free_slots(span);
	}
}

static __always_inline void unlist(struct gomem_mcentral *central, struct gomem_mspan *span)
{
	count_listed(central, span, -1);
	list_del(&span->list);
	span->list_index = GOMEM_NO_LIST;
}

static __always_inline void enlist(struct gomem_mcentral *central, struct gomem_mspan *span,
				   unsigned int list)
{
	span->list_index = list;
	span->combed = false;
	list_add(&span->list, &central->spans[list]);
	count_listed(central, span, 1);
}

static __always_inline void place(struct gomem_mcentral *central, struct gomem_mspan *span,
				  struct list_head *empty)
{
	struct gomem_class *class = central->class;
	unsigned int list = list_for(span);

	if (list == GOMEM_KEPT &&
	    (span->holes || (class->flags & GOMEM_VMALLOC) || gomem_class_dying(class)))
		list_add(&span->list, empty);
	else
		enlist(central, span, list);
}

/* Filling the fullest spans first lets the emptier ones drain. */
static struct gomem_mspan *take_fullest(struct gomem_mcentral *central)
{
	unsigned int list = central->free_slots ? GOMEM_FULL + 1 : GOMEM_KEPT;
	struct gomem_mspan *span;

	while (!(span = first_span(central, list)))
		if (++list == GOMEM_NR_LISTS)
			return NULL;
	unlist(central, span);
	return span;
}

/*
 * Take up to @want slots and return how many: from a parcel, or else first what
 * has come back to the caller's span *@owned and then from other spans. The caller
 * is left owning the last span used, or none. One that cannot own a span passes NULL.
 */
unsigned int gomem_mcentral_take(struct gomem_mcentral *central, struct gomem_mspan **owned,
				 struct gomem_slot *slots, unsigned int want)
{
	struct gomem_mspan *span = owned ? *owned : NULL;
	unsigned long flags;
	unsigned int n;

	if (!span && !gomem_peek(central->free_slots) && !gomem_peek(central->kept_bytes) &&
	    !gomem_peek(central->parcels.nr))
		return 0;

	gomem_lock(&central->lock, flags);
	n = gomem_parcels_take(&central->parcels, slots, want);
	if (n)
		goto out;
	for (span = span ?: take_fullest(central); span; span = take_fullest(central)) {
		if (span->nfreed)
			gomem_mspan_sweep(span);
		if (gomem_mspan_available(span))
			n += gomem_mspan_take(span, central->class->stride, slots + n, want - n);
		if (owned && gomem_mspan_available(span))
			break;
		enlist(central, span, list_for(span));
		span = NULL;
		if (n == want)
			break;
	}
	if (owned)
		*owned = span;
out:
	unlock_central(central, flags);
	return n;
}

/*
 * For a class without a size: own an empty span that was kept lately, of this shape
 * or, failing that, the smallest of up to @most bytes.
 */
struct gomem_mspan *gomem_mcentral_take_large(struct gomem_mcentral *central,
					      const struct gomem_shape *shape, size_t most)
{
	struct gomem_mspan *span, *found = NULL;
	unsigned int tries = 4 * SPANS_AT_ONCE;
	unsigned long flags;

	if (!gomem_peek(central->kept_bytes))
		return NULL;
	gomem_lock(&central->lock, flags);
	list_for_each_entry(span, &central->spans[GOMEM_KEPT], list) {
		if (span->bytes >= shape->bytes && span->bytes <= most &&
		    IS_ALIGNED((unsigned long)span->base, shape->align)) {
			found = span;
			most = span->bytes - 1;
		}
		if (most < shape->bytes || !--tries)
			break;
	}
	if (found) {
		unlist(central, found);
		gomem_mspan_sweep(found);
	}
	unlock_central(central, flags);
	return found;
}

/* Return slots from @slot on to @span, and return the first that is another span's, or @end. */
static __always_inline const struct gomem_slot *
put_in_span(struct gomem_mcentral *central, struct gomem_mspan *span, const struct gomem_slot *slot,
	    const struct gomem_slot *end, struct list_head *empty)
{
	const struct gomem_slot *next = gomem_mspan_put(span, slot, end);

	/* Only a slot that two CPUs freed at the same instant can have lost its span. */
	if (WARN_ON_ONCE(next == slot))
		return end;
	if (span->list_index == GOMEM_NO_LIST)
		return next;
	central->free_slots += next - slot;
	if (span->list_index != list_for(span) || span->combed) {
		unlist(central, span);
		place(central, span, empty);
	}
	return next;
}

static void put_in_spans(struct gomem_mcentral *central, const struct gomem_slot *slot,
			 unsigned int n, struct list_head *empty)
{
	const struct gomem_slot *end = slot + n;

	while (slot != end)
		slot = put_in_span(central, gomem_arena_span(&gomem_arenas, slot->addr), slot, end,
				   empty);
}

/* Is there room for @n more objects to wait for another CPU? */
static bool may_wait(struct gomem_mcentral *central, unsigned long n)
{
	n += gomem_peek(central->parcels.nr);
	return n <= TRANSFER_OBJECTS && n * central->class->stride <= TRANSFER_BYTES &&
	       !gomem_class_dying(central->class);
}

/*
 * Where objects flow from one CPU to another, each visit here costs several cache
 * misses. So bins trade all their parcels at once, and do the copying by themselves.
 */
bool gomem_mcentral_send(struct gomem_mcentral *central, struct gomem_parcels *parcels)
{
	unsigned long flags;

	if (!may_wait(central, parcels->nr))
		return false;
	gomem_lock(&central->lock, flags);
	gomem_parcels_trade(parcels, &central->parcels, ULONG_MAX);
	unlock_central(central, flags);
	return true;
}

void gomem_mcentral_receive(struct gomem_mcentral *central, struct gomem_parcels *parcels,
			    unsigned long most)
{
	unsigned long flags;

	if (!gomem_peek(central->parcels.nr))
		return;
	gomem_lock(&central->lock, flags);
	gomem_parcels_trade(&central->parcels, parcels, most);
	unlock_central(central, flags);
}

/* Return slots to their spans. */
void gomem_mcentral_put_back(struct gomem_mcentral *central, const struct gomem_slot *slots,
			     unsigned int n, struct gomem_leftovers *left)
{
	unsigned long flags;

	gomem_lock(&central->lock, flags);
	put_in_spans(central, slots, n, &left->empty);
	unlock_central(central, flags);
}

/* Take up to GOMEM_PARCEL_SLOTS slots from a bin: as they are if there is room, for the next. */
void gomem_mcentral_put(struct gomem_mcentral *central, const struct gomem_slot *slots,
			unsigned int n, struct gomem_leftovers *left)
{
	unsigned long flags;
	bool packed = false;

	if (may_wait(central, n)) {
		gomem_lock(&central->lock, flags);
		packed = gomem_parcels_put(&central->parcels, central->mheap, slots, n);
		unlock_central(central, flags);
		if (!packed)
			left->hungry = central->mheap;
	}
	if (!packed)
		gomem_mcentral_put_back(central, slots, n, left);
}

void gomem_mcentral_put_one(struct gomem_mspan *span, struct gomem_slot slot,
			    struct gomem_leftovers *left)
{
	struct gomem_mcentral *central = gomem_mcentral_of(span->class, span->mheap);
	unsigned long flags;

	gomem_lock(&central->lock, flags);
	put_in_span(central, span, &slot, &slot + 1, &left->empty);
	unlock_central(central, flags);
}

/* Take all that a bin has stacked up, in constant time. Harvests unpack it bit by bit. */
void gomem_mcentral_put_parcels(struct gomem_mcentral *central, struct gomem_parcels *parcels)
{
	unsigned long flags;

	if (!gomem_parcels_any(parcels))
		return;
	gomem_lock(&central->lock, flags);
	gomem_parcels_move(parcels, &central->parcels);
	unlock_central(central, flags);
}

/* Give up the ownership of a span. */
void gomem_mcentral_disown(struct gomem_mspan *span, struct gomem_leftovers *left)
{
	struct gomem_mcentral *central = gomem_mcentral_of(span->class, span->mheap);
	unsigned long flags;

	gomem_lock(&central->lock, flags);
	place(central, span, &left->empty);
	unlock_central(central, flags);
}

static size_t comb(struct gomem_mcentral *central, struct gomem_mspan *span)
{
	size_t bytes;

	unlist(central, span);
	gomem_mspan_sweep(span);
	bytes = gomem_span_punch(span);
	enlist(central, span, list_for(span));
	span->combed = true;
	list_move_tail(&span->list, &central->spans[span->list_index]);
	return bytes;
}

/* A bounded step towards giving back @want bytes; adds to *@freed. False if there was none. */
static bool harvest_some(struct gomem_mcentral *central, enum gomem_harvest how, size_t want,
			 size_t *freed, bool taken_off)
{
	struct list_head *kept = &central->spans[GOMEM_KEPT];
	struct gomem_parcel *parcel = NULL;
	struct gomem_mspan *span;
	unsigned int n = 0;
	unsigned long flags;
	size_t bytes = 0;
	LIST_HEAD(empty);

	gomem_lock(&central->lock, flags);
	if (taken_off)
		central->offered = false;
	if (list_empty(kept))
		parcel = gomem_parcels_remove(&central->parcels);
	if (parcel) {
		put_in_spans(central, parcel->slots, parcel->nr, &empty);
		gomem_parcel_free(parcel, central->mheap);
	}
	for (; n < SPANS_AT_ONCE && bytes < want && !list_empty(kept); n++) {
		span = list_last_entry(kept, struct gomem_mspan, list);
		unlist(central, span);
		list_add(&span->list, &empty);
		bytes += span->bytes;
	}
	if (!parcel && !n &&
	    (how == GOMEM_HARVEST_ALL || (how == GOMEM_HARVEST_SPARES && central->stranded))) {
		unsigned int lowest = how == GOMEM_HARVEST_ALL ? GOMEM_FULL + 1 : GOMEM_SPARSE;

		for (; n < SPANS_AT_ONCE && (span = next_to_comb(central, lowest)); n++)
			*freed += comb(central, span);
	}
	unlock_central(central, flags);
	*freed += gomem_spans_retire(&empty);
	return parcel || n;
}

/* Enough steps for all that @mheap has now. Busy CPUs would never let it run out. */
static unsigned long most_steps(struct gomem_mheap *mheap)
{
	return gomem_mheap_used_bytes(mheap) / (8 * GOMEM_PARCEL_SLOTS) + SZ_1K;
}

/*
 * Give about @bytes back to the mheap, and say how many, in at most *@steps steps,
 * which are counted down. The caller keeps the class alive.
 */
size_t gomem_mcentral_harvest(struct gomem_mcentral *central, enum gomem_harvest how, size_t bytes,
			      unsigned long *steps)
{
	size_t freed = 0;

	while (freed < bytes && *steps && harvest_some(central, how, bytes - freed, &freed, false))
		--*steps;
	return freed;
}

/* Give back all that there is now. May sleep. */
void gomem_mcentral_flush(struct gomem_mcentral *central, enum gomem_harvest how)
{
	/* Nothing refills a class that is dying, and nothing may be left in it. */
	unsigned long steps = gomem_class_dying(central->class) ? ULONG_MAX :
								  most_steps(central->mheap);
	size_t freed = 0;

	while (steps-- && harvest_some(central, how, SIZE_MAX, &freed, false))
		cond_resched();
}

/* Give back about @bytes of the spares of all of @mheap's mcentrals, in turn. */
size_t gomem_mcentrals_harvest(struct gomem_mheap *mheap, size_t bytes, bool may_sleep)
{
	unsigned long flags, steps = min(most_steps(mheap), bytes / SZ_1K + SPANS_AT_ONCE);
	struct gomem_mcentral *central;
	size_t freed = 0;

	do {
		rcu_read_lock();
		gomem_lock(&mheap->spares_lock, flags);
		central = list_first_entry_or_null(&mheap->spares, struct gomem_mcentral, spare);
		if (central)
			list_del_init(&central->spare);
		gomem_unlock(&mheap->spares_lock, flags);
		if (central)
			harvest_some(central, GOMEM_HARVEST_SPARES, bytes - freed, &freed, true);
		rcu_read_unlock();
		if (may_sleep)
			cond_resched();
	} while (central && freed < bytes && --steps);
	return freed;
}

/* Own some span, whatever is live in it; or NULL. No bin or parcel has slots of the class. */
struct gomem_mspan *gomem_mcentral_evict(struct gomem_mcentral *central)
{
	struct gomem_mspan *span = NULL;
	unsigned long flags;
	unsigned int i;

	gomem_lock(&central->lock, flags);
	for (i = 0; i < GOMEM_NR_LISTS && !span; i++)
		span = first_span(central, i);
	if (span)
		unlist(central, span);
	unlock_central(central, flags);
	return span;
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
		span = first_span(central, i);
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
	long slots = 0, free = 0, kept = 0;
	struct gomem_mspan *span;
	size_t offset, bytes;
	unsigned int list;
	int broken = 0;

	for (list = 0; list < GOMEM_NR_LISTS; list++) {
		list_for_each_entry(span, &central->spans[list], list) {
			broken += gomem_mspan_verify(span, census);
			broken += gomem_broken(span->list_index == list && list_for(span) == list);
			broken += gomem_broken(gomem_mcentral_of(span->class, span->mheap) == central);
			gomem_mspan_for_each_run(span, span->holes, offset, bytes)
				broken += gomem_broken(gomem_span_of(span->base + offset) == span);
			if (list == GOMEM_KEPT) {
				kept += span->bytes;
			} else {
				slots += span->nelems - span->nlost;
				free += free_slots(span);
			}
		}
		cond_resched();
	}
	return broken + gomem_broken(slots == central->slots && free == central->free_slots) +
	       gomem_broken(kept == central->kept_bytes) +
	       gomem_broken(central->offered || !has_spares(central));
}
