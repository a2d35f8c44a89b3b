// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "pages/pagealloc.h"

/* Twelve arenas that straddle a boundary high up in the tree. */
#define PAGES	(12 * GOMEM_ARENA_PAGES)
#define BASE	(BIT(24) - PAGES / 3)
#define RUNS	200

enum { ABSENT, BUSY, DIRTY, ZERO };

struct fixture {
	struct gomem_pagealloc pa;
	u8 model[PAGES];
	struct {
		unsigned long page, n;
	} runs[RUNS];
};

static struct fixture *setup(struct kunit *test)
{
	struct fixture *f = kunit_kzalloc(test, sizeof(*f), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, f);
	gomem_pagealloc_init(&f->pa, NUMA_NO_NODE);
	return f;
}

static void add_free(struct kunit *test, struct gomem_pagealloc *pa, unsigned long page,
		     unsigned long n)
{
	while (!gomem_pagealloc_add(pa, page, n))
		KUNIT_ASSERT_TRUE(test, gomem_fixalloc_grow(&pa->nodes, GFP_KERNEL));
	gomem_pagealloc_free(pa, page, n, true);
}

static unsigned long model_first_fit(const u8 *model, unsigned long n, unsigned long align)
{
	unsigned long i, start = 0;

	for (i = 0; i < PAGES; i++) {
		if (model[i] < DIRTY)
			start = round_up(BASE + i + 1, align) - BASE;
		else if (i + 1 == start + n)
			return BASE + start;
	}
	return GOMEM_NO_PAGE;
}

static void step_grow(struct kunit *test, struct fixture *f)
{
	unsigned int n = 1 << test_random(11), i = round_down(test_random(PAGES), n);

	if (!test_filled(f->model + i, ABSENT, n))
		return;
	add_free(test, &f->pa, BASE + i, n);
	memset(f->model + i, ZERO, n);
}

static void step_alloc_or_free(struct kunit *test, struct fixture *f)
{
	unsigned long n = 1 + test_random(1 << test_random(11)), page, expected;
	unsigned long align = test_random(4) ? 1 : 1 << test_random(11);
	typeof(f->runs[0]) *run = &f->runs[test_random(RUNS)];
	bool zero;

	if (run->n) {
		gomem_pagealloc_free(&f->pa, run->page, run->n, false);
		memset(f->model + (run->page - BASE), DIRTY, run->n);
		run->n = 0;
		return;
	}
	expected = model_first_fit(f->model, n, align);
	page = gomem_pagealloc_alloc(&f->pa, n, align, &zero);
	KUNIT_ASSERT_EQ_MSG(test, page, expected, "%lu pages aligned to %lu", n, align);
	if (page == GOMEM_NO_PAGE)
		return;
	KUNIT_ASSERT_EQ(test, zero, test_filled(f->model + (page - BASE), ZERO, n));
	memset(f->model + (page - BASE), BUSY, n);
	run->page = page;
	run->n = n;
}

static void step_remove(struct kunit *test, struct fixture *f)
{
	unsigned int i, unit = 1 << test_random(4);
	struct gomem_page_group out;
	int top = PAGES - 1;

	/* It may pass over pages that make no whole unit, but over no unit. */
	for (top = round_down(top, unit); top >= 0; top -= unit)
		if (!memchr(f->model + top, BUSY, unit) && !memchr(f->model + top, ABSENT, unit))
			break;
	if (!gomem_pagealloc_remove(&f->pa, GOMEM_NO_PAGE, unit, 64, &out)) {
		KUNIT_ASSERT_LT(test, top, 0);
		return;
	}
	if (top >= 0)
		KUNIT_ASSERT_GE(test, out.base, BASE + round_down(top, 64));
	if (unit <= 1)
		KUNIT_ASSERT_NE(test, out.pages, 0);
	for (i = 0; i < 64; i += unit) {
		u8 *pages = f->model + (out.base - BASE) + i;
		bool free = !memchr(pages, BUSY, unit) && !memchr(pages, ABSENT, unit);

		KUNIT_ASSERT_EQ(test, out.pages >> i & (BIT(unit) - 1), free ? BIT(unit) - 1 : 0);
		if (free)
			memset(pages, ABSENT, unit);
	}
}

