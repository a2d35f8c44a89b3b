/* SPDX-License-Identifier: GPL-2.0 */
/* Creating and freeing heaps: a module's own, and those from gomem_heap_create(). */
#ifndef GOMEM_API_HEAP_H
#define GOMEM_API_HEAP_H

#include "api/client.h"
#include "caches/registry.h"

/*
 * Keeps heaps and classes from being freed, as gomem_class_mutex does, but its holder may
 * allocate. Drop it before waiting for RCU or for another CPU: see gomem_heap_hold().
 */
extern struct mutex gomem_heap_mutex;

#define gomem_for_each_heap_locked(heap) \
	list_for_each_entry_rcu(heap, &gomem_heap_list, list, lockdep_is_held(&gomem_heap_mutex))

#define gomem_for_each_class_locked(class, heap) \
	list_for_each_entry_rcu(class, &(heap)->class_list, list, lockdep_is_held(&gomem_heap_mutex))

/* Callbacks that add and remove a heap's debugfs directory. Called under gomem_heap_mutex. */
struct gomem_heap_observer {
	void (*show)(struct gomem_heap *heap);	/* the heap has no directory yet */
	void (*hide)(struct gomem_heap *heap);	/* also waits for readers of its files */
};

/* Keep @heap from being freed, and drop gomem_heap_mutex so that the caller may wait. */
static inline void gomem_heap_hold(struct gomem_heap *heap)
{
	heap->life.holds++;
	mutex_unlock(&gomem_heap_mutex);
}

/* Undo gomem_heap_hold(). If @heap is now unused, the caller must have it freed. */
static inline void gomem_heap_unhold(struct gomem_heap *heap)
{
	mutex_lock(&gomem_heap_mutex);
	heap->life.holds--;
}

void gomem_heap_register(struct gomem_heap *heap);
void gomem_heap_close(struct gomem_heap *heap, enum gomem_heap_state state);
bool gomem_heap_has_objects(struct gomem_heap *heap);
void gomem_heaps_cleanup(void);
int gomem_heaps_init(const struct gomem_heap_observer *observer);
void gomem_heaps_exit(void);

#endif /* GOMEM_API_HEAP_H */
