// SPDX-License-Identifier: GPL-2.0
/*
 * The transfer cache starts with no room, so objects that are freed once go back to their
 * spans, and empty spans to the mheap. If they soon have to be taken from spans again, the
 * cache gets room for as many. A reclaim that empties the cache halves that room, and the
 * scavenger takes it all.
 */
#include "caches/mcentral.h"
#include "base/work.h"
#include "objects/object.h"
#include "pages/arena.h"
#include "pages/shuffle.h"
#include "pages/sysmem.h"

/* The most that a transfer cache may hold. */
#define MAX_CACHED_SLOTS	8192U
#define MAX_CACHED_BYTES	SZ_32M

/* Counters that many classes share are updated in steps of this size. */
#define REPORT_STEP		SZ_64K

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
	for (i = 0; i < GOMEM_NR_LISTS; i++)
		INIT_LIST_HEAD(&central->spans[i]);

	other = cmpxchg(&class->centrals[mheap->id], NULL, central);
	if (other)
		gomem_sysmem_zfree(central, sizeof(*central));
	return other ?: central;
}

/* Free an mcentral whose transfer cache is empty. Reclaim may still be looking at it under RCU. */
void gomem_mcentral_destroy(struct gomem_mcentral *central)
{
	gomem_sysmem_zfree_rcu(central, rcu, sizeof(*central));
}

/* Publish how much is cached and how much is fragmented, and drop the lock. */
static void unlock_central(struct gomem_mcentral *central, unsigned long flags)
	__releases(&central->lock)
{
	struct gomem_class *class = central->class;
	long cached = round_down((long)central->cache.nr * class->stride, REPORT_STEP);
	long free = central->free_slots, fragmented = 0;

	if (unlikely(cached != central->shown_cached)) {
		atomic_long_add(cached - central->shown_cached, &central->mheap->cached_bytes);
		central->shown_cached = cached;
	}
	/* A class is fragmented once half of its slots are free, and until under a quarter are. */
	if (class->span_bytes >= 2 * class->stride)
		free += central->cache.nr;	/* these may be pinning spans too */
	if ((central->fragmented ? 4 : 2) * free > central->slots)
		fragmented = round_down(free * class->stride, REPORT_STEP);
	if (unlikely(fragmented != central->fragmented)) {
		atomic_long_add(fragmented - central->fragmented, &class->heap->fragmented);
		central->fragmented = fragmented;
	}
	gomem_unlock(&central->lock, flags);
}

static struct gomem_mspan *first_span(struct gomem_mcentral *central, unsigned int list)
{
	return list_first_entry_or_null(&central->spans[list], struct gomem_mspan, list);
}

/* The first span in @list or in a list of emptier spans; or NULL. */
static struct gomem_mspan *fullest_span(struct gomem_mcentral *central, unsigned int list)
{
	struct gomem_mspan *span = NULL;

	while (!span && list < GOMEM_NR_LISTS)
		span = first_span(central, list++);
	return span;
}

static unsigned int list_for(const struct gomem_mspan *span)
{
	unsigned int free = span->nfree, n = gomem_mspan_usable(span);

	return free ? 1 + (8 * free > n) + (4 * free > n) + (2 * free > n) : GOMEM_FULL;
}

static void add_span(struct gomem_mcentral *central, struct gomem_mspan *span)
{
	lockdep_assert_held(&central->lock);
	span->no_free_page = false;
	list_add(&span->list, &central->spans[list_for(span)]);
	central->slots += gomem_mspan_usable(span);
	central->free_slots += span->nfree;
}

static void remove_span(struct gomem_mcentral *central, struct gomem_mspan *span)
{
	lockdep_assert_held(&central->lock);
	list_del(&span->list);
	central->slots -= gomem_mspan_usable(span);
	central->free_slots -= span->nfree;
}

/* Put a span that was removed back on its list, or on @empty if no slot is in use. */
static void replace_span(struct gomem_mcentral *central, struct gomem_mspan *span,
			 struct list_head *empty)
{
	if (span->nfree == gomem_mspan_usable(span))
		list_add(&span->list, empty);
	else
		add_span(central, span);
}

/* Take up to @want slots from the fullest spans, which lets the emptier ones drain. */
static unsigned int take_from_spans(struct gomem_mcentral *central, struct gomem_slot *slots,
				    unsigned int want)
{
	unsigned int n = 0;

	while (n < want && central->free_slots) {
		struct gomem_mspan *span = fullest_span(central, GOMEM_FULL + 1);

		remove_span(central, span);
		n += gomem_mspan_take(span, central->class->stride, slots + n, want - n);
		add_span(central, span);
	}
	return n;
}

