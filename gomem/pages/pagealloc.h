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
	struct gomem_pagenode *stale;	/* the arena changed last; its summaries may lag */
	unsigned long search;		/* no page below this is free */
	unsigned long nr_owned;
	unsigned long nr_free;
	struct gomem_fixalloc nodes;
};

/* Some pages of an aligned group of 64. */
struct gomem_page_group {
	unsigned long base;		/* the group's first page */
	unsigned long pages;		/* a bit for each page */
};

struct gomem_arena_info {
	unsigned long base;
	unsigned int owned;
	unsigned int free;
	unsigned int longest;		/* the longest run of free pages */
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
bool gomem_pagealloc_remove(struct gomem_pagealloc *pa, unsigned long below, unsigned int unit,
			    unsigned long want, struct gomem_page_group *out);
bool gomem_pagealloc_next_arena(struct gomem_pagealloc *pa, unsigned long from,
				struct gomem_arena_info *info);
int gomem_pagealloc_verify(struct gomem_pagealloc *pa);

#endif /* GOMEM_PAGEALLOC_H */
