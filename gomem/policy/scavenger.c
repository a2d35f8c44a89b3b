// SPDX-License-Identifier: GPL-2.0
/* The background pass comes back for as long as there is free memory to look after. */
#include "policy/scavenger.h"
#include "base/chore.h"
#include "caches/drain.h"
#include "caches/registry.h"
#include "debug/stray.h"
#include "pages/sysmem.h"
#include "policy/reclaim.h"

#include <linux/oom.h>

#define TICK		(2 * HZ)
#define HURRIED_TICK	(HZ / 10)
#define OOM_PAUSE	(5 * HZ)

/* A tick releases half of the surplus, so that a lull costs little; but at least this. */
#define MIN_RELEASE	SZ_2M

/* Heaps that an OOM report names. */
#define OOM_HEAPS	8

DEFINE_MUTEX(gomem_scavenger_mutex);
GOMEM_EXPORT_FOR_TESTS(gomem_scavenger_mutex);

static struct shrinker *shrinker;
static unsigned long hurried;

/* Returns whether another tick has anything to do. */
bool gomem_scavenger_tick(void)
{
	struct gomem_mheap *mheap;
	bool more;

	lockdep_assert_held(&gomem_scavenger_mutex);
	more = gomem_drain_idle();
	gomem_feed_starved();
	gomem_for_each_mheap(mheap) {
		size_t surplus, bytes;

		gomem_mcentrals_harvest(mheap, SIZE_MAX, true);
		surplus = gomem_mheap_surplus(mheap, &more);
		bytes = max(surplus / 2, min_t(size_t, surplus, MIN_RELEASE));
		/* What it cannot release shares a kernel page with a span. */
		bytes = gomem_mheap_release(mheap, bytes, true);
		more |= (bytes && bytes < surplus) || gomem_peek(mheap->spares.next) != &mheap->spares;
		gomem_mheap_trim_records(mheap);
	}
	return more;
}
GOMEM_EXPORT_FOR_TESTS(gomem_scavenger_tick);

static void background(void)
{
	mutex_lock(&gomem_scavenger_mutex);
	if (gomem_scavenger_tick())
		gomem_chore_ask(&gomem_scavenging);
	mutex_unlock(&gomem_scavenger_mutex);
	gomem_strays_report();
	clear_bit(0, &hurried);
}

static unsigned long shrinker_count(struct shrinker *self, struct shrink_control *sc)
{
	unsigned int kind;
	size_t bytes = 0;

	/* Under pressure time passes faster, so idle caches are drained sooner. */
	if (test_bit(0, &gomem_scavenging.asked) && !test_and_set_bit(0, &hurried))
		gomem_chore_hurry(&gomem_scavenging, HURRIED_TICK);
	for (kind = 0; kind < GOMEM_MHEAP_KINDS; kind++) {
		struct gomem_mheap *mheap = gomem_mheap_of(sc->nid, kind);

		bytes += gomem_mheap_idle_bytes(mheap) + atomic_long_read(&mheap->spare_bytes);
	}
	return bytes / PAGE_SIZE;
}

static unsigned long shrinker_scan(struct shrinker *self, struct shrink_control *sc)
{
	size_t bytes = sc->nr_to_scan * PAGE_SIZE, released = gomem_release(sc->nid, bytes, true);
	unsigned int kind;

	for (kind = 0; kind < GOMEM_MHEAP_KINDS && released < bytes; kind++) {
		struct gomem_mheap *mheap = gomem_mheap_of(sc->nid, kind);

		gomem_mcentrals_harvest(mheap, bytes - released, true);
		released += gomem_mheap_release(mheap, bytes - released, true);
	}
	mm_account_reclaimed_pages(released / PAGE_SIZE);
	return released / PAGE_SIZE ?: SHRINK_STOP;
}

/* The kernel's report has gomem's memory as slab, but can list only SLUB's caches. */
static void report_heaps(void)
{
	struct gomem_heap *heap, *largest;
	long below = LONG_MAX, most;
	unsigned int n = 0;

	pr_info("holds %lu kB\n", (gomem_sysmem_bytes(GOMEM_SYS_HEAP) +
				   gomem_sysmem_bytes(GOMEM_SYS_META) +
				   gomem_sysmem_bytes(GOMEM_SYS_VMALLOC)) / SZ_1K);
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

/* Caches that are in use are worth keeping in any reclaim, but not worth a task's life. */
static int before_oom_kill(struct notifier_block *nb, unsigned long unused, void *arg)
{
	static DEFINE_RATELIMIT_STATE(reports, OOM_PAUSE, 1);
	static unsigned long not_before = INITIAL_JIFFIES;	/* under oom_lock */
	unsigned long *freed = arg;

	if (!time_before(jiffies, not_before)) {
		gomem_empty_caches(NULL);
		*freed += gomem_release(NUMA_NO_NODE, SIZE_MAX, true) / PAGE_SIZE;
		/* Busy CPUs always have more to give, which must not put off the kill for ever. */
		not_before = jiffies + OOM_PAUSE;
	}
	if (!*freed && __ratelimit(&reports))
		report_heaps();
	return NOTIFY_OK;
}

/* Last, to know whether there will be a kill. */
static struct notifier_block oom_notifier = { .notifier_call = before_oom_kill, .priority = -1 };

int __init gomem_scavenger_init(void)
{
	if (gomem_chore_start(&gomem_scavenging, "gomem", background, WQ_MEM_RECLAIM, TICK))
		return -ENOMEM;

	shrinker = gomem_shrinker_start("gomem", SHRINKER_NUMA_AWARE, 0, shrinker_count,
					shrinker_scan);
	if (!shrinker) {
		gomem_chore_stop(&gomem_scavenging);
		return -ENOMEM;
	}
	register_oom_notifier(&oom_notifier);
	return 0;
}

void gomem_scavenger_exit(void)
{
	unregister_oom_notifier(&oom_notifier);
	shrinker_free(shrinker);
	gomem_chore_stop(&gomem_scavenging);
}
