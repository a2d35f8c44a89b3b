/* SPDX-License-Identifier: GPL-2.0 */
/*
 * mcache: what each CPU keeps to itself. That is a bin for every class, and one
 * struct gomem_mcache for the rest.
 *
 * A CPU finds its bin as class->bins[lane]. Its lane is its number plus one,
 * except while it is using its cache or is not online: then it is 0, where every
 * class has the closed bin, which is both empty and full. An interrupt that
 * arrives meanwhile so falls through to the locked paths, and a hit needs no
 * lock, no atomic, no masking of interrupts and no test of a busy flag.
 *
 * Preemption is off in between, which makes the section an RCU reader. To drain
 * a bin, any CPU can put the closed bin in its place and wait a grace period.
 */
#ifndef GOMEM_MCACHE_H
#define GOMEM_MCACHE_H

#include "base/events.h"
#include "caches/mcentral.h"
#include "caches/registry.h"
#include "objects/tiny.h"

#include <linux/kmemleak.h>

/* A bin holds two batches: about this many bytes, in at most this many objects. */
#define GOMEM_BIN_BYTES		SZ_64K
#define GOMEM_BIN_OBJECTS	64

/* Freed large objects that a CPU keeps whole. */
#define GOMEM_LARGE_SPANS	8
#define GOMEM_LARGE_BYTES	SZ_1M

/* How the scavenger tells that a cache has fallen idle. */
struct gomem_idleness {
	u32 uses;
	u32 ticks;	/* for which @uses has not changed */
};

/* A stack of free objects of one class and mheap. */
struct gomem_bin {
	struct gomem_slot *top;		/* one past the newest */
	struct gomem_slot *end;
	struct gomem_mheap *mheap;
	unsigned long allocs;
	unsigned long frees;
	struct gomem_mspan *span;	/* owned: refills need no lock until it runs out */
	unsigned long refills;
	unsigned long streak;		/* of refills that needed a new span */
	struct gomem_idleness idle;
	struct gomem_slot floor;	/* stays NULL, to stop a pop */
	struct gomem_slot slots[];
};

struct gomem_mcache {
	bool open;			/* closed like a bin: clear it and wait */
	struct gomem_mheap *mheap;	/* where all of the below is from */
	struct gomem_tiny tiny;
	struct gomem_pagecache pages;
	unsigned long uses;
	struct gomem_idleness idle;
	unsigned int nr_large;
	unsigned int large_bytes;
	struct gomem_mspan *large[GOMEM_LARGE_SPANS];	/* oldest first */
};

DECLARE_PER_CPU(unsigned long, gomem_lane);
DECLARE_PER_CPU(struct gomem_mcache, gomem_mcaches);
extern struct gomem_bin gomem_closed_bin;

static inline unsigned int gomem_nr_lanes(void)
{
	return nr_cpu_ids + 1;
}

static inline unsigned int gomem_lane_of(unsigned int cpu)
{
	return cpu + 1;
}

/*
 * With preemption off, claim this CPU's cache; 0 means that an interrupted
 * context has it. An interrupt between the two steps leaves the lane as it was.
 */
static __always_inline unsigned long __gomem_mcache_enter(void)
{
	unsigned long lane = raw_cpu_read(gomem_lane);

	raw_cpu_write(gomem_lane, 0);
	barrier();
	return lane;
}

static __always_inline void __gomem_mcache_leave(unsigned long lane)
{
	barrier();
	raw_cpu_write(gomem_lane, lane);
}

static __always_inline unsigned long gomem_mcache_enter(void)
{
	preempt_disable();
	return __gomem_mcache_enter();
}

static __always_inline void gomem_mcache_leave(unsigned long lane)
{
	__gomem_mcache_leave(lane);
	preempt_enable();
}

static __always_inline struct gomem_bin *gomem_bin(struct gomem_class *class, unsigned long lane)
{
	struct gomem_bin __rcu **bins = class->bins;

	return rcu_dereference_sched(*(bins + lane));
}

/* This CPU's mcache, or NULL if it is in use or closed. */
static __always_inline struct gomem_mcache *gomem_mcache(unsigned long lane)
{
	struct gomem_mcache *mc = raw_cpu_ptr(&gomem_mcaches);

	if (!mc)
		__builtin_unreachable();
	/* Pairs with the release in gomem_mcache_drain(). */
	return likely(lane && smp_load_acquire(&mc->open)) ? mc : NULL;
}

static __always_inline bool gomem_bin_pop(struct gomem_bin *bin, struct gomem_slot *slot)
{
	struct gomem_slot *top = bin->top - 1;

	slot->addr = top->addr;
	if (unlikely(!slot->addr))
		return false;
	slot->state = top->state;
	/* kmemleak scans per-CPU memory, and would take this for a reference. */
	kmemleak_erase(&top->addr);
	bin->top = top;
	bin->allocs++;
	return true;
}

static __always_inline void gomem_bin_push(struct gomem_bin *bin, struct gomem_slot slot)
{
	*bin->top++ = slot;
	bin->frees++;
}

/* The allocation fast path. */
static __always_inline bool gomem_mcache_pop(struct gomem_class *class, struct gomem_slot *slot)
{
	unsigned long lane = gomem_mcache_enter();
	bool hit = gomem_bin_pop(gomem_bin(class, lane), slot);

	gomem_mcache_leave(lane);
	return hit;
}

/* The free fast path, with preemption off. The slot is GOMEM_LIVE or an empty tiny block. */
static __always_inline bool gomem_mcache_push(struct gomem_mspan *span, struct gomem_slot slot)
{
	unsigned long lane = __gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(span->class, lane);
	bool hit = likely(bin->mheap == span->mheap) && likely(bin->top != bin->end);

	if (hit) {
		gomem_bin_push(bin, slot);
		*slot.state = GOMEM_FREED;
	}
	__gomem_mcache_leave(lane);
	return hit;
}

void gomem_mcaches_init(void);
int gomem_bins_init(struct gomem_class *class);
void gomem_bins_exit(struct gomem_class *class);
struct gomem_mheap *gomem_home_mheap(int cpu, u32 class_flags);

bool gomem_mcache_alloc(struct gomem_class *class, int node, struct gomem_slot *slot);
void gomem_mcache_adopt(struct gomem_mspan *span, struct gomem_slot *slot);
struct gomem_mspan *gomem_mcache_alloc_large(struct gomem_class *class, size_t bytes, size_t align,
					     int node);
struct gomem_mspan *gomem_mcache_try_span(struct gomem_mheap *mheap, struct gomem_class *class,
					  const struct gomem_shape *shape);
void gomem_mcache_free(struct gomem_mspan *span, struct gomem_slot slot);

void gomem_mcache_shed(void);
void gomem_bin_drain(struct gomem_class *class, int cpu);
void gomem_mcache_drain(int cpu);

#endif /* GOMEM_MCACHE_H */
