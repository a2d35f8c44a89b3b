// SPDX-License-Identifier: GPL-2.0
/* Bytes that the kernel loses per byte asked for, by its own count of free pages. */
#include "bench.h"

#include <linux/mm.h>
#include <linux/sched.h>
#include <linux/vmstat.h>

struct row {
	const char *name;
	size_t bytes;
	u32 low, high;		/* log-uniform sizes; with no @low, tiny ones from 1 to @high */
	u32 next_low, next_high;	/* if set, free a random 90% and refill with these */
};

static const struct row table[] = {
	{ "memory",		400 * SZ_1M,	8, SZ_4K },
	{ "memory-tiny",	12 * SZ_1M,	0, 15 },
	{ "memory-tiny-7",	6 * SZ_1M,	0, 7 },
	{ "memory-large",	400 * SZ_1M,	SZ_32K, SZ_1M },
	{ "memory-refill",	400 * SZ_1M,	8, SZ_4K, 256, SZ_16K },
};

/* With what waits on the per-CPU lists, which can be many megabytes. */
static long free_bytes(void)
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

/* Fill the unused entries of objects[] until *@live reaches @bytes. */
static int fill(bool gomem, size_t *live, size_t bytes, u32 low, u32 high)
{
	unsigned int i;

	for (i = 0; i < MAX_OBJECTS && *live < bytes; i++) {
		if (objects[i])
			continue;
		sizes[i] = low ? bench_log_uniform(low, high) : 1 + bench_random(high);
		objects[i] = low ? bench_alloc(gomem, sizes[i], GFP_KERNEL) :
				   bench_alloc_noscan(gomem, sizes[i]);
		if (!objects[i])
			return -ENOMEM;
		*live += sizes[i];
		cond_resched();
	}
	return 0;
}

static void thin(bool gomem, size_t *live, unsigned int percent)
{
	unsigned int i;

	for (i = 0; i < MAX_OBJECTS; i++) {
		if (!objects[i] || bench_random(100) >= percent)
			continue;
		bench_free(gomem, objects[i]);
		objects[i] = NULL;
		*live -= sizes[i];
		cond_resched();
	}
}

static int measure(bool gomem, const struct row *row, long *held)
{
	size_t live = 0;
	int err;

	bench_seed();
	gomem_trim();
	*held = free_bytes();
	err = fill(gomem, &live, row->bytes, row->low, row->high);
	if (!err && row->next_low) {
		thin(gomem, &live, 90);
		err = fill(gomem, &live, row->bytes, row->next_low, row->next_high);
	}
	*held -= free_bytes();
	thin(gomem, &live, 100);
	return err;
}

int bench_memory(void)
{
	const struct row *row;
	long gomem, slub;

	memset(objects, 0, MAX_OBJECTS * sizeof(*objects));
	for (row = table; row != table + ARRAY_SIZE(table); row++) {
		if (!bench_wanted("memory", row->name))
			continue;
		if (measure(true, row, &gomem) || measure(false, row, &slub))
			return -ENOMEM;
		bench_report(row->name, gomem, slub, row->bytes, "bytes/byte");
	}
	return 0;
}
