/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Work items that can be queued under any lock. A free may run under the locks that a
 * wake-up or a timer takes, so the request goes through an irq_work. The workqueues are
 * unbound, which keeps them off isolated CPUs. An idle gomem queues nothing.
 */
#ifndef GOMEM_WORK_H
#define GOMEM_WORK_H

#include "base/base.h"

#include <linux/irq_work.h>
#include <linux/workqueue.h>

struct gomem_work {
	unsigned long pending;		/* bit 0: queued; also set until gomem_work_start() */
	bool stopped;
	unsigned long delay;		/* jiffies from a request to the run */
	void (*run)(void);
	struct workqueue_struct *queue;
	struct irq_work irq_work;
	struct delayed_work work;
};

extern struct gomem_work gomem_scavenger_work;	/* gives unused memory back */
extern struct gomem_work gomem_deferred_work;	/* finishes frees that could not finish at once */
extern struct gomem_work gomem_cleanup_work;	/* see gomem_heaps_cleanup() */

/*
 * Have @work run soon, from any context. The run sees the caller's earlier changes if it
 * takes a lock under which the caller made them.
 */
static inline void gomem_work_queue(struct gomem_work *work)
{
	/* A CPU that goes offline would drop the irq_work, and leave @pending set for good. */
	if (!test_bit(0, &work->pending) && cpu_online(raw_smp_processor_id()) &&
	    !test_and_set_bit(0, &work->pending))
		irq_work_queue(&work->irq_work);
}

int gomem_work_start(struct gomem_work *work, const char *name, void (*run)(void),
		     unsigned int wq_flags, unsigned long delay);
void gomem_work_hurry(struct gomem_work *work, unsigned long delay);
void gomem_work_stop(struct gomem_work *work);

#endif /* GOMEM_WORK_H */
