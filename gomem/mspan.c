// SPDX-License-Identifier: GPL-2.0
#include "mspan.h"

/* The descriptor has room for gomem_mspan_size(@shape->nelems). */
void gomem_mspan_init(struct gomem_mspan *span, const struct gomem_shape *shape, void *base,
		      bool need_zero)
{
	unsigned int states = gomem_mspan_state_bytes(shape->nelems) / sizeof(long);
	unsigned int words = states + 2 * BITS_TO_LONGS(shape->nelems);
	unsigned long *word = (unsigned long *)span->state;
	unsigned int i;

	span->base = base;
	span->magic = shape->magic;
	span->alloc_cache = U64_MAX;
	span->bytes = shape->bytes;
	span->nelems = shape->nelems;
	span->free_index = 0;
	span->alloc_count = 0;
	span->nfreed = 0;
	span->list_index = GOMEM_NO_LIST;
	span->record = shape->record;
	span->aux_record = shape->aux_record;
	span->need_zero = need_zero;

	for (i = 0; i < states; i++)
		word[i] = REPEAT_BYTE(need_zero ? GOMEM_UNUSED : GOMEM_ZEROED);
	for (; i < words; i++)
		word[i] = 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_init);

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
	size_t first = span->free_index;
	u64 cache = span->alloc_cache;

	while (slot != slots) {
		void *base;
		u8 *state;

		while (!cache) {
			first += 64;
			cache = ~alloc_bits[first / 64];
		}
		base = span->base + first * stride;
		state = span->state + first;
		do {
			size_t i = __ffs64(cache);

			slot--;
			slot->addr = base + i * stride;
			slot->state = state + i;
			cache &= cache - 1;
		} while (cache && slot != slots);
		alloc_bits[first / 64] = ~cache;
	}
	span->free_index = first;
	span->alloc_cache = cache;
	span->alloc_count += n;
	return n;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_take);

/* Take back @slots up to the first that is another span's, and return how many. */
unsigned int gomem_mspan_put(struct gomem_mspan *span, const struct gomem_slot *slots,
			     unsigned int n)
{
	unsigned long *free_bits = gomem_mspan_free_bits(span);
	const struct gomem_slot *slot = slots, *end = slots + n;
	size_t nelems = span->nelems;

	for (; slot != end; slot++) {
		size_t index = slot->state - span->state;

		if (index >= nelems)
			break;
		free_bits[BIT_WORD(index)] |= BIT_MASK(index);
	}
	span->nfreed += slot - slots;
	return slot - slots;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_put);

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
	broken += gomem_broken(find_first_zero_bit(alloc_bits, n) >= span->free_index);
	broken += gomem_broken(span->alloc_cache == ~alloc_bits[span->free_index / 64]);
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
