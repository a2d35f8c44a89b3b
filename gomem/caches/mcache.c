// SPDX-License-Identifier: GPL-2.0
/*
 * Slots move directly between a bin and the transfer cache, half of a bin at a time. A batch
 * from or for spans passes through an array on the stack instead, so that the critical
 * section has ended before the mcentral sleeps or frees pages.
 */
#include "caches/mcache.h"
#include "base/trace.h"
#include "debug/profile.h"
#include "pages/shuffle.h"
#include "pages/sysmem.h"

/* Let a new bin, or one whose class is no longer instrumented, serve the fast paths. */
static void allow_hits(struct gomem_bin *bin)
{
	struct gomem_class *class = bin->central->class;

	if (gomem_class_instrumented(class) || (class->flags & (GOMEM_ACCOUNT | GOMEM_CHECK_HWPOISON)))
		return;
	bin->mheap = bin->central->mheap;
	bin->until_sample = gomem_profile_distance(class->heap) - 1;
}

/*
 * Begin a critical section, and return this CPU's bin for @central, made if @may_create.
 * Returns NULL if the CPU cannot cache @central's objects now; the caller must still end
 * the critical section.
 */
static __always_inline struct gomem_bin *enter_bin(struct gomem_mcentral *central, bool may_create,
						   unsigned long *index)
{
	struct gomem_class *class = central->class;
	struct gomem_bin *bin;

	*index = gomem_mcache_enter();
	bin = gomem_bin(class, *index);
	if (unlikely(bin == &gomem_closed_bin) && may_create && *index && class->size &&
	    central->mheap == gomem_home_mheap(class) && !gomem_class_dying(class)) {
		gomem_mcache_leave(*index);
		gomem_bin_create(central, GOMEM_GFP_QUIET);
		*index = gomem_mcache_enter();
		bin = gomem_bin(class, *index);
	}
	if (unlikely(bin->central != central))
		return NULL;
	if (unlikely(!bin->mheap))
		allow_hits(bin);
	return bin;
}

/*
 * Put all but the last of @n slots from @central in this CPU's bin; the last is the
 * caller's. The task may have slept or moved since it found a bin empty, so what does not
 * fit goes back to @central.
 */
static void refill(struct gomem_mcentral *central, struct gomem_slot *slots, unsigned int n)
{
	unsigned int kept = 0;
	unsigned long index;
	struct gomem_bin *bin = enter_bin(central, false, &index);

	if (likely(bin)) {
		kept = min(n - 1, bin->capacity - bin->nr);
		gomem_slots_copy(bin->slots + bin->nr, slots, kept);
		bin->nr += kept;
		bin->filled += kept + 1;
		bin->refills++;
		trace_gomem_refill(central->class->name, kept + 1, bin->node);
	} else {
		gomem_class_count(central->class, GOMEM_ALLOCS, 1);
	}
	gomem_mcache_leave(index);
	if (unlikely(kept != n - 1))
		gomem_mcentral_free(central, slots + kept, n - 1 - kept);
}

/* Grow an empty bin, and refill it from the transfer cache if that has anything. */
static void refill_from_cache(struct gomem_bin *bin)
{
	gomem_bin_grow(bin);
	bin->nr = gomem_mcentral_pop(bin->central, bin->slots, DIV_ROUND_UP(bin->capacity, 2));
	if (!bin->nr)
		return;
	bin->filled += bin->nr;
	bin->refills++;
	trace_gomem_refill(bin->central->class->name, bin->nr, bin->node);
}

/* Make room in a full bin by growing it, or else by a flush to the transfer cache, if possible. */
static void make_room(struct gomem_bin *bin)
{
	unsigned int half, pushed;
	struct gomem_slot *first;

	gomem_bin_grow(bin);
	if (bin->nr < bin->capacity || !bin->nr)
		return;
	half = DIV_ROUND_UP(bin->nr, 2);
	first = bin->slots + bin->nr - half;
	pushed = gomem_mcentral_push(bin->central, first, half);
	if (!pushed)
		return;
	gomem_slots_copy(first, first + pushed, half - pushed);
	bin->nr -= pushed;
	bin->filled -= pushed;
}

/* How many slots to ask the mcentral for, on behalf of @bin, which may be NULL. */
static unsigned int refill_size(struct gomem_mcentral *central, struct gomem_bin *bin)
{
	unsigned int n = bin && bin->capacity ? gomem_bin_batch(bin->capacity) : 1;

	if (gomem_shuffles(central->class->size) && central->mheap->kind < GOMEM_MHEAP_EMERGENCY)
		return max(n, GOMEM_MIN_SHUFFLE);
	return n;
}

/*
 * Allocate a slot of @class from @mheap, and count it: from this CPU's bin, or else from
 * the mcentral, which also refills the bin. Hold no lock.
 */
