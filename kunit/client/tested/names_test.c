// SPDX-License-Identifier: GPL-2.0
#include <kunit/test.h>
#include <linux/gomem.h>
#include <linux/module.h>

#include "names.h"

static void copies(struct kunit *test)
{
	char *copy = names_copy("gopher");

	KUNIT_ASSERT_NOT_NULL(test, copy);
	KUNIT_EXPECT_STREQ(test, copy, "gopher");
	gomem_free(copy);
}

static struct kunit_case cases[] = { KUNIT_CASE(copies), {} };
static struct kunit_suite suite = { .name = "names", .test_cases = cases };
kunit_test_suite(suite);

MODULE_DESCRIPTION("A client's own suite");
MODULE_LICENSE("GPL");
