// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "objects/sizeclass.h"

#define BASE	((void *)PAGE_OFFSET)	/* never touched */
#define BATCH	70

enum { FREE, TAKEN };

static struct gomem_mspan *make_span(struct kunit *test, u32 stride, u32 nelems, bool need_zero)
{
	struct gomem_mspan *span = kunit_kmalloc(test, gomem_mspan_size(nelems), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, span);
	memset(span, 0xff, gomem_mspan_size(nelems));
	gomem_mspan_init(span, BASE, stride * nelems, stride, !need_zero);
	return span;
}

static void take_and_compare(struct kunit *test, struct gomem_mspan *span, u8 *model,
			     struct gomem_slot *slots)
{
	unsigned int i, want = 1 + test_random(BATCH), n = gomem_mspan_take(span, 8, slots, want);

	for (i = 0; i < span->nelems && want; i++) {
		if (model[i] != FREE)
			continue;
		KUNIT_ASSERT_TRUE(test, n--);
		KUNIT_ASSERT_PTR_EQ(test, slots[n].addr, BASE + 8 * i);
		KUNIT_ASSERT_PTR_EQ(test, slots[n].state, &span->state[i]);
		model[i] = TAKEN;
		want--;
	}
	KUNIT_ASSERT_EQ(test, n, 0);
}

static void put_some(struct kunit *test, struct gomem_mspan *span, u8 *model,
		     struct gomem_slot *slots)
{
	unsigned int tries, n = 0;

	for (tries = 0; tries < BATCH - 1; tries++) {
		unsigned int i = test_random(span->nelems);

		if (model[i] == TAKEN) {
			slots[n++] = (struct gomem_slot) { BASE + 8 * i, &span->state[i] };
			model[i] = FREE;
		}
	}
	slots[n] = (struct gomem_slot) { NULL, model };		/* another span's */
	KUNIT_ASSERT_PTR_EQ(test, gomem_mspan_put(span, slots, slots + n + 1), slots + n);
}

static void the_bitmap_agrees_with_a_naive_model(struct kunit *test)
{
	static const u32 counts[] = { 1, 2, 63, 64, 65, 128, 341, GOMEM_MAX_SLOTS };
	struct gomem_slot *slots = (void *)test_array(test, 2 * BATCH);
	u8 *model = (void *)test_array(test, GOMEM_MAX_SLOTS);
	struct gomem_census census = {};
	unsigned int c, step;

	for (c = 0; c < ARRAY_SIZE(counts); c++) {
		struct gomem_mspan *span = make_span(test, 8, counts[c], true);

		memset(model, FREE, counts[c]);
		for (step = 0; step < 400; step++) {
			if (test_random(2))
				take_and_compare(test, span, model, slots);
			else
				put_some(test, span, model, slots);
			KUNIT_ASSERT_EQ(test, gomem_mspan_verify(span, &census), 0);
		}
	}
}

static void check_offset(struct kunit *test, u32 stride, u32 nelems, size_t offset)
{
	size_t index, expected = nelems == 1 ? 0 : offset / stride;
	bool start = gomem_magic_divide(gomem_mspan_magic(stride, nelems), offset, &index);

	/* Even the tail must have a state to look at. */
	if (index != expected || start != (offset == expected * stride) ||
	    index >= gomem_mspan_state_bytes(nelems))
		KUNIT_ASSERT_TRUE_MSG(test, false, "offset %zu with stride %u", offset, stride);
}

static void multiplying_divides_every_offset(struct kunit *test)
{
	u32 i, offset, stride, bytes;

	for (i = 1; i < GOMEM_NR_SIZE_CLASSES; i++) {
		stride = gomem_size_classes[i].size;
		bytes = gomem_size_classes[i].span_bytes;
		for (offset = 0; offset < bytes; offset++)
			check_offset(test, stride, bytes / stride, offset);
	}
	/* For a named cache of any size, the edges of each slot. */
	for (stride = 8; stride <= SZ_128K; stride += 8) {
		bytes = gomem_span_bytes_for(stride);
		for (offset = 0; offset < bytes; offset += stride) {
			check_offset(test, stride, bytes / stride, offset);
			check_offset(test, stride, bytes / stride, offset + 1);
			check_offset(test, stride, bytes / stride, min(offset + stride, bytes) - 1);
		}
	}
}

/* Against the rule itself: a page goes exactly if no slot in use has a byte in it. */
static void only_pages_without_objects_become_holes(struct kunit *test)
{
	struct gomem_slot *slots = (void *)test_array(test, 2 * GOMEM_MAX_SLOTS);
	struct gomem_census census = {};
	unsigned int round, i, page;

	for (round = 0; round < 200; round++) {
		u32 stride = 128 + 8 * test_random(1500), n = SZ_64K / stride;
		struct gomem_mspan *span = make_span(test, stride, n, true);
		size_t offset, bytes, kept = 0;
		u32 holes, pinned = 0;

		span->bytes = SZ_64K;
		gomem_mspan_take(span, stride, slots, n);
		for (i = 0; i < n; i++) {
			offset = slots[i].addr - BASE;
			if (i && test_random(1 + 8192 / stride)) {
				gomem_mspan_put(span, slots + i, slots + i + 1);
				continue;
			}
			for (page = offset / SZ_4K; page <= (offset + stride - 1) / SZ_4K; page++)
				pinned |= BIT(page);
		}
		holes = gomem_mspan_make_holes(span, stride);
		KUNIT_ASSERT_EQ(test, holes, ~pinned & 0xffff);
		KUNIT_ASSERT_EQ(test, gomem_mspan_make_holes(span, stride), 0);
		KUNIT_ASSERT_EQ(test, gomem_mspan_verify(span, &census), 0);
		gomem_mspan_for_each_run(span, holes, offset, bytes)
			kept += bytes;
		KUNIT_ASSERT_EQ(test, kept, gomem_mspan_bytes(span));

		for (i = gomem_mspan_take(span, stride, slots, n); i--; ) {
			offset = slots[i].addr - BASE;
			KUNIT_ASSERT_FALSE(test,
					   holes & GENMASK((offset + stride - 1) / SZ_4K,
							   offset / SZ_4K));
		}
		kunit_kfree(test, span);
	}
}

static void known_zero_is_remembered(struct kunit *test)
{
	KUNIT_EXPECT_TRUE(test,
			  test_filled(make_span(test, 48, 170, false)->state, GOMEM_ZEROED, 170));
	KUNIT_EXPECT_TRUE(test,
			  test_filled(make_span(test, 48, 170, true)->state, GOMEM_UNUSED, 170));
}

GOMEM_SUITE(mspan,
	    KUNIT_CASE(the_bitmap_agrees_with_a_naive_model),
	    KUNIT_CASE(multiplying_divides_every_offset),
	    KUNIT_CASE(only_pages_without_objects_become_holes),
	    KUNIT_CASE(known_zero_is_remembered));
