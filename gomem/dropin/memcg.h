/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A module cannot charge part of a page to a memory cgroup. So an accounted allocation
 * goes to SLUB whenever a limit applies to it, and is not charged otherwise.
 */
#ifndef GOMEM_MEMCG_H
#define GOMEM_MEMCG_H

#include <linux/memcontrol.h>
#include <linux/sched/mm.h>

/* Has the cgroup that the caller allocates for, or an ancestor, a memory.max or memory.high? */
static __always_inline bool gomem_memcg_limited(void)
{
	bool limited = false;
#ifdef CONFIG_MEMCG
	const struct page_counter *counter;
	struct mem_cgroup *memcg;

	if (mem_cgroup_disabled())
		return false;

	/* An RCU reader too, and unlike rcu_read_lock() never a function call. */
	preempt_disable();
	if (in_task())
		memcg = current->active_memcg ?:
			mem_cgroup_from_css(task_css_check(current, memory_cgrp_id, true));
	else
		memcg = __this_cpu_read(int_active_memcg);
	/* The root has no limit. */
	for (counter = memcg ? &memcg->memory : NULL; counter && counter->parent && !limited;
	     counter = counter->parent)
		limited = min(READ_ONCE(counter->max), READ_ONCE(counter->high)) < PAGE_COUNTER_MAX;
	preempt_enable();
#endif
	return limited;
}

/* Must an allocation with @gfp come from SLUB, to be charged? */
static __always_inline bool gomem_must_charge(gfp_t gfp)
{
	return unlikely(gfp & __GFP_ACCOUNT) && gomem_memcg_limited();
}

#endif /* GOMEM_MEMCG_H */
