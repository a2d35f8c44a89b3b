// SPDX-License-Identifier: GPL-2.0
/* The ways into and out of a bin when the fast path has missed. */
#include "caches/mcache.h"
#include "base/trace.h"
#include "caches/budget.h"
#include "debug/profile.h"
#include "pages/shuffle.h"
#include "pages/sysmem.h"

/* New spans in a row, with no reuse in between, after which a bin gets wide ones. */
#define WIDE_STREAK	4

/* Objects up to this size are sorted, once this much of them is waiting in parcels. */
#define MAX_SORTED	512
#define UNSORTED_BYTES	SZ_128K

DEFINE_PER_CPU(unsigned long, gomem_lane);
GOMEM_EXPORT_FOR_TESTS(gomem_lane);
DEFINE_PER_CPU(struct gomem_mcache, gomem_mcaches);
GOMEM_EXPORT_FOR_TESTS(gomem_mcaches);

struct gomem_bin gomem_closed_bin __ro_after_init = {
	.top = gomem_closed_bin.slots,
	.end = gomem_closed_bin.slots,
	.node = NUMA_NO_NODE,
};
GOMEM_EXPORT_FOR_TESTS(gomem_closed_bin);

/* Let a new bin, or one whose class has lost its hooks, serve the fast paths. */
static void try_to_open(struct gomem_bin *bin)
{
	struct gomem_class *class = bin->central->class;

	if (likely(bin->mheap) || gomem_class_hooked(class))
		return;
	bin->mheap = bin->central->mheap;
	bin->distance = gomem_profile_distance(class->heap) - 1;
}

/*
 * Count @size bytes off the distance to the class's next sample point. If they
 * reach it, return how far into them it lies; else 0.
 */
long gomem_mcache_sample(struct gomem_heap *heap, struct gomem_class *class, size_t size)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, lane);
	long distance = bin->mheap ? bin->distance + 1 : gomem_profile_distance(heap);

	if (bin->mheap)
		bin->distance = (distance > size ? distance - size : gomem_profile_distance(heap)) - 1;
	gomem_mcache_leave(lane);
	return distance > size ? 0 : distance;
}

static unsigned int batch(const struct gomem_bin *bin)
{
	return (bin->end - bin->slots + 1) / 2;
}

/* One that has grown further is reusing its objects, and must not trade its blank parcels away. */
static bool passes_objects_on(const struct gomem_bin *bin)
{
	return bin->capacity <= 2 * GOMEM_BIN_OBJECTS;
}

/* The first @n slots of the array may have come from spans, in order. */
static __always_inline unsigned int placed(struct gomem_bin *bin, unsigned int n)
{
	if (READ_ONCE(gomem_randomize) && bin->central->class->size <= GOMEM_MAX_SMALL)
		gomem_shuffle(bin->slots, n, bin->central->class->stride);
	return n;
}

static __always_inline unsigned int from_own_span(struct gomem_bin *bin)
{
	return placed(bin, gomem_mspan_take(bin->span, bin->central->class->stride, bin->slots,
					    batch(bin)));
}

/* The bin and its parcels are empty. */
static unsigned int fetch(struct gomem_bin *bin)
{
	struct gomem_mcentral *central = bin->central;
	unsigned int n;

	gomem_bin_missed(bin, true);
	if (!bin->capacity)
		return 0;
	if (bin->span && gomem_mspan_available(bin->span))
		return from_own_span(bin);

	if (bin->capacity >= GOMEM_BIN_SLOTS + GOMEM_PARCEL_SLOTS && passes_objects_on(bin))
		gomem_mcentral_receive(central, &bin->parcels,
				       min(bin->capacity, GOMEM_BIN_OBJECTS) - GOMEM_BIN_SLOTS);
	n = gomem_parcels_take(&bin->parcels, bin->slots, batch(bin));
	if (!n) {
		/* To shuffle a few slots of a parcel again would only bring neighbours together. */
		bool packed = gomem_peek(central->parcels.nr);

		n = gomem_mcentral_take(central, &bin->span, bin->slots, batch(bin));
		if (!packed)
			placed(bin, n);
	}
	bin->streak = n ? 0 : bin->streak + 1;
	return n;
}

