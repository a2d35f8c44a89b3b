/* SPDX-License-Identifier: GPL-2.0 */
/* Per-CPU event counters, and the locking macros, which count each acquisition. */
#ifndef GOMEM_EVENTS_H
#define GOMEM_EVENTS_H

#include "base/base.h"

#include <linux/percpu.h>
#include <linux/spinlock.h>

enum gomem_event {
	/* The events up to GOMEM_NR_HEAP_EVENTS are also counted for each heap. */
	GOMEM_ALLOC_FAILURES,
	GOMEM_BAD_FREES,
	GOMEM_CORRUPTIONS,
	GOMEM_REGIONS,
	GOMEM_HANDOVERS,	/* objects given to the kernel's frees, and caught by ftrace */
	GOMEM_STRAY_FREES,	/* objects that the kernel has freed unnoticed; debug/stray.c */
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
 * gomem's spinlocks are raw, so that they can be taken with preemption off on PREEMPT_RT too.
 * So all work under them must be bounded, and must not call the page allocator.
 */
#define gomem_lock(lock, flags)						\
do {									\
	raw_spin_lock_irqsave(lock, flags);				\
	gomem_count(GOMEM_LOCKS, 1);					\
} while (0)

#define gomem_unlock(lock, flags) raw_spin_unlock_irqrestore(lock, flags)

#endif /* GOMEM_EVENTS_H */