static unsigned int max_capacity(const struct gomem_mcentral *central)
{
	return min(MAX_CACHED_SLOTS, MAX_CACHED_BYTES / central->class->stride);
}

/* The transfer cache lacks @n slots. If it has turned that many away, make room for them. */
static void cache_more(struct gomem_mcentral *central, unsigned int n)
{
	n = min(n, central->overflow);
	if (!n)
		return;
	central->overflow -= n;
	central->capacity = min(central->capacity + n, max_capacity(central));
}

/* Make a span of the usual size if that is worthwhile and possible, or else the smallest. */
static struct gomem_mspan *create_span(struct gomem_class *class, struct gomem_mheap *mheap,
				       const struct gomem_request *req)
{
	size_t least = class->size ? gomem_class_least_span(class) : req->bytes;
	struct gomem_mspan *span;

	/* A class that is hardly used, or memory that is short, is not worth a usual span. */
	if (class->span_bytes > least && gomem_class_spans(class) && req->effort != GOMEM_GROW_HARD &&
	    !gomem_is_emergency(mheap->kind)) {
		span = gomem_span_create(class, mheap, class->span_bytes, req);
		if (span || req->effort == GOMEM_NO_GROWTH)
			return span;
	}
	return gomem_span_create(class, mheap, least, req);
}

/*
 * Take up to @want slots from a new span. If the kernel chose another node or emergency
 * pages, take only one: a bin holds the objects of one mheap.
 */
static unsigned int grow(struct gomem_mcentral *central, const struct gomem_request *req,
			 struct gomem_slot *slots, unsigned int want)
{
	struct gomem_class *class = central->class;
	struct gomem_mspan *span = create_span(class, central->mheap, req);
	unsigned long flags;
	LIST_HEAD(empty);

	if (!span)
		return 0;
	if (unlikely(span->mheap != central->mheap)) {
		want = 1;
		central = gomem_mcentral_get(class, span->mheap, req->gfp | __GFP_NOWARN);
		if (!central) {
			list_add(&span->list, &empty);
			gomem_spans_free(&empty);
			return 0;
		}
	}
	want = gomem_mspan_take(span, class->stride, slots, want);
	gomem_lock(&central->lock, flags);
	add_span(central, span);
	cache_more(central, want);
	unlock_central(central, flags);
	return want;
}

/* Shuffle @n slots that have come from spans. If they are too few to choose among, add more. */
static noinline unsigned int shuffle(struct gomem_mcentral *central, const struct gomem_request *req,
				     struct gomem_slot *slots, unsigned int n, unsigned int want)
{
	struct gomem_request optional = {
		.gfp = gomem_gfp_optional(req->gfp) & ~__GFP_RECLAIM,
		.effort = GOMEM_GROW_CHEAPLY,
	};
	/* A class that is hardly used, or memory that is short, is not worth more spans. */
	unsigned int more = gomem_class_spans(central->class) > 1 && req->effort != GOMEM_GROW_HARD;

	while (more && n < min(want, GOMEM_MIN_SHUFFLE)) {
		more = grow(central, &optional, slots + n, want - n);
		n += more;
	}
	gomem_shuffle(slots, n, central->class->stride);
	return n;
}

/*
 * Move up to @want slots from the transfer cache to @slots, and return how many. This does
 * not call the page allocator, so it may fill a bin in a critical section.
 */
unsigned int gomem_mcentral_pop(struct gomem_mcentral *central, struct gomem_slot *slots,
				unsigned int want)
{
	unsigned long flags;
	unsigned int n;

	if (!gomem_racy_read(central->cache.nr))
		return 0;
	gomem_lock(&central->lock, flags);
	n = gomem_magazines_pop(&central->cache, &central->mheap->meta, slots, want);
	unlock_central(central, flags);
	return n;
}

/*
 * Allocate up to @want slots and return how many: from the transfer cache, or else from
 * spans with free slots, or else from a new span. If there are several, all are of
 * @central's mheap. Hold no lock: growing may sleep, and may re-enter gomem from reclaim.
 */