static __always_inline bool refilled(struct gomem_bin *bin, unsigned int n)
{
	bin->turns++;
	if (!n)
		return false;
	bin->filled += n;
	bin->top += n;
	bin->refills++;
	trace_gomem_refill(bin->central->class->name, n, bin->node);
	return true;
}

/* Refill an empty bin, which is not the closed one, with free objects that its class has. */
static bool refill(struct gomem_bin *bin)
{
	return refilled(bin, gomem_parcels_take(&bin->parcels, bin->slots, batch(bin)) ?: fetch(bin));
}

/* If this CPU's bin for @class is empty and has a parcel, refill it. */
bool gomem_mcache_unpack(struct gomem_class *class)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, lane);
	bool done = bin->top == bin->slots && bin->parcels.nr &&
		    refilled(bin, gomem_parcels_take(&bin->parcels, bin->slots, GOMEM_PARCEL_SLOTS));

	gomem_mcache_leave(lane);
	return done;
}

/* For @n more objects in its parcels. */
static bool has_room(const struct gomem_bin *bin, unsigned int n)
{
	return bin->parcels.nr + n + GOMEM_BIN_SLOTS <= bin->capacity;
}

static void note_spilled(struct gomem_bin *bin, unsigned int n)
{
	bin->spilled = min_t(u32, bin->spilled + n, S32_MAX);
}

/*
 * Small objects that are freed in bulk and in no order are better sorted by their
 * spans: out of the CPU's caches they soon are anyway, and their next user then gets
 * neighbours together.
 */
static bool wants_sorting(const struct gomem_bin *bin, unsigned int n)
{
	struct gomem_mcentral *central = bin->central;
	const struct gomem_slot *slots = bin->top - n;
	u32 stride = central->class->stride;
	unsigned int i, jumps = 0;
	long far = GOMEM_PAGE_SIZE;

	if (stride > MAX_SORTED || n < GOMEM_PARCEL_SLOTS ||
	    (bin->parcels.nr + gomem_peek(central->parcels.nr)) * stride < UNSORTED_BYTES)
		return false;
	/* Disorder within a batch is gomem's own. */
	if (READ_ONCE(gomem_randomize))
		far += GOMEM_PARCEL_SLOTS * stride;
	for (i = 0; i < n; i += n / 4)
		jumps += abs(slots[i + 1].addr - slots[i].addr) >= far;
	return jumps > 2;
}

/* Make room in a full bin that is not the closed one, if it has any capacity. */
static void spill(struct gomem_bin *bin, struct gomem_leftovers *left)
{
	struct gomem_mcentral *central = bin->central;
	unsigned int n = batch(bin);

	bin->turns++;
	if (unlikely(wants_sorting(bin, n))) {
		gomem_mcentral_put_back(central, bin->top - n, n, left);
		goto out;
	}
	if (bin->parcels.nr && !has_room(bin, n) && passes_objects_on(bin)) {
		unsigned int sent = bin->parcels.nr;

		gomem_bin_missed(bin, false);
		if (!has_room(bin, n) && gomem_mcentral_send(central, &bin->parcels))
			note_spilled(bin, sent);
	}
	if (has_room(bin, n)) {
		if (gomem_parcels_put(&bin->parcels, central->mheap, bin->top - n, n))
			goto out;
		left->hungry = central->mheap;
	}
	gomem_bin_missed(bin, false);
	if (bin->top != bin->end || !n)
		return;
	gomem_mcentral_put(central, bin->top - n, n, left);
	note_spilled(bin, n);
out:
	bin->top -= n;
	bin->filled -= n;
}

/* Enter a section with this CPU's bin for @class, made if there is none; or the closed bin. */
static __always_inline struct gomem_bin *enter_bin(struct gomem_class *class, gfp_t gfp,
						   bool freeing, unsigned long *lane)
{
	struct gomem_bin *bin;

	*lane = gomem_mcache_enter();
	bin = gomem_bin(class, *lane);
	if (unlikely(bin == &gomem_closed_bin) && *lane && !gomem_class_dying(class) &&
	    (!freeing || gomem_may_alloc_in_free())) {
		gomem_mcache_leave(*lane);
		gomem_bin_create(class, gfp);
		*lane = gomem_mcache_enter();
		bin = gomem_bin(class, *lane);
	}
	if (likely(bin != &gomem_closed_bin))
		try_to_open(bin);
	return bin;
}

