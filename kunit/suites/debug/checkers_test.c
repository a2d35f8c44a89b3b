// SPDX-License-Identifier: GPL-2.0
/* A held lock is for kunit/system: its report turns lockdep off. */
#include "test.h"

#include <linux/delay.h>
#include <linux/timer.h>
#include <linux/workqueue.h>

struct busy {
	char head[5000];
	struct timer_list timer;
	struct work_struct work;
};

static atomic_t fired;

static void on_timer(struct timer_list *timer)
{
	atomic_inc(&fired);
}

static void on_work(struct work_struct *work)
{
	atomic_inc(&fired);
}

static void start(struct kunit *test)
{
	if (!IS_ENABLED(CONFIG_DEBUG_OBJECTS_FREE) || !IS_ENABLED(CONFIG_DEBUG_OBJECTS_TIMERS) ||
	    !IS_ENABLED(CONFIG_DEBUG_OBJECTS_WORK))
		kunit_skip(test, "the kernel has no debugobjects");
	atomic_set(&fired, 0);
	test_expect_reports("ODEBUG: free active|debugobjects");
}

static struct busy *with_timer(struct kunit *test, struct busy *busy)
{
	KUNIT_ASSERT_NOT_NULL(test, busy);
	timer_setup(&busy->timer, on_timer, 0);
	mod_timer(&busy->timer, jiffies + 2 * HZ);
	return busy;
}

/* The kernel prints five reports in a boot, and these cases use four. */
static void an_active_timer_is_reported_and_stopped(struct kunit *test)
{
	struct gomem_region *region;
	struct gomem_heap *heap;

	start(test);
	region = gomem_region_create(GFP_KERNEL);
	heap = gomem_heap_create(test->name);
	KUNIT_ASSERT_NOT_NULL(test, region);
	KUNIT_ASSERT_NOT_NULL(test, heap);
	gomem_free(with_timer(test, gomem_alloc(sizeof(struct busy), GFP_KERNEL)));
	with_timer(test, gomem_region_alloc(region, sizeof(struct busy), 0, GFP_KERNEL));
	gomem_region_destroy(region);
	with_timer(test, gomem_heap_alloc(heap, sizeof(struct busy), GFP_KERNEL));
	gomem_heap_destroy(heap);

	KUNIT_EXPECT_EQ(test, test_logged("ODEBUG: free active", "timer_list"), 3);
	msleep(2500);
	KUNIT_EXPECT_EQ(test, atomic_read(&fired), 0);
}

static void a_pending_work_item_is_reported_and_cancelled(struct kunit *test)
{
	struct workqueue_struct *queue;
	struct busy *busy;

	start(test);
	queue = alloc_workqueue("gomem_test", 0, 0);
	busy = gomem_alloc(sizeof(*busy), GFP_KERNEL);
	KUNIT_ASSERT_NOT_NULL(test, queue);
	KUNIT_ASSERT_NOT_NULL(test, busy);
	INIT_WORK(&busy->work, on_work);
	/* Its worker is bound to this CPU, and cannot take it from us. */
	sched_set_fifo(current);
	queue_work(queue, &busy->work);
	gomem_free(busy);
	sched_set_normal(current, 0);
	destroy_workqueue(queue);

	KUNIT_EXPECT_EQ(test, test_logged("ODEBUG: free active", "work_struct"), 1);
	KUNIT_EXPECT_EQ(test, atomic_read(&fired), 0);
}

GOMEM_SUITE(checkers,
	    KUNIT_CASE(an_active_timer_is_reported_and_stopped),
	    KUNIT_CASE(a_pending_work_item_is_reported_and_cancelled));
