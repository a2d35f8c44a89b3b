// SPDX-License-Identifier: GPL-2.0
/*
 * All CPUs at once, in rounds. Workers sleep between rounds rather than spin, so
 * that a guest may have many more CPUs than its host.
 */
#include "bench.h"

#include <linux/ktime.h>
#include <linux/workqueue.h>

#define PER_ARRAY	4096
#define ROUNDS		16

enum pattern { OWN, HANDOFF, MIGRATE, NR_PATTERNS };

struct worker {
	struct work_struct work;
	unsigned int index;
	int cpu;
};

static enum pattern pattern;
static unsigned int nr_workers, round;
static bool use_gomem;

static void **array(unsigned int n)
{
	return objects + n * PER_ARRAY;
}

static __always_inline void fill(bool gomem, void **p)
{
	unsigned int i;

	for (i = 0; i < PER_ARRAY; i++)
		p[i] = bench_alloc(gomem, sizes[i], GFP_KERNEL);
}

static __always_inline void empty(bool gomem, void **p)
{
	unsigned int i;

	for (i = 0; i < PER_ARRAY; i++) {
		bench_free(gomem, p[i]);
		p[i] = NULL;
	}
}

static __always_inline void replace(bool gomem, void **p)
{
	unsigned int i;

	for (i = 0; i < PER_ARRAY; i++) {
		void **victim = &p[sizes[PER_ARRAY + i]];

		bench_free(gomem, *victim);
		*victim = bench_alloc(gomem, sizes[(i + round) % PER_ARRAY], GFP_KERNEL);
	}
}

static __always_inline void one_round(bool gomem, unsigned int me)
{
	if (pattern == OWN) {
		fill(gomem, array(me));
		empty(gomem, array(me));
	} else if (pattern == MIGRATE) {
		/* Each round takes over a neighbour's objects. */
		replace(gomem, array((me + round) % nr_workers));
	} else if (me & 1) {
		/* Two workers share two arrays: one is emptied while the other is filled. */
		empty(gomem, array(me ^ (round & 1)));
	} else {
		fill(gomem, array(me ^ (round & 1)));
	}
}

static void work_fn(struct work_struct *work)
{
	unsigned int me = container_of(work, struct worker, work)->index;

	if (use_gomem)
		one_round(true, me);
	else
		one_round(false, me);
}

static u64 run_rounds(struct worker *workers)
{
	u64 start = ktime_get_ns();
	unsigned int i;

	for (round = 0; round < ROUNDS; round++) {
		for (i = 0; i < nr_workers; i++)
			schedule_work_on(workers[i].cpu, &workers[i].work);
		for (i = 0; i < nr_workers; i++)
			flush_work(&workers[i].work);
	}
	return ktime_get_ns() - start;
}

static void measure(struct worker *workers, const char *name)
{
	u64 pairs = (u64)ROUNDS * PER_ARRAY * nr_workers / (pattern == HANDOFF ? 2 : 1);
	u64 best[2] = { U64_MAX, U64_MAX };
	struct gomem_stats before, after;
	unsigned int i, who;

	for (who = 0; who < 2; who++) {
		use_gomem = who;
		run_rounds(workers);
		gomem_read_stats(&before);
		for (i = 0; i < BEST_OF; i++)
			best[who] = min(best[who], run_rounds(workers));
		gomem_read_stats(&after);
		for (i = 0; i < nr_workers; i++)
			empty(use_gomem, array(i));
	}
	bench_report(name, best[1], best[0], pairs, "ns");
	bench_report(name, 1000 * (after.lock_acquisitions - before.lock_acquisitions), 0,
		     2 * pairs * BEST_OF, "locks/1000");
	gomem_trim();
}

int bench_smp(void)
{
	static const char *const names[NR_PATTERNS] = { "own", "handoff", "migrate" };
	struct worker *workers = kcalloc(nr_cpu_ids, sizeof(*workers), GFP_KERNEL);
	unsigned int i = 0;
	int cpu;

	if (!workers)
		return -ENOMEM;
	for_each_online_cpu(cpu) {
		workers[i] = (struct worker) { .index = i, .cpu = cpu };
		INIT_WORK(&workers[i].work, work_fn);
		i++;
	}
	nr_workers = min_t(unsigned int, round_down(i, 2), MAX_OBJECTS / PER_ARRAY);

	bench_seed();
	for (i = 0; i < PER_ARRAY; i++) {
		sizes[i] = bench_log_uniform(8, SZ_1K);
		sizes[PER_ARRAY + i] = bench_random(PER_ARRAY);
	}
	memset(objects, 0, nr_workers * PER_ARRAY * sizeof(*objects));
	for (pattern = 0; pattern < NR_PATTERNS; pattern++)
		if (nr_workers && bench_wanted("smp", names[pattern]))
			measure(workers, names[pattern]);
	kfree(workers);
	return 0;
}
