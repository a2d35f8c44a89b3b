/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A workload that compares gomem with SLUB alone is written once, as an inline function
 * of "bool gomem", and compiled twice. Both copies call their allocator directly.
 * For those that are timed through the drop-in header too, see workloads.h.
 */
#ifndef GOMEM_BENCH_H
#define GOMEM_BENCH_H

#undef pr_fmt
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/gomem.h>
#include <linux/sizes.h>

#define BEST_OF		5

/* Enough for the largest workload. */
#define MAX_OBJECTS	SZ_2M

extern void **objects;
extern u32 *sizes;

/* Allocations that failed and do not void the figures, because a row reports them. */
extern u64 bench_refusals;

static __always_inline void *bench_alloc(bool gomem, size_t size, gfp_t gfp)
{
	return gomem ? gomem_alloc(size, gfp) : kmalloc(size, gfp);
}

static __always_inline void *bench_alloc_noscan(bool gomem, size_t size)
{
	return gomem ? gomem_alloc_noscan(size, GFP_KERNEL) : kmalloc(size, GFP_KERNEL);
}

static __always_inline void bench_free(bool gomem, void *p)
{
	/* Or the compiler may drop a pair whose object is never used. */
	OPTIMIZER_HIDE_VAR(p);
	if (gomem)
		gomem_free(p);
	else
		kfree(p);
}

void bench_seed(void);
u32 bench_random(u32 n);
u32 bench_log_uniform(u32 low, u32 high);

bool bench_wanted(const char *group, const char *row);

/* Print @gomem and @slub, each divided by @per, and their ratio. @slub may be 0. */
void bench_report(const char *row, u64 gomem, u64 slub, u64 per, const char *unit);

long bench_free_bytes(void);

int bench_timed(void);
int bench_speed(void);
int bench_smp(void);
int bench_memory(void);
int bench_heaps(void);

#endif /* GOMEM_BENCH_H */
