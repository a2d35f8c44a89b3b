/* SPDX-License-Identifier: GPL-2.0 */
/* For the KUnit tests of gomem's clients. All inline, so that gomem does not need KUnit. */
#ifndef _LINUX_GOMEM_KUNIT_H
#define _LINUX_GOMEM_KUNIT_H

#include <kunit/test.h>
#include <linux/gomem.h>
#include <linux/rcupdate.h>

/* What was live in a heap when a test began to watch it. */
struct __gomem_kunit_mark {
	struct kunit *test;
	struct gomem_heap *heap;
	u64 live;
};

/*
 * Count live objects and regions. If there are more than @expected, wait for pending frees
 * first.
 */
static inline u64 __gomem_kunit_live(struct gomem_heap *heap, u64 expected)
{
	struct gomem_stats stats;

	gomem_heap_read_stats(heap, &stats);
	if (stats.heap_objects + stats.regions > expected) {
		rcu_barrier();
		gomem_trim();
		gomem_heap_read_stats(heap, &stats);
	}
	return stats.heap_objects + stats.regions;
}

static inline int __gomem_kunit_mark(struct kunit_resource *res, void *context)
{
	struct __gomem_kunit_mark *mark = context;

	mark->live = __gomem_kunit_live(mark->heap, 0);
	res->data = mark;
	return gomem_heap_track(mark->heap);
}

/* Start to watch @heap, or abort the test. @at_end is called with the mark when the test ends. */
static inline struct __gomem_kunit_mark *
__gomem_kunit_begin(struct kunit *test, struct gomem_heap *heap, kunit_resource_free_t at_end)
{
	struct __gomem_kunit_mark *mark = kunit_kzalloc(test, sizeof(*mark), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, heap);
	KUNIT_ASSERT_NOT_NULL(test, mark);
	mark->test = test;
	mark->heap = heap;
	mark = kunit_alloc_resource(test, __gomem_kunit_mark, at_end, GFP_KERNEL, mark);
	KUNIT_ASSERT_NOT_NULL(test, mark);
	return mark;
}

/* Fail the test if the heap has leaked since @mark. @nth is the allocation made to fail, or 0. */
static inline bool __gomem_kunit_leaked(struct __gomem_kunit_mark *mark, unsigned long nth)
{
	u64 live = __gomem_kunit_live(mark->heap, mark->live);

	if (live <= mark->live)
		return false;
	if (nth)
		KUNIT_FAIL(mark->test, "gomem: %llu objects or regions leaked when allocation %lu failed",
			   live - mark->live, nth);
	else
		KUNIT_FAIL(mark->test, "gomem: %llu objects or regions leaked", live - mark->live);
	gomem_heap_print_leaks(mark->heap);
	return true;
}

static inline void __gomem_kunit_check(struct kunit_resource *res)
{
	__gomem_kunit_leaked(res->data, 0);
}

/**
 * gomem_kunit_check_leaks() - fail a test if it leaves objects behind
 * @test: the test
 * @heap: the heap to watch, which must outlast the test
 *
 * The test fails if @heap has more objects and regions at its end than now, and the
 * log gets the stacks of what is live. The end is after the suite's ``exit``, the
 * actions that the test defers from now on, and pending RCU callbacks. Turns on
 * ``debug=track`` for @heap, and leaves it on.
 *
 * Context: The test's thread, also in the suite's ``init``.
 */
static inline void gomem_kunit_check_leaks(struct kunit *test, struct gomem_heap *heap)
{
	__gomem_kunit_begin(test, heap, __gomem_kunit_check);
}

/**
 * gomem_kunit_init() - gomem_kunit_check_leaks() for the module's own heap
 * @test: the test
 *
 * Context: As the ``init`` of a suite.
 * Return: 0.
 */
static inline int gomem_kunit_init(struct kunit *test)
{
	gomem_kunit_check_leaks(test, gomem_this_heap());
	return 0;
}

/**
 * gomem_kunit_expect_reachable() - fail a test if a heap has an object that nothing points to
 * @test: the test
 * @heap: the heap
 *
 * Runs gomem_scan(), so unlike gomem_kunit_check_leaks() it can be called while objects
 * are in use. The log gets what is unreachable, by stack if gomem_kunit_init() or the like
 * has turned on ``debug=track``. The test also fails if there can be no scan.
 *
 * Context: The test's thread.
 */
static inline void gomem_kunit_expect_reachable(struct kunit *test, struct gomem_heap *heap)
{
	struct gomem_stats stats;
	int err = gomem_scan();

	if (err) {
		KUNIT_FAIL(test, "gomem: cannot scan: %pe", ERR_PTR(err));
		return;
	}
	gomem_heap_read_stats(heap, &stats);
	if (!stats.unreachable_objects)
		return;
	KUNIT_FAIL(test, "gomem: %llu objects (%llu bytes) are unreachable",
		   stats.unreachable_objects, stats.unreachable_bytes);
	gomem_heap_print_unreachable(heap);
}

/* Cancel the injected failure, which is still pending if an assertion has ended the test early. */
static inline void __gomem_kunit_disarm(struct kunit_resource *res)
{
	struct __gomem_kunit_mark *mark = res->data;

	if (mark->heap)
		gomem_heap_fail_nth(mark->heap, 0);
}

/**
 * gomem_kunit_fail_each() - run a function with each of its allocations failing in turn
 * @test: the test
 * @heap: the heap that @fn allocates from, and nobody else meanwhile
 * @fn: undoes all that it does, and returns 0 or an error
 * @context: for @fn
 *
 * The first run has its first allocation fail, the second its second, and so on until
 * one needs no more. The test fails at the first run that leaks, if the last one
 * returns an error, and if @fn takes nothing from @heap. Allocations with
 * %__GFP_NOFAIL are passed over. Turns on ``debug=track`` for @heap, and leaves it on.
 *
 * Context: The test's thread.
 * Return: how many allocations were made to fail.
 */
static inline unsigned long gomem_kunit_fail_each(struct kunit *test, struct gomem_heap *heap,
						  int (*fn)(struct kunit *test, void *context),
						  void *context)
{
	struct __gomem_kunit_mark *mark = __gomem_kunit_begin(test, heap, __gomem_kunit_disarm);
	unsigned long failures = 0;
	bool failed;
	int err;

	do {
		gomem_heap_fail_nth(heap, failures + 1);
		err = fn(test, context);
		failed = !gomem_heap_fail_nth(heap, 0);
		failures += failed;
	} while (!__gomem_kunit_leaked(mark, failed ? failures : 0) && failed);
	mark->heap = NULL;	/* the caller may destroy it now */

	if (!failures)
		KUNIT_FAIL(test, "gomem: %ps allocated nothing from the heap", fn);
	if (!failed && err)
		KUNIT_FAIL(test, "gomem: %ps returned %d though no allocation failed", fn, err);
	return failures;
}

#endif /* _LINUX_GOMEM_KUNIT_H */
