/* SPDX-License-Identifier: GPL-2.0 */
/* Getting free memory back from the caches now: for a request that has failed, or all of it. */
#ifndef GOMEM_RECLAIM_H
#define GOMEM_RECLAIM_H

#include "caches/mcentral.h"

struct gomem_reclaim {
	struct gomem_heap *heap;
	size_t bytes;		/* of the span that is wanted */
	gfp_t gfp;
	bool mapped;		/* it is vmalloc's, so only a limit can be in its way */
	unsigned int step;	/* starts at 0 */
};

bool gomem_reclaim(struct gomem_reclaim *reclaim);
size_t gomem_release(int node, size_t bytes, bool may_sleep);
void gomem_harvest_class(struct gomem_class *class, enum gomem_harvest how);
void gomem_empty_caches(struct gomem_heap *heap);
void gomem_wait_for_frees(void);
void gomem_settle(struct gomem_heap *heap);
void gomem_feed_starved(void);

#endif /* GOMEM_RECLAIM_H */
