// SPDX-License-Identifier: GPL-2.0
/*
 * The background pass runs on a timer and is never woken by a free: kfree() may
 * be called under locks that a wake-up would take.
 */
#include "policy/scavenger.h"
#include "caches/drain.h"
#include "caches/mcache.h"
#include "debug/stray.h"
#include "pages/sysmem.h"
#include "pages/vmem.h"
#include "policy/quarantine.h"

#include <linux/gomem.h>
#include <linux/oom.h>
#include <linux/workqueue.h>

#define TICK		(2 * HZ)
#define HURRIED_TICK	(HZ / 10)
#define OOM_PAUSE	(5 * HZ)

/* A tick releases half of the surplus, so that a lull costs little; but at least this. */
#define MIN_RELEASE	SZ_2M

/* Beyond the pages of a span: what its descriptor and its place in the maps may take. */
#define METADATA_SLACK	(8 * PAGE_SIZE)

DEFINE_MUTEX(gomem_scavenger_mutex);
GOMEM_EXPORT_FOR_TESTS(gomem_scavenger_mutex);

static struct workqueue_struct *workqueue;
static struct shrinker *shrinker;

enum { HURRIED, STARVED };
static unsigned long wishes;	/* for the next tick */

static void empty_caches(void)
{
	gomem_quarantine_flush();
	gomem_drain_all();
}

void gomem_scavenger_tick(void)
{
	struct gomem_mheap *mheap;

	lockdep_assert_held(&gomem_scavenger_mutex);
	if (test_and_clear_bit(STARVED, &wishes))
		empty_caches();
	else if (gomem_sysmem_bytes(GOMEM_SYS_HEAP))
		gomem_drain_idle();
	gomem_for_each_mheap(mheap) {
		size_t surplus = gomem_mheap_surplus(mheap);

		gomem_mheap_release(mheap, max(surplus / 2, min_t(size_t, surplus, MIN_RELEASE)),
				    true);
		gomem_mheap_trim_records(mheap);
	}
}
GOMEM_EXPORT_FOR_TESTS(gomem_scavenger_tick);

static void background(struct work_struct *work)
{
	mutex_lock(&gomem_scavenger_mutex);
	gomem_scavenger_tick();
	mutex_unlock(&gomem_scavenger_mutex);
	gomem_strays_report();

	clear_bit(HURRIED, &wishes);
	queue_delayed_work(workqueue, to_delayed_work(work), round_jiffies_relative(TICK));
}

static DECLARE_DELAYED_WORK(background_work, background);

/* Under pressure time passes faster, so idle caches are drained sooner. */
static void hurry(void)
{
	if (gomem_sysmem_bytes(GOMEM_SYS_HEAP) && !test_and_set_bit(HURRIED, &wishes))
		mod_delayed_work(workqueue, &background_work, HURRIED_TICK);
}

/* Return about @bytes of idle pages of @node, or of all nodes, and say how many. */
static size_t release(int node, size_t bytes, bool may_sleep)
{
	struct gomem_mheap *mheap;
	size_t released = 0;

	gomem_for_each_mheap(mheap) {
		if (node != NUMA_NO_NODE && node != mheap->node)
			continue;
		if (released < bytes)
			released += gomem_mheap_release(mheap, bytes - released, may_sleep);
		if (may_sleep)
			gomem_mheap_trim_records(mheap);
	}
	return released;
}

/* Bring everything that has been freed back to the mheaps. May sleep. */
void gomem_settle(void)
{
	rcu_barrier();		/* gomem_free_rcu() */
	empty_caches();
	rcu_barrier();		/* spans of SLAB_TYPESAFE_BY_RCU caches */
	gomem_vmem_flush();
}

/**
 * gomem_trim() - give all unused memory back to the kernel
 *
 * Waits for pending gomem_free_rcu() calls, drains the caches of all CPUs and
 * returns every idle page. The scavenger gets there by itself within seconds,
 * so this is for when it has to be now.
 *
 * Context: Process context. May sleep.
 */