bool gomem_mcache_alloc(struct gomem_class *class, struct gomem_mheap *mheap,
			const struct gomem_request *req, struct gomem_slot *slot)
{
	struct gomem_mcentral *central = gomem_mcentral_get(class, mheap, req->gfp);
	struct gomem_slot slots[GOMEM_BATCH];
	struct gomem_bin *bin;
	unsigned long index;
	unsigned int n;

	if (unlikely(!central))
		return false;
	bin = enter_bin(central, !req->uncached, &index);
	if (req->uncached)
		bin = NULL;
	if (bin && !bin->nr)
		refill_from_cache(bin);
	if (bin && gomem_bin_pop(bin, slot)) {
		gomem_mcache_leave(index);
		gomem_meta_refill(&mheap->meta);
		return true;
	}
	n = refill_size(central, bin);
	gomem_mcache_leave(index);

	n = gomem_mcentral_alloc(central, req, slots, n);
	if (!n)
		return false;
	*slot = slots[n - 1];
	if (bin) {
		refill(central, slots, n);
		gomem_meta_refill(&mheap->meta);
	} else {
		gomem_class_count(class, GOMEM_ALLOCS, 1);
		if (n > 1)
			gomem_mcentral_free(central, slots, n - 1);
	}
	return true;
}

/*
 * Free a slot that has passed all checks, and count it: to this CPU's bin, which is partly
 * flushed if full; or to the mcentral, if the slot is not of the bin's node and kind.
 * Call under rcu_read_lock(), and hold no lock.
 */
void gomem_mcache_free(struct gomem_mspan *span, struct gomem_slot slot)
{
	struct gomem_class *class = span->class;
	struct gomem_mcentral *central = gomem_mcentral_of(class, span->mheap);
	struct gomem_slot slots[GOMEM_BATCH];
	struct gomem_bin *bin;
	unsigned long index;
	unsigned int n = 0;

	WRITE_ONCE(*slot.state, GOMEM_FREED);
	bin = enter_bin(central, gomem_may_alloc_in_free(), &index);
	if (bin && bin->nr == bin->capacity)
		make_room(bin);
	if (bin && bin->capacity) {
		if (bin->nr == bin->capacity) {
			n = gomem_bin_batch(bin->capacity);
			bin->nr -= n;
			bin->filled -= n;
			gomem_slots_copy(slots, bin->slots + bin->nr, n);
		}
		gomem_bin_push(bin, slot);
	} else {
		gomem_class_count(class, GOMEM_FREES, 1);
		if (!class->size)
			gomem_class_count(class, GOMEM_LARGE_BYTES, -(long)span->bytes);
		slots[n++] = slot;
	}
	gomem_mcache_leave(index);
	if (n)
		gomem_mcentral_free(central, slots, n);
	if (unlikely(READ_ONCE(central->mheap->meta.wanted)) && gomem_may_alloc_in_free())
		gomem_meta_refill(&central->mheap->meta);
}

/* Allocate from what this CPU's bin holds, whether or not the class is instrumented. */
bool gomem_mcache_alloc_nolock(struct gomem_class *class, struct gomem_slot *slot)
{
	unsigned long index = gomem_mcache_enter();
	bool done = gomem_bin_pop(gomem_bin(class, index), slot);

	gomem_mcache_leave(index);
	return done;
}

/* Free to this CPU's bin if that has room, whether or not the class is instrumented. */
bool gomem_mcache_free_nolock(struct gomem_mspan *span, struct gomem_slot slot)
{
	unsigned long index = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(span->class, index);
	bool done = bin->nr != bin->capacity && bin->central->mheap == span->mheap;

	if (done)
		gomem_bin_push(bin, slot);
	gomem_mcache_leave(index);
	return done;
}

/*
 * Move one batch from this CPU's bin for @class to the mcentral, and add the bytes of the
 * spans that this frees to *@freed. Returns false if the bin was empty.
 */
bool gomem_mcache_flush(struct gomem_class *class, size_t *freed)
{
	unsigned long index = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, index);
	struct gomem_mcentral *central = bin->central;
	struct gomem_slot slots[GOMEM_BATCH];
	unsigned int n = bin->nr ? gomem_bin_shrink(bin, slots) : 0;

	gomem_mcache_leave(index);
	if (n)
		*freed += gomem_mcentral_free(central, slots, n);
	return n;
}

/*
 * Subtract @size from the bytes until the next profile sample of @class. If the sampled byte
 * is in this object, return its position, counted from 1; else return 0.
 */
long gomem_mcache_sample(struct gomem_heap *heap, struct gomem_class *class, size_t size)
{
	unsigned long index = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, index);
	long distance = bin->mheap ? bin->until_sample + 1 : gomem_profile_distance(heap);

	if (bin->mheap)
		bin->until_sample = (distance > size ? distance - size : gomem_profile_distance(heap)) - 1;
	gomem_mcache_leave(index);
	return distance > size ? 0 : distance;
}
