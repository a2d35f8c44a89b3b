// SPDX-License-Identifier: GPL-2.0
/* Bytes that the kernel loses per byte asked for, by its own count of free pages. */
#include "bench.h"

#include <linux/mm.h>
#include <linux/sched.h>
#include <linux/vmstat.h>

#define HOURS		24
#define DAYS		3
#define SURVIVE_PERCENT	5
#define LIFETIMES	6

struct row {
	const char *name;
	/* Leaves its objects in objects[], and their sum in *@live. */
	int (*run)(bool gomem, const struct row *row, size_t *live);
	size_t bytes;
	u32 low, high;		/* log-uniform sizes; with no @low, tiny ones from 1 to @high */
	u32 next_low, next_high;
};

/* Free memory, with what waits on the per-CPU lists, which can be many megabytes. */
long bench_free_bytes(void)
{
	struct zone *zone;
	int node, cpu;
	long pages = 0;

	for_each_online_node(node) {
		for (zone = NODE_DATA(node)->node_zones;
		     zone != NODE_DATA(node)->node_zones + MAX_NR_ZONES; zone++) {
			if (!populated_zone(zone))
				continue;
			pages += zone_page_state_snapshot(zone, NR_FREE_PAGES);
			for_each_online_cpu(cpu)
				pages += per_cpu_ptr(zone->per_cpu_pageset, cpu)->count;
		}
	}
	return pages * PAGE_SIZE;
}

static int take(bool gomem, size_t *live, unsigned int i, u32 size, bool noscan)
{
	objects[i] = noscan ? bench_alloc_noscan(gomem, size) :
			      bench_alloc(gomem, size, GFP_KERNEL);
	if (!objects[i])
		return -ENOMEM;
	sizes[i] = size;
	*live += size;
	cond_resched();
	return 0;
}

static void give(bool gomem, size_t *live, unsigned int i)
{
	if (!objects[i])
		return;
	bench_free(gomem, objects[i]);
	objects[i] = NULL;
	*live -= sizes[i];
	cond_resched();
}

/* Fill the unused entries of objects[] until *@live reaches @bytes. */
static int fill(bool gomem, size_t *live, size_t bytes, u32 low, u32 high)
{
	unsigned int i;
	int err = 0;

	for (i = 0; i < MAX_OBJECTS && *live < bytes && !err; i++)
		if (!objects[i])
			err = take(gomem, live, i,
				   low ? bench_log_uniform(low, high) : 1 + bench_random(high), !low);
	return err;
}

static void thin(bool gomem, size_t *live, unsigned int percent)
{
	unsigned int i;

	for (i = 0; i < MAX_OBJECTS; i++)
		if (objects[i] && bench_random(100) < percent)
			give(gomem, live, i);
}

static int grow(bool gomem, const struct row *row, size_t *live)
{
	return fill(gomem, live, row->bytes, row->low, row->high);
}

/* Free a random 90%, and fill up again with the next sizes. */
static int refill(bool gomem, const struct row *row, size_t *live)
{
	int err = grow(gomem, row, live);

	thin(gomem, live, 90);
	return err ?: fill(gomem, live, row->bytes, row->next_low, row->next_high);
}

/* A day's sizes go from @low towards @high, up or down, in even steps within each octave. */
static u32 size_at(const struct row *row, unsigned int hour)
{
	u32 least = min(row->low, row->high);
	u32 steps = HOURS / ilog2(max(row->low, row->high) / least);
	u32 step = row->low < row->high ? hour : HOURS - 1 - hour;
	u32 octave = least << (step / steps);

	/* Off the round sizes, which a size class would fit exactly. */
	return octave + octave / steps * (step % steps) + 8;
}

/* Each hour allocates @bytes in one size. A few of those stay until the same hour next day. */
static int drift(bool gomem, const struct row *row, size_t *live)
{
	unsigned int time, i;
	int err = 0;

	for (time = 0; time < DAYS * HOURS && !err; time++) {
		u32 size = size_at(row, time % HOURS);
		unsigned int first = time % HOURS * (MAX_OBJECTS / HOURS);
		unsigned int end = first + min_t(size_t, row->bytes / size, MAX_OBJECTS / HOURS);

		for (i = first; i < end; i++)
			give(gomem, live, i);
		for (i = first; i < end && !err; i++)
			err = take(gomem, live, i, size, false);
		for (i = first; i < end; i++)
			if (bench_random(100) >= SURVIVE_PERCENT)
				give(gomem, live, i);
	}
	gomem_trim();
	return err;
}

/*
 * A long run in which objects of all lifetimes are born side by side. They fall into
 * equal groups, each replaced a quarter as often as the one before. The load swells
 * towards @bytes and ebbs, when most of what dies is not replaced; it ends at an ebb.
 */
static int lifetimes(bool gomem, const struct row *row, size_t *live)
{
	int err = grow(gomem, row, live);
	unsigned int n, tide, step;

	for (n = 0; n < MAX_OBJECTS && objects[n]; n++)
		;
	for (tide = 1; tide <= 8; tide++) {
		for (step = 0; step < 8 * n && !err; step++) {
			unsigned int group = __ffs(bench_random(U32_MAX) | BIT(2 * LIFETIMES - 2)) / 2;
			unsigned int i = bench_random(n / LIFETIMES) * LIFETIMES + group;

			give(gomem, live, i);
			if (tide % 2 || !bench_random(4))
				err = take(gomem, live, i, bench_log_uniform(row->low, row->high),
					   false);
		}
	}
	gomem_trim();
	return err;
}

static const struct row table[] = {
	{ "memory",		grow,		400 * SZ_1M,	8, SZ_4K },
	{ "memory-tiny",	grow,		12 * SZ_1M,	0, 15 },
	{ "memory-tiny-7",	grow,		6 * SZ_1M,	0, 7 },
	{ "memory-large",	grow,		400 * SZ_1M,	SZ_32K, SZ_1M },
	{ "memory-refill",	refill,		400 * SZ_1M,	8, SZ_4K, 256, SZ_16K },
	{ "drift-up",		drift,		SZ_16M,		256, SZ_2K },
	{ "drift-down",		drift,		SZ_16M,		SZ_2K, 256 },
	{ "drift-up-small",	drift,		SZ_2M,		32, 256 },
	{ "drift-down-small",	drift,		SZ_2M,		256, 32 },
	{ "drift-up-large",	drift,		SZ_32M,		SZ_2K, SZ_16K },
	{ "drift-down-large",	drift,		SZ_32M,		SZ_16K, SZ_2K },
	{ "lifetimes",		lifetimes,	SZ_128M,	16, SZ_8K },
};

/* Both allocators get the same dice, and so end with the same @live bytes. */
static int measure(bool gomem, const struct row *row, long *held, size_t *live)
{
	size_t left = 0;
	int err;

	bench_seed();
	gomem_trim();
	*held = bench_free_bytes();
	err = row->run(gomem, row, &left);
	*held -= bench_free_bytes();
	*live = left;
	thin(gomem, &left, 100);
	return err;
}

int bench_memory(void)
{
	const struct row *row;
	long gomem, slub;
	size_t live;

	memset(objects, 0, MAX_OBJECTS * sizeof(*objects));
	for (row = table; row != table + ARRAY_SIZE(table); row++) {
		if (!bench_wanted("memory", row->name))
			continue;
		if (measure(true, row, &gomem, &live) || measure(false, row, &slub, &live))
			return -ENOMEM;
		bench_report(row->name, gomem, slub, live, "bytes/byte");
	}
	return 0;
}
