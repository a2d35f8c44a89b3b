// SPDX-License-Identifier: GPL-2.0
/*
 * A drain closes bins and reserves by removing them from their classes, waits one RCU grace
 * period for all of them, and then empties and frees them. Meanwhile their CPUs make new ones
 * if they need them. No CPU has to run for this, so it works alike for busy, idle and isolated
 * CPUs.
 */
#include "caches/drain.h"
#include "caches/bin.h"
#include "caches/registry.h"
#include "caches/reserve.h"

/* A bin is idle once the scavenger has passed so many times without seeing it used. */
#define IDLE_PASSES 3

struct drain {
	const struct cpumask *cpus;
	struct gomem_heap *heap;	/* or NULL for all heaps */
	struct gomem_class *class;	/* or NULL for all classes */
	bool idle_only;

	struct gomem_bin *bins;		/* closed so far */
	struct gomem_reserve *reserves;
	bool spared_any;		/* a bin was left alone because it is in use */
};

/* Count one pass of the scavenger, and say whether @bin has become idle. */
static bool is_idle(struct gomem_bin *bin)
{
	u32 uses = gomem_bin_allocs(bin) + gomem_racy_read(bin->frees) +
		   gomem_racy_read(bin->packed_allocs);

	if (bin->seen_uses != uses)
		bin->idle_passes = 0;
	bin->seen_uses = uses;
	return ++bin->idle_passes > IDLE_PASSES;
}

static void close_class(struct drain *drain, struct gomem_class *class)
{
	struct gomem_reserve *reserve = NULL;
	struct gomem_bin *bin;
	unsigned long flags;
	unsigned int cpu;

	/* Taking the lock also waits for anyone who is still adding a bin to a dying class. */
	gomem_lock(&class->heap->lock, flags);
	/* Leave the reserve alone when draining only idle bins, or only one CPU. */
	if (!drain->idle_only && drain->cpus == &gomem_cpus)
		reserve = rcu_replace_pointer(class->reserve, NULL, true);
	gomem_unlock(&class->heap->lock, flags);
	if (reserve) {
		reserve->next = drain->reserves;
		drain->reserves = reserve;
	}

	for_each_cpu(cpu, drain->cpus) {
		bin = gomem_bin_of(class, cpu);
		if (bin == &gomem_closed_bin)
			continue;
		if (drain->idle_only && !is_idle(bin)) {
			drain->spared_any = true;
			continue;
		}
		rcu_assign_pointer(class->bins[gomem_bin_index_of(cpu)], &gomem_closed_bin);
		bin->next = drain->bins;
		drain->bins = bin;
	}
}

static void run_drain(struct drain *drain)
{
	struct gomem_reserve *reserve;
	struct gomem_class *class;
	struct gomem_heap *heap;
	struct gomem_bin *bin;

	mutex_lock(&gomem_class_mutex);
	gomem_for_each_heap(heap) {
		if (drain->heap && heap != drain->heap)
			continue;
		gomem_for_each_class(class, heap)
			if (!drain->class || class == drain->class)
				close_class(drain, class);
		cond_resched();
	}

	/* An expedited grace period would disturb isolated CPUs, which the scavenger must not. */
	if (drain->bins && drain->idle_only)
		synchronize_rcu();
	else if (drain->bins || drain->reserves)
		synchronize_rcu_expedited();

	while ((bin = drain->bins)) {
		drain->bins = bin->next;
		gomem_bin_destroy(bin);
		cond_resched();
	}
	while ((reserve = drain->reserves)) {
		drain->reserves = reserve->next;
		gomem_reserve_destroy(reserve);
	}
	mutex_unlock(&gomem_class_mutex);
}

/* Drain the bins and reserves of @heap, or of all heaps if that is NULL. */
void gomem_drain_heap(struct gomem_heap *heap)
{
	run_drain(&(struct drain) { .cpus = &gomem_cpus, .heap = heap });
}

void gomem_drain_class(struct gomem_class *class)
{
	run_drain(&(struct drain) { .cpus = &gomem_cpus, .heap = class->heap, .class = class });
}

void gomem_drain_cpu(unsigned int cpu)
{
	run_drain(&(struct drain) { .cpus = cpumask_of(cpu) });
}

/* Drain the idle bins; each call is one pass of the scavenger. Returns whether bins are left. */
bool gomem_drain_idle(void)
{
	struct drain drain = { .cpus = &gomem_cpus, .idle_only = true };

	run_drain(&drain);
	return drain.spared_any;
}
