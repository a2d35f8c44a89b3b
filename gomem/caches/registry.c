// SPDX-License-Identifier: GPL-2.0
/* Heaps and classes are made on first use, which may be in any context that may allocate. */
#include "caches/registry.h"
#include "caches/bin.h"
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
	return sizeof(struct gomem_class) + (gomem_nr_bin_indexes() + gomem_nr_mheaps()) * sizeof(void *);
}

static struct gomem_class *new_class(gfp_t gfp)
{
	struct gomem_class *class = gomem_sysmem_zalloc(gomem_class_bytes(), gfp);

	if (!class)
		return NULL;
	memset_p((void __force **)class->bins, &gomem_closed_bin, gomem_nr_bin_indexes());
	class->centrals = (void __force *)(class->bins + gomem_nr_bin_indexes());
	return class;
}

/* Find the class for @spec that @heap has made earlier, and let it serve its id again. */
static struct gomem_class *reuse_class(struct gomem_heap *heap, struct gomem_class_spec spec)
{
	struct gomem_class *class;
	u32 flags;

	lockdep_assert_held(&heap->lock);
	if (spec.flags & GOMEM_NAMED)
		return NULL;
	spec.flags |= heap->debug;
	flags = gomem_class_flags(&spec);
	list_for_each_entry(class, &heap->class_list, list) {
		if (class->id == spec.id && class->flags == flags) {
			/* Pairs with the address dependency in gomem_heap_class(). */
			smp_store_release(gomem_heap_entry(heap, spec.id), class);
			return class;
		}
	}
	return NULL;
}

/* Add a class to @heap, with the heap's debug modes. A size class that exists already is reused. */
struct gomem_class *gomem_class_create(struct gomem_heap *heap, const struct gomem_class_spec *spec,
				       gfp_t gfp)
{
	struct gomem_class_spec debugged = *spec;
	struct gomem_class *class, *new = NULL;
	unsigned long flags;

	do {
		gomem_lock(&heap->lock, flags);
		class = reuse_class(heap, *spec);
		if (!class && new) {
			swap(class, new);
			class->heap = heap;
			debugged.flags |= heap->debug;
			gomem_class_init(class, &debugged);
			list_add_tail_rcu(&class->list, &heap->class_list);
			reuse_class(heap, *spec);
		}
		gomem_unlock(&heap->lock, flags);
	} while (!class && (new = new_class(gfp)));

	gomem_sysmem_zfree(new, gomem_class_bytes());
	return class;
}

static bool make_more_classes(struct gomem_heap *heap, gfp_t gfp)
{
	struct gomem_class **table = gomem_sysmem_zalloc(sizeof(gomem_no_more_classes), gfp);
	unsigned long flags;

	if (!table)
		return false;
	memcpy(table, gomem_no_more_classes, sizeof(gomem_no_more_classes));
	gomem_lock(&heap->lock, flags);
	if (heap->more_classes == gomem_no_more_classes) {
		/* Pairs with the address dependency in gomem_heap_class(). */
		smp_store_release(&heap->more_classes, table);
		table = NULL;
	}
	gomem_unlock(&heap->lock, flags);
	gomem_sysmem_zfree(table, sizeof(gomem_no_more_classes));
	return true;
}

/* The slow path of gomem_class_get(). */
struct gomem_class *gomem_class_make(struct gomem_heap *heap, unsigned int id, gfp_t gfp)
{
	char name[GOMEM_NAME_SIZE];
	struct gomem_class_spec spec = gomem_id_spec(id, name);

	if (id >= GOMEM_NR_SIZE_IDS && READ_ONCE(heap->more_classes) == gomem_no_more_classes &&
	    !make_more_classes(heap, gfp))
		return NULL;
	return gomem_class_create(heap, &spec, gfp);
}
GOMEM_EXPORT_FOR_TESTS(gomem_class_make);

/* Free a class whose caches have been reclaimed. Any span that it still has is leaked. */
void gomem_class_destroy(struct gomem_class *class)
{
	struct gomem_heap *heap = class->heap;
	struct gomem_mcentral *central;
	struct gomem_counts sum;
	unsigned long flags;
	unsigned int i;

	lockdep_assert_held(&gomem_class_mutex);
	WRITE_ONCE(class->destroyed, true);
	gomem_class_totals(class, &sum);
	gomem_counts_add(&gomem_retired[class->flags & GOMEM_NAMED ? GOMEM_NR_IDS : class->id], &sum);
	gomem_counts_add(&heap->retired, &sum);

	gomem_lock(&heap->lock, flags);
	list_del_rcu(&class->list);
	gomem_unlock(&heap->lock, flags);
	gomem_for_each_mcentral(central, i, class)
		gomem_mcentral_destroy(central);
	/* The report of a bad free may still be reading the name. */
	gomem_sysmem_zfree_rcu(class, rcu, gomem_class_bytes());
}

/* Add up the counts of @class and of its bins. They are exact if nobody is using the class. */
void gomem_class_totals(struct gomem_class *class, struct gomem_counts *sum)
{
	unsigned int i;

	lockdep_assert_held(&gomem_class_mutex);
	for (i = 0; i < GOMEM_NR_COUNTERS; i++)
		sum->n[i] = atomic_long_read(&class->counts[i]);
	for_each_cpu(i, &gomem_cpus)
		gomem_bin_count(gomem_bin_of(class, i), sum);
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

/* Allocate a heap. The caller adds it to gomem_heap_list. */
struct gomem_heap *gomem_heap_new(const char *name, gfp_t gfp)
{
	struct gomem_heap *heap = gomem_sysmem_zalloc(sizeof(*heap), gfp);

	if (!heap)
		return NULL;
	heap->self.heap = heap;
	gomem_heap_name(heap->name, name);
	heap->more_classes = gomem_no_more_classes;
	gomem_heap_forget_classes(heap);
	raw_spin_lock_init(&heap->lock);
	INIT_LIST_HEAD(&heap->class_list);
	INIT_LIST_HEAD(&heap->regions);
	heap->debug = gomem_debug_flags;
	return heap;
}

/* Give the objects that @heap allocates from now on these modes, and those of debug=. */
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
	if (heap->more_classes != gomem_no_more_classes)
		gomem_sysmem_zfree(heap->more_classes, sizeof(gomem_no_more_classes));
	gomem_sysmem_zfree_rcu(heap, rcu, sizeof(*heap));
}

int __init gomem_registry_init(void)
{
	gomem_no_class = new_class(GFP_KERNEL);
	if (!gomem_no_class)
		return -ENOMEM;
	gomem_no_class->id = GOMEM_NR_IDS;
	memset_p((void **)gomem_no_more_classes, gomem_no_class, ARRAY_SIZE(gomem_no_more_classes));
	__gomem_no_heap.more_classes = gomem_no_more_classes;
	gomem_heap_forget_classes(&__gomem_no_heap);
	return 0;
}

void gomem_registry_exit(void)
{
	gomem_sysmem_zfree(gomem_no_class, gomem_class_bytes());
}
