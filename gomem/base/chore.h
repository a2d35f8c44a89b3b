/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Background work that runs only when somebody has asked for it, so that an idle
 * gomem wakes nothing. Asking is safe under any lock: a free may come under those
 * that a wake-up or a timer would take, so the request goes through an irq_work.
 * The work is unbound, which keeps it off isolated CPUs.
 */
#ifndef GOMEM_CHORE_H
#define GOMEM_CHORE_H

#include "base/base.h"

#include <linux/irq_work.h>
#include <linux/workqueue.h>

struct gomem_chore {
	unsigned long asked;		/* bit 0; stays set while the chore is not started */
	bool stopped;
	unsigned long delay;
	void (*run)(void);
	struct workqueue_struct *queue;
	struct irq_work irq_work;
	struct delayed_work work;
};

extern struct gomem_chore gomem_scavenging;	/* there is free memory to look after */
extern struct gomem_chore gomem_housekeeping;	/* a heap or a cache has come or can go */

/* No request is lost if the chore takes a lock under which the caller has made its change. */
static inline void gomem_chore_ask(struct gomem_chore *chore)
{
	/* A dying CPU would take the irq_work with it, and silence all who ask later. */
	if (!test_bit(0, &chore->asked) && cpu_online(raw_smp_processor_id()) &&
	    !test_and_set_bit(0, &chore->asked))
		irq_work_queue(&chore->irq_work);
}

int gomem_chore_start(struct gomem_chore *chore, const char *name, void (*run)(void),
		      unsigned int wq_flags, unsigned long delay);
void gomem_chore_hurry(struct gomem_chore *chore, unsigned long delay);
void gomem_chore_stop(struct gomem_chore *chore);

#endif /* GOMEM_CHORE_H */
