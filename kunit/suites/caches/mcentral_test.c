// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "caches/mcentral.h"
#include "pages/arena.h"
#include "policy/scavenger.h"

#define SPANS 40

struct fixture {
	struct gomem_cache *cache;
	void **objects;		/* span after span */
	unsigned int per_span;
};

static long spans(struct fixture *f)
{
	return gomem_class_spans(gomem_cache_class(f->cache));
}

static struct fixture fill_spans(struct kunit *test)
{
	struct fixture f = { .cache = test_cache(test, 104, 0) };
	struct gomem_class *class = gomem_cache_class(f.cache);
	unsigned int first = gomem_class_least_span(class) / class->stride;
	void **fillers = test_array(test, first);

	/* A class's first span is smaller than the rest, so fill it with other objects. */
	gomem_trim();
	f.per_span = class->span_bytes / class->stride;
	f.objects = test_array(test, SPANS * f.per_span);
	KUNIT_ASSERT_TRUE(test, gomem_cache_alloc_bulk(f.cache, GFP_KERNEL, first, fillers));
	KUNIT_ASSERT_TRUE(test,
			  gomem_cache_alloc_bulk(f.cache, GFP_KERNEL, SPANS * f.per_span,
						 f.objects));
	test_free_all(fillers, first);
	gomem_cache_shrink(f.cache);
	KUNIT_ASSERT_EQ(test, spans(&f), SPANS);
	/* The scavenger would take the free pages from the spans. */
	mutex_lock(&gomem_scavenger_mutex);
	return f;
}

static void free_from_span(struct fixture *f, unsigned int span, unsigned int n)
{
	test_free_all(f->objects + span * f->per_span, n);
	gomem_cache_shrink(f->cache);
}

static void tear_down(struct fixture *f)
{
	mutex_unlock(&gomem_scavenger_mutex);
	test_free_all(f->objects, SPANS * f->per_span);
	gomem_cache_destroy(f->cache);
}

static bool is_in_span(struct fixture *f, const void *p, unsigned int span)
{
	void *last = f->objects[(span + 1) * f->per_span - 1];

	return gomem_arena_span(&gomem_arenas, p) == gomem_arena_span(&gomem_arenas, last);
}

static void an_empty_span_goes_back(struct kunit *test)
{
	struct fixture f = fill_spans(test);

	free_from_span(&f, 3, f.per_span - 1);
	KUNIT_EXPECT_EQ(test, spans(&f), SPANS);
	free_from_span(&f, 3, f.per_span);
	KUNIT_EXPECT_EQ(test, spans(&f), SPANS - 1);
	tear_down(&f);
}

static void fuller_spans_are_used_first(struct kunit *test)
{
	struct fixture f = fill_spans(test);
	unsigned int i, found = 0, n = GOMEM_MIN_SHUFFLE;
	void **objects = test_array(test, n);

	free_from_span(&f, 1, f.per_span - 1);
	free_from_span(&f, 2, 2);
	free_from_span(&f, 3, f.per_span - 1);

	/* One refill, which either of the emptier spans could have served alone. */
	KUNIT_EXPECT_LT(test, n, f.per_span);
	KUNIT_EXPECT_TRUE(test, gomem_cache_alloc_bulk(f.cache, GFP_KERNEL, n, objects));
	for (i = 0; i < n; i++)
		found += is_in_span(&f, objects[i], 2);
	KUNIT_EXPECT_EQ(test, found, 2);
	test_free_all(objects, n);
	tear_down(&f);
}

static void pinned_spans_are_filled_before_the_heap_grows(struct kunit *test)
{
	struct fixture f = fill_spans(test);
	unsigned int i;

	for (i = 0; i < SPANS; i++)
		test_free_all(f.objects + i * f.per_span, f.per_span - 1);
	gomem_cache_shrink(f.cache);
	for (i = 0; i < SPANS * f.per_span; i++)
		f.objects[i] = f.objects[i] ?: gomem_cache_alloc(f.cache, GFP_KERNEL);
	KUNIT_EXPECT_EQ(test, spans(&f), SPANS);
	tear_down(&f);
}

GOMEM_SUITE(mcentral,
	    KUNIT_CASE(an_empty_span_goes_back),
	    KUNIT_CASE(fuller_spans_are_used_first),
	    KUNIT_CASE(pinned_spans_are_filled_before_the_heap_grows));
