// SPDX-License-Identifier: GPL-2.0
#include "caches/registry.h"
#include "caches/mcache.h"
#include "debug/report.h"
#include "pages/sysmem.h"

DEFINE_MUTEX(gomem_class_mutex);
LIST_HEAD(gomem_class_list);
struct gomem_counts gomem_retired_counts;

static size_t class_bytes(void)
{
	return sizeof(struct gomem_class) + gomem_nr_lanes() * sizeof(struct gomem_bin *);
}

static void free_class(struct gomem_class *class)
{
	gomem_bins_exit(class);
	gomem_mcentrals_exit(class);
	gomem_sysmem_free_percpu(class->counts, sizeof(struct gomem_counts));
	gomem_sysmem_zfree(class, class_bytes());
}

struct gomem_class *gomem_class_create(const struct gomem_class_spec *spec)
{
	struct gomem_class *class = gomem_sysmem_zalloc(class_bytes(), GFP_KERNEL);

	if (!class)
		return NULL;
	gomem_class_init(class, spec);

	class->counts = gomem_sysmem_alloc_percpu(sizeof(struct gomem_counts));
	if (!class->counts || ((class->flags & GOMEM_TRACK) && gomem_stack_init()) ||
	    (class->size && (gomem_mcentrals_init(class) || gomem_bins_init(class)))) {
		free_class(class);
		return NULL;
	}
	if (class->flags & GOMEM_DEBUG)
		gomem_hooks_get();

	mutex_lock(&gomem_class_mutex);
	list_add_tail(&class->list, &gomem_class_list);
	mutex_unlock(&gomem_class_mutex);
	return class;
}

static void unregister_class(struct gomem_class *class)
{
	struct gomem_totals totals;

	mutex_lock(&gomem_class_mutex);
	gomem_class_totals(class, &totals);
	gomem_retired_counts.allocs += totals.sum.allocs;
	gomem_retired_counts.frees += totals.sum.frees;
	list_del(&class->list);
	mutex_unlock(&gomem_class_mutex);

	if (class->flags & GOMEM_DEBUG)
		gomem_hooks_put();
}

/* The class has been drained and has no span left. */
void gomem_class_destroy(struct gomem_class *class)
{
	unregister_class(class);
	/* A report on a stray pointer may still be reading the name. */
	synchronize_rcu_expedited();
	free_class(class);
}

/* Exact when the class is quiet. */
void gomem_class_totals(struct gomem_class *class, struct gomem_totals *totals)
{
	struct gomem_counts *sum = &totals->sum;
	int cpu;

	*sum = (struct gomem_counts) {};
	for_each_possible_cpu(cpu) {
		const struct gomem_counts *counts = per_cpu_ptr(class->counts, cpu);

		sum->allocs += gomem_peek(counts->allocs);
		sum->frees += gomem_peek(counts->frees);
		sum->large_bytes += gomem_peek(counts->large_bytes);
		sum->spans += gomem_peek(counts->spans);
		sum->span_bytes += gomem_peek(counts->span_bytes);
		sum->slots += gomem_peek(counts->slots);
		if (class->size) {
			sum->allocs += gomem_peek(per_cpu_ptr(class->cpu_bins, cpu)->allocs);
			sum->frees += gomem_peek(per_cpu_ptr(class->cpu_bins, cpu)->frees);
		}
	}
	/* A busy class can show a free whose allocation was read too early. */
	totals->live = max(sum->allocs - sum->frees, 0L);
}
GOMEM_EXPORT_FOR_TESTS(gomem_class_totals);

/* Report the objects of a drained class that are still live, if there are any. */
bool gomem_class_report_live(struct gomem_class *class, const char *event)
{
	struct gomem_totals totals;

	gomem_class_totals(class, &totals);
	if (totals.live)
		gomem_report_live(class, event, totals.live,
				  totals.live * class->size + totals.sum.large_bytes);
	return totals.live;
}

/* At unload, after a full drain. Spans that are left keep their pages for good. */
void gomem_classes_exit(void)
{
	struct gomem_class *class, *next;
	bool leaked = false;

	list_for_each_entry_safe(class, next, &gomem_class_list, list) {
		if (gomem_class_report_live(class, "unloaded"))
			leaked = true;
		else if ((class->flags & GOMEM_NAMED) && !class->destroyed)
			pr_warn("cache %s was never destroyed\n", class->name);
		unregister_class(class);
		free_class(class);
	}
	if (leaked)
		gomem_sites_print(NULL, GOMEM_LEAKS);
}
