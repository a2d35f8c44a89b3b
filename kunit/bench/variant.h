/* SPDX-License-Identifier: GPL-2.0 */
/*
 * For a module that is built twice, with and without the drop-in header, and that
 * measures as it is loaded. It logs "bench: ROW VARIANT FIGURE VALUE" for the host.
 */
#ifndef GOMEM_BENCH_VARIANT_H
#define GOMEM_BENCH_VARIANT_H

#include <linux/module.h>
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/sort.h>

#ifdef _LINUX_GOMEM_DROPIN_H
#include <linux/gomem.h>

#define ON_GOMEM	true
#define VARIANT		"dropin"
#else
#define ON_GOMEM	false
#define VARIANT		"slub"

/* Declared only, for code under "if (ON_GOMEM)". */
#define __GOMEM_ITSELF
#include <linux/gomem.h>
#endif

#define MAX_ROUNDS	101

#define bench_error(fmt, ...) pr_err("gomem_bench: error: " fmt "\n", ##__VA_ARGS__)

static unsigned int rounds = 7;
module_param(rounds, uint, 0444);
MODULE_PARM_DESC(rounds, "The least number of timed rounds");

static void log_figure(const char *row, const char *figure, s64 value)
{
	pr_info("bench: %s " VARIANT " %s %lld\n", row, figure, value);
}

static int compare_times(const void *a, const void *b)
{
	s64 x = *(const s64 *)a, y = *(const s64 *)b;

	return (x > y) - (x < y);
}

/* Log the median of the @n rounds' times @ns, in picoseconds for each of a round's @ops. */
static void log_median(const char *row, s64 *ns, unsigned int n, unsigned long ops)
{
	sort(ns, n, sizeof(*ns), compare_times, NULL);
	log_figure(row, "ps", ns[n / 2] * 1000 / (long)ops);
}

/* Check the parameters, and keep the caller on the first CPU. */
static int start_measuring(void)
{
	if (!rounds || rounds > MAX_ROUNDS) {
		bench_error("rounds must be from 1 to %d", MAX_ROUNDS);
		return -EINVAL;
	}
	return set_cpus_allowed_ptr(current, cpumask_of(cpumask_first(cpu_online_mask)));
}

/* Fail if the build with the header has allocated nothing from gomem. */
static int check_routed(const char *row)
{
	struct gomem_stats stats;

	if (!ON_GOMEM)
		return 0;
	gomem_heap_read_stats(gomem_this_heap(), &stats);
	if (stats.mallocs)
		return 0;
	bench_error("%s did not run on gomem", row);
	return -EINVAL;
}

#endif /* GOMEM_BENCH_VARIANT_H */
