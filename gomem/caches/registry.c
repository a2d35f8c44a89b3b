// SPDX-License-Identifier: GPL-2.0
/* Heaps and classes are made on first use, so in any context that may allocate. */
#include "caches/registry.h"
#include "caches/budget.h"
#include "debug/profile.h"
#include "debug/site.h"
#include "pages/sysmem.h"

DEFINE_MUTEX(gomem_class_mutex);
GOMEM_EXPORT_FOR_TESTS(gomem_class_mutex);
DEFINE_RAW_SPINLOCK(gomem_heaps_lock);
LIST_HEAD(gomem_heap_list);
struct cpumask gomem_cpus;
struct gomem_counts gomem_retired[GOMEM_NR_IDS + 1];

/* What a client points to until it has a heap: every allocation misses. */
struct gomem_heap __gomem_no_heap __ro_after_init;
EXPORT_SYMBOL_GPL(__gomem_no_heap);

size_t gomem_class_bytes(void)
{
	return sizeof(struct gomem_class) + (gomem_nr_lanes() + gomem_nr_mheaps()) * sizeof(void *);
}

static struct gomem_class *new_class(gfp_t gfp)
{
	struct gomem_class *class = gomem_sysmem_zalloc(gomem_class_bytes(), gfp);

	if (!class)
		return NULL;
	memset_p((void __force **)class->bins, &gomem_closed_bin, gomem_nr_lanes());
	class->centrals = (void __force *)(class->bins + gomem_nr_lanes());
	return class;
}

/* @spec is as gomem_class_init() wants it. With an id, it may find that it has come too late. */
struct gomem_class *gomem_class_create(struct gomem_heap *heap, const struct gomem_class_spec *spec,
				       gfp_t gfp)
{
	struct gomem_class *found = NULL, *class = new_class(gfp);
	struct gomem_class_spec debugged = *spec;
	unsigned long flags;

	if (!class)
		return NULL;
	class->heap = heap;

	gomem_lock(&heap->lock, flags);
	debugged.flags |= heap->debug;
	gomem_class_init(class, &debugged);
	if (!(class->flags & GOMEM_NAMED)) {
		/* It may have been there all along, from when the heap was debugged like this. */
		list_for_each_entry(found, &heap->class_list, list)
			if (found->id == class->id && found->flags == class->flags)
				break;
		if (list_entry_is_head(found, &heap->class_list, list))
			found = NULL;
		/* Pairs with the address dependency in gomem_class_get(). */
		smp_store_release(&heap->classes[spec->id], found ?: class);
	}
	if (!found)
		list_add_tail_rcu(&class->list, &heap->class_list);
	gomem_unlock(&heap->lock, flags);

	if (found)
		gomem_sysmem_zfree(class, gomem_class_bytes());
	return found ?: class;
}

struct gomem_class *gomem_class_make(struct gomem_heap *heap, unsigned int id, gfp_t gfp)
{
	char name[GOMEM_NAME_SIZE];
	struct gomem_class_spec spec = gomem_id_spec(id, name);

	return gomem_class_create(heap, &spec, gfp);
}
GOMEM_EXPORT_FOR_TESTS(gomem_class_make);

/* The class is drained, and has no span that will ever come back. */
void gomem_class_destroy(struct gomem_class *class)
{
	struct gomem_heap *heap = class->heap;
	struct gomem_mcentral *central;
	struct gomem_counts sum;
	unsigned long flags;
	unsigned int i;

	lockdep_assert_held(&gomem_class_mutex);
	WRITE_ONCE(class->destroyed, true);
	gomem_for_each_mcentral(central, i, class)
		gomem_mcentral_flush(central, GOMEM_HARVEST_EMPTY);
	gomem_class_totals(class, &sum);
	gomem_counts_add(&gomem_retired[class->flags & GOMEM_NAMED ? GOMEM_NR_IDS : class->id], &sum);
	gomem_counts_add(&heap->retired, &sum);

	gomem_lock(&heap->lock, flags);
	list_del_rcu(&class->list);
	gomem_unlock(&heap->lock, flags);
	gomem_for_each_mcentral(central, i, class)
		gomem_mcentral_destroy(central);
	/* A report on a stray pointer may still be reading the name. */
	gomem_sysmem_zfree_rcu(class, rcu, gomem_class_bytes());
}

/* Exact when the class is quiet. */
void gomem_class_totals(struct gomem_class *class, struct gomem_counts *sum)
{
	unsigned int i;

	lockdep_assert_held(&gomem_class_mutex);
	for (i = 0; i < GOMEM_NR_COUNTERS; i++)
		sum->n[i] = atomic_long_read(&class->counts[i]);
	for_each_cpu(i, &gomem_cpus)
		gomem_bin_count(rcu_dereference_check(class->bins[gomem_lane_of(i)], true), sum);
}
GOMEM_EXPORT_FOR_TESTS(gomem_class_totals);

/* How many of the class's slots are in use. May sleep. */
long gomem_class_live(struct gomem_class *class)
{
	struct gomem_counts counts;

	mutex_lock(&gomem_class_mutex);
	gomem_class_totals(class, &counts);
	mutex_unlock(&gomem_class_mutex);
	return gomem_counts_live(&counts);
}

/* A heap that is not registered yet. */
struct gomem_heap *gomem_heap_new(const char *name, gfp_t gfp)
{
	struct gomem_heap *heap = gomem_sysmem_zalloc(sizeof(*heap), gfp);

	if (!heap)
		return NULL;
	heap->self.heap = heap;
	gomem_heap_name(heap->name, name);
	gomem_heap_forget_classes(heap);
	raw_spin_lock_init(&heap->lock);
	INIT_LIST_HEAD(&heap->class_list);
	INIT_LIST_HEAD(&heap->regions);
	heap->debug = gomem_debug_flags;
	return heap;
}

/* Objects from now on have these modes, and those of the debug= parameter. */
void gomem_heap_set_debug(struct gomem_heap *heap, unsigned int modes)
{
	unsigned long flags;

	gomem_lock(&heap->lock, flags);
	if (heap->debug != (modes | gomem_debug_flags)) {
		WRITE_ONCE(heap->debug, modes | gomem_debug_flags);
		gomem_heap_forget_classes(heap);
	}
	gomem_unlock(&heap->lock, flags);
}

/* Free a heap, all of whose classes are ready for gomem_class_destroy(). */
void gomem_heap_unregister(struct gomem_heap *heap)
{
	struct gomem_class *class, *next;
	unsigned long flags;

	lockdep_assert_held(&gomem_class_mutex);
	list_for_each_entry_safe(class, next, &heap->class_list, list)
		gomem_class_destroy(class);
	gomem_lock(&gomem_heaps_lock, flags);
	list_del_rcu(&heap->list);
	gomem_unlock(&gomem_heaps_lock, flags);

	gomem_profile_forget(heap);
	gomem_sites_forget(heap);
	gomem_sysmem_zfree_rcu(heap, rcu, sizeof(*heap));
}

int __init gomem_registry_init(void)
{
	gomem_no_class = new_class(GFP_KERNEL);
	gomem_heap_forget_classes(&__gomem_no_heap);
	return gomem_no_class ? 0 : -ENOMEM;
}

void gomem_registry_exit(void)
{
	gomem_sysmem_zfree(gomem_no_class, gomem_class_bytes());
}
