/* SPDX-License-Identifier: GPL-2.0 */
/* Counters that belong to no class, and the lock that counts itself. */
#ifndef GOMEM_EVENTS_H
#define GOMEM_EVENTS_H

#include "base/base.h"

#include <linux/percpu.h>
#include <linux/spinlock.h>

enum gomem_event {
	/* A heap counts its share of these too. */
	GOMEM_ALLOC_FAILURES,
	GOMEM_BAD_FREES,
	GOMEM_CORRUPTIONS,
	GOMEM_REGIONS,
	GOMEM_HANDOVERS,	/* caught by a hook */
	GOMEM_STRAY_FREES,	/* not caught, and found later */
	GOMEM_NR_HEAP_EVENTS,

	GOMEM_LOCKS = GOMEM_NR_HEAP_EVENTS,
	GOMEM_GROWS,
	GOMEM_RELEASED_BYTES,
	GOMEM_RCU_PENDING,	/* RCU callbacks that will free objects or spans */
	GOMEM_NR_EVENTS
};

DECLARE_PER_CPU(unsigned long [GOMEM_NR_EVENTS], gomem_events);

static inline void gomem_count(enum gomem_event event, long n)
{
	this_cpu_add(gomem_events[event], n);
}

unsigned long gomem_events_sum(enum gomem_event event);

/*
 * These spinlocks are raw, so that a CPU can refill and flush its cache with
 * preemption off on PREEMPT_RT too. In return, all work under them is bounded
 * and none calls the page allocator.
 */
#define gomem_lock(lock, flags)						\
do {									\
	raw_spin_lock_irqsave(lock, flags);				\
	gomem_count(GOMEM_LOCKS, 1);					\
} while (0)

#define gomem_unlock(lock, flags) raw_spin_unlock_irqrestore(lock, flags)

#endif /* GOMEM_EVENTS_H */
