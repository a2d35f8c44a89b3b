// SPDX-License-Identifier: GPL-2.0
#include "admin/stats.h"
#include "caches/mcache.h"
#include "caches/registry.h"
#include "debug/stray.h"
#include "pages/sysmem.h"
#include "policy/deferred.h"
#include "scan/report.h"

static unsigned long cached_bytes(struct gomem_class *class, struct gomem_bin *bin)
{
	return (unsigned long)gomem_racy_read(bin->nr) * class->stride;
}

void gomem_read_cpu_stats(int cpu, struct gomem_cpu_stats *stats)
{
	struct gomem_mcache *mc = per_cpu_ptr(&gomem_mcaches, cpu);
	struct gomem_class *class;
	struct gomem_heap *heap;

	mutex_lock(&gomem_class_mutex);
	*stats = (struct gomem_cpu_stats) { mc->hits, mc->refills, mc->frees };
	gomem_for_each_heap(heap) {
		gomem_for_each_class(class, heap) {
			struct gomem_bin *bin = gomem_bin_of(class, cpu);
			unsigned long refills = gomem_racy_read(bin->refills);

			stats->refills += refills;
			stats->hits += max_t(long, gomem_bin_allocs(bin) - refills, 0);
			stats->frees += gomem_racy_read(bin->frees);
			stats->cached_bytes += cached_bytes(class, bin);
		}
	}
	mutex_unlock(&gomem_class_mutex);
}

/* Add the allocations and frees of a class with @flags to @stats. */
static void add_traffic(struct gomem_stats *stats, const struct gomem_counts *counts, u32 flags)
{
	stats->mallocs += counts->n[GOMEM_PACKED_ALLOCS];
	stats->frees += counts->n[GOMEM_PACKED_FREES];
	stats->tiny_allocs += counts->n[GOMEM_PACKED_ALLOCS];
	if (flags & GOMEM_INTERNAL)
		return;
	stats->mallocs += counts->n[GOMEM_ALLOCS];
	stats->frees += counts->n[GOMEM_FREES];
	if (flags & GOMEM_TINY_ALONE)
		stats->tiny_allocs += counts->n[GOMEM_ALLOCS];
}

static void add_class(struct gomem_stats *stats, struct gomem_class *class)
{
	struct gomem_counts counts;
	long bytes;
	int cpu;

	gomem_class_totals(class, &counts);
	add_traffic(stats, &counts, class->flags);
	bytes = gomem_counts_bytes(&counts, class->size);
	for_each_cpu(cpu, &gomem_cpus) {
		struct gomem_bin *bin = gomem_bin_of(class, cpu);

		stats->cached += cached_bytes(class, bin);
		rcu_read_lock();
		if (gomem_tiny_unused(&bin->tiny))
			bytes = max(bytes - GOMEM_TINY_BLOCK, 0L);
		rcu_read_unlock();
	}
	if (class->flags & GOMEM_REGION)
		stats->region_inuse += bytes;
	else
		stats->heap_alloc += bytes;
	if (class->flags & GOMEM_VMALLOC)
		stats->vmalloc_inuse += max(counts.n[GOMEM_SPAN_BYTES], 0L);
	/* A slot takes a state byte and a bit. */
	stats->meta_sys += gomem_class_bytes() + counts.n[GOMEM_SPANS] * gomem_mspan_size(1) +
			   counts.n[GOMEM_SLOTS] * 9 / 8;
}

static void add_heap(struct gomem_stats *stats, struct gomem_heap *heap)
{
	struct gomem_class *class;

	gomem_for_each_class(class, heap)
		add_class(stats, class);
}

static long events(struct gomem_heap *heap, enum gomem_event event)
{
	return heap ? atomic_long_read(&heap->events[event]) : gomem_events_sum(event);
}