unsigned int gomem_mcentral_alloc(struct gomem_mcentral *central, const struct gomem_request *req,
				  struct gomem_slot *slots, unsigned int want)
{
	unsigned int n = gomem_mcentral_pop(central, slots, want);
	unsigned long flags;

	if (n)
		return n;
	if (gomem_racy_read(central->free_slots)) {
		gomem_lock(&central->lock, flags);
		n = take_from_spans(central, slots, want);
		cache_more(central, n);
		unlock_central(central, flags);
	}
	if (!n)
		n = grow(central, req, slots, want);
	if (n && want > 1 && gomem_shuffles(central->class->size))
		n = shuffle(central, req, slots, n, want);
	return n;
}

/* Mark @n slots free in their spans, and move the spans that this empties to @empty. */
static void put_in_spans(struct gomem_mcentral *central, const struct gomem_slot *slot,
			 unsigned int n, struct list_head *empty)
{
	const struct gomem_slot *next, *end = slot + n;

	for (; slot != end; slot = next) {
		struct gomem_mspan *span = gomem_span_of(slot->addr);
		unsigned int list;

		/* Only a slot that two CPUs freed at the same instant can have lost its span. */
		if (WARN_ON_ONCE((size_t)(slot->state - span->state) >= span->nelems))
			return;
		list = list_for(span);
		next = gomem_mspan_put(span, slot, end);
		central->free_slots += next - slot;
		if (list != list_for(span) || span->nfree == gomem_mspan_usable(span) ||
		    span->no_free_page) {
			remove_span(central, span);
			replace_span(central, span, empty);
		}
	}
}

/* May freed slots be cached? Not if they vary in size or are charged, or if their class is dying. */
static bool may_cache(const struct gomem_mcentral *central)
{
	return central->class->size && central->mheap->kind != GOMEM_MHEAP_CHARGED &&
	       !gomem_class_dying(central->class);
}

/*
 * Move @n slots to the transfer cache if it has room for all. Returns how many have moved:
 * fewer, from the front, if metadata runs out. It may empty a bin in a critical section.
 */
unsigned int gomem_mcentral_push(struct gomem_mcentral *central, const struct gomem_slot *slots,
				 unsigned int n)
{
	unsigned int pushed = 0;
	unsigned long flags;

	if (gomem_racy_read(central->cache.nr) + n > gomem_racy_read(central->capacity))
		return 0;
	gomem_lock(&central->lock, flags);
	if (may_cache(central) && central->cache.nr + n <= central->capacity)
		pushed = gomem_magazines_push(&central->cache, &central->mheap->meta, slots, n);
	unlock_central(central, flags);
	gomem_work_queue(&gomem_scavenger_work);
	return pushed;
}

/*
 * Free @n slots: to the transfer cache if all fit, or else to their spans.
 * Returns the bytes of the spans that this frees. Hold no lock.
 */
size_t gomem_mcentral_free(struct gomem_mcentral *central, const struct gomem_slot *slots,
			   unsigned int n)
{
	unsigned int pushed = gomem_mcentral_push(central, slots, n);
	unsigned long flags;
	LIST_HEAD(empty);

	if (pushed == n)
		return 0;
	gomem_lock(&central->lock, flags);
	if (may_cache(central))
		central->overflow = min(central->overflow + n - pushed, max_capacity(central));
	put_in_spans(central, slots + pushed, n - pushed, &empty);
	unlock_central(central, flags);

	gomem_work_queue(&gomem_scavenger_work);
	return list_empty(&empty) ? 0 : gomem_spans_free(&empty);
}

/* Take a slot that the caller has just allocated out of use, for as long as its span exists. */
void gomem_mcentral_withhold(struct gomem_mspan *span, struct gomem_slot slot)
{
	struct gomem_mcentral *central = gomem_mcentral_of(span->class, span->mheap);
	unsigned long flags;
	LIST_HEAD(empty);

	gomem_class_count(span->class, GOMEM_ALLOCS, -1);
	gomem_class_count(span->class, GOMEM_SLOTS, -1);
	gomem_lock(&central->lock, flags);
	remove_span(central, span);
	WRITE_ONCE(*slot.state, GOMEM_LOST);
	span->nlost++;
	replace_span(central, span, &empty);
	unlock_central(central, flags);
	gomem_spans_free(&empty);
}

/*
 * Return one batch from the transfer cache to the spans, and add the bytes of the spans
 * that this frees to *@freed. Returns false if the cache was empty.
 */
