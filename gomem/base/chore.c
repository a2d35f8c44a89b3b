// SPDX-License-Identifier: GPL-2.0
#include "base/chore.h"

struct gomem_chore gomem_scavenging = { .asked = 1 };
GOMEM_EXPORT_FOR_TESTS(gomem_scavenging);
struct gomem_chore gomem_housekeeping = { .asked = 1 };

static void queue(struct irq_work *irq_work)
{
	struct gomem_chore *chore = container_of(irq_work, struct gomem_chore, irq_work);

	if (!READ_ONCE(chore->stopped))
		queue_delayed_work(chore->queue, &chore->work, chore->delay);
}

static void run(struct work_struct *work)
{
	struct gomem_chore *chore = container_of(work, struct gomem_chore, work.work);

	clear_bit(0, &chore->asked);
	smp_mb__after_atomic();		/* pairs with test_and_set_bit() in gomem_chore_ask() */
	chore->run();
}

int __init gomem_chore_start(struct gomem_chore *chore, const char *name, void (*fn)(void),
			     unsigned int wq_flags, unsigned long delay)
{
	chore->queue = alloc_workqueue("%s", WQ_UNBOUND | wq_flags, 1, name);
	if (!chore->queue)
		return -ENOMEM;
	chore->run = fn;
	chore->delay = delay;
	chore->irq_work = IRQ_WORK_INIT_HARD(queue);
	INIT_DELAYED_WORK(&chore->work, run);
	clear_bit_unlock(0, &chore->asked);
	return 0;
}

/* Run after @delay instead. Not for a caller that may hold the scheduler's or timers' locks. */
void gomem_chore_hurry(struct gomem_chore *chore, unsigned long delay)
{
	mod_delayed_work(chore->queue, &chore->work, delay);
}

/* Nobody hurries the chore any more. Asking for it stays harmless. */
void gomem_chore_stop(struct gomem_chore *chore)
{
	WRITE_ONCE(chore->stopped, true);
	synchronize_rcu_expedited();	/* queue() runs in a hard interrupt */
	cancel_delayed_work_sync(&chore->work);
	set_bit(0, &chore->asked);
	irq_work_sync(&chore->irq_work);
	destroy_workqueue(chore->queue);
}
