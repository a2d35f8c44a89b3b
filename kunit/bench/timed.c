// SPDX-License-Identifier: GPL-2.0
/*
 * Time workloads.h on SLUB, on gomem by name and through the drop-in header. A figure
 * is the best round's time for one operation of a lane, with the loop around it. All
 * three get the same sizes and picks, which are drawn anew before each round.
 */
#include "bench.h"

#include <linux/ktime.h>
#include <linux/sched.h>
#include <linux/workqueue.h>

#include "timed.h"

#define ROUNDS		9

struct row {
	const char *group;
	const char *name;
	enum workload workload;
	unsigned int lanes;
	unsigned int live, ops;	/* see struct lane */
	u32 low, high;		/* sizes, evenly over the octaves; with no @high, all @low */
};

static const struct row table[] = {
	{ "main",  "pair",		PAIR,	 1, 1,		200000,	64 },
	{ "main",  "cache",		CACHE,	 1, 1,		200000,	64 },
	{ "main",  "node",		NODE,	 1, 1,		200000,	64 },
	{ "main",  "mid",		PAIR,	 1, 1,		50000,	12000 },
	{ "main",  "large",		PAIR,	 1, 1,		50000,	70000 },
	{ "main",  "batch-100",		BATCH,	 1, 100,	200000,	64 },
	{ "main",  "batch-1k",		BATCH,	 1, 1000,	200000,	64 },
	{ "main",  "batch-20k",		BATCH,	 1, 20000,	200000,	64 },
	{ "main",  "batch-kb",		BATCH,	 1, 7000,	70000,	1000 },
	{ "main",  "batch-4K",		BATCH,	 1, 2000,	40000,	SZ_4K },
	{ "main",  "batch-large",	BATCH,	 1, 500,	10000,	SZ_64K },
	{ "main",  "scatter",		SCATTER, 1, 250000,	250000,	16, 512 },
	{ "main",  "churn",		CHURN,	 1, 7000,	200000,	8, SZ_4K },
	{ "main",  "churn-1M",		CHURN,	 1, 1000000,	200000,	16, 512 },
	{ "main",  "churn-large",	CHURN,	 1, 500,	10000,	SZ_32K, SZ_512K },
	{ "main",  "tree",		TREE,	 1, 200000,	200000,	32, 256 },
	{ "main",  "smp-own",		BATCH,	 2, 4000,	100000,	8, SZ_1K },
	{ "main",  "smp-handoff",	HANDOFF, 2, 256,	102400,	8, SZ_1K },
	{ "main",  "smp-handoff-1size",	HANDOFF, 2, 256,	102400,	256 },
	{ "main",  "smp-migrate",	MIGRATE, 2, 4000,	96000,	8, SZ_1K },

	{ "other", "pair/24",		PAIR,	 1, 1,		200000,	24 },
	{ "other", "pair/3000",		PAIR,	 1, 1,		200000,	3000 },
	{ "other", "cache/1000",	CACHE,	 1, 1,		200000,	1000 },
	{ "other", "node/700",		NODE,	 1, 1,		200000,	700 },
	{ "other", "mid/30000",		PAIR,	 1, 1,		50000,	30000 },
	{ "other", "large/40000",	PAIR,	 1, 1,		50000,	40000 },
	{ "other", "large/300000",	PAIR,	 1, 1,		20000,	300000 },
	{ "other", "large/2M",		PAIR,	 1, 1,		2000,	SZ_2M },
	{ "other", "batch/30x200",	BATCH,	 1, 30,		180000,	200 },
	{ "other", "batch/300x32",	BATCH,	 1, 300,	180000,	32 },
	{ "other", "batch/3000x128",	BATCH,	 1, 3000,	180000,	128 },
	{ "other", "batch/100000x40",	BATCH,	 1, 100000,	200000,	40 },
	{ "other", "batch/20000x600",	BATCH,	 1, 20000,	80000,	600 },
	{ "other", "batch/5000x2048",	BATCH,	 1, 5000,	40000,	SZ_2K },
	{ "other", "batch/600x8192",	BATCH,	 1, 600,	24000,	SZ_8K },
	{ "other", "batch/1000x20000",	BATCH,	 1, 1000,	20000,	20000 },
	{ "other", "batch/1500x40000",	BATCH,	 1, 1500,	12000,	40000 },
	{ "other", "batch/150x200000",	BATCH,	 1, 150,	6000,	200000 },
	{ "other", "scatter/30000",	SCATTER, 1, 30000,	30000,	32, SZ_2K },
	{ "other", "churn/500",		CHURN,	 1, 500,	200000,	8, SZ_1K },
	{ "other", "churn/60000",	CHURN,	 1, 60000,	200000,	16, SZ_8K },
	{ "other", "churn/2000-mid",	CHURN,	 1, 2000,	50000,	SZ_4K, SZ_64K },
	{ "other", "churn-large/100",	CHURN,	 1, 100,	5000,	SZ_64K, SZ_2M },
	{ "other", "churn-large/2000",	CHURN,	 1, 2000,	10000,	SZ_32K, SZ_128K },
	{ "other", "tree/20000",	TREE,	 1, 20000,	20000,	48 },
	{ "other", "smp-own/500",	BATCH,	 2, 500,	100000,	16, SZ_4K },
	{ "other", "smp-own/30000",	BATCH,	 2, 30000,	90000,	16, 256 },
	{ "other", "smp-handoff/32",	HANDOFF, 2, 32,		51200,	64 },
	{ "other", "smp-handoff/1000",	HANDOFF, 2, 1000,	100000,	32, SZ_4K },
	{ "other", "smp-handoff/2048",	HANDOFF, 2, 128,	51200,	SZ_2K },
	{ "other", "smp-migrate/1000",	MIGRATE, 2, 1000,	50000,	16, 256 },
	{ "other", "smp-migrate/20000",	MIGRATE, 2, 20000,	80000,	8, SZ_4K },
};

