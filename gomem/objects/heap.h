/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A heap is a client's set of classes, and so of spans. All heaps draw on the
 * same mheaps. Nothing on a fast path asks whose an object is: an allocation
 * starts from the heap's table, and a free finds the class in the span.
 */
#ifndef GOMEM_HEAP_H
#define GOMEM_HEAP_H

#include "base/events.h"
#include "base/inject.h"
#include "compat/kasan.h"
#include "objects/sizeclass.h"
#include "objects/tiny.h"

#include <linux/irq_work.h>

enum gomem_heap_state {
	GOMEM_HEAP_OPEN,
	GOMEM_HEAP_ORPHAN,	/* its module has gone, and it goes with its last object */
	GOMEM_HEAP_DOOMED,	/* gomem_heap_destroy() has its objects; frees do nothing */
};

/* What decides when a heap may go. See api/heap.c and api/client.c. */
struct gomem_heap_life {
	/* Under gomem_heaps_lock: */
	struct gomem_client *divertible;	/* points to the heap, and needs the hooks */
	bool needs_hooks;			/* such a client has allocated from it */

	/* Under gomem_heap_mutex: */
	const struct gomem_handover_ops *handover;	/* set if the kernel may free its objects */
	const char *unloading;		/* its module's name, from GOING to the leak report */
	unsigned int holds;		/* tasks that are at work on it outside the mutex */
	bool destroyed;			/* gomem_heap_destroy() has been called */
	bool pins_gomem;		/* holds a reference to this module */
};

struct gomem_heap {
	struct gomem_client self;	/* first: the public header casts to it */
	/* For the fast path: the class of a small size, or one that lends it slots. */
	struct gomem_class *serving[2][GOMEM_NR_SIZE_CLASSES];
	struct gomem_class *classes[GOMEM_NR_IDS];	/* or gomem_no_class */

	enum gomem_heap_state state;
	bool stocked;			/* its classes get stashes; see policy/restock.c */
	unsigned int debug;		/* for classes made from now on */
	unsigned long limit;		/* on @inuse, or 0 */
	unsigned long profile_rate;	/* or 0 for that of all heaps */
	struct gomem_inject inject;

	atomic_long_t inuse ____cacheline_aligned_in_smp;	/* bytes in spans */
	atomic_long_t stranded;		/* of those, free in classes that are mostly free */
	unsigned long starved;		/* bit 0; see policy/reclaim.c */
	atomic_long_t events[GOMEM_NR_HEAP_EVENTS];

	raw_spinlock_t lock;		/* guards changes to the tables and the next two */
	struct list_head class_list;
	struct list_head regions;
	struct gomem_counts retired;	/* of caches that are gone; gomem_class_mutex */
	struct rb_root sites;		/* debug/site.c */
	struct rb_root samples;		/* debug/profile.c */

	struct irq_work restock;	/* policy/restock.c */
	DECLARE_BITMAP(wanted, GOMEM_ID_NOSCAN);
	unsigned long futile_at;
	unsigned int futile;

	struct list_head list;		/* caches/registry.c */
	unsigned long serial;
	bool implicit;			/* a module's own, not from gomem_heap_create() */
	struct gomem_heap_life life;
	struct dentry *folder;		/* admin/debugfs.c */
	struct rcu_head rcu;
	char name[GOMEM_NAME_SIZE];
};

/* Stands in for a class that has not been made yet. All of its bins are closed. */
extern struct gomem_class *gomem_no_class;

/* The debug= parameter. */
extern unsigned int gomem_debug_flags;

/* Counts the features that need to see every allocation and free of every heap. */
extern atomic_t gomem_global_hooks;

/* @heap may be NULL, for an event that is no heap's. */
static inline void gomem_heap_count(struct gomem_heap *heap, enum gomem_event event, long n)
{
	gomem_count(event, n);
	if (heap)
		atomic_long_add(n, &heap->events[event]);
}

static inline bool gomem_heap_has_room(struct gomem_heap *heap, size_t bytes)
{
	unsigned long limit = READ_ONCE(heap->limit);

	return !limit || atomic_long_read(&heap->inuse) + bytes <= limit;
}

/* Debugging, KASAN and kmemleak need a slot for each object. */
static inline bool gomem_packs(const struct gomem_heap *heap, size_t size)
{
	return size <= GOMEM_MAX_PACKED && gomem_may_pack() && !READ_ONCE(heap->debug) &&
	       !GOMEM_KASAN && !IS_ENABLED(CONFIG_DEBUG_KMEMLEAK);
}

/* Is the class on its way out? It then caches nothing, so that its spans go back. */
static inline bool gomem_class_dying(const struct gomem_class *class)
{
	return READ_ONCE(class->destroyed) || READ_ONCE(class->heap->state) != GOMEM_HEAP_OPEN;
}

/*
 * Must every allocation and free of the class take the general path? Whoever
 * makes this true then drains the class, as its bins remember the answer.
 */
static inline bool gomem_class_hooked(const struct gomem_class *class)
{
	return IS_ENABLED(CONFIG_KASAN_GENERIC) || IS_ENABLED(CONFIG_DEBUG_KMEMLEAK) ||
	       IS_ENABLED(CONFIG_FAILSLAB) || IS_ENABLED(CONFIG_LOCKDEP) ||
	       IS_ENABLED(CONFIG_DEBUG_OBJECTS_FREE) ||
	       (class->flags & GOMEM_DEBUG) || atomic_read(&gomem_global_hooks) ||
	       gomem_inject_armed(&gomem_inject) || gomem_inject_armed(&class->heap->inject);
}

void gomem_heap_name(char name[GOMEM_NAME_SIZE], const char *text);
bool gomem_same_name(const char *a, const char *b);
bool gomem_heap_charge(struct gomem_heap *heap, size_t bytes, gfp_t gfp);
void gomem_heap_forget_classes(struct gomem_heap *heap);

#endif /* GOMEM_HEAP_H */
