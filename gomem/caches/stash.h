/* SPDX-License-Identifier: GPL-2.0 */
/*
 * stash: free slots of one class for callers that may take no lock, and find their
 * CPU's bin empty or in the hands of what they have interrupted. All CPUs share it.
 * Each entry changes by one atomic, so nobody ever waits for anybody.
 *
 * It is found and used under RCU, and drained like a bin.
 */
#ifndef GOMEM_STASH_H
#define GOMEM_STASH_H

#include "objects/heap.h"

/* With the rest, 2 KiB. */
#define GOMEM_STASH_SLOTS 248

struct gomem_stash {
	atomic_t nr;		/* about how many entries are set, and so where to look first */
	unsigned int target;	/* what restocking aims at */
	bool used;		/* not made just in case: its class has had such a caller */
	struct gomem_class *class;
	struct list_head list;	/* once it is closed */
	void *entries[GOMEM_STASH_SLOTS];
};

static inline struct gomem_stash *gomem_stash_of(struct gomem_class *class)
{
	return rcu_dereference_check(class->stash, rcu_read_lock_any_held());
}

static inline int gomem_stash_lack(struct gomem_stash *stash)
{
	return READ_ONCE(stash->target) - atomic_read(&stash->nr);
}

static inline bool gomem_stash_is_low(struct gomem_stash *stash)
{
	return !stash || 4 * gomem_stash_lack(stash) >= (int)READ_ONCE(stash->target);
}

struct gomem_stash *gomem_stash_get(struct gomem_class *class, gfp_t gfp);
void *gomem_stash_take(struct gomem_stash *stash);
bool gomem_stash_put(struct gomem_stash *stash, void *p);
void gomem_stash_close(struct gomem_class *class, struct list_head *closed);
void gomem_stash_destroy(struct gomem_stash *stash);

#endif /* GOMEM_STASH_H */
