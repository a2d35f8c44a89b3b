/* SPDX-License-Identifier: GPL-2.0 */
/* The life of a heap: a module's own, or one that it has created. */
#ifndef GOMEM_API_HEAP_H
#define GOMEM_API_HEAP_H

#include "caches/registry.h"

/* Keeps heaps and classes from going, as gomem_class_mutex does, but may be held to allocate. */
extern struct mutex gomem_heap_mutex;

#define gomem_for_each_heap_locked(heap) \
	list_for_each_entry_rcu(heap, &gomem_heap_list, list, lockdep_is_held(&gomem_heap_mutex))

#define gomem_for_each_class_locked(class, heap) \
	list_for_each_entry_rcu(class, &(heap)->class_list, list, lockdep_is_held(&gomem_heap_mutex))

/* For whoever shows heaps to people. Both are called under gomem_heap_mutex. */
struct gomem_heap_observer {
	void (*show)(struct gomem_heap *heap);	/* one that has no folder */
	void (*hide)(struct gomem_heap *heap);	/* and wait for its readers */
};

struct gomem_heap *gomem_bind(struct gomem_client *client, gfp_t gfp);
struct gomem_heap *gomem_bind_nolock(struct gomem_client *client);

/* The client's heap, made if need be; or NULL. */
static __always_inline struct gomem_heap *gomem_heap_of(struct gomem_client *client, gfp_t gfp)
{
	/* Pairs with the release in gomem_bind(). */
	struct gomem_heap *heap = READ_ONCE(client->heap);

	return likely(heap != &__gomem_no_heap) ? heap : gomem_bind(client, gfp);
}

bool gomem_module_at_end(struct module *module, void (*at_end)(void));
bool gomem_module_has_spans(struct module *module);
void gomem_housekeep(void);
int gomem_heaps_init(const struct gomem_heap_observer *observer);
void gomem_heaps_exit(void);

#endif /* GOMEM_API_HEAP_H */
