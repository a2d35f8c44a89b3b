/* SPDX-License-Identifier: GPL-2.0 */
/* The allocation path, for the calls that are built on it. */
#ifndef GOMEM_MALLOC_H
#define GOMEM_MALLOC_H

#include "base/events.h"
#include "base/inject.h"

#include <linux/sched/mm.h>

/* Ask once for each call by a user, however many attempts it makes. */
static __always_inline bool gomem_may_alloc(gfp_t gfp)
{
	return !gomem_hooked() || !gomem_inject_alloc(gfp);
}

static inline void *gomem_alloc_failed(void)
{
	gomem_count(GOMEM_ALLOC_FAILURES, 1);
	return NULL;
}

/* Let lockdep and the atomic-sleep check see every call, not only those that miss. */
static __always_inline void gomem_might_alloc(gfp_t gfp)
{
	if (IS_ENABLED(CONFIG_LOCKDEP) || IS_ENABLED(CONFIG_DEBUG_ATOMIC_SLEEP))
		might_alloc(gfp);
}

void *gomem_try_alloc(size_t size, gfp_t gfp, bool noscan, bool kv, int node, unsigned long ip);
void *gomem_alloc_for(size_t size, gfp_t gfp, bool kv, int node, unsigned long ip);
void *gomem_realloc_for(const void *p, size_t size, gfp_t gfp, bool kv, unsigned long ip);

#endif /* GOMEM_MALLOC_H */
