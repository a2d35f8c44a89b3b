/* SPDX-License-Identifier: GPL-2.0 */
/*
 * mcentral: what all CPUs share of one class and one mheap, like SLUB's kmem_cache_node.
 * It has the class's spans, and a transfer cache: free slots that bins have flushed and
 * that go to the next bin as they are, without a visit to their spans.
 */
#ifndef GOMEM_MCENTRAL_H
#define GOMEM_MCENTRAL_H

#include "caches/magazine.h"
#include "caches/spans.h"

/* The most slots that move between a bin and spans at once. */
#define GOMEM_BATCH 32U

/* Random placement chooses among at least so many slots. */
#define GOMEM_MIN_SHUFFLE 8U

/* An mcentral's lists of spans: full; up to 1/8, 1/4 and 1/2 free; and sparse. */
enum {
	GOMEM_FULL,
	GOMEM_SPARSE = GOMEM_FULL + 4,	/* more than half free */
	GOMEM_NR_LISTS
};

struct gomem_mcentral {
	raw_spinlock_t lock;		/* guards all but @class and @mheap */
	unsigned int capacity;		/* of @cache */
	unsigned int overflow;		/* slots that found @cache full, less those wanted since */
	struct gomem_magazines cache;	/* the transfer cache */
	struct gomem_class *class;
	struct gomem_mheap *mheap;
	long slots;			/* in its spans */
	long free_slots;
	long shown_cached;		/* bytes that it has added to mheap->cached_bytes */
	long fragmented;		/* bytes that it has added to heap->fragmented */
	/* In each list, spans that may have a free page come first. */
	struct list_head spans[GOMEM_NR_LISTS];
	struct rcu_head rcu;
} ____cacheline_aligned_in_smp;

/* The mcentral of @class for @mheap; NULL if the class has never drawn on @mheap. */
static inline struct gomem_mcentral *gomem_mcentral_of(struct gomem_class *class,
						       struct gomem_mheap *mheap)
{
	/* Pairs with the cmpxchg() in gomem_mcentral_get(). */
	return READ_ONCE(*(class->centrals + mheap->id));
}

/* Return the first mcentral of @class whose mheap id is *@id or more, or NULL. Advances *@id. */
static inline struct gomem_mcentral *gomem_next_mcentral(struct gomem_class *class, unsigned int *id)
{
	struct gomem_mcentral *central = NULL;

	while (*id < gomem_nr_mheaps() && !central)
		central = READ_ONCE(class->centrals[(*id)++]);
	return central;
}

#define gomem_for_each_mcentral(central, i, class) \
	for (i = 0; (central = gomem_next_mcentral(class, &i)); )

/* A hint, read without the lock: could @central supply a slot without a new span? */
static inline bool gomem_mcentral_has_free(struct gomem_mcentral *central)
{
	return gomem_racy_read(central->cache.nr) || gomem_racy_read(central->free_slots);
}

struct gomem_mcentral *gomem_mcentral_get(struct gomem_class *class, struct gomem_mheap *mheap,
					  gfp_t gfp);
void gomem_mcentral_destroy(struct gomem_mcentral *central);

unsigned int gomem_mcentral_pop(struct gomem_mcentral *central, struct gomem_slot *slots,
				unsigned int want);
unsigned int gomem_mcentral_push(struct gomem_mcentral *central, const struct gomem_slot *slots,
				 unsigned int n);
unsigned int gomem_mcentral_alloc(struct gomem_mcentral *central, const struct gomem_request *req,
				  struct gomem_slot *slots, unsigned int want);
size_t gomem_mcentral_free(struct gomem_mcentral *central, const struct gomem_slot *slots,
			   unsigned int n);
void gomem_mcentral_withhold(struct gomem_mspan *span, struct gomem_slot slot);

bool gomem_mcentral_flush(struct gomem_mcentral *central, size_t *freed);
void gomem_mcentral_reset_capacity(struct gomem_mcentral *central);
bool gomem_mcentral_release_pages(struct gomem_mcentral *central, unsigned int fullest,
				  size_t *freed);
struct gomem_mspan *gomem_mcentral_evict(struct gomem_mcentral *central);

void *gomem_mcentral_any_live(struct gomem_mcentral *central);
int gomem_mcentral_verify(struct gomem_mcentral *central, struct gomem_census *census);

#endif /* GOMEM_MCENTRAL_H */
