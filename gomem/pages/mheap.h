/* SPDX-License-Identifier: GPL-2.0 */
/* mheap: turns pages from the kernel into spans, and back. */
#ifndef GOMEM_MHEAP_H
#define GOMEM_MHEAP_H

#include "pages/mspan.h"
#include "pages/pagealloc.h"

/* Each node has an mheap of each kind, and a twin for pages from the emergency reserves. */
enum {
	GOMEM_MHEAP_NORMAL,
	GOMEM_MHEAP_RECLAIMABLE,
	GOMEM_MHEAP_DMA,
	GOMEM_MHEAP_DMA32,
	GOMEM_MHEAP_RESERVE,		/* added to one of the above */
	GOMEM_MHEAP_KINDS = 2 * GOMEM_MHEAP_RESERVE
};

#define GOMEM_NR_RECORDS	11

struct gomem_mheap {
	int node;
	unsigned int kind;
	unsigned int id;		/* index in gomem_mheaps and a class's mcentrals */

	raw_spinlock_t lock ____cacheline_aligned_in_smp;	/* guards the next four */
	unsigned long least_free;	/* low-water mark of @pages.nr_free */
	long shown_free;		/* bytes that /proc/meminfo has as reclaimable */
	long shown_used;		/* and as slab */
	struct gomem_pagealloc pages;
	unsigned long refused_at;	/* jiffies when cheap growth last failed */

	/* The mcentrals that have something to give back, and about how many bytes. */
	raw_spinlock_t spares_lock ____cacheline_aligned_in_smp;
	struct list_head spares;
	atomic_long_t spare_bytes;
	long shown_spare;		/* under @lock */

	struct gomem_fixalloc records[GOMEM_NR_RECORDS];	/* metadata, by size */
};

/* A CPU's idle pages, which spare it the mheap's lock and a search. */
struct gomem_cpu_pages {
	raw_spinlock_t lock;
	struct gomem_mheap *mheap;	/* or NULL to cache nothing */
	struct gomem_pagecache cache;
};

/* The spans that would do for a request, from the best to the smallest. */
enum {
	GOMEM_WIDE,		/* for a CPU that allocates in bulk */
	GOMEM_USUAL,
	GOMEM_MODEST,		/* fits the block that kmalloc would take */
	GOMEM_LEAST,		/* for when memory is short */
	GOMEM_NR_SHAPES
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

static inline size_t gomem_mheap_used_bytes(struct gomem_mheap *mheap)
{
	return max_t(long, gomem_peek(mheap->pages.nr_owned) * GOMEM_PAGE_SIZE -
			   gomem_mheap_idle_bytes(mheap), 0);
}

int gomem_mheaps_init(void);
void gomem_mheaps_exit(void);
void gomem_mheap_init(struct gomem_mheap *mheap, int node, unsigned int kind);
void gomem_mheap_destroy(struct gomem_mheap *mheap);
u8 gomem_mheap_record(size_t size);

struct gomem_mspan *gomem_mheap_new_span(struct gomem_mheap *mheap, struct gomem_cpu_pages *pages,
					 struct gomem_class *class, const struct gomem_shape *shape,
					 gfp_t gfp);
struct gomem_mspan *gomem_mheap_adopt(struct gomem_mheap *mheap, struct page *block,
				      unsigned int order, struct gomem_class *class,
				      const struct gomem_shape *shape, gfp_t gfp);
void gomem_mheap_free_pages(struct gomem_mheap *mheap, void *base, size_t bytes);
void gomem_mheap_free_span(struct gomem_mspan *span);
void gomem_cpu_pages_flush(struct gomem_cpu_pages *pages);
void gomem_cpu_pages_assign(struct gomem_cpu_pages *pages, struct gomem_mheap *mheap);

struct gomem_mspan *gomem_mheap_describe(struct gomem_mheap *mheap, struct gomem_class *class,
					 const struct gomem_shape *shape,
					 const struct gomem_run *run, gfp_t gfp);
void gomem_mheap_forget(struct gomem_mspan *span);

void gomem_mheap_add_spare(struct gomem_mheap *mheap, long bytes);
size_t gomem_mheap_release(struct gomem_mheap *mheap, size_t bytes, bool may_sleep);
void gomem_mheap_trim_records(struct gomem_mheap *mheap);
size_t gomem_mheap_surplus(struct gomem_mheap *mheap, bool *more);
bool gomem_mheap_next_arena(struct gomem_mheap *mheap, unsigned long from,
			    struct gomem_arena_info *info);

#endif /* GOMEM_MHEAP_H */
