/* SPDX-License-Identifier: GPL-2.0 */
/* Counters that belong to no class or heap, and the key that guards hooks. */
#ifndef GOMEM_EVENTS_H
#define GOMEM_EVENTS_H

#include "base/base.h"

#include <linux/jump_label.h>
#include <linux/percpu.h>
#include <linux/spinlock.h>

enum gomem_event {
	GOMEM_LOCKS,
	GOMEM_TINY_ALLOCS,	/* packed into a block */
	GOMEM_TINY_FREES,
	GOMEM_TINY_ALONE,	/* in a slot, whose class counts them too */
	GOMEM_ALLOC_FAILURES,
	GOMEM_BAD_FREES,
	GOMEM_CORRUPTIONS,
	GOMEM_GROWS,
	GOMEM_RELEASED_BYTES,
	GOMEM_REGIONS,
	GOMEM_HANDOVERS,	/* caught by a hook */
	GOMEM_STRAY_FREES,	/* not caught, and found later */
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

/* Counts the features that need to see every allocation and free. */
DECLARE_STATIC_KEY_FALSE(gomem_hooks_key);

static __always_inline bool gomem_hooked(void)
{
	return IS_ENABLED(CONFIG_KASAN_GENERIC) || IS_ENABLED(CONFIG_DEBUG_KMEMLEAK) ||
	       static_branch_unlikely(&gomem_hooks_key);
}

int gomem_hooks_get(void);
void gomem_hooks_put(void);

#endif /* GOMEM_EVENTS_H */
