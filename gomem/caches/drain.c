// SPDX-License-Identifier: GPL-2.0
/*
 * A drain closes the caches it wants, waits one grace period for all of them,
 * and empties them. Meanwhile their CPUs use the locked paths. No CPU has to
 * run for this, so it is the same for busy, idle, isolated and offline ones.
 */
#include "caches/drain.h"
#include "caches/mcache.h"

#include <linux/cpuhotplug.h>

/* Scavenger ticks without use after which a cache counts as idle. */
#define IDLE_TICKS 3

struct choice {
	const struct cpumask *cpus;
	struct gomem_class *class;	/* only this one's bins, if set */
	bool idle_only;
};

static int hotplug_state;

static bool has_been_idle(struct gomem_idleness *idle, u32 uses)
{
	if (idle->uses != uses)
		*idle = (struct gomem_idleness) { .uses = uses };
	else if (idle->ticks < IDLE_TICKS)
		idle->ticks++;
	return idle->ticks == IDLE_TICKS;
}

static bool close_bin(struct gomem_class *class, int cpu, bool idle_only)
{
	struct gomem_bin *bin = per_cpu_ptr(class->cpu_bins, cpu);

	if (gomem_peek(bin->top) == bin->slots && !gomem_peek(bin->span) &&
	    bin->mheap == gomem_home_mheap(cpu, class->flags))
		return false;
	if (idle_only &&
	    !has_been_idle(&bin->idle, gomem_peek(bin->allocs) + gomem_peek(bin->frees)))
		return false;
	rcu_assign_pointer(class->bins[gomem_lane_of(cpu)], &gomem_closed_bin);
	return true;
}

static bool close_mcache(int cpu, bool idle_only)
{
	struct gomem_mcache *mc = per_cpu_ptr(&gomem_mcaches, cpu);

	if (!gomem_peek(mc->tiny.next) && !gomem_peek(mc->pages.free) &&
	    !gomem_peek(mc->nr_large) && mc->mheap == gomem_home_mheap(cpu, 0))
		return false;
	if (idle_only && !has_been_idle(&mc->idle, gomem_peek(mc->uses)))
		return false;
	WRITE_ONCE(mc->open, false);
	return true;
}

static bool close_chosen(const struct choice *choice)
{
	struct gomem_class *class;
	bool closed = false;
	int cpu;

	for_each_cpu(cpu, choice->cpus) {
		if (!choice->class)
			closed |= close_mcache(cpu, choice->idle_only);
		gomem_for_each_class(class)
			if (class->size && (!choice->class || class == choice->class))
				closed |= close_bin(class, cpu, choice->idle_only);
		cond_resched();
	}
	return closed;
}

static void drain_closed(int cpu)
{
	struct gomem_class *class;

	if (!per_cpu(gomem_mcaches, cpu).open)
		gomem_mcache_drain(cpu);
	gomem_for_each_class(class)
		if (rcu_access_pointer(class->bins[gomem_lane_of(cpu)]) == &gomem_closed_bin)
			gomem_bin_drain(class, cpu);
	cond_resched();
}

static void drain(const struct choice *choice)
{
	int cpu;

	mutex_lock(&gomem_class_mutex);
	if (close_chosen(choice)) {
		if (choice->idle_only)
			synchronize_rcu();
		else
			synchronize_rcu_expedited();
		for_each_cpu(cpu, choice->cpus)
			drain_closed(cpu);
	}
	mutex_unlock(&gomem_class_mutex);
}

void gomem_drain_all(void)
{
	drain(&(struct choice) { .cpus = cpu_possible_mask });
}

void gomem_drain_class(struct gomem_class *class)
{
	drain(&(struct choice) { .cpus = cpu_possible_mask, .class = class });
}

/* Each call is one tick. */
void gomem_drain_idle(void)
{
	drain(&(struct choice) { .cpus = cpu_possible_mask, .idle_only = true });
}

/*
 * Both callbacks run in a thread on @cpu. While it is not online its lane is 0,
 * so what it still frees on its way down is not cached. Draining after its death
 * instead would wait for a grace period that its stranded timers can hold up.
 */
static int cpu_going(unsigned int cpu)
{
	this_cpu_write(gomem_lane, 0);
	drain(&(struct choice) { .cpus = cpumask_of(cpu) });
	return 0;
}

static int cpu_coming(unsigned int cpu)
{
	/* Its node is known only now, and draining points a cache at the right mheap. */
	drain(&(struct choice) { .cpus = cpumask_of(cpu) });
	this_cpu_write(gomem_lane, gomem_lane_of(cpu));
	return 0;
}

int __init gomem_hotplug_init(void)
{
	hotplug_state = cpuhp_setup_state(CPUHP_AP_ONLINE_DYN, "mm/gomem:online", cpu_coming,
					  cpu_going);
	return min(hotplug_state, 0);
}

void gomem_hotplug_exit(void)
{
	cpuhp_remove_state_nocalls(hotplug_state);
}
