// SPDX-License-Identifier: GPL-2.0
#include "pages/mspan.h"

/*
 * Take the lowest free slots, @want at most, and return how many. They are
 * stored highest first, so that a stack hands them out in address order.
 */
unsigned int gomem_mspan_take(struct gomem_mspan *span, size_t stride, struct gomem_slot *slots,
			      unsigned int want)
{
	unsigned long *alloc_bits = gomem_mspan_alloc_bits(span);
	unsigned int n = min(want, gomem_mspan_available(span));
	struct gomem_slot *slot = slots + n;
	size_t word = span->free_index;
	u64 cache = ~alloc_bits[word];

	span->alloc_count += n;
	while (slot != slots) {
		struct gomem_slot next, *stop;
		size_t bit, len;

		while (!cache)
			cache = ~alloc_bits[++word];

		/* Free slots mostly come in runs, and a fresh span is a single one. */
		bit = __ffs64(cache);
		len = __ffs64(~(cache >> bit) | BIT_ULL(63));
		len = min_t(size_t, len, slot - slots);
		cache ^= (BIT_ULL(len) - 1) << bit;
		alloc_bits[word] = ~cache;

		next.addr = span->base + (word * 64 + bit) * stride;
		next.state = span->state + word * 64 + bit;
		stop = slot - len;
		do {
			*--slot = next;
			next.addr += stride;
			next.state++;
		} while (slot != stop);
	}
	span->free_index = word;
	return n;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_take);

/* Make the slots that came back available. Needs both the owner and the lock. */
void gomem_mspan_sweep(struct gomem_mspan *span)
{
	unsigned long *alloc_bits = gomem_mspan_alloc_bits(span);
	unsigned long *free_bits = gomem_mspan_free_bits(span);
	unsigned int i;

	for (i = 0; i < BITS_TO_LONGS(span->nelems); i++) {
		alloc_bits[i] &= ~free_bits[i];
		free_bits[i] = 0;
	}
	span->alloc_count -= span->nfreed;
	span->nfreed = 0;
	span->free_index = 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_sweep);

/* Give up the slots from @first to @last, unless one of them is in use. */
static bool lose_slots(struct gomem_mspan *span, unsigned int first, unsigned int last)
{
	unsigned long *alloc_bits = gomem_mspan_alloc_bits(span);
	unsigned int i = first;

	for_each_set_bit_from(i, alloc_bits, last + 1)
		/* The byte of a slot in use is its holder's, who never makes it this. */
		if (gomem_peek(span->state[i]) != GOMEM_LOST)
			return false;

	for (i = first; i <= last; i++) {
		if (__test_and_set_bit(i, alloc_bits))
			continue;
		WRITE_ONCE(span->state[i], GOMEM_LOST);
		span->alloc_count++;
		span->nlost++;
	}
	return true;
}

/*
 * Turn the pages that hold no slot in use into holes, and return the new ones,
 * which the caller frees. The span is listed, not empty, and has just been swept.
 */
u32 gomem_mspan_punch(struct gomem_mspan *span, size_t stride)
{
	unsigned int page;
	u32 holes = 0;

	for (page = 0; page < span->bytes / GOMEM_PAGE_SIZE; page++) {
		unsigned int first = page * GOMEM_PAGE_SIZE / stride;
		unsigned int last = ((page + 1) * GOMEM_PAGE_SIZE - 1) / stride;

		if (!(span->holes & BIT(page)) && lose_slots(span, first, min(last, span->nelems - 1U)))
			holes |= BIT(page);
	}
	span->holes |= holes;
	return holes;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_punch);

/* Move *@offset on to a page that is not in @skipped, and return the length of its run. */
size_t gomem_mspan_next_run(const struct gomem_mspan *span, u32 skipped, size_t *offset)
{
	unsigned long mask = skipped, pages = span->bytes / GOMEM_PAGE_SIZE, first;

	if (likely(!skipped))
		return span->bytes - *offset;
	first = find_next_zero_bit(&mask, pages, *offset / GOMEM_PAGE_SIZE);
	*offset = first * GOMEM_PAGE_SIZE;
	return (find_next_bit(&mask, pages, first) - first) * GOMEM_PAGE_SIZE;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_next_run);

/* Add the span to @census, and return the number of broken invariants. */
int gomem_mspan_verify(struct gomem_mspan *span, struct gomem_census *census)
{
	unsigned long *alloc_bits = gomem_mspan_alloc_bits(span);
	unsigned long *free_bits = gomem_mspan_free_bits(span);
	unsigned int i, lost = 0, n = span->nelems;
	int broken = 0;

	broken += gomem_broken(bitmap_weight(alloc_bits, n) == span->alloc_count);
	broken += gomem_broken(bitmap_weight(free_bits, n) == span->nfreed);
	broken += gomem_broken(bitmap_subset(free_bits, alloc_bits, n));
	broken += gomem_broken(find_first_zero_bit(alloc_bits, n) >= span->free_index * 64);
	for (i = 0; i < n && !broken; i++) {
		if (span->state[i] <= GOMEM_FREED)
			continue;
		broken += gomem_broken(test_bit(i, alloc_bits) && !test_bit(i, free_bits));
		if (span->state[i] == GOMEM_QUARANTINED)
			census->quarantined++;
		else if (span->state[i] == GOMEM_LOST)
			lost++;
		else
			census->live++;
	}
	broken += gomem_broken(lost == span->nlost);
	census->spans++;
	census->bytes += gomem_mspan_bytes(span);
	census->slots += n - lost;
	census->taken += span->alloc_count - span->nfreed - lost;
	return broken;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_verify);
