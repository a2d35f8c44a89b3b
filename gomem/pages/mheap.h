/* SPDX-License-Identifier: GPL-2.0 */
/*
 * mheap: the pages of one NUMA node and one kind of memory, shared by all heaps. It hands
 * out runs of pages for spans. Pages that it owns and no span uses are idle.
 */
#ifndef GOMEM_MHEAP_H
#define GOMEM_MHEAP_H

#include "pages/grow.h"
#include "pages/meta.h"
#include "pages/pagealloc.h"

struct gomem_mheap {
	int node;
	enum gomem_kind kind;
	unsigned int id;		/* index in gomem_mheaps and in a class's mcentrals */

	raw_spinlock_t lock ____cacheline_aligned_in_smp;	/* guards the next seven */
	unsigned long max_idle;		/* idle pages to keep, besides some slack */
	unsigned long overflow;		/* pages given back as too many, less those taken again */
	unsigned long peak;		/* pages owned, beyond which it reclaims before it grows */
	unsigned long least_idle;	/* low-water mark of idle pages, for the scavenger */
	long shown_idle;		/* bytes shown in /proc/meminfo as reclaimable */
	long shown_used;		/* bytes shown in /proc/meminfo as slab */
	struct gomem_pagealloc pages;

	/* About how many bytes are in the transfer caches of this mheap's mcentrals. */
	atomic_long_t cached_bytes ____cacheline_aligned_in_smp;

	struct gomem_meta meta;
};

/* Contiguous pages that are in no span yet. */
struct gomem_run {
	struct gomem_mheap *mheap;
	void *base;
	bool zeroed;
};

extern struct gomem_mheap *gomem_mheaps;

static inline unsigned int gomem_nr_mheaps(void)
{
	return nr_node_ids * GOMEM_MHEAP_KINDS;
}

static inline struct gomem_mheap *gomem_mheap_of(int node, enum gomem_kind kind)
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

/* These two read without the lock, for decisions that may be a little off. */
static inline size_t gomem_mheap_idle_bytes(struct gomem_mheap *mheap)
{
	return gomem_racy_read(mheap->pages.nr_free) * GOMEM_PAGE_SIZE;
}

static inline size_t gomem_mheap_used_bytes(struct gomem_mheap *mheap)
{
	return max_t(long, gomem_racy_read(mheap->pages.nr_owned) * GOMEM_PAGE_SIZE -
			   gomem_mheap_idle_bytes(mheap), 0);
}

/* A hint: would @bytes more be more than @mheap has lately owned? */
static inline bool gomem_mheap_at_peak(struct gomem_mheap *mheap, size_t bytes)
{
	return gomem_racy_read(mheap->pages.nr_owned) + bytes / GOMEM_PAGE_SIZE >
	       gomem_racy_read(mheap->peak);
}

int gomem_mheaps_init(void);
void gomem_mheaps_exit(void);
void gomem_mheap_init(struct gomem_mheap *mheap, int node, enum gomem_kind kind);
void gomem_mheap_destroy(struct gomem_mheap *mheap);

bool gomem_mheap_alloc(struct gomem_mheap *mheap, size_t bytes, size_t align,
		       const struct gomem_request *req, struct gomem_run *run);
void gomem_mheap_free(struct gomem_mheap *mheap, void *base, size_t bytes);
void gomem_mheap_limit_idle(struct gomem_mheap *mheap);
void gomem_mheap_raise_peak(struct gomem_mheap *mheap, size_t bytes);
size_t gomem_mheap_release(struct gomem_mheap *mheap, size_t bytes, bool may_sleep);
size_t gomem_mheap_surplus(struct gomem_mheap *mheap, bool *more);
bool gomem_mheap_next_arena(struct gomem_mheap *mheap, unsigned long from,
			    struct gomem_arena_info *info);

#endif /* GOMEM_MHEAP_H */