void gomem_trim(void)
{
	might_sleep();
	gomem_settle();
	release(NUMA_NO_NODE, SIZE_MAX, true);
	rcu_barrier();		/* pages of metadata */
}
EXPORT_SYMBOL_GPL(gomem_trim);

/*
 * A request for @bytes has failed. Give back what may be in its way: idle pages
 * that are too scattered for it or in another mheap, and at the limit all that
 * @gfp lets us wait for. Returns whether another try is worthwhile.
 */
bool gomem_reclaim(size_t bytes, gfp_t gfp)
{
	bool may_sleep = gfpflags_allow_blocking(gfp);
	size_t need = roundup_pow_of_two(bytes) + METADATA_SLACK;
	size_t released;

	gomem_mcache_shed();
	released = release(NUMA_NO_NODE, may_sleep ? SIZE_MAX : need, may_sleep);
	if (may_sleep && !gomem_sysmem_has_room(need)) {
		gomem_trim();
		return true;
	}
	if (gfp & __GFP_KSWAPD_RECLAIM) {
		/* A caller that cannot wait for a drain may have better luck next time. */
		if (!gomem_sysmem_has_room(need) && need < READ_ONCE(gomem_limit))
			set_bit(STARVED, &wishes);
		hurry();
	}
	return released;
}

static unsigned long shrinker_count(struct shrinker *self, struct shrink_control *sc)
{
	unsigned int kind;
	size_t idle = 0;

	hurry();
	for (kind = 0; kind < GOMEM_MHEAP_KINDS; kind++)
		idle += gomem_mheap_idle_bytes(gomem_mheap_of(sc->nid, kind));
	return idle / PAGE_SIZE;
}

static unsigned long shrinker_scan(struct shrinker *self, struct shrink_control *sc)
{
	unsigned long pages = release(sc->nid, sc->nr_to_scan * PAGE_SIZE, true) / PAGE_SIZE;

	mm_account_reclaimed_pages(pages);
	return pages ?: SHRINK_STOP;
}

/* Caches that are in use are worth keeping in any reclaim, but not worth a task's life. */
static int before_oom_kill(struct notifier_block *nb, unsigned long unused, void *freed)
{
	static unsigned long not_before = INITIAL_JIFFIES;	/* under oom_lock */
	size_t bytes;

	if (time_before(jiffies, not_before))
		return NOTIFY_DONE;
	empty_caches();
	bytes = release(NUMA_NO_NODE, SIZE_MAX, true);
	*(unsigned long *)freed += bytes / PAGE_SIZE;
	/* Busy CPUs always have more to give, which must not put off the kill for ever. */
	not_before = jiffies + OOM_PAUSE;
	return NOTIFY_OK;
}

static struct notifier_block oom_notifier = { .notifier_call = before_oom_kill };

int __init gomem_scavenger_init(void)
{
	workqueue = alloc_workqueue("gomem", WQ_UNBOUND | WQ_MEM_RECLAIM, 1);
	if (!workqueue)
		return -ENOMEM;

	shrinker = shrinker_alloc(SHRINKER_NUMA_AWARE, "gomem");
	if (!shrinker)
		goto fail;
	shrinker->count_objects = shrinker_count;
	shrinker->scan_objects = shrinker_scan;
	shrinker->seeks = 0;	/* an idle page costs nothing to make again */
	if (gomem_shrinker_register(shrinker)) {
		shrinker_free(shrinker);
		goto fail;
	}
	register_oom_notifier(&oom_notifier);
	queue_delayed_work(workqueue, &background_work, TICK);
	return 0;

fail:
	destroy_workqueue(workqueue);
	return -ENOMEM;
}

void gomem_scavenger_exit(void)
{
	unregister_oom_notifier(&oom_notifier);
	shrinker_free(shrinker);
	cancel_delayed_work_sync(&background_work);
	destroy_workqueue(workqueue);
}
