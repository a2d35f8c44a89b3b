/* SPDX-License-Identifier: GPL-2.0 */
/*
 * pagealloc: which heap pages are free. Pure bookkeeping on page numbers; the
 * caller serialises, and only gomem_pagealloc_add() can fail.
 */
#ifndef GOMEM_PAGEALLOC_H
#define GOMEM_PAGEALLOC_H

#include "pages/fixalloc.h"

/* Heap pages in an arena: the aligned 2 MiB window that one bitmap covers. */
#define GOMEM_ARENA_SHIFT	9
#define GOMEM_ARENA_PAGES	(1UL << GOMEM_ARENA_SHIFT)

#define GOMEM_NO_PAGE		ULONG_MAX

struct gomem_pagenode;

struct gomem_pagealloc {
	struct gomem_pagenode *root;
	struct gomem_pagenode *stale;	/* the one arena whose summaries may lag */
	unsigned long search;		/* no page below this is free */
	unsigned long nr_owned;
	unsigned long nr_free;
	struct gomem_fixalloc nodes;
};

/* Free pages of one aligned group of 64, taken out of a pagealloc. */
struct gomem_pagecache {
	unsigned long base;
	u64 free;
	u64 zero;			/* those known to hold only zeroes */
};

/* A page cache serves runs, and alignments, of fewer pages than this. */
#define GOMEM_PAGECACHE_RUN	16

struct gomem_arena_info {
	unsigned long base;
	unsigned int owned;
	unsigned int free;
	unsigned int longest;		/* run of free pages */
	unsigned int first;		/* free pages at its start */
	unsigned int last;		/* and at its end */
};

void gomem_pagealloc_init(struct gomem_pagealloc *pa, int node);
void gomem_pagealloc_destroy(struct gomem_pagealloc *pa);
bool gomem_pagealloc_add(struct gomem_pagealloc *pa, unsigned long page, unsigned long n);
unsigned long gomem_pagealloc_alloc(struct gomem_pagealloc *pa, unsigned long n,
				    unsigned long align, bool *zero);
void gomem_pagealloc_free(struct gomem_pagealloc *pa, unsigned long page, unsigned long n,
			  bool zero);
bool gomem_pagealloc_disown(struct gomem_pagealloc *pa, unsigned long below, unsigned int unit,
			    unsigned long want, struct gomem_pagecache *out);
bool gomem_pagealloc_next_arena(struct gomem_pagealloc *pa, unsigned long from,
				struct gomem_arena_info *info);
int gomem_pagealloc_verify(struct gomem_pagealloc *pa);

void gomem_pagecache_fill(struct gomem_pagecache *cache, struct gomem_pagealloc *pa,
			  unsigned long page);
void gomem_pagecache_flush(struct gomem_pagecache *cache, struct gomem_pagealloc *pa);

/* As gomem_pagealloc_alloc(), for @n and @align below GOMEM_PAGECACHE_RUN. */
static inline unsigned long gomem_pagecache_alloc(struct gomem_pagecache *cache, unsigned int n,
						  unsigned int align, bool *zero)
{
	u64 aligned = 0x0101010101010101, starts = cache->free, run;
	unsigned int i;

	for (i = 1; i < n; i++)
		starts &= starts >> 1;
	if (align > 1) {
		for (i = 4; i >= align; i /= 2)
			aligned |= aligned << i;
		starts &= aligned;
	}
	if (!starts)
		return GOMEM_NO_PAGE;

	i = __ffs64(starts);
	run = (BIT_ULL(n) - 1) << i;
	*zero = (cache->zero & run) == run;
	cache->free &= ~run;
	return cache->base + i;
}

#endif /* GOMEM_PAGEALLOC_H */
