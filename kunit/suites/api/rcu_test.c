// SPDX-License-Identifier: GPL-2.0
/* kfree_rcu() and kfree_rcu_mightsleep(), by the call that the drop-in header turns them into. */
#include "test.h"
#include "objects/object.h"

#include <linux/delay.h>
#include <linux/gomem_dropin_calls.h>
#include <linux/gomem_dropin_compat.h>

#define BURST 5000

struct item {
	unsigned long serial;
	struct rcu_head rcu;
};

static void free_with_head(struct item *item)
{
	/* Old kernels pass the head's offset in place of the object. */
	void *offset = (void *)offsetof(struct item, rcu);
	bool old = gomem_rcu_object(&item->rcu, offset) == item;

	__gomem_kvfree_call_rcu(&item->rcu, old ? offset : item);
}

static void free_headless(struct item *item)
{
	__gomem_kvfree_call_rcu(NULL, item);
}

static void **new_items(struct kunit *test, unsigned int n)
{
	void **items = test_array(test, n);

	while (n--) {
		items[n] = gomem_alloc(sizeof(struct item), GFP_KERNEL);
		KUNIT_ASSERT_NOT_NULL(test, items[n]);
	}
	return items;
}

static long callbacks_pending(void)
{
	long n = 0;
	int cpu;

	for_each_possible_cpu(cpu) {
		/* Callbacks may be finishing, which only lowers the sum. */
		n += data_race(per_cpu(gomem_events[GOMEM_RCU_PENDING], cpu));
	}
	return n;
}

static void expect_all_freed_by_a_trim(struct kunit *test)
{
	gomem_trim();
	KUNIT_EXPECT_EQ(test, callbacks_pending(), 0);
	KUNIT_EXPECT_EQ(test, test_stats().heap_inuse, 0);
}

/* Call under rcu_read_lock(). */
static bool is_allocated(const void *p)
{
	struct gomem_object obj = {};

	gomem_object_find(p, &obj);
	/* Only a free that comes too early races with this. */
	return obj.slot.state && (data_race(*obj.slot.state) & GOMEM_LIVE);
}

static void a_burst_shares_callbacks(struct kunit *test)
{
	void **items = new_items(test, BURST);
	unsigned int i, kept = 0;
	long callbacks;

	rcu_read_lock();
	for (i = 0; i < BURST; i++)
		free_with_head(items[i]);
	callbacks = callbacks_pending();
	for (i = 0; i < BURST; i++)
		kept += is_allocated(items[i]);
	rcu_read_unlock();

	KUNIT_EXPECT_EQ(test, kept, BURST);
	/* A burst is so many frees in a jiffy, which an emulated lockdep may not manage. */
	if (!IS_ENABLED(CONFIG_LOCKDEP))
		KUNIT_EXPECT_LT(test, callbacks, BURST * 3 / 4);
	expect_all_freed_by_a_trim(test);
}

static void frees_without_a_head_do_not_each_wait(struct kunit *test)
{
	void **items = new_items(test, 1000);
	unsigned long sleeps = current->nvcsw;
	unsigned int i;

	for (i = 0; i < 1000; i++)
		free_headless(items[i]);
	KUNIT_EXPECT_LT(test, current->nvcsw - sleeps, 20);
	expect_all_freed_by_a_trim(test);
}

static void outside_a_burst_one_barrier_waits_for_all(struct kunit *test)
{
	void **items;

	if (gomem_debug_flags & GOMEM_QUARANTINE)
		kunit_skip(test, "the quarantine holds on to objects");
	items = new_items(test, 2);
	/* Let any earlier burst end. */
	gomem_trim();
	schedule_timeout_uninterruptible(2);
	free_with_head(items[0]);
	free_headless(items[1]);
	rcu_barrier();
	KUNIT_EXPECT_EQ(test, test_stats().heap_objects, 0);
}

/* Leave this CPU with an open batch, by a burst. An emulated lockdep may be too slow for one. */
static void open_a_batch(struct kunit *test)
{
	void **items = new_items(test, 130);
	unsigned int i;

	for (i = 0; i < 130; i++)
		free_headless(items[i]);
}

struct reader {
	struct work_struct work;
	struct item *item;
	bool started, item_lasted;
};

static void read_item(struct work_struct *work)
{
	struct reader *reader = container_of(work, struct reader, work);

	rcu_read_lock();
	WRITE_ONCE(reader->started, true);
	mdelay(100);
	reader->item_lasted = is_allocated(reader->item);
	rcu_read_unlock();
}

/*
 * A batch's callback is queued when the batch is opened. Start a reader too late for that
 * callback to wait for it, and then add its object and @n - 1 others to the batch.
 */
static void free_under_a_late_reader(struct kunit *test, unsigned int n,
				     void (*free)(struct item *item))
{
	struct reader *reader = kunit_kzalloc(test, sizeof(*reader), GFP_KERNEL);
	void **items = new_items(test, n);
	unsigned int i;

	KUNIT_ASSERT_NOT_NULL(test, reader);
	INIT_WORK(&reader->work, read_item);
	reader->item = items[0];
	gomem_trim();
	open_a_batch(test);

	/* Let the grace period begin, and keep it from ending. */
	rcu_read_lock();
	mdelay(50);
	queue_work_on(cpumask_last(cpu_online_mask), system_long_wq, &reader->work);
	while (!READ_ONCE(reader->started))
		cpu_relax();
	rcu_read_unlock();

	for (i = 0; i < n; i++)
		free(items[i]);
	flush_work(&reader->work);
	KUNIT_EXPECT_TRUE_MSG(test, reader->item_lasted, "%u objects", n);
}

static void nothing_is_freed_under_a_reader(struct kunit *test)
{
	unsigned int round;

	if (num_online_cpus() < 2)
		kunit_skip(test, "needs another CPU");
	for (round = 0; round < 2; round++) {
		/* The batch stays open until its callback runs; or it fills up before. */
		free_under_a_late_reader(test, 1, free_with_head);
		free_under_a_late_reader(test, 200, free_with_head);
		free_under_a_late_reader(test, 1, free_headless);
		free_under_a_late_reader(test, 200, free_headless);
	}
	expect_all_freed_by_a_trim(test);
}

static void a_second_free_of_a_batched_object_is_caught(struct kunit *test)
{
	struct item *item = *new_items(test, 1);
	u64 before = test_stats().bad_frees;

	test_expect_reports("BUG: gomem: double free");
	open_a_batch(test);
	rcu_read_lock();
	free_with_head(item);
	free_with_head(item);
	gomem_free(item);
	rcu_read_unlock();
	KUNIT_EXPECT_EQ(test, test_stats().bad_frees, before + 2);
	KUNIT_EXPECT_EQ(test, test_logged("BUG: gomem: double free", ""), 2);
	expect_all_freed_by_a_trim(test);
}

GOMEM_SUITE(rcu,
	    KUNIT_CASE(a_burst_shares_callbacks),
	    KUNIT_CASE(frees_without_a_head_do_not_each_wait),
	    KUNIT_CASE(outside_a_burst_one_barrier_waits_for_all),
	    KUNIT_CASE(nothing_is_freed_under_a_reader),
	    KUNIT_CASE(a_second_free_of_a_batched_object_is_caught));
