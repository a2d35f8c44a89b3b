// SPDX-License-Identifier: GPL-2.0
/* Loading this module runs the same workloads on gomem and SLUB, and logs a table. */
#include "bench.h"

#include <linux/mm.h>
#include <linux/module.h>
#include <linux/prandom.h>
#include <linux/vmalloc.h>

static char *rows[64] = { "main" };
static unsigned int nr_rows = 1;
module_param_array(rows, charp, &nr_rows, 0444);
MODULE_PARM_DESC(rows, "Names of rows, or of the groups main, more, other, smp, memory, heaps and near-limit");

static bool timed;
module_param(timed, bool, 0444);
MODULE_PARM_DESC(timed, "Run the rows that use their objects, in the groups main and other");

void **objects;
u32 *sizes;
u64 bench_refusals;

static struct rnd_state random_state;
static DECLARE_BITMAP(rows_found, ARRAY_SIZE(rows));
static unsigned int reported;

void bench_seed(void)
{
	prandom_seed_state(&random_state, 1);
}

u32 bench_random(u32 n)
{
	return reciprocal_scale(prandom_u32_state(&random_state), n);
}

/* Between two powers of two: an octave at random, and any size in it. */
u32 bench_log_uniform(u32 low, u32 high)
{
	u32 octave = low << bench_random(ilog2(high / low));

	return octave + bench_random(octave);
}

bool bench_wanted(const char *group, const char *row)
{
	bool wanted = false;
	unsigned int i;

	for (i = 0; i < nr_rows; i++) {
		if (!strcmp(rows[i], group) || !strcmp(rows[i], row)) {
			__set_bit(i, rows_found);
			wanted = true;
		}
	}
	return wanted;
}

void bench_report(const char *row, u64 gomem, u64 slub, u64 per, const char *unit)
{
	u64 ratio = slub ? gomem * 1000 / slub : 0;

	if (!reported++)
		pr_info("%-20s %12s %12s %7s\n", "row", "gomem", "SLUB", "ratio");
	gomem = gomem * 1000 / per;
	slub = slub * 1000 / per;
	pr_info("%-20s %8llu.%03llu %8llu.%03llu %3llu.%03llu %s\n", row, gomem / 1000, gomem % 1000,
		slub / 1000, slub % 1000, ratio / 1000, ratio % 1000, unit);
}

static int __init bench_init(void)
{
	struct gomem_stats before, after;
	unsigned int unknown;
	int err = -ENOMEM;

	gomem_read_stats(&before);
	objects = vcalloc(MAX_OBJECTS, sizeof(*objects));
	sizes = vcalloc(MAX_OBJECTS, sizeof(*sizes));
	if (objects && sizes)
		err = timed ? bench_timed() :
			      bench_speed() ?: bench_smp() ?: bench_memory() ?: bench_heaps();
	vfree(sizes);
	vfree(objects);
	gomem_read_stats(&after);

	if (err == -ENOMEM || after.alloc_failures - before.alloc_failures > bench_refusals) {
		pr_err("error: out of memory; the figures are void\n");
		return -ENOMEM;
	}
	unknown = find_first_zero_bit(rows_found, nr_rows);
	if (!err && unknown < nr_rows) {
		pr_err("error: no row or group is called '%s'\n", rows[unknown]);
		return -EINVAL;
	}
	return err;
}
module_init(bench_init);

static void __exit bench_exit(void)
{
}
module_exit(bench_exit);

MODULE_DESCRIPTION("gomem and SLUB side by side");
MODULE_LICENSE("GPL");
