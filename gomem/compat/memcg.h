/* SPDX-License-Identifier: GPL-2.0 */
/* What a module can tell about memory cgroups. */
#ifndef GOMEM_COMPAT_MEMCG_H
#define GOMEM_COMPAT_MEMCG_H

#include <linux/memcontrol.h>
#include <linux/version.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0)
#define memcg_kmem_online memcg_kmem_enabled
#endif

#ifdef CONFIG_MEMCG
/* Might the page allocator charge a %__GFP_ACCOUNT page to a cgroup in this context? */
static inline bool gomem_memcg_may_charge(void)
{
	bool charges;

	if (!memcg_kmem_online() || !in_task())
		return false;
	rcu_read_lock();
	charges = current->active_memcg || mem_cgroup_from_task(current)->css.parent;
	rcu_read_unlock();
	return charges;
}

static inline bool gomem_page_is_charged(struct page *page)
{
	return page->memcg_data;
}
#else
static inline bool gomem_memcg_may_charge(void)
{
	return false;
}

static inline bool gomem_page_is_charged(struct page *page)
{
	return false;
}
#endif

#endif /* GOMEM_COMPAT_MEMCG_H */
