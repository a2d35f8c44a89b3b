// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "debug/report.h"

#include <linux/kmsg_dump.h>
#include <linux/module.h>

static unsigned int seed = 1;
module_param(seed, uint, 0444);
MODULE_PARM_DESC(seed, "For the random operations");

static struct rnd_state random_state;
static struct kmsg_dump_iter log_start;
static bool reports_expected;
static u64 objects_before;

int gomem_test_init(struct kunit *test)
{
	prandom_seed_state(&random_state, seed);
	/* Reserves would blur what cases count. The cases that need them use heaps of their own. */
	gomem_this_heap()->has_reserves = false;
	objects_before = test_stats().heap_objects;
	/* Most cases look at this CPU's cache. The thread ends with the case. */
	return set_cpus_allowed_ptr(current, cpumask_of(cpumask_first(cpu_online_mask)));
}

void gomem_test_exit(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, gomem_verify(), 0);
	KUNIT_EXPECT_EQ(test, test_stats().heap_objects, objects_before);
	if (reports_expected)
		pr_info("gomem-test: allow\n");
	reports_expected = false;
}

u32 test_random(u32 n)
{
	return reciprocal_scale(prandom_u32_state(&random_state), n);
}

const struct gomem_stats *test_read_stats(void)
{
	static struct gomem_stats stats;

	gomem_read_stats(&stats);
	return &stats;
}

void **test_array(struct kunit *test, size_t n)
{
	void **array = kunit_kcalloc(test, n, sizeof(*array), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, array);
	return array;
}

void test_free_all(void **objects, size_t n)
{
	gomem_cache_free_bulk(NULL, n, objects);
	memset(objects, 0, n * sizeof(*objects));
}

struct gomem_cache *test_cache(struct kunit *test, size_t size, slab_flags_t flags)
{
	struct gomem_cache *cache = gomem_cache_create(test->name, size, 0, flags, NULL);

	KUNIT_ASSERT_NOT_NULL(test, cache);
	return cache;
}

struct gomem_class *test_class(struct kunit *test, size_t size, bool noscan)
{
	struct gomem_class *class = gomem_class_get(gomem_this_heap(), gomem_id_for(size, noscan),
						    GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, class);
	return class;
}

long test_count(struct gomem_class *class, enum gomem_counter counter)
{
	struct gomem_counts counts;

	mutex_lock(&gomem_class_mutex);
	gomem_class_totals(class, &counts);
	mutex_unlock(&gomem_class_mutex);
	return counts.n[counter];
}

const struct gomem_stats *test_read_heap_stats(struct gomem_heap *heap)
{
	static struct gomem_stats stats;

	gomem_heap_read_stats(heap, &stats);
	return &stats;
}

void test_expect_reports(const char *regex)
{
	gomem_report_reset_ratelimit();
	pr_info("gomem-test: allow %s\n", regex);
	reports_expected = true;
	kmsg_dump_rewind(&log_start);
	log_start.cur_seq = log_start.next_seq;
}

unsigned int test_logged(const char *first, const char *second)
{
	struct kmsg_dump_iter iter = log_start;
	char line[256], *at;
	unsigned int n = 0;
	size_t len;

	while (kmsg_dump_get_line(&iter, false, line, sizeof(line) - 1, &len)) {
		line[len] = '\0';
		at = strstr(line, first);
		n += at && strstr(at, second);
	}
	return n;
}

MODULE_DESCRIPTION("KUnit suites for gomem");
MODULE_LICENSE("GPL");
