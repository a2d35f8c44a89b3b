// SPDX-License-Identifier: GPL-2.0
#include "pages/mspan.h"

/*
 * Describe @bytes at @base as free slots of @stride bytes, or as one slot if @stride is 0.
 * @span has room for gomem_mspan_size() of that many slots.
 */
void gomem_mspan_init(struct gomem_mspan *span, void *base, size_t bytes, u32 stride, bool zeroed)
{
	unsigned long state = REPEAT_BYTE(zeroed ? GOMEM_ZEROED : GOMEM_UNUSED);
	unsigned int nelems = stride ? (u32)bytes / stride : 1;
	unsigned long *word = (unsigned long *)span->state;

	span->base = base;
	span->bytes = bytes;
	span->magic = stride ? gomem_mspan_magic(stride, nelems) : 0;
	span->nelems = nelems;
	span->nfree = nelems;
	span->no_free_page = false;
	span->holes = 0;
	span->nlost = 0;

	while (word != gomem_mspan_free_bits(span))
		*word++ = state;
	for (; nelems > BITS_PER_LONG; nelems -= BITS_PER_LONG)
		*word++ = ULONG_MAX;
	*word = BITMAP_LAST_WORD_MASK(nelems);
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_init);

/*
 * Take the lowest free slots, @want at most, and return how many. They are
 * stored highest first, so that a stack hands them out in address order.
 */
unsigned int gomem_mspan_take(struct gomem_mspan *span, size_t stride, struct gomem_slot *slots,
			      unsigned int want)
{
	unsigned int n = min_t(unsigned int, want, span->nfree);
	unsigned long *word = gomem_mspan_free_bits(span);
	struct gomem_slot *slot = slots + n;
	u8 *state = span->state;
	void *addr = span->base;

	span->nfree -= n;
	for (; slot != slots; word++, addr += BITS_PER_LONG * stride, state += BITS_PER_LONG) {
		unsigned long bits = *word, i;

		for (; bits && slot != slots; bits &= bits - 1) {
			i = __ffs(bits);
			*--slot = (struct gomem_slot) { addr + i * stride, state + i };
		}
		*word = bits;
	}
	return n;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_take);

/* Mark the slots from @first to @last as GOMEM_LOST. Fails if one of them is in use. */
static bool lose_slots(struct gomem_mspan *span, unsigned int first, unsigned int last)
{
	unsigned long *free_bits = gomem_mspan_free_bits(span);
	unsigned int i = first;

	for_each_clear_bit_from(i, free_bits, last + 1)
		/* The slot's holder may be changing its state, but never to GOMEM_LOST. */
		if (gomem_racy_read(span->state[i]) != GOMEM_LOST)
			return false;

	for (i = first; i <= last; i++) {
		if (!__test_and_clear_bit(i, free_bits))
			continue;
		WRITE_ONCE(span->state[i], GOMEM_LOST);
		span->nfree--;
		span->nlost++;
	}
	return true;
}

/*
 * Turn each page that has only free slots into a hole. Returns a bit for each new hole, whose
 * page the caller must free. At least one slot of the span must be in use.
 */
u16 gomem_mspan_make_holes(struct gomem_mspan *span, size_t stride)
{
	unsigned int page;
	u16 holes = 0;

	for (page = 0; page < span->bytes / GOMEM_PAGE_SIZE; page++) {
		unsigned int first = page * GOMEM_PAGE_SIZE / stride;
		unsigned int last = ((page + 1) * GOMEM_PAGE_SIZE - 1) / stride;

		if (!(span->holes & BIT(page)) && lose_slots(span, first, min(last, span->nelems - 1U)))
			holes |= BIT(page);
	}
	span->holes |= holes;
	return holes;
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_make_holes);

/* Advance *@offset to a page whose bit is clear in @skipped; return the bytes in its run. */
size_t gomem_mspan_next_run(const struct gomem_mspan *span, u16 skipped, size_t *offset)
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
	unsigned long *free_bits = gomem_mspan_free_bits(span);
	unsigned int i, lost = 0;
	int broken = gomem_broken(bitmap_weight(free_bits, span->nelems) == span->nfree);

	for (i = 0; i < span->nelems && !broken; i++) {
		if (span->state[i] <= GOMEM_FREED)
			continue;
		broken += gomem_broken(!test_bit(i, free_bits));
		if (span->state[i] == GOMEM_QUARANTINED)
			census->quarantined++;
		else if (span->state[i] == GOMEM_LOST)
			lost++;
		else
			census->live++;
	}
	census->spans++;
	census->bytes += gomem_mspan_bytes(span);
	census->slots += gomem_mspan_usable(span);
	census->taken += gomem_mspan_usable(span) - span->nfree;
	return broken + gomem_broken(lost == span->nlost);
}
GOMEM_EXPORT_FOR_TESTS(gomem_mspan_verify);
