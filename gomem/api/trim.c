// SPDX-License-Identifier: GPL-2.0
#include "api/heap.h"
#include "caches/reserve.h"
#include "policy/reclaim.h"

/**
 * gomem_trim() - give all unused memory back to the kernel
 *
 * Waits for pending gomem_free_rcu() calls and drop-in clients' kfree_rcu() calls, drains the
 * caches of all CPUs and returns every free page, also those between live objects. The
 * scavenger does most of this within seconds, so call this only when it cannot wait.
 *
 * Context: Process context. May sleep.
 */
void gomem_trim(void)
{
	might_sleep();
	gomem_reserves_wait(NULL);
	gomem_reclaim(GOMEM_SCOPE(), GOMEM_RECLAIM_ALL, SIZE_MAX);
	gomem_heaps_cleanup();
	gomem_reclaim(GOMEM_SCOPE(), GOMEM_RECLAIM_IDLE | GOMEM_RECLAIM_THOROUGH, SIZE_MAX);
	rcu_barrier();		/* freed pages of metadata wait for a grace period */
}
EXPORT_SYMBOL_GPL(gomem_trim);
