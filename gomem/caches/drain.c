// SPDX-License-Identifier: GPL-2.0
/*
 * A drain closes the bins and stashes it wants, waits one grace period for all of them, and
 * destroys them. Meanwhile their CPUs make new ones if they need them. No CPU has
 * to run for this, so it is the same for busy, idle and isolated ones.
 */
#include "caches/drain.h"
#include "caches/budget.h"
#include "caches/registry.h"
#include "caches/stash.h"

#include <linux/cpuhotplug.h>

/* Scavenger ticks without use after which a bin counts as idle. */
#define IDLE_TICKS 3

struct choice {
	const struct cpumask *cpus;
	struct gomem_heap *heap;	/* only this one's bins, if set */
	struct gomem_class *class;	/* the same */
	bool idle_only;
};

/* Bins between their closing and their end; under gomem_class_mutex. */
static DEFINE_PER_CPU(struct list_head, closed_bins);

static int hotplug_state;

/* A bin that is in use but has left its parcels alone starts afresh too. */
static bool has_been_idle(struct gomem_bin *bin)
{
	struct gomem_idleness *idle = &bin->idle;

	/* Its heap is at its limit, and has failed a caller that could not wait for this. */
	if (test_bit(0, &bin->central->class->heap->starved))
		return true;
	gomem_bin_look(bin);
	idle->calm_ticks = min(idle->calm_ticks + 1, IDLE_TICKS + 1);
	return ++idle->ticks > IDLE_TICKS ||
	       (idle->calm_ticks > IDLE_TICKS && gomem_peek(bin->parcels.nr));
}

static void close_bin(struct gomem_bin *bin, int cpu)
{
	rcu_assign_pointer(bin->central->class->bins[gomem_lane_of(cpu)], &gomem_closed_bin);
	list_move_tail(&bin->list, per_cpu_ptr(&closed_bins, cpu));
}

static void close_of_class(struct gomem_class *class, int cpu)
{
	struct gomem_mcache *mc = per_cpu_ptr(&gomem_mcaches, cpu);
	struct gomem_bin *bin;
	unsigned long flags;

	gomem_lock(&mc->lock, flags);
	bin = gomem_bin(class, gomem_lane_of(cpu));
	if (bin != &gomem_closed_bin)
		close_bin(bin, cpu);
	gomem_unlock(&mc->lock, flags);
}

/* Returns whether the CPU has bins left. The lock is held for one bin at a time. */
static bool close_of_cpu(int cpu, bool idle_only)
{
	struct gomem_mcache *mc = per_cpu_ptr(&gomem_mcaches, cpu);
	struct gomem_bin *bin;
	unsigned long flags;
	LIST_HEAD(todo);
	bool any;

	gomem_lock(&mc->lock, flags);
	list_splice_init(&mc->bins, &todo);
	while ((bin = list_first_entry_or_null(&todo, struct gomem_bin, list))) {
		if (idle_only && !has_been_idle(bin))
			list_move_tail(&bin->list, &mc->bins);
		else
			close_bin(bin, cpu);
		gomem_unlock(&mc->lock, flags);
		cond_resched();
		gomem_lock(&mc->lock, flags);
	}
	any = !list_empty(&mc->bins);
	gomem_unlock(&mc->lock, flags);
	gomem_cpu_pages_flush(&mc->pages);
	return any;
}

/* Made just in case, for a class that has since fallen out of use; or in the way. */
static bool has_needless_stash(struct gomem_class *class)
{
	struct gomem_stash *stash = rcu_dereference_check(class->stash, true);
	int cpu;

	if (stash && test_bit(0, &class->heap->starved))
		return true;
	if (!stash || READ_ONCE(stash->used))
		return false;
	for_each_cpu(cpu, &gomem_cpus)
		if (rcu_access_pointer(class->bins[gomem_lane_of(cpu)]) != &gomem_closed_bin)
			return false;
	return true;
}

static void close_stashes(const struct choice *choice, struct list_head *closed)
{
	struct gomem_class *class;
	struct gomem_heap *heap;

	/* A named cache has none, and a CPU that goes leaves them to the others. */
	if (choice->class || choice->cpus != &gomem_cpus)
		return;
	gomem_for_each_heap(heap) {
		if (!READ_ONCE(heap->stocked) || (choice->heap && heap != choice->heap))
			continue;
		gomem_for_each_class(class, heap)
			if (!choice->idle_only || has_needless_stash(class))
				gomem_stash_close(class, closed);
	}
}

