// SPDX-License-Identifier: GPL-2.0
#include "api/leaks.h"
#include "caches/registry.h"

struct leaks {
	long objects;
	long bytes;
	bool tracked;
};

/* Add up what is live in @heap; with @print, also log each class's share. */
static struct leaks survey(struct gomem_heap *heap, bool print)
{
	struct gomem_counts counts;
	struct gomem_class *class;
	struct leaks leaks = {};

	mutex_lock(&gomem_class_mutex);
	gomem_for_each_class(class, heap) {
		long objects, bytes;

		gomem_class_totals(class, &counts);
		objects = gomem_counts_objects(&counts, class->flags);
		bytes = gomem_counts_bytes(&counts, class->size);
		if (print && objects)
			pr_warn("  %ld in %s (%ld bytes)\n", objects, class->name, bytes);
		else if (print && bytes && (class->flags & GOMEM_REGION))
			pr_warn("  %ld bytes in regions\n", bytes);
		leaks.objects += objects;
		leaks.bytes += objects ? bytes : 0;
		leaks.tracked |= objects && (class->flags & GOMEM_TRACK);
	}
	mutex_unlock(&gomem_class_mutex);
	return leaks;
}

/**
 * gomem_heap_print_leaks() - log a heap's live objects
 * @heap: the heap
 *
 * By class, and by stack where they are tracked.
 *
 * Context: Process context. May sleep.
 */
void gomem_heap_print_leaks(struct gomem_heap *heap)
{
	if (survey(heap, true).tracked)
		gomem_sites_print(NULL, heap, GOMEM_LEAKS);
}
EXPORT_SYMBOL_GPL(gomem_heap_print_leaks);

/*
 * Log what @module has left in @heap, and return whether that is any object or cache.
 * These are warnings, not bugs: a module may hand its objects on.
 */
bool gomem_leaks_at_unload(struct gomem_heap *heap, const char *module)
{
	long regions = atomic_long_read(&heap->events[GOMEM_REGIONS]);
	struct leaks leaks = survey(heap, false);
	struct gomem_class *class;
	bool caches = false;

	if (!heap->implicit)
		pr_warn("%s unloaded with %ld live objects (%ld bytes) in the heap %s, which it never destroyed\n",
			module, leaks.objects, leaks.bytes, heap->name);
	else if (leaks.objects)
		pr_warn("%s unloaded with %ld live objects (%ld bytes)\n", module, leaks.objects,
			leaks.bytes);
	if (regions)
		pr_warn("%s never destroyed %ld of its regions\n", module, regions);
	gomem_heap_print_leaks(heap);

	rcu_read_lock();
	gomem_for_each_class(class, heap) {
		if (heap->implicit && (class->flags & GOMEM_NAMED) && !READ_ONCE(class->destroyed)) {
			pr_warn("%s never destroyed its cache %s\n", module, class->name);
			caches = true;
		}
	}
	rcu_read_unlock();
	return leaks.objects || caches;
}

/* Report every live object as a bug: gomem is being unloaded, so nobody can free it. */
void gomem_leaks_at_exit(void)
{
	struct gomem_counts counts;
	struct gomem_class *class;
	struct gomem_heap *heap;
	bool leaked = false;

	mutex_lock(&gomem_class_mutex);
	gomem_for_each_heap(heap) {
		gomem_for_each_class(class, heap) {
			gomem_class_totals(class, &counts);
			if (gomem_counts_live(&counts)) {
				gomem_report_live(class, "unloaded", gomem_counts_live(&counts),
						  gomem_counts_bytes(&counts, class->size));
				leaked = true;
			} else if ((class->flags & GOMEM_NAMED) && !class->destroyed) {
				pr_warn("cache %s was never destroyed\n", class->name);
			}
		}
	}
	mutex_unlock(&gomem_class_mutex);
	if (leaked)
		gomem_sites_print(NULL, NULL, GOMEM_LEAKS);
}
