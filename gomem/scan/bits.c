// SPDX-License-Identifier: GPL-2.0
#include "scan/bits.h"

#include <linux/bitmap.h>
#include <linux/bsearch.h>
#include <linux/sched/signal.h>
#include <linux/sort.h>

struct gomem_span_bits {
	const void *span;
	u32 span_id;
	u32 nr;
	size_t first;		/* in the bitmap */
};

static int by_descriptor(const void *a, const void *b)
{
	const struct gomem_span_bits *x = a, *y = b;

	return (x->span > y->span) - (x->span < y->span);
}

/* The number of @obj's bit, or -1 if its span is newer than the bits. */
static long bit_of(const struct gomem_mark_bits *bits, const struct gomem_scan_object *obj)
{
	struct gomem_span_bits key = { .span = obj->span }, *span;

	span = __inline_bsearch(&key, bits->spans, bits->nr_spans, sizeof(key), by_descriptor);
	return span && span->span_id == obj->span_id && obj->mark < span->nr ?
	       span->first + obj->mark : -1;
}

/* List up to @room spans that have objects, and return how many there are. */
static size_t list_spans(struct gomem_span_bits *spans, size_t room)
{
	struct gomem_scan_object obj;
	const void *last = NULL;
	unsigned long cursor;
	size_t n = 0;

	gomem_scan_for_each_object(&obj, cursor) {
		if (obj.span == last)
			continue;
		if (signal_pending(current))
			break;
		if (n < room)
			spans[n] = (struct gomem_span_bits) { obj.span, obj.span_id, obj.span_marks };
		last = obj.span;
		n++;
	}
	return n;
}

/* A span is listed twice if another lies in pages that it has given back. */
static void assign_bits(struct gomem_mark_bits *bits, size_t listed)
{
	struct gomem_span_bits *span;

	sort(bits->spans, listed, sizeof(*span), by_descriptor, NULL);
	for (span = bits->spans; span != bits->spans + listed; span++) {
		if (bits->nr_spans && span->span == bits->spans[bits->nr_spans - 1].span)
			continue;
		span->first = bits->nr_bits;
		bits->nr_bits += span->nr;
		bits->spans[bits->nr_spans++] = *span;
	}
}

/* Make bits for the spans of this moment, with every object unmarked that may be a leak. */
int gomem_bits_init(struct gomem_mark_bits *bits)
{
	size_t room = list_spans(NULL, 0);
	struct gomem_scan_object obj;
	unsigned long cursor;

	room += room / 16 + 64;		/* the heap may be growing */
	*bits = (struct gomem_mark_bits) { .spans = gomem_scan_calloc(room, sizeof(*bits->spans)) };
	if (!bits->spans)
		return -ENOMEM;
	assign_bits(bits, min(list_spans(bits->spans, room), room));

	bits->bitmap = gomem_scan_calloc(BITS_TO_LONGS(bits->nr_bits), sizeof(long));
	if (!bits->bitmap)
		return -ENOMEM;
	gomem_bits_set_all(bits);
	gomem_scan_for_each_object(&obj, cursor) {
		if (signal_pending(current))
			break;
		gomem_bits_clear(bits, &obj);
	}
	return signal_pending(current) ? -EINTR : 0;
}

/* Also after gomem_bits_init() has failed. */
void gomem_bits_destroy(struct gomem_mark_bits *bits)
{
	kvfree(bits->spans);
	kvfree(bits->bitmap);
}

size_t gomem_bits_bytes(const struct gomem_mark_bits *bits)
{
	return bits->nr_spans * sizeof(*bits->spans) + BITS_TO_LONGS(bits->nr_bits) * sizeof(long);
}

bool gomem_bits_test(const struct gomem_mark_bits *bits, const struct gomem_scan_object *obj)
{
	long bit = bit_of(bits, obj);

	return bit < 0 || test_bit(bit, bits->bitmap);
}

/* Mark @obj, and tell whether it was unmarked. */
bool gomem_bits_set(struct gomem_mark_bits *bits, const struct gomem_scan_object *obj)
{
	long bit = bit_of(bits, obj);

	if (bit < 0 || __test_and_set_bit(bit, bits->bitmap))
		return false;
	bits->nr_unmarked--;
	return true;
}

void gomem_bits_set_all(struct gomem_mark_bits *bits)
{
	memset(bits->bitmap, 0xff, BITS_TO_LONGS(bits->nr_bits) * sizeof(long));
	bits->nr_unmarked = 0;
}

/* Unmark @obj, if it has a bit and may be a leak. */
void gomem_bits_clear(struct gomem_mark_bits *bits, const struct gomem_scan_object *obj)
{
	long bit = obj->may_leak ? bit_of(bits, obj) : -1;

	if (bit >= 0 && __test_and_clear_bit(bit, bits->bitmap))
		bits->nr_unmarked++;
}