/* Returns whether bins were left alone because they are in use. */
static bool drain(const struct choice *choice)
{
	bool closed = false, busy = false;
	struct gomem_stash *stash, *after;
	struct gomem_bin *bin, *next;
	struct gomem_class *class;
	LIST_HEAD(stashes);
	int cpu;

	mutex_lock(&gomem_class_mutex);
	for_each_cpu(cpu, choice->cpus) {
		if (choice->class) {
			close_of_class(choice->class, cpu);
		} else if (choice->heap) {
			gomem_for_each_class(class, choice->heap)
				close_of_class(class, cpu);
		} else {
			busy |= close_of_cpu(cpu, choice->idle_only);
		}
		closed |= !list_empty(per_cpu_ptr(&closed_bins, cpu));
	}
	close_stashes(choice, &stashes);
	closed |= !list_empty(&stashes);
	if (closed && choice->idle_only)
		synchronize_rcu();
	else if (closed)
		synchronize_rcu_expedited();

	for_each_cpu(cpu, choice->cpus) {
		list_for_each_entry_safe(bin, next, per_cpu_ptr(&closed_bins, cpu), list) {
			list_del(&bin->list);
			gomem_bin_destroy(bin, per_cpu_ptr(&gomem_mcaches, cpu));
			cond_resched();
		}
	}
	list_for_each_entry_safe(stash, after, &stashes, list)
		gomem_stash_destroy(stash);
	mutex_unlock(&gomem_class_mutex);
	return busy;
}

/* With no @heap, every bin and every CPU's pages. */
void gomem_drain_heap(struct gomem_heap *heap)
{
	drain(&(struct choice) { .cpus = &gomem_cpus, .heap = heap });
}

void gomem_drain_class(struct gomem_class *class)
{
	drain(&(struct choice) { .cpus = &gomem_cpus, .class = class });
}

/* Each call is one tick. Returns whether there will be work for another. */
bool gomem_drain_idle(void)
{
	return drain(&(struct choice) { .cpus = &gomem_cpus, .idle_only = true });
}

static bool has_stashed(struct gomem_heap *heap)
{
	struct gomem_stash *stash;
	struct gomem_class *class;

	if (!READ_ONCE(heap->stocked))
		return false;
	gomem_for_each_class(class, heap) {
		stash = gomem_stash_of(class);
		if (stash && atomic_read(&stash->nr) > 0)
			return true;
	}
	return false;
}

/* A hint: would a drain find objects of @heap, or of any, that this CPU cannot shed? */
bool gomem_others_cache(struct gomem_heap *heap)
{
	struct gomem_class *class;
	struct gomem_heap *other;
	bool found = false;
	int cpu;

	rcu_read_lock();
	if (heap)
		found = has_stashed(heap);
	else
		gomem_for_each_heap(other)
			found = found || has_stashed(other);
	for_each_cpu(cpu, &gomem_cpus) {
		if (found || cpu == raw_smp_processor_id() ||
		    !atomic_long_read(&per_cpu_ptr(&gomem_mcaches, cpu)->reserved))
			continue;
		found = !heap;
		if (heap)
			gomem_for_each_class(class, heap)
				found |= rcu_access_pointer(class->bins[gomem_lane_of(cpu)]) !=
					 &gomem_closed_bin;
	}
	rcu_read_unlock();
	return found;
}

/* The node of the memory nearest to @cpu, whose own may have none, or only movable. */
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

/*
 * Both callbacks run in a thread on @cpu. While it is not online its lane is 0,
 * so what it still frees on its way down is not cached. Draining after its death
 * instead would wait for a grace period that its stranded timers can hold up.
 */
static int cpu_going(unsigned int cpu)
{
	this_cpu_write(gomem_lane, 0);
	gomem_cpu_pages_assign(&per_cpu(gomem_mcaches, cpu).pages, NULL);
	drain(&(struct choice) { .cpus = cpumask_of(cpu) });

	mutex_lock(&gomem_class_mutex);
	cpumask_clear_cpu(cpu, &gomem_cpus);
	mutex_unlock(&gomem_class_mutex);
	return 0;
}

static int cpu_coming(unsigned int cpu)
{
	struct gomem_mcache *mc = per_cpu_ptr(&gomem_mcaches, cpu);

	mutex_lock(&gomem_class_mutex);
	cpumask_set_cpu(cpu, &gomem_cpus);
	mutex_unlock(&gomem_class_mutex);

	/* Its node is known only now. */
	WRITE_ONCE(mc->node, home_node(cpu));
	gomem_cpu_pages_assign(&mc->pages, gomem_mheap_of(mc->node, GOMEM_MHEAP_NORMAL));
	this_cpu_write(gomem_lane, gomem_lane_of(cpu));
	return 0;
}

int __init gomem_hotplug_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu) {
		struct gomem_mcache *mc = per_cpu_ptr(&gomem_mcaches, cpu);

		raw_spin_lock_init(&mc->lock);
		raw_spin_lock_init(&mc->pages.lock);
		INIT_LIST_HEAD(&mc->bins);
		INIT_LIST_HEAD(per_cpu_ptr(&closed_bins, cpu));
		mc->node = home_node(cpu);
		mc->tidied_at = jiffies - 1;
	}
	hotplug_state = cpuhp_setup_state(CPUHP_AP_ONLINE_DYN, "mm/gomem:online", cpu_coming,
					  cpu_going);
	return min(hotplug_state, 0);
}

void gomem_hotplug_exit(void)
{
	cpuhp_remove_state(hotplug_state);
}
