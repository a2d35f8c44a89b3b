// SPDX-License-Identifier: GPL-2.0
#include "base/work.h"

struct gomem_work gomem_scavenger_work = { .pending = 1 };
GOMEM_EXPORT_FOR_TESTS(gomem_scavenger_work);
struct gomem_work gomem_deferred_work = { .pending = 1 };
struct gomem_work gomem_cleanup_work = { .pending = 1 };

static void queue(struct irq_work *irq_work)
{
	struct gomem_work *work = container_of(irq_work, struct gomem_work, irq_work);

	if (!READ_ONCE(work->stopped))
		queue_delayed_work(work->queue, &work->work, work->delay);
}

static void run(struct work_struct *item)
{
	struct gomem_work *work = container_of(item, struct gomem_work, work.work);

	clear_bit(0, &work->pending);
	smp_mb__after_atomic();		/* pairs with test_and_set_bit() in gomem_work_queue() */
	work->run();
}

int __init gomem_work_start(struct gomem_work *work, const char *name, void (*fn)(void),
			    unsigned int wq_flags, unsigned long delay)
{
	work->queue = alloc_workqueue("%s", WQ_UNBOUND | wq_flags, 1, name);
	if (!work->queue)
		return -ENOMEM;
	work->run = fn;
	work->delay = delay;
	work->irq_work = IRQ_WORK_INIT_HARD(queue);
	INIT_DELAYED_WORK(&work->work, run);
	clear_bit_unlock(0, &work->pending);
	return 0;
}

/* Run @work after @delay jiffies. The caller must hold no lock of the scheduler or of timers. */
void gomem_work_hurry(struct gomem_work *work, unsigned long delay)
{
	mod_delayed_work(work->queue, &work->work, delay);
}

/* Cancel @work for good. gomem_work_queue() may still be called; gomem_work_hurry() may not. */
void gomem_work_stop(struct gomem_work *work)
{
	WRITE_ONCE(work->stopped, true);
	synchronize_rcu_expedited();	/* queue() runs in a hard interrupt */
	cancel_delayed_work_sync(&work->work);
	set_bit(0, &work->pending);
	irq_work_sync(&work->irq_work);
	destroy_workqueue(work->queue);
}
