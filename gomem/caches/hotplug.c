// SPDX-License-Identifier: GPL-2.0
/*
 * Both callbacks run in a thread on their CPU. While a CPU is not online its bin index is
 * 0, so what it still frees on its way down is not cached. To drain it after its death
 * instead would mean waiting for a grace period that its leftover timers can hold up.
 */
#include "caches/bin.h"
#include "caches/drain.h"
#include "caches/hotplug.h"
#include "caches/registry.h"

#include <linux/cpuhotplug.h>

static int hotplug_state;

/* Return the nearest node with kernel memory. @cpu's own may have none, or only movable memory. */
static int home_node(int cpu)
{
	int node = cpu_to_node(cpu);
	struct zoneref *z;

	if (node == NUMA_NO_NODE || !node_online(node))
		node = first_memory_node;
	for (z = node_zonelist(node, GFP_KERNEL)->_zonerefs; zonelist_zone_idx(z) > ZONE_NORMAL; )
		z++;
	return zonelist_node_idx(z);
}

static int cpu_going(unsigned int cpu)
{
	this_cpu_write(gomem_bin_index, 0);
	gomem_drain_cpu(cpu);

	mutex_lock(&gomem_class_mutex);
	cpumask_clear_cpu(cpu, &gomem_cpus);
	mutex_unlock(&gomem_class_mutex);
	return 0;
}

static int cpu_coming(unsigned int cpu)
{
	mutex_lock(&gomem_class_mutex);
	cpumask_set_cpu(cpu, &gomem_cpus);
	mutex_unlock(&gomem_class_mutex);

	/* A hot-added CPU's node is known only now. */
	WRITE_ONCE(per_cpu(gomem_mcaches, cpu).node, home_node(cpu));
	this_cpu_write(gomem_bin_index, gomem_bin_index_of(cpu));
	return 0;
}

int __init gomem_hotplug_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu)
		per_cpu(gomem_mcaches, cpu).node = home_node(cpu);
	hotplug_state = cpuhp_setup_state(CPUHP_AP_ONLINE_DYN, "mm/gomem:online", cpu_coming,
					  cpu_going);
	return min(hotplug_state, 0);
}

void gomem_hotplug_exit(void)
{
	cpuhp_remove_state(hotplug_state);
}
