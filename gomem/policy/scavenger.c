// SPDX-License-Identifier: GPL-2.0
/*
 * Three things reclaim without being asked by a client: a background pass, which repeats for
 * as long as gomem holds free memory; the shrinker; and the OOM notifier.
 */
#include "policy/scavenger.h"
#include "base/work.h"
#include "caches/drain.h"
#include "caches/registry.h"
#include "debug/stray.h"
#include "pages/sysmem.h"
#include "pages/vmem.h"
#include "policy/reclaim.h"

#include <linux/oom.h>

#define INTERVAL		(2 * HZ)
#define INTERVAL_UNDER_PRESSURE	(HZ / 10)
#define OOM_PAUSE		(5 * HZ)

/* A pass releases half of the pages that have stayed idle, and at least this much of them. */
#define MIN_RELEASE	SZ_2M

/* How many heaps an OOM report names. */
#define OOM_HEAPS	8

DEFINE_MUTEX(gomem_scavenger_mutex);
GOMEM_EXPORT_FOR_TESTS(gomem_scavenger_mutex);

static struct shrinker *shrinker;
static unsigned long hurried;	/* bit 0: the shrinker has brought the next pass forward */

/* Make one pass, and return whether another would have anything to do. */
bool gomem_scavenger_tick(void)
{
	struct gomem_mheap *mheap;
	bool more;

	lockdep_assert_held(&gomem_scavenger_mutex);
	more = gomem_drain_idle();
	gomem_reclaim_wanted();
	gomem_reclaim(GOMEM_SCOPE(), GOMEM_RECLAIM_SPARE | GOMEM_RECLAIM_THOROUGH, SIZE_MAX);
	gomem_for_each_mheap(mheap) {
		size_t surplus = gomem_mheap_surplus(mheap, &more);
		size_t bytes = max(surplus / 2, min_t(size_t, surplus, MIN_RELEASE));

		/* If nothing can be released, the idle pages share kernel pages with spans. */
		bytes = gomem_mheap_release(mheap, bytes, true);
		more |= bytes && bytes < surplus;
	}
	return more;
}
GOMEM_EXPORT_FOR_TESTS(gomem_scavenger_tick);

static void background_pass(void)
{
	mutex_lock(&gomem_scavenger_mutex);
	if (gomem_scavenger_tick())
		gomem_work_queue(&gomem_scavenger_work);
	mutex_unlock(&gomem_scavenger_mutex);
	gomem_strays_report();
	clear_bit(0, &hurried);
}

static unsigned long shrinker_count(struct shrinker *self, struct shrink_control *sc)
{
	size_t bytes = gomem_vmem_pending();
	enum gomem_kind kind;

	/* Bins count as idle after a number of passes, so under pressure the passes come faster. */
	if (test_bit(0, &gomem_scavenger_work.pending) && !test_and_set_bit(0, &hurried))
		gomem_work_hurry(&gomem_scavenger_work, INTERVAL_UNDER_PRESSURE);
	for (kind = 0; kind < GOMEM_MHEAP_KINDS; kind++) {
		struct gomem_mheap *mheap = gomem_mheap_of(sc->nid, kind);

		bytes += gomem_mheap_idle_bytes(mheap) + atomic_long_read(&mheap->cached_bytes);
	}
	return bytes / PAGE_SIZE;
}

static unsigned long shrinker_scan(struct shrinker *self, struct shrink_control *sc)
{
	size_t goal = sc->nr_to_scan * PAGE_SIZE, released = gomem_vmem_flush();
	enum gomem_kind kind;

	for (kind = 0; kind < GOMEM_MHEAP_KINDS && released < goal; kind++) {
		struct gomem_mheap *mheap = gomem_mheap_of(sc->nid, kind);
		unsigned int what = GOMEM_RECLAIM_IDLE;

		if (gomem_mheap_idle_bytes(mheap) < goal && atomic_long_read(&mheap->cached_bytes))
			what |= GOMEM_RECLAIM_SPARE;
		released += gomem_reclaim(GOMEM_SCOPE(.mheap = mheap), what, goal - released);
	}
	mm_account_reclaimed_pages(released / PAGE_SIZE);
	return released / PAGE_SIZE ?: SHRINK_STOP;
}

static size_t bytes_held(void)
{
	return gomem_sysmem_bytes(GOMEM_SYS_HEAP) + gomem_sysmem_bytes(GOMEM_SYS_META) +
	       gomem_sysmem_bytes(GOMEM_SYS_VMALLOC);
}

/* Log the largest heaps. The kernel's OOM report counts them as slab, but lists only SLUB's. */
static void report_heaps(void)
{
	struct gomem_heap *heap, *largest;
	long below = LONG_MAX, most;
	unsigned int n = 0;

	pr_info("holds %zu kB\n", bytes_held() / SZ_1K);
	rcu_read_lock();
	do {
		largest = NULL;
		most = 0;
		gomem_for_each_heap(heap) {
			long bytes = atomic_long_read(&heap->inuse);

			if (bytes > most && bytes < below) {
				largest = heap;
				most = bytes;
			}
		}
		if (largest)
			pr_info("%ld kB in the heap %s\n", most / SZ_1K, largest->name);
		below = most;
	} while (largest && ++n < OOM_HEAPS);
	rcu_read_unlock();
}

/* Empty even the caches that are in use, rather than let a task be killed. */
static int before_oom_kill(struct notifier_block *nb, unsigned long unused, void *arg)
{
	static DEFINE_RATELIMIT_STATE(reports, OOM_PAUSE, 1);
	static unsigned long not_before = INITIAL_JIFFIES;	/* under oom_lock */
	unsigned long *freed = arg;

	if (!time_before(jiffies, not_before)) {
		size_t before = gomem_sysmem_bytes(GOMEM_SYS_HEAP);

		gomem_reclaim(GOMEM_SCOPE(), GOMEM_RECLAIM_CACHES | GOMEM_RECLAIM_FREE_PAGES |
			      GOMEM_RECLAIM_IDLE, SIZE_MAX);
		*freed += (before - min(before, gomem_sysmem_bytes(GOMEM_SYS_HEAP))) / PAGE_SIZE;
		/* Busy CPUs always have more to give, which must not put off the kill for ever. */
		not_before = jiffies + OOM_PAUSE;
	}
	/* After the caches: emptying the quarantine may have freed vmalloc memory. */
	*freed += gomem_vmem_flush() / PAGE_SIZE;
	if (!*freed && __ratelimit(&reports))
		report_heaps();
	return NOTIFY_OK;
}

/* After the other notifiers, so as to know whether there will be a kill. */
static struct notifier_block oom_notifier = { .notifier_call = before_oom_kill, .priority = -1 };

int __init gomem_scavenger_init(void)
{
	if (gomem_work_start(&gomem_scavenger_work, "gomem", background_pass, WQ_MEM_RECLAIM, INTERVAL))
		return -ENOMEM;

	shrinker = gomem_shrinker_start("gomem", shrinker_count, shrinker_scan);
	if (!shrinker) {
		gomem_work_stop(&gomem_scavenger_work);
		return -ENOMEM;
	}
	register_oom_notifier(&oom_notifier);
	return 0;
}

void gomem_scavenger_exit(void)
{
	unregister_oom_notifier(&oom_notifier);
	shrinker_free(shrinker);
	gomem_work_stop(&gomem_scavenger_work);
}
