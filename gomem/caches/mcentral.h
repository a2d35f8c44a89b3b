/* SPDX-License-Identifier: GPL-2.0 */
/*
 * mcentral: the spans of one class and mheap that no CPU is allocating from, and
 * the batches of objects that are on their way from one CPU to another.
 *
 * Those batches, spans that have fallen empty and the free pages of sparse spans
 * are its spares. It keeps them for a load that repeats, until the mheap would
 * have to grow or the scavenger comes by.
 */
#ifndef GOMEM_MCENTRAL_H
#define GOMEM_MCENTRAL_H

#include "caches/parcel.h"
#include "caches/spans.h"

enum {
	GOMEM_FULL,
	/* Spans up to 1/8, 1/4 and 1/2 free; then the rest. Those to comb come first. */
	GOMEM_SPARSE = GOMEM_FULL + 4,
	GOMEM_KEPT,		/* empty; newest first */
	GOMEM_NR_LISTS
};

struct gomem_mcentral {
	raw_spinlock_t lock;		/* guards all but the constants and @spare */
	bool offered;			/* is on the mheap's spares, or just taken off */
	struct gomem_class *class;
	struct gomem_mheap *mheap;
	struct gomem_parcels parcels;
	long slots;			/* in the listed spans but the kept ones */
	long free_slots;		/* of those */
	long kept_bytes;
	long shown_spare;		/* bytes that the mheap knows of */
	long stranded;			/* and that the heap does */
	struct list_head spans[GOMEM_NR_LISTS];
	struct list_head spare;		/* under mheap->spares_lock */
	struct rcu_head rcu;
} ____cacheline_aligned_in_smp;

/* What a free leaves to be done once it holds no lock and preemption is back on. */
struct gomem_leftovers {
	struct list_head empty;		/* spans to retire */
	struct gomem_mheap *hungry;	/* has run out of parcels */
};

#define GOMEM_LEFTOVERS_INIT(name) { .empty = LIST_HEAD_INIT(name.empty) }

static inline void gomem_leftovers_finish(struct gomem_leftovers *left)
{
	if (unlikely(!list_empty(&left->empty)))
		gomem_spans_retire(&left->empty);
	if (unlikely(left->hungry))
		gomem_parcels_stock(left->hungry);
}

/* NULL if the class has never drawn on @mheap. */
static inline struct gomem_mcentral *gomem_mcentral_of(struct gomem_class *class,
						       struct gomem_mheap *mheap)
{
	/* Pairs with the cmpxchg() in gomem_mcentral_get(). */
	return READ_ONCE(*(class->centrals + mheap->id));
}

/* The class's first mcentral from the mheap *@id on; or NULL. */
static inline struct gomem_mcentral *gomem_next_mcentral(struct gomem_class *class, unsigned int *id)
{
	struct gomem_mcentral *central = NULL;

	while (*id < gomem_nr_mheaps() && !central)
		central = gomem_mcentral_of(class, &gomem_mheaps[(*id)++]);
	return central;
}

#define gomem_for_each_mcentral(central, i, class) \
	for (i = 0; (central = gomem_next_mcentral(class, &i)); )

struct gomem_mcentral *gomem_mcentral_get(struct gomem_class *class, struct gomem_mheap *mheap,
					  gfp_t gfp);
void gomem_mcentral_destroy(struct gomem_mcentral *central);

unsigned int gomem_mcentral_take(struct gomem_mcentral *central, struct gomem_mspan **owned,
				 struct gomem_slot *slots, unsigned int want);
struct gomem_mspan *gomem_mcentral_take_large(struct gomem_mcentral *central,
					      const struct gomem_shape *shape, size_t most);
void gomem_mcentral_put(struct gomem_mcentral *central, const struct gomem_slot *slots,
			unsigned int n, struct gomem_leftovers *left);
void gomem_mcentral_put_back(struct gomem_mcentral *central, const struct gomem_slot *slots,
			     unsigned int n, struct gomem_leftovers *left);
bool gomem_mcentral_send(struct gomem_mcentral *central, struct gomem_parcels *parcels);
void gomem_mcentral_receive(struct gomem_mcentral *central, struct gomem_parcels *parcels,
			    unsigned long most);
void gomem_mcentral_put_one(struct gomem_mspan *span, struct gomem_slot slot,
			    struct gomem_leftovers *left);
void gomem_mcentral_put_parcels(struct gomem_mcentral *central, struct gomem_parcels *parcels);
void gomem_mcentral_disown(struct gomem_mspan *span, struct gomem_leftovers *left);

/* How much an mcentral gives back. */
enum gomem_harvest {
	GOMEM_HARVEST_EMPTY,	/* its parcels and empty spans */
	GOMEM_HARVEST_SPARES,	/* and the free pages of its spans, if it is mostly free */
	GOMEM_HARVEST_ALL,	/* and every free page */
};

size_t gomem_mcentral_harvest(struct gomem_mcentral *central, enum gomem_harvest how, size_t bytes,
			      unsigned long *steps);
void gomem_mcentral_flush(struct gomem_mcentral *central, enum gomem_harvest how);
size_t gomem_mcentrals_harvest(struct gomem_mheap *mheap, size_t bytes, bool may_sleep);
struct gomem_mspan *gomem_mcentral_evict(struct gomem_mcentral *central);

void *gomem_mcentral_any_live(struct gomem_mcentral *central);
int gomem_mcentral_verify(struct gomem_mcentral *central, struct gomem_census *census);

#endif /* GOMEM_MCENTRAL_H */
