// SPDX-License-Identifier: GPL-2.0
/* <linux/gomem_kunit.h> must fail the tests that deserve it, so each runs as an inner test. */
#include <linux/gomem_kunit.h>
#include <linux/module.h>

static struct gomem_heap *heap;
static struct kunit inner;

static int begin(struct kunit *test)
{
	heap = gomem_heap_create("watched");
	kunit_init_test(&inner, "meant to fail", NULL);
	return heap ? 0 : -ENOMEM;
}

static void end(struct kunit *test)
{
	gomem_heap_destroy(heap);
}

static bool inner_fails(void)
{
	kunit_cleanup(&inner);
	return inner.status == KUNIT_FAILURE;
}

static noinline void leak_one(void)
{
	WARN_ON(!gomem_heap_alloc_noscan(heap, 3, GFP_KERNEL));
}

static void a_leak_fails(struct kunit *test)
{
	gomem_kunit_check_leaks(&inner, heap);
	leak_one();
	KUNIT_EXPECT_TRUE(test, inner_fails());
}

static void a_leaked_region_fails(struct kunit *test)
{
	gomem_kunit_check_leaks(&inner, heap);
	KUNIT_EXPECT_NOT_NULL(test, gomem_heap_region_create(heap, GFP_KERNEL));
	KUNIT_EXPECT_TRUE(test, inner_fails());
}

static void free_later(void)
{
	struct { struct rcu_head rcu; } *p = gomem_heap_alloc(heap, sizeof(*p), GFP_KERNEL);

	gomem_free_rcu(p, rcu);
}

static void an_earlier_free_hides_no_leak(struct kunit *test)
{
	free_later();
	gomem_kunit_check_leaks(&inner, heap);
	leak_one();
	KUNIT_EXPECT_TRUE(test, inner_fails());
}

static void earlier_objects_and_late_frees_pass(struct kunit *test)
{
	KUNIT_ASSERT_EQ(test, gomem_heap_configure(heap, "debug=quarantine"), 0);
	leak_one();
	gomem_kunit_check_leaks(&inner, heap);
	gomem_free(gomem_heap_alloc(heap, 100, GFP_KERNEL));
	free_later();
	KUNIT_EXPECT_FALSE(test, inner_fails());
}

struct plan {
	unsigned int allocations;
	unsigned int careless;		/* leak if this one fails, counting from 1 */
	int result;
	unsigned long seen;		/* a bit for each that has failed */
};

static int follow(struct kunit *test, void *context)
{
	struct plan *plan = context;
	void *objects[8];
	unsigned int n;
	int err;

	for (n = 0; n < plan->allocations; n++) {
		objects[n] = gomem_heap_alloc(heap, 8 << 2 * n, GFP_KERNEL);
		if (!objects[n])
			break;
	}
	err = n < plan->allocations ? -ENOMEM : 0;
	if (err)
		plan->seen |= BIT(n);
	if (!err || n + 1 != plan->careless)
		gomem_cache_free_bulk(NULL, n, objects);
	return err ?: plan->result;
}

static void each_allocation_fails_once(struct kunit *test)
{
	struct plan plan = { .allocations = 8 };

	KUNIT_EXPECT_EQ(test, gomem_kunit_fail_each(&inner, heap, follow, &plan), 8);
	KUNIT_EXPECT_EQ(test, plan.seen, 0xff);
	KUNIT_EXPECT_EQ(test, gomem_heap_fail_nth(heap, 0), 0);
	KUNIT_EXPECT_FALSE(test, inner_fails());
}

static void a_careless_error_path_fails(struct kunit *test)
{
	struct plan plan = { .allocations = 5, .careless = 3 };

	KUNIT_EXPECT_EQ(test, gomem_kunit_fail_each(&inner, heap, follow, &plan), 3);
	KUNIT_EXPECT_TRUE(test, inner_fails());
}

static void an_error_without_a_cause_fails(struct kunit *test)
{
	struct plan plan = { .allocations = 1, .result = -EIO };

	gomem_kunit_fail_each(&inner, heap, follow, &plan);
	KUNIT_EXPECT_TRUE(test, inner_fails());
}

static void the_wrong_heap_fails(struct kunit *test)
{
	struct plan plan = { .allocations = 2 };

	KUNIT_EXPECT_EQ(test, gomem_kunit_fail_each(&inner, gomem_this_heap(), follow, &plan), 0);
	KUNIT_EXPECT_TRUE(test, inner_fails());
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_leak_fails),
	KUNIT_CASE(a_leaked_region_fails),
	KUNIT_CASE(an_earlier_free_hides_no_leak),
	KUNIT_CASE(earlier_objects_and_late_frees_pass),
	KUNIT_CASE(each_allocation_fails_once),
	KUNIT_CASE(a_careless_error_path_fails),
	KUNIT_CASE(an_error_without_a_cause_fails),
	KUNIT_CASE(the_wrong_heap_fails),
	{}
};

static struct kunit_suite suite = {
	.name = "gomem_helpers",
	.init = begin,
	.exit = end,
	.test_cases = cases,
};

kunit_test_suite(suite);

MODULE_DESCRIPTION("Tests of gomem's KUnit helpers");
MODULE_LICENSE("GPL");