static struct lane lanes[MAX_LANES];
static void (*workload)(struct lane *lane);
static u64 second_lane_end;

void lane_advance(struct lane *lane)
{
	/* Pairs with the acquire in the peer's lane_await(). */
	atomic_set_release(&lane->progress, atomic_read(&lane->progress) + 1);
}

/* Spin until the peer has advanced at least @lead more times than @lane has. */
void lane_await(struct lane *lane, int lead)
{
	int goal = atomic_read(&lane->progress) + lead;

	while (atomic_read_acquire(&lane->peer->progress) < goal) {
		cpu_relax();
		cond_resched();
	}
}

static void line_up(struct lane *lane)
{
	lane_advance(lane);
	lane_await(lane, 0);
}

static void run_second_lane(struct work_struct *work)
{
	line_up(&lanes[1]);
	workload(&lanes[1]);
	second_lane_end = ktime_get_ns();
}

static DECLARE_WORK(second_lane, run_second_lane);

/* Run @fn in each of the row's lanes at once; returns the time until all are done. */
static u64 run_lanes(const struct row *row, void (*fn)(struct lane *lane))
{
	u64 start, end;

	atomic_set(&lanes[0].progress, 0);
	atomic_set(&lanes[1].progress, 0);
	workload = fn;
	cond_resched();
	if (row->lanes > 1)
		schedule_work_on(cpumask_nth(1, cpu_online_mask), &second_lane);
	line_up(&lanes[0]);
	start = ktime_get_ns();
	fn(&lanes[0]);
	end = ktime_get_ns();
	flush_work(&second_lane);
	return max(end, second_lane_end) - start;
}

/* The lanes share out objects[], and sizes[] for both their sizes and their picks. */
static void draw(const struct row *row, unsigned int n)
{
	unsigned int l, i;

	for (l = 0; l < row->lanes; l++) {
		u32 *size = sizes + l * (MAX_OBJECTS / row->lanes), *pick = size + n;

		for (i = 0; i < n; i++) {
			size[i] = row->high ? bench_log_uniform(row->low, row->high) : row->low;
			if (row->workload == SCATTER || row->workload == TREE) {
				u32 other = bench_random(i + 1);

				pick[i] = pick[other];
				pick[other] = i;
			} else if (row->workload == CHURN || row->workload == MIGRATE) {
				pick[i] = bench_random(row->live);
			}
		}
		lanes[l].sizes = size;
		lanes[l].picks = pick;
	}
}

static u64 best_round(const struct row *row, const struct allocator *with)
{
	bool churns = row->workload == CHURN || row->workload == MIGRATE;
	u64 best = U64_MAX;
	unsigned int i;

	bench_seed();
	if (churns) {
		draw(row, row->live);
		run_lanes(row, with->fill);
	}
	for (i = 0; i < ROUNDS; i++) {
		draw(row, row->ops);
		best = min(best, run_lanes(row, with->run[row->workload]));
	}
	if (churns)
		run_lanes(row, with->empty);
	return best;
}

static int measure(const struct row *row, const struct allocator *with, u64 *ps)
{
	struct gomem_stats before, after;
	void *cache = NULL;
	unsigned int l;

	gomem_trim();
	gomem_read_stats(&before);
	if (row->workload == CACHE) {
		cache = with->create_cache(row->low);
		if (!cache)
			return -ENOMEM;
	}
	for (l = 0; l < MAX_LANES; l++)
		lanes[l] = (struct lane) {
			.live = row->live,
			.ops = row->ops,
			.objects = objects + l * (MAX_OBJECTS / MAX_LANES),
			.cache = cache,
			.peer = &lanes[(l + 1) % row->lanes],
			.first = !l,
		};

	*ps = best_round(row, with) * 1000 / row->ops;

	gomem_read_stats(&after);
	if (cache)
		with->destroy_cache(cache);
	if (lanes[0].starved || lanes[1].starved)
		return -ENOMEM;
	if (with != &with_slub && after.mallocs - before.mallocs < (u64)ROUNDS * row->ops) {
		pr_err("error: %s did not run on gomem\n", row->name);
		return -EINVAL;
	}
	return 0;
}

static int measure_row(const struct row *row)
{
	u64 slub, gomem, dropin;
	int err;

	if (row->lanes > num_online_cpus()) {
		pr_err("error: %s needs %u CPUs\n", row->name, row->lanes);
		return -EINVAL;
	}
	err = measure(row, &with_slub, &slub) ?: measure(row, &with_gomem, &gomem) ?:
	      measure(row, &with_dropin, &dropin);
	if (!err)
		pr_info("%-20s SLUB %8llu by-name %8llu drop-in %8llu ps\n", row->name, slub, gomem,
			dropin);
	return err;
}

/* The caller is the first lane, and stays on the first CPU. */
int bench_timed(void)
{
	int err = set_cpus_allowed_ptr(current, cpumask_of(cpumask_first(cpu_online_mask)));
	const struct row *row;

	for (row = table; row != table + ARRAY_SIZE(table) && !err; row++)
		if (bench_wanted(row->group, row->name))
			err = measure_row(row);
	return err;
}
