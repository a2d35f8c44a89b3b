/* SPDX-License-Identifier: GPL-2.0 */
/* The registry: all heaps and their classes, from creation to destruction. */
#ifndef GOMEM_REGISTRY_H
#define GOMEM_REGISTRY_H

#include "objects/heap.h"

#include <linux/mutex.h>
#include <linux/rculist.h>

/*
 * Keeps heaps, classes and bins from being freed; new ones may appear at any time. For heaps
 * and classes, RCU will do too. Reclaim takes this mutex, so never allocate under it.
 */
extern struct mutex gomem_class_mutex;
extern struct list_head gomem_heap_list;

/* The CPUs that can have bins; changed under gomem_class_mutex. */
extern struct cpumask gomem_cpus;

/* The counts of destroyed classes, by id. The last entry is the sum for all named caches. */
extern struct gomem_counts gomem_retired[GOMEM_NR_IDS + 1];

#define gomem_for_each_heap(heap) \
	list_for_each_entry_rcu(heap, &gomem_heap_list, list, lockdep_is_held(&gomem_class_mutex))

#define gomem_for_each_class(class, heap) \
	list_for_each_entry_rcu(class, &(heap)->class_list, list, lockdep_is_held(&gomem_class_mutex))

struct gomem_class *gomem_class_create(struct gomem_heap *heap, const struct gomem_class_spec *spec,
				       gfp_t gfp);
struct gomem_class *gomem_class_make(struct gomem_heap *heap, unsigned int id, gfp_t gfp);
void gomem_class_destroy(struct gomem_class *class);
void gomem_class_totals(struct gomem_class *class, struct gomem_counts *sum);
long gomem_class_live(struct gomem_class *class);
size_t gomem_class_bytes(void);

/* Return the class @id of @heap, made if need be, and let it serve @id; or NULL. */
static inline struct gomem_class *gomem_class_get(struct gomem_heap *heap, unsigned int id, gfp_t gfp)
{
	struct gomem_class *class = gomem_heap_class(heap, id);

	return likely(class->id == id) ? class : gomem_class_make(heap, id, gfp);
}

struct gomem_heap *gomem_heap_new(const char *name, gfp_t gfp);
void gomem_heap_set_debug(struct gomem_heap *heap, unsigned int flags);
void gomem_heap_unregister(struct gomem_heap *heap);

/* Guards additions to gomem_heap_list. */
extern raw_spinlock_t gomem_heaps_lock;

int gomem_registry_init(void);
void gomem_registry_exit(void);

#endif /* GOMEM_REGISTRY_H */
