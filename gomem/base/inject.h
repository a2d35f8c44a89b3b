/* SPDX-License-Identifier: GPL-2.0 */
/* Failure injection: gomem's own, on any kernel, and the kernel's where it has failslab. */
#ifndef GOMEM_INJECT_H
#define GOMEM_INJECT_H

#include "base/base.h"

struct dentry;

struct gomem_inject {
	atomic64_t nth;		/* allocations until one fails; 0 is off */
	u32 ppm;		/* failures per million allocations */
	atomic_t sequence;	/* allocations since @ppm or the seed was set */
	u32 stack;		/* see failstack.c; 0 is off, and always so for one heap */
};

/* The settings for all heaps together. Each heap also has its own, in heap->inject. */
extern struct gomem_inject gomem_inject;
extern u32 gomem_inject_seed;

/* Counts down gomem's own requests for pages and metadata until one fails; 0 is off. */
extern atomic64_t gomem_inject_page_nth;

static inline bool gomem_inject_armed(const struct gomem_inject *inject)
{
	return atomic64_read(&inject->nth) || READ_ONCE(inject->ppm) || READ_ONCE(inject->stack);
}

bool gomem_inject_alloc(struct gomem_inject *inject, gfp_t gfp);
bool gomem_inject_page(gfp_t gfp);

#ifdef CONFIG_FAILSLAB
bool gomem_failslab(size_t size, bool marked, gfp_t gfp);
void gomem_failslab_show(struct dentry *parent);
#else
static inline bool gomem_failslab(size_t size, bool marked, gfp_t gfp) { return false; }
static inline void gomem_failslab_show(struct dentry *parent) { }
#endif

#endif /* GOMEM_INJECT_H */
