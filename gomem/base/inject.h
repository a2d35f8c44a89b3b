/* SPDX-License-Identifier: GPL-2.0 */
/* Failure injection that needs no CONFIG_FAULT_INJECTION. */
#ifndef GOMEM_INJECT_H
#define GOMEM_INJECT_H

#include "base/base.h"

struct gomem_inject {
	atomic64_t nth;		/* allocations until one fails; 0 is off */
	atomic64_t page_nth;	/* the same for gomem's own requests to the kernel */
	u32 ppm;		/* failures per million allocations */
	u32 seed;
	atomic_t sequence;	/* allocations since @ppm or @seed was set */
};

extern struct gomem_inject gomem_inject;

bool gomem_inject_alloc(gfp_t gfp);
bool gomem_inject_page(gfp_t gfp);

#endif /* GOMEM_INJECT_H */