/*
 * Allocate through this CPU's bin, if it serves @node and the class needs no new
 * span. If it does, *@bulk tells whether a wide one would pay.
 */
bool gomem_mcache_alloc(struct gomem_class *class, int node, gfp_t gfp, struct gomem_slot *slot,
			bool *bulk)
{
	unsigned long lane;
	struct gomem_bin *bin = enter_bin(class, gomem_gfp_optional(gfp) & ~__GFP_RECLAIM, false,
					  &lane);
	bool done = false;

	if (bin != &gomem_closed_bin && (node == NUMA_NO_NODE || node == bin->node)) {
		done = gomem_bin_pop(bin, slot) || (refill(bin) && gomem_bin_pop(bin, slot));
		*bulk = bin->streak > WIDE_STREAK;
	}
	gomem_mcache_leave(lane);
	return done;
}

/*
 * Allocate from the caller's span. The rest of it goes to the bin, if that can take
 * it and @may_cache, or else to the mcentral. Returns whether it went to the bin.
 */
bool gomem_mcache_adopt(struct gomem_mspan *span, struct gomem_slot *slot, bool may_cache)
{
	struct gomem_class *class = span->class;
	unsigned long lane = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, lane);
	struct gomem_leftovers left = GOMEM_LEFTOVERS_INIT(left);

	/* We may have slept or moved since the bin was found empty. */
	if (bin->capacity && bin->central->mheap == span->mheap && !bin->span &&
	    bin->top == bin->slots && span->nelems > 1 && may_cache) {
		bin->span = span;
		refilled(bin, from_own_span(bin));
		gomem_bin_pop(bin, slot);
		gomem_mcache_leave(lane);
		return true;
	}
	gomem_mcache_leave(lane);

	gomem_mspan_take(span, class->stride, slot, 1);
	gomem_class_count(class, GOMEM_ALLOCS, 1);
	gomem_mcentral_disown(span, &left);
	return false;
}

/* Allocate from what this CPU's bin holds or owns, whatever hooks its class has. */
bool gomem_mcache_alloc_nolock(struct gomem_class *class, struct gomem_slot *slot)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, lane);
	bool done;

	if (bin->top == bin->slots && bin->parcels.nr)
		refilled(bin, gomem_parcels_take(&bin->parcels, bin->slots, batch(bin)));
	else if (bin->top == bin->slots && bin->span && gomem_mspan_available(bin->span))
		refilled(bin, from_own_span(bin));
	done = gomem_bin_pop(bin, slot);
	gomem_mcache_leave(lane);
	return done;
}

/* The reverse, if the bin has room as it is. */
bool gomem_mcache_free_nolock(struct gomem_mspan *span, struct gomem_slot slot)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(span->class, lane);
	bool done = bin->top != bin->end && bin->central->mheap == span->mheap;

	if (done)
		gomem_bin_push(bin, slot);
	gomem_mcache_leave(lane);
	return done;
}

static bool free_to_bin(struct gomem_mspan *span, struct gomem_slot slot,
			struct gomem_leftovers *left)
{
	struct gomem_class *class = span->class;
	struct gomem_bin *bin;
	unsigned long lane;
	bool done = false;

	/* An object of another mheap goes home: another node's, DMA or from the reserves. */
	if (!class->size || span->mheap != gomem_home_mheap(class))
		return false;
	bin = enter_bin(class, GOMEM_GFP_QUIET, true, &lane);
	if (bin != &gomem_closed_bin && bin->central->mheap == span->mheap) {
		if (bin->top == bin->end)
			spill(bin, left);
		done = bin->top != bin->end;
		if (done)
			gomem_bin_push(bin, slot);
	}
	gomem_mcache_leave(lane);
	return done;
}

/* Take back a slot that has passed all checks. */
void gomem_mcache_free(struct gomem_mspan *span, struct gomem_slot slot)
{
	struct gomem_class *class = span->class;
	struct gomem_leftovers left = GOMEM_LEFTOVERS_INIT(left);

	WRITE_ONCE(*slot.state, GOMEM_FREED);
	if (!free_to_bin(span, slot, &left)) {
		gomem_class_count(class, GOMEM_FREES, 1);
		if (!class->size)
			gomem_class_count(class, GOMEM_LARGE_BYTES, -(long)span->bytes);
		gomem_mcentral_put_one(span, slot, &left);
	}
	gomem_leftovers_finish(&left);
}
