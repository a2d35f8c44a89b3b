// SPDX-License-Identifier: GPL-2.0
/* gomem_kunit_expect_reachable(). scan.sh expects the second case to fail. */
#include <linux/gomem_kunit.h>
#include <linux/module.h>

#define OBJECTS 20

static void holds_by_a_local_variable(struct kunit *test)
{
	void *p = gomem_alloc(100, GFP_KERNEL);

	gomem_kunit_expect_reachable(test, gomem_this_heap());
	gomem_free(p);
}

static noinline void hide_objects(unsigned long *hidden)
{
	unsigned int i;

	for (i = 0; i < OBJECTS; i++)
		hidden[i] = ~(unsigned long)gomem_zalloc(100, GFP_KERNEL);
}

static void hides_its_pointers(struct kunit *test)
{
	static unsigned long hidden[OBJECTS];
	unsigned int i;

	hide_objects(hidden);
	gomem_kunit_expect_reachable(test, gomem_this_heap());
	for (i = 0; i < OBJECTS; i++)
		gomem_free((void *)~hidden[i]);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(holds_by_a_local_variable),
	KUNIT_CASE(hides_its_pointers),
	{}
};

static struct kunit_suite suite = {
	.name = "gomem_scan_helper",
	.init = gomem_kunit_init,
	.test_cases = cases,
};

kunit_test_suite(suite);
MODULE_DESCRIPTION("A client's tests that use gomem's scan");
MODULE_LICENSE("GPL");