static void agrees_with_a_naive_model(struct kunit *test)
{
	struct fixture *f = setup(test);
	unsigned int step;

	for (step = 0; step < 8000; step++) {
		if (!test_random(8))
			step_grow(test, f);
		else if (!test_random(60))
			step_remove(test, f);
		else
			step_alloc_or_free(test, f);
		/* Not every step: it would settle the summaries that may lag. */
		if (step % 37 == 0)
			KUNIT_ASSERT_EQ(test, gomem_pagealloc_verify(&f->pa), 0);
	}
	gomem_pagealloc_destroy(&f->pa);
}

static void the_tree_grows_and_vanishes(struct kunit *test)
{
	struct gomem_pagealloc *pa = &setup(test)->pa;
	struct gomem_page_group out = { .base = GOMEM_NO_PAGE };
	struct gomem_arena_info info;
	bool zero;

	add_free(test, pa, 3, 2);
	add_free(test, pa, BIT(38) - 700, 1400);
	KUNIT_EXPECT_EQ(test, gomem_pagealloc_verify(pa), 0);
	KUNIT_ASSERT_TRUE(test, gomem_pagealloc_next_arena(pa, GOMEM_ARENA_PAGES, &info));
	KUNIT_EXPECT_EQ(test, info.base, BIT(38) - 1024);
	KUNIT_EXPECT_EQ(test, info.owned, 188);
	KUNIT_EXPECT_EQ(test, info.longest, 188);

	KUNIT_EXPECT_EQ(test, gomem_pagealloc_alloc(pa, 1401, 1, &zero), GOMEM_NO_PAGE);
	KUNIT_EXPECT_EQ(test, gomem_pagealloc_alloc(pa, 1400, 1, &zero), BIT(38) - 700);
	gomem_pagealloc_free(pa, BIT(38) - 700, 1400, false);

	while (gomem_pagealloc_remove(pa, out.base, 1, 64, &out))
		;
	KUNIT_EXPECT_NULL(test, pa->root);
	KUNIT_EXPECT_EQ(test, pa->nr_owned, 0);
	KUNIT_EXPECT_EQ(test, pa->nr_free, 0);
	gomem_pagealloc_destroy(pa);
}

static void a_failed_add_changes_nothing(struct kunit *test)
{
	struct gomem_pagealloc *pa = &setup(test)->pa;

	/* More arenas than one page of nodes can describe. */
	KUNIT_ASSERT_TRUE(test, gomem_fixalloc_grow(&pa->nodes, GFP_KERNEL));
	KUNIT_EXPECT_FALSE(test,
			   gomem_pagealloc_add(pa, 100, pa->nodes.per_page * GOMEM_ARENA_PAGES));
	KUNIT_EXPECT_NULL(test, pa->root);
	KUNIT_EXPECT_EQ(test, pa->nr_owned, 0);
	gomem_pagealloc_destroy(pa);
}

static void misaligned_runs_do_not_hide_a_sure_one(struct kunit *test)
{
	struct gomem_pagealloc *pa = &setup(test)->pa;
	unsigned long i;
	bool zero;

	for (i = 0; i < 100; i++)
		add_free(test, pa, i * GOMEM_ARENA_PAGES + 1, 8);
	KUNIT_EXPECT_EQ(test, gomem_pagealloc_alloc(pa, 8, 8, &zero), GOMEM_NO_PAGE);
	add_free(test, pa, i * GOMEM_ARENA_PAGES + 1, 15);
	KUNIT_EXPECT_EQ(test, gomem_pagealloc_alloc(pa, 8, 8, &zero), i * GOMEM_ARENA_PAGES + 8);
	gomem_pagealloc_destroy(pa);
}

GOMEM_SUITE(pagealloc,
	    KUNIT_CASE(agrees_with_a_naive_model),
	    KUNIT_CASE(the_tree_grows_and_vanishes),
	    KUNIT_CASE(a_failed_add_changes_nothing),
	    KUNIT_CASE(misaligned_runs_do_not_hide_a_sure_one));
