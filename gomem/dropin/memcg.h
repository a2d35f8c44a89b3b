/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A module cannot charge part of a page to a memory cgroup. So an accounted allocation goes to
 * SLUB whenever a limit applies to it, and to gomem otherwise, which charges only objects of a
 * page or more.
 */
#ifndef GOMEM_DROPIN_MEMCG_H
#define GOMEM_DROPIN_MEMCG_H

#include "compat/slab.h"

#include <linux/memcontrol.h>
#include <linux/sched/mm.h>

/*
 * Does the cgroup that the caller allocates for, or an ancestor, have a memory.max or
 * memory.high? Call with preemption off, which keeps the cgroup from being freed.
 */
static __always_inline bool __gomem_cgroup_limited(void)
{
#ifdef CONFIG_MEMCG
	const struct page_counter *counter;
	struct mem_cgroup *memcg;

	/* A static key, which is off until there is a cgroup that charges kernel memory. */
	if (!gomem_memcg_kmem_online())
		return false;
	if (likely(in_task()))
		memcg = current->active_memcg ?:
			container_of(task_css_check(current, memory_cgrp_id, true),
				     struct mem_cgroup, css);
	else
		memcg = __this_cpu_read(int_active_memcg);
	if (!memcg)
		return false;

	/* "No limit" is a value of all ones, so one AND tests both. The root has no limit. */
	BUILD_BUG_ON(PAGE_COUNTER_MAX & (PAGE_COUNTER_MAX + 1));
	for (counter = &memcg->memory; counter->parent; counter = counter->parent)
		if ((READ_ONCE(counter->max) & READ_ONCE(counter->high)) != PAGE_COUNTER_MAX)
			return true;
#endif
	return false;
}

static __always_inline bool gomem_memcg_limited(void)
{
	bool limited;

	preempt_disable();
	limited = __gomem_cgroup_limited();
	preempt_enable();
	return limited;
}

/* Must an allocation with @gfp come from SLUB, to be charged? */
static __always_inline bool gomem_must_charge(gfp_t gfp)
{
	return unlikely(gfp & __GFP_ACCOUNT) && gomem_memcg_limited();
}

#endif /* GOMEM_DROPIN_MEMCG_H */
