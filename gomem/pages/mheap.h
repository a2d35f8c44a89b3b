/* SPDX-License-Identifier: GPL-2.0 */
/* mheap: turns pages from the kernel into spans, and back. */
#ifndef GOMEM_MHEAP_H
#define GOMEM_MHEAP_H

#include "pages/mspan.h"
#include "pages/pagealloc.h"

/* Each node has an mheap for each combination of these. */
#define GOMEM_MHEAP_DMA		BIT(0)
#define GOMEM_MHEAP_RESERVE	BIT(1)	/* pages from the emergency reserves */
#define GOMEM_MHEAP_KINDS	4

#define GOMEM_NR_RECORDS	10

struct gomem_mheap {
	int node;
	unsigned int kind;
	unsigned int id;		/* index in gomem_mheaps and a class's mcentrals */

	raw_spinlock_t lock ____cacheline_aligned_in_smp;	/* guards the next three */
	unsigned long least_free;	/* low-water mark of @pages.nr_free */
	long reported;			/* kernel pages counted as reclaimable */
	struct gomem_pagealloc pages;
	unsigned long refused_at;	/* jiffies when cheap growth last failed */

	struct gomem_fixalloc records[GOMEM_NR_RECORDS];	/* for spans, by size */
};

/* Pages that have left an mheap and are not yet a span. */
struct gomem_run {
	void *base;
	bool zero;
};

extern struct gomem_mheap *gomem_mheaps;

static inline unsigned int gomem_nr_mheaps(void)
{
	return nr_node_ids * GOMEM_MHEAP_KINDS;
}

static inline struct gomem_mheap *gomem_mheap_of(int node, unsigned int kind)
{
	return &gomem_mheaps[node * GOMEM_MHEAP_KINDS + kind];
}

#define gomem_for_each_mheap(mheap) \
	for (mheap = gomem_mheaps; mheap != gomem_mheaps + gomem_nr_mheaps(); mheap++)

/* Heap pages are numbered from the start of the direct map. */
static inline void *gomem_page_address(unsigned long page)
{
	return (void *)(PAGE_OFFSET + (page << GOMEM_PAGE_SHIFT));
}

static inline unsigned long gomem_page_number(const void *p)
{
	return ((unsigned long)p - PAGE_OFFSET) >> GOMEM_PAGE_SHIFT;
}

/* A snapshot, for decisions that may be a little off. */
static inline size_t gomem_mheap_idle_bytes(struct gomem_mheap *mheap)
{
	return gomem_peek(mheap->pages.nr_free) * GOMEM_PAGE_SIZE;
}

int gomem_mheaps_init(void);
void gomem_mheaps_exit(void);
void gomem_mheap_init(struct gomem_mheap *mheap, int node, unsigned int kind);
void gomem_mheap_destroy(struct gomem_mheap *mheap);

u8 gomem_mheap_record(size_t size);
struct gomem_mspan *gomem_mheap_describe(struct gomem_mheap *mheap, struct gomem_class *class,
					 const struct gomem_shape *shape,
					 const struct gomem_run *run, gfp_t gfp);
void gomem_mheap_forget(struct gomem_mspan *span);
struct gomem_mspan *gomem_mheap_try_span(struct gomem_mheap *mheap, struct gomem_pagecache *cache,
					 struct gomem_class *class, const struct gomem_shape *shape);
struct gomem_mspan *gomem_mheap_new_span(struct gomem_mheap *mheap, struct gomem_class *class,
					 const struct gomem_shape *shape, gfp_t gfp);
struct gomem_mspan *gomem_mheap_force_span(struct gomem_class *class,
					   const struct gomem_shape *shape, gfp_t gfp, int node);
void gomem_mheap_free_span(struct gomem_mspan *span);
void gomem_mheap_flush(struct gomem_mheap *mheap, struct gomem_pagecache *cache);

size_t gomem_mheap_release(struct gomem_mheap *mheap, size_t bytes, bool may_sleep);
void gomem_mheap_trim_records(struct gomem_mheap *mheap);
size_t gomem_mheap_surplus(struct gomem_mheap *mheap);
bool gomem_mheap_next_arena(struct gomem_mheap *mheap, unsigned long from,
			    struct gomem_arena_info *info);

#endif /* GOMEM_MHEAP_H */
