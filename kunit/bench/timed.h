/* SPDX-License-Identifier: GPL-2.0 */
/* What timed.c, which holds the rows and the clock, shares with the workloads. */
#ifndef GOMEM_BENCH_TIMED_H
#define GOMEM_BENCH_TIMED_H

#include <linux/atomic.h>
#include <linux/cache.h>
#include <linux/types.h>

#define MAX_LANES	2
#define RING_PARCELS	8

/* One CPU's share of a round. An operation is an allocation and its free. */
struct lane {
	unsigned int live;	/* objects at a time */
	unsigned int ops;	/* a multiple of @live, unless it churns */
	void **objects;
	const u32 *sizes;	/* one for each operation */
	const u32 *picks;	/* likewise: an index into @objects, or a key */
	void *cache;
	struct lane *peer;	/* the other CPU's, or this one if it is alone */
	bool first;
	bool starved;		/* an allocation has failed */
	atomic_t progress ____cacheline_aligned;	/* for the peer to wait on */
};

enum workload { PAIR, CACHE, NODE, BATCH, SCATTER, CHURN, TREE, HANDOFF, MIGRATE, NR_WORKLOADS };

struct allocator {
	void (*run[NR_WORKLOADS])(struct lane *lane);
	void (*fill)(struct lane *lane);
	void (*empty)(struct lane *lane);
	void *(*create_cache)(size_t size);
	void (*destroy_cache)(void *cache);
};

extern const struct allocator with_slub, with_gomem, with_dropin;

void lane_advance(struct lane *lane);
void lane_await(struct lane *lane, int lead);

#endif /* GOMEM_BENCH_TIMED_H */
