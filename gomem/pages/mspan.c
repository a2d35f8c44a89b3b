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
	u64 cache = span->alloc_cache;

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
	span->alloc_cache = cache;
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
	span->alloc_cache = ~alloc_bits[0];
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_sweep);

/* Add the span to @census, and return the number of broken invariants. */
int gomem_mspan_verify(struct gomem_mspan *span, struct gomem_census *census)
{
	unsigned long *alloc_bits = gomem_mspan_alloc_bits(span);
	unsigned long *free_bits = gomem_mspan_free_bits(span);
	unsigned int i, n = span->nelems;
	int broken = 0;

	broken += gomem_broken(bitmap_weight(alloc_bits, n) == span->alloc_count);
	broken += gomem_broken(bitmap_weight(free_bits, n) == span->nfreed);
	broken += gomem_broken(bitmap_subset(free_bits, alloc_bits, n));
	broken += gomem_broken(find_first_zero_bit(alloc_bits, n) >= span->free_index * 64);
	broken += gomem_broken(span->alloc_cache == ~alloc_bits[span->free_index]);
	for (i = 0; i < n && !broken; i++) {
		if (span->state[i] <= GOMEM_FREED)
			continue;
		broken += gomem_broken(test_bit(i, alloc_bits) && !test_bit(i, free_bits));
		if (span->state[i] == GOMEM_QUARANTINED)
			census->quarantined++;
		else
			census->live++;
	}
	census->spans++;
	census->bytes += span->bytes;
	census->slots += n;
	census->taken += span->alloc_count - span->nfreed;
	return broken;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_verify);
