// SPDX-License-Identifier: GPL-2.0
/* The table's tests. Each of them also fails if it leaks. */
#include "table.h"

#include <linux/gomem_kunit.h>
#include <linux/module.h>

static void replaces_a_record(struct kunit *test)
{
	struct table *table = table_create(4);

	KUNIT_ASSERT_NOT_NULL(test, table);
	KUNIT_EXPECT_EQ(test, table_update(table, 1, 10), 0);
	KUNIT_EXPECT_EQ(test, table_update(table, 1, 500), 0);
	KUNIT_EXPECT_TRUE(test, table_intact(table, 1));
	table_destroy(table);
}

static int use_a_table(struct kunit *test, void *unused)
{
	struct table *table = table_create(4);
	int err;

	if (!table)
		return -ENOMEM;
	err = table_update(table, 1, 10) ?: table_update(table, 1, 500);
	KUNIT_EXPECT_TRUE(test, table_intact(table, 1));
	table_destroy(table);
	return err;
}

static void survives_each_failure(struct kunit *test)
{
	/* Two allocations for the table, and one for each record. */
	KUNIT_EXPECT_EQ(test, gomem_kunit_fail_each(test, gomem_this_heap(), use_a_table, NULL), 4);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(replaces_a_record),
	KUNIT_CASE(survives_each_failure),
	{}
};

static struct kunit_suite suite = {
	.name = "gomem_example",
	.init = gomem_kunit_init,
	.test_cases = cases,
};

kunit_test_suite(suite);

MODULE_DESCRIPTION("Tests of gomem's example");
MODULE_LICENSE("GPL");
