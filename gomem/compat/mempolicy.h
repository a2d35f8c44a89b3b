/* SPDX-License-Identifier: GPL-2.0 */
/* What a module can see of the task's NUMA policy; mempolicy_slab_node() is not exported. */
#ifndef GOMEM_COMPAT_MEMPOLICY_H
#define GOMEM_COMPAT_MEMPOLICY_H

#include <linux/mempolicy.h>
#include <linux/sched.h>
#include <linux/version.h>

struct gomem_placement {
	int node;			/* to try first, or NUMA_NO_NODE */
	bool interleaved;		/* the next object is to come from another node */
	const nodemask_t *allowed;	/* or NULL for all */
};

#ifdef CONFIG_NUMA
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 9, 0)
#define MPOL_WEIGHTED_INTERLEAVE MPOL_INTERLEAVE
#endif

/* Return the task's memory policy; or NULL if it has none, or in an interrupt. */
static __always_inline struct mempolicy *gomem_task_policy(void)
{
	return unlikely(current->mempolicy) && in_task() ? current->mempolicy : NULL;
}

static inline int gomem_nearest_of(const nodemask_t *nodes)
{
	struct zoneref *z = node_zonelist(numa_mem_id(), GFP_KERNEL)->_zonerefs;

	for (; z->zone; z++)
		if (zonelist_zone_idx(z) <= ZONE_NORMAL && node_isset(zonelist_node_idx(z), *nodes))
			return zonelist_node_idx(z);
	return NUMA_NO_NODE;
}

/* Choose nodes by the task's policy. A cpuset may change it meanwhile, so this is only a hint. */
static inline struct gomem_placement gomem_follow_policy(int __percpu *last_node)
{
	struct gomem_placement place = { .node = NUMA_NO_NODE };
	struct mempolicy *policy = gomem_task_policy();

	if (policy->mode == MPOL_INTERLEAVE || policy->mode == MPOL_WEIGHTED_INTERLEAVE) {
		/*
		 * Modules cannot see the weights, so take the nodes in turn, with gomem's own
		 * cursor.
		 */
		place.node = next_node_in(raw_cpu_read(*last_node), policy->nodes);
		place.interleaved = true;
		if (place.node < MAX_NUMNODES)
			raw_cpu_write(*last_node, place.node);
	} else if (policy->mode != MPOL_LOCAL) {
		place.node = gomem_nearest_of(&policy->nodes);
		if (policy->mode == MPOL_BIND && place.node != NUMA_NO_NODE)
			place.allowed = &policy->nodes;
	}
	return place;
}
#else
static inline struct mempolicy *gomem_task_policy(void)
{
	return NULL;
}

static inline struct gomem_placement gomem_follow_policy(int __percpu *last_node)
{
	return (struct gomem_placement) { .node = NUMA_NO_NODE };
}
#endif

#endif /* GOMEM_COMPAT_MEMPOLICY_H */
