/* SPDX-License-Identifier: GPL-2.0 */
/* The life of a heap: a module's own, or one that it has created. */
#ifndef GOMEM_API_HEAP_H
#define GOMEM_API_HEAP_H

#include "api/client.h"
#include "caches/registry.h"

/*
 * Keeps heaps and classes from going, as gomem_class_mutex does, but may be held to
 * allocate. It is never held to wait for RCU or for another CPU: see gomem_heap_hold().
 */
extern struct mutex gomem_heap_mutex;

#define gomem_for_each_heap_locked(heap) \
	list_for_each_entry_rcu(heap, &gomem_heap_list, list, lockdep_is_held(&gomem_heap_mutex))

#define gomem_for_each_class_locked(class, heap) \
	list_for_each_entry_rcu(class, &(heap)->class_list, list, lockdep_is_held(&gomem_heap_mutex))

/* For whoever shows heaps to people. Both are called under gomem_heap_mutex. */
struct gomem_heap_observer {
	void (*show)(struct gomem_heap *heap);	/* one that has no directory */
	void (*hide)(struct gomem_heap *heap);	/* and wait for its readers */
};

/* Keep @heap from being freed, and drop gomem_heap_mutex so that the caller may wait. */
static inline void gomem_heap_hold(struct gomem_heap *heap)
{
	heap->life.holds++;
	mutex_unlock(&gomem_heap_mutex);
}

/* Undo gomem_heap_hold(). The caller sees to it that a heap that is now unused gets freed. */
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
