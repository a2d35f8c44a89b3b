// SPDX-License-Identifier: GPL-2.0
#include "admin/stats.h"
#include "caches/mcache.h"
#include "caches/sizeclass.h"
#include "debug/stray.h"
#include "pages/sysmem.h"

/* The caller holds gomem_class_mutex. */
void gomem_read_cpu_stats(int cpu, struct gomem_cpu_stats *stats)
{
	struct gomem_mcache *mc = per_cpu_ptr(&gomem_mcaches, cpu);
	struct gomem_class *class;

	lockdep_assert_held(&gomem_class_mutex);
	*stats = (struct gomem_cpu_stats) {};
	stats->page_bytes = hweight64(gomem_peek(mc->pages.free)) * GOMEM_PAGE_SIZE;
	stats->cached_bytes = stats->page_bytes + gomem_peek(mc->large_bytes);

	gomem_for_each_class(class) {
		unsigned long refills, slots;
		struct gomem_mspan *span;
		struct gomem_bin *bin;

		if (!class->size)
			continue;
		bin = per_cpu_ptr(class->cpu_bins, cpu);
		refills = gomem_peek(bin->refills);
		stats->refills += refills;
		stats->hits += max(gomem_peek(bin->allocs), refills) - refills;
		stats->frees += gomem_peek(bin->frees);

		rcu_read_lock();
		span = gomem_peek(bin->span);
		slots = span ? (u16)(gomem_peek(span->nelems) - gomem_peek(span->alloc_count)) : 0;
		rcu_read_unlock();
		slots = min_t(unsigned long, slots, class->wide.nelems);
		stats->cached_bytes += (slots + (gomem_peek(bin->top) - bin->slots)) * class->stride;
	}
}

static void add_class(struct gomem_stats *stats, struct gomem_class *class)
{
	struct gomem_totals totals;

	gomem_class_totals(class, &totals);
	if (class->flags & GOMEM_REGION) {
		stats->region_inuse = max(totals.sum.large_bytes, 0L);
		return;
	}
	stats->heap_alloc += totals.live * class->size + max(totals.sum.large_bytes, 0L);
	if (class->flags & GOMEM_TINY)
		return;
	stats->mallocs += totals.sum.allocs;
	stats->frees += totals.sum.frees;
}

static void add_cpu(struct gomem_stats *stats, int cpu)
{
	struct gomem_cpu_stats cpu_stats;

	gomem_read_cpu_stats(cpu, &cpu_stats);
	stats->cached += cpu_stats.cached_bytes;
	stats->heap_idle += cpu_stats.page_bytes;

	rcu_read_lock();
	if (gomem_tiny_unused(&per_cpu_ptr(&gomem_mcaches, cpu)->tiny))
		stats->heap_alloc -= min_t(u64, stats->heap_alloc, GOMEM_TINY_BLOCK);
	rcu_read_unlock();
}

/**
 * gomem_read_stats() - read the heap's totals
 * @stats: filled in
 *
 * The figures are exact when nothing allocates or frees meanwhile. The call
 * does not stop other CPUs.
 *
 * Context: Process context. May sleep.
 */
void gomem_read_stats(struct gomem_stats *stats)
{
	struct gomem_class *class;
	struct gomem_mheap *mheap;
	u64 heap_sys;
	int cpu;

	*stats = (struct gomem_stats) {};
	mutex_lock(&gomem_class_mutex);
	stats->mallocs = gomem_retired_counts.allocs;
	stats->frees = gomem_retired_counts.frees;
	gomem_for_each_class(class)
		add_class(stats, class);
	for_each_possible_cpu(cpu)
		add_cpu(stats, cpu);
	gomem_for_each_mheap(mheap)
		stats->heap_idle += gomem_mheap_idle_bytes(mheap);
	heap_sys = gomem_sysmem_bytes(GOMEM_SYS_HEAP);
	mutex_unlock(&gomem_class_mutex);

	stats->frees += gomem_events_sum(GOMEM_TINY_FREES);
	stats->tiny_allocs = gomem_events_sum(GOMEM_TINY_ALLOCS);
	stats->mallocs += stats->tiny_allocs;
	stats->tiny_allocs += gomem_events_sum(GOMEM_TINY_ALONE);
	stats->frees = min(stats->frees, stats->mallocs);
	stats->heap_objects = stats->mallocs - stats->frees;

	stats->vmalloc_inuse = gomem_sysmem_bytes(GOMEM_SYS_VMALLOC);
	stats->heap_idle = min(stats->heap_idle, heap_sys);
	stats->heap_inuse = heap_sys - stats->heap_idle + stats->vmalloc_inuse;
	stats->meta_sys = gomem_sysmem_bytes(GOMEM_SYS_META);
	stats->sys = stats->heap_inuse + stats->heap_idle + stats->meta_sys;

	stats->heap_released = gomem_events_sum(GOMEM_RELEASED_BYTES);
	stats->bad_frees = gomem_events_sum(GOMEM_BAD_FREES);
	stats->alloc_failures = gomem_events_sum(GOMEM_ALLOC_FAILURES);
	stats->corruptions = gomem_events_sum(GOMEM_CORRUPTIONS);
	stats->regions = max_t(long, gomem_events_sum(GOMEM_REGIONS), 0);
	stats->grows = gomem_events_sum(GOMEM_GROWS);
	stats->lock_acquisitions = gomem_events_sum(GOMEM_LOCKS);
	stats->limit = READ_ONCE(gomem_limit);
	gomem_strays_report();
	stats->handovers = gomem_events_sum(GOMEM_HANDOVERS) + gomem_events_sum(GOMEM_STRAY_FREES);
}
EXPORT_SYMBOL_GPL(gomem_read_stats);
