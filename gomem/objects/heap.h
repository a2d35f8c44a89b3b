/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A heap is a client's set of classes, and so of spans. All heaps draw on the same mheaps. No
 * fast path has to look up an object's heap: an allocation starts from the heap's table, and a
 * free finds the class in the span.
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
	GOMEM_HEAP_ORPHAN,	/* its module has gone, and it is freed with its last object */
	GOMEM_HEAP_DESTROYING,	/* gomem_heap_destroy() is freeing its objects; frees do nothing */
};

/* The state that decides when a heap may be freed. See api/heap.c and api/client.c. */
struct gomem_heap_life {
	/* Under gomem_heaps_lock: */
	struct gomem_client *divertible;	/* to send to SLUB if an ftrace hook fails */
	bool needs_hooks;			/* a client that relies on the hooks has used it */

	/* Under gomem_heap_mutex: */
	const struct gomem_handover_ops *handover;	/* set if the kernel may free its objects */
	const char *unloading;		/* its module's name, from GOING to the leak report */
	unsigned int holds;		/* see gomem_heap_hold() */
	bool destroyed;			/* gomem_heap_destroy() has been called */
	bool pins_gomem;		/* holds a reference to this module */
};

struct gomem_heap {
	struct gomem_client self;	/* first: the public header casts to it */
	/* The class that serves each id, or gomem_no_class; see gomem_heap_class(). */
	struct gomem_class *classes[GOMEM_NR_SIZE_IDS];
	struct gomem_class **more_classes;	/* for the higher ids; made on first use */

	enum gomem_heap_state state;
	bool has_reserves;		/* its classes keep objects for gomem_alloc_nolock() */
	unsigned int debug;		/* flags for classes made from now on */
	unsigned long limit;		/* on @inuse, or 0 */
	unsigned long profile_rate;	/* or 0 for that of all heaps */
	struct gomem_inject inject;

	atomic_long_t inuse ____cacheline_aligned_in_smp;	/* bytes in spans */
	atomic_long_t fragmented;	/* free bytes in the classes whose spans are mostly free */
	unsigned long reclaim_wanted;	/* bit 0: the scavenger is to empty all of its caches */
	atomic_long_t events[GOMEM_NR_HEAP_EVENTS];

	raw_spinlock_t lock;		/* guards the tables, both lists and adding bins */
	struct list_head class_list;
	struct list_head regions;
	struct gomem_counts retired;	/* of destroyed caches; under gomem_class_mutex */
	struct rb_root sites;		/* debug/site.c */
	struct rb_root samples;		/* debug/profile.c */

	struct irq_work refill;		/* caches/reserve.c, as are the next three */
	DECLARE_BITMAP(refill_ids, GOMEM_NR_SIZE_IDS);
	unsigned long futile_at;
	unsigned int futile_refills;

	struct list_head list;		/* caches/registry.c */
	unsigned long serial;
	bool implicit;			/* a module's own, not from gomem_heap_create() */
	struct gomem_heap_life life;
	struct dentry *folder;		/* its debugfs directory */
	struct rcu_head rcu;
	char name[GOMEM_NAME_SIZE];
};

/* Takes the place of a class that has not been made yet. Every allocation from it misses. */
extern struct gomem_class *gomem_no_class;

/* The @more_classes of a heap that has none. */
extern struct gomem_class *gomem_no_more_classes[GOMEM_NR_IDS - GOMEM_NR_SIZE_IDS];

static __always_inline struct gomem_class **gomem_heap_entry(struct gomem_heap *heap, size_t id)
{
	if (id < GOMEM_NR_SIZE_IDS)
		return &heap->classes[id];
	return READ_ONCE(heap->more_classes) + (id - GOMEM_NR_SIZE_IDS);
}

/*
 * Return the class that serves @id now: the class @id itself, gomem_no_class, or a larger
 * class that policy/fallback.c has chosen. Pairs with the releases in caches/registry.c.
 */
static __always_inline struct gomem_class *gomem_heap_class(struct gomem_heap *heap, size_t id)
{
	return READ_ONCE(*gomem_heap_entry(heap, id));
}

/* The debug= parameter. */
extern unsigned int gomem_debug_flags;

/* Counts the features that need to see every allocation and free of every heap. */
extern atomic_t gomem_instrument_all;

/* Count an event in the totals, and in @heap unless that is NULL. */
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

/* May a noscan object of @size share a block? Debugging, KASAN and kmemleak need a slot for each. */
static inline bool gomem_packs(const struct gomem_heap *heap, size_t size)
{
	return size <= GOMEM_MAX_PACKED && gomem_may_pack() && !READ_ONCE(heap->debug) &&
	       !GOMEM_KASAN && !IS_ENABLED(CONFIG_DEBUG_KMEMLEAK);
}

/* Is the class or its heap being destroyed? The class then caches nothing, so its spans empty. */
static inline bool gomem_class_dying(const struct gomem_class *class)
{
	return READ_ONCE(class->destroyed) || READ_ONCE(class->heap->state) != GOMEM_HEAP_OPEN;
}

/*
 * Must api/instrument.c see every allocation and free of the class? Bins cache the answer, so
 * whoever makes it true must then drain the class's bins.
 */
static inline bool gomem_class_instrumented(const struct gomem_class *class)
{
	return IS_ENABLED(CONFIG_KASAN_GENERIC) || IS_ENABLED(CONFIG_DEBUG_KMEMLEAK) ||
	       IS_ENABLED(CONFIG_FAILSLAB) || IS_ENABLED(CONFIG_DEBUG_OBJECTS_FREE) ||
	       (class->flags & GOMEM_DEBUG) || atomic_read(&gomem_instrument_all) ||
	       gomem_inject_armed(&gomem_inject) || gomem_inject_armed(&class->heap->inject);
}

void gomem_heap_name(char name[GOMEM_NAME_SIZE], const char *text);
bool gomem_same_name(const char *a, const char *b);
bool gomem_heap_charge(struct gomem_heap *heap, size_t bytes, gfp_t gfp);
void gomem_heap_forget_classes(struct gomem_heap *heap);

#endif /* GOMEM_HEAP_H */