bool gomem_mcentral_flush(struct gomem_mcentral *central, size_t *freed)
{
	struct gomem_slot slots[GOMEM_BATCH];
	unsigned long flags;
	LIST_HEAD(empty);
	unsigned int n;

	if (!gomem_racy_read(central->cache.nr))
		return false;
	gomem_lock(&central->lock, flags);
	/* A batch of large objects would be far more than the caller needs. */
	n = clamp(SZ_128K / central->class->stride, 1U, GOMEM_BATCH);
	n = gomem_magazines_pop(&central->cache, &central->mheap->meta, slots, n);
	if (!central->cache.nr) {
		central->capacity /= 2;
		central->overflow /= 2;
	}
	put_in_spans(central, slots, n, &empty);
	unlock_central(central, flags);
	*freed += gomem_spans_free(&empty);
	return n;
}

/* Take the transfer cache's room away. A load that goes on repeating soon earns it again. */
void gomem_mcentral_reset_capacity(struct gomem_mcentral *central)
{
	unsigned long flags;

	if (!gomem_racy_read(central->capacity) && !gomem_racy_read(central->overflow))
		return;
	gomem_lock(&central->lock, flags);
	central->capacity = 0;
	central->overflow = 0;
	gomem_unlock(&central->lock, flags);
}

/*
 * Release the free pages of one span, from the list @fullest or a list of emptier spans,
 * and add their bytes to *@freed. Returns false if no span there may have a free page.
 */
bool gomem_mcentral_release_pages(struct gomem_mcentral *central, unsigned int fullest,
				  size_t *freed)
{
	struct gomem_mspan *span = NULL;
	unsigned long flags;
	unsigned int list;

	if (!gomem_racy_read(central->free_slots) || !gomem_span_may_have_holes(central->class))
		return false;
	gomem_lock(&central->lock, flags);
	for (list = GOMEM_SPARSE; list >= fullest && !span; list--) {
		span = first_span(central, list);
		if (span && span->no_free_page)
			span = NULL;
	}
	if (span) {
		remove_span(central, span);
		*freed += gomem_span_release_pages(span);
		add_span(central, span);
		span->no_free_page = true;
		list_move_tail(&span->list, &central->spans[list_for(span)]);
	}
	unlock_central(central, flags);
	return span;
}

/* Remove any span, whatever is live in it; or return NULL. The caller has emptied the caches. */
struct gomem_mspan *gomem_mcentral_evict(struct gomem_mcentral *central)
{
	struct gomem_mspan *span;
	unsigned long flags;

	gomem_lock(&central->lock, flags);
	span = fullest_span(central, GOMEM_FULL);
	if (span)
		remove_span(central, span);
	unlock_central(central, flags);
	return span;
}

/* Find a live object to show in a report, in a class whose caches are empty; or return NULL. */
void *gomem_mcentral_any_live(struct gomem_mcentral *central)
{
	struct gomem_mspan *span;
	unsigned long flags;
	void *live = NULL;
	unsigned int i;

	gomem_lock(&central->lock, flags);
	span = fullest_span(central, GOMEM_FULL);
	for (i = 0; span && i < span->nelems && !live; i++)
		if (gomem_racy_read(span->state[i]) & GOMEM_LIVE)
			live = span->base + i * span->class->stride;
	gomem_unlock(&central->lock, flags);
	return live;
}

/*
 * Add the spans to @census, and return the number of broken invariants. Nobody is using
 * the class, which is why these long walks need no lock.
 */
int gomem_mcentral_verify(struct gomem_mcentral *central, struct gomem_census *census)
{
	struct gomem_mspan *span;
	long slots = 0, free = 0;
	size_t offset, bytes;
	unsigned int list;
	int broken = 0;

	for (list = 0; list < GOMEM_NR_LISTS; list++) {
		list_for_each_entry(span, &central->spans[list], list) {
			broken += gomem_mspan_verify(span, census);
			broken += gomem_broken(list_for(span) == list);
			broken += gomem_broken(span->nfree < gomem_mspan_usable(span));
			broken += gomem_broken(gomem_mcentral_of(span->class, span->mheap) == central);
			gomem_mspan_for_each_run(span, span->holes, offset, bytes)
				broken += gomem_broken(gomem_span_of(span->base + offset) == span);
			slots += gomem_mspan_usable(span);
			free += span->nfree;
		}
		cond_resched();
	}
	return broken + gomem_broken(slots == central->slots && free == central->free_slots);
}