static void finish(struct gomem_stats *stats, struct gomem_heap *heap)
{
	stats->frees = min(stats->frees, stats->mallocs);
	stats->heap_objects = stats->mallocs - stats->frees;
	stats->sys = stats->heap_inuse + stats->heap_idle + stats->meta_sys;
	stats->bad_frees = events(heap, GOMEM_BAD_FREES);
	stats->alloc_failures = events(heap, GOMEM_ALLOC_FAILURES);
	stats->corruptions = events(heap, GOMEM_CORRUPTIONS);
	stats->regions = max(events(heap, GOMEM_REGIONS), 0L);
	stats->handovers = events(heap, GOMEM_HANDOVERS) + events(heap, GOMEM_STRAY_FREES);
	gomem_scan_add_stats(stats, heap);
}

/**
 * gomem_heap_read_stats() - read the totals of one heap
 * @heap: the heap
 * @stats: filled in
 *
 * As gomem_read_stats(). Idle pages and locks are shared by all heaps, so
 * ``heap_idle``, ``heap_released``, ``grows`` and ``lock_acquisitions`` are 0, and
 * ``meta_sys`` is an estimate. ``limit`` is the heap's own.
 *
 * Context: Process context. May sleep.
 */
void gomem_heap_read_stats(struct gomem_heap *heap, struct gomem_stats *stats)
{
	gomem_strays_report();
	gomem_deferred_finish();
	*stats = (struct gomem_stats) { .meta_sys = sizeof(*heap), .limit = READ_ONCE(heap->limit) };
	mutex_lock(&gomem_class_mutex);
	add_traffic(stats, &heap->retired, 0);
	add_heap(stats, heap);
	stats->heap_inuse = atomic_long_read(&heap->inuse);
	mutex_unlock(&gomem_class_mutex);
	finish(stats, heap);
}
EXPORT_SYMBOL_GPL(gomem_heap_read_stats);

static void add_retired(struct gomem_stats *stats)
{
	char name[GOMEM_NAME_SIZE];
	unsigned int id;

	for (id = 0; id < GOMEM_NR_IDS; id++)
		if (gomem_retired[id].n[GOMEM_ALLOCS])
			add_traffic(stats, &gomem_retired[id], gomem_id_spec(id, name).flags);
	add_traffic(stats, &gomem_retired[GOMEM_NR_IDS], 0);
}

/**
 * gomem_read_stats() - read the totals of all heaps
 * @stats: filled in
 *
 * The figures are exact when nothing allocates or frees meanwhile. The call
 * does not stop other CPUs.
 *
 * Context: Process context. May sleep.
 */
void gomem_read_stats(struct gomem_stats *stats)
{
	struct gomem_mheap *mheap;
	struct gomem_heap *heap;
	u64 heap_sys;

	gomem_strays_report();
	gomem_deferred_finish();
	*stats = (struct gomem_stats) {};
	mutex_lock(&gomem_class_mutex);
	add_retired(stats);
	gomem_for_each_heap(heap)
		add_heap(stats, heap);
	gomem_for_each_mheap(mheap)
		stats->heap_idle += gomem_mheap_idle_bytes(mheap);
	heap_sys = gomem_sysmem_bytes(GOMEM_SYS_HEAP);
	mutex_unlock(&gomem_class_mutex);

	stats->vmalloc_inuse = gomem_sysmem_bytes(GOMEM_SYS_VMALLOC);
	stats->heap_idle = min(stats->heap_idle, heap_sys);
	stats->heap_inuse = heap_sys - stats->heap_idle + stats->vmalloc_inuse;
	stats->meta_sys = gomem_sysmem_bytes(GOMEM_SYS_META);
	stats->heap_released = gomem_events_sum(GOMEM_RELEASED_BYTES);
	stats->grows = gomem_events_sum(GOMEM_GROWS);
	stats->lock_acquisitions = gomem_events_sum(GOMEM_LOCKS);
	stats->limit = READ_ONCE(gomem_limit);
	finish(stats, NULL);
}
EXPORT_SYMBOL_GPL(gomem_read_stats);
