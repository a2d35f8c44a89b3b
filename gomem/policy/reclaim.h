/* SPDX-License-Identifier: GPL-2.0 */
/* Getting free memory out of gomem's caches. reclaim.c has the picture. */
#ifndef GOMEM_RECLAIM_H
#define GOMEM_RECLAIM_H

#include "objects/heap.h"

/* What to reclaim, from the cheapest to the dearest. */
#define GOMEM_RECLAIM_TRANSFER		BIT(0)	/* the transfer caches */
#define GOMEM_RECLAIM_FRAGMENTED	BIT(1)	/* free pages in the spans of fragmented classes */
#define GOMEM_RECLAIM_THIS_CPU		BIT(2)	/* this CPU's bins */
#define GOMEM_RECLAIM_FREE_PAGES	BIT(3)	/* free pages in all spans */
#define GOMEM_RECLAIM_IDLE		BIT(4)	/* idle pages, which go to the kernel */
/* With any of the next three flags, gomem_reclaim() sleeps. */
#define GOMEM_RECLAIM_THOROUGH		BIT(5)	/* no bound on the work; resets cache capacities */
#define GOMEM_RECLAIM_ALL_CPUS		BIT(6)	/* all bins, the reserves and the quarantine */
#define GOMEM_RECLAIM_DEFERRED		BIT(7)	/* frees that wait for RCU or for a worker */

/* Spare memory: what classes lose least by giving up. */
#define GOMEM_RECLAIM_SPARE	(GOMEM_RECLAIM_TRANSFER | GOMEM_RECLAIM_FRAGMENTED)
/* Every cached free object, in bins, reserves, transfer caches and the quarantine. */
#define GOMEM_RECLAIM_CACHES	(GOMEM_RECLAIM_TRANSFER | GOMEM_RECLAIM_ALL_CPUS | \
				 GOMEM_RECLAIM_THOROUGH)
/* Everything, as far as the mheaps. Add GOMEM_RECLAIM_IDLE to reach the kernel. */
#define GOMEM_RECLAIM_ALL	(GOMEM_RECLAIM_CACHES | GOMEM_RECLAIM_FREE_PAGES | \
				 GOMEM_RECLAIM_DEFERRED)

/* Where to reclaim. A member that is NULL means all. */
struct gomem_scope {
	struct gomem_heap *heap;
	struct gomem_class *class;	/* one of @heap's */
	struct gomem_mheap *mheap;	/* bins are reclaimed whatever their mheap */
};

#define GOMEM_SCOPE(...) (&(struct gomem_scope) { __VA_ARGS__ })

size_t gomem_reclaim(const struct gomem_scope *scope, unsigned int what, size_t bytes);

/* An allocation that has failed, and how far reclaim has gone for it. */
struct gomem_shortage {
	struct gomem_heap *heap;
	size_t bytes;		/* of the span that is wanted */
	gfp_t gfp;
	bool vmalloc;		/* the span is vmalloc's, so its size is not rounded up */
	bool needs_new_pages;	/* idle pages cannot serve it, so reclaim helps only at a limit */
	u8 step;		/* these two start at 0 */
	u8 repeats;
};

bool gomem_reclaim_for(struct gomem_shortage *shortage);
void gomem_reclaim_wanted(void);

#endif /* GOMEM_RECLAIM_H */
