/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A class's reserve: free slots for callers that may take no lock, and that find their
 * CPU's bin empty or in use by the code that they have interrupted. All CPUs share it.
 * Each entry changes by one atomic operation, so nobody ever waits for anybody.
 *
 * A reserve is found and used under RCU, and drained like a bin.
 */
#ifndef GOMEM_RESERVE_H
#define GOMEM_RESERVE_H

#include "objects/heap.h"

/* With its header, a reserve is 2 KiB. */
#define GOMEM_RESERVE_SLOTS 248

struct gomem_reserve {
	atomic_t nr;		/* about how many entries are set, and so where to look first */
	unsigned int target;	/* a refill brings @nr up to this */
	struct gomem_class *class;
	struct gomem_reserve *next;	/* among the reserves that a drain has closed */
	void *entries[GOMEM_RESERVE_SLOTS];
};

static inline struct gomem_reserve *gomem_reserve_of(struct gomem_class *class)
{
	return rcu_dereference_check(class->reserve, rcu_read_lock_any_held());
}

/* These two take no lock. Call them with preemption off. */
void *gomem_reserve_alloc(struct gomem_heap *heap, unsigned int id);
bool gomem_reserve_free(struct gomem_mspan *span, void *p);

void gomem_reserve_prepare(struct gomem_class *class, gfp_t gfp);
void gomem_reserve_destroy(struct gomem_reserve *reserve);
void gomem_reserves_init(struct gomem_heap *heap);
void gomem_reserves_wait(struct gomem_heap *only);

#endif /* GOMEM_RESERVE_H */
