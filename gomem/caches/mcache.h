/* SPDX-License-Identifier: GPL-2.0 */
/*
 * mcache: what each CPU keeps to itself. That is a bin for each class that it has
 * used lately, within one budget, and a few idle pages.
 *
 * A CPU finds its bin as class->bins[lane]. Its lane is its number plus one,
 * except while it is using its cache or is not online: then it is 0, where every
 * class has the closed bin, which is both empty and full. An interrupt that
 * arrives meanwhile so falls through to the locked paths, and a hit needs no
 * lock, no atomic, no masking of interrupts and no test of a busy flag. A CPU that
 * has no bin for a class finds the closed one too.
 *
 * Preemption is off in between, which makes the section an RCU reader. To drain
 * a bin, any CPU can put the closed bin in its place and wait a grace period.
 *
 * The bin also decides who may hit. A class with hooks gets one that matches no
 * mheap and has no bytes to go before the next sample, so debugging, tracing and
 * profiling cost other classes not even a test.
 */
#ifndef GOMEM_MCACHE_H
#define GOMEM_MCACHE_H

#include "caches/mcentral.h"
#include "objects/tiny.h"

/* A bin's array holds two batches. */
#define GOMEM_BIN_SLOTS		(2 * GOMEM_PARCEL_SLOTS)

/* What a bin comes to hold when objects only pass through it. */
#define GOMEM_BIN_BYTES		SZ_128K
#define GOMEM_BIN_OBJECTS	320U

/* All of one CPU's bins, with their spans and their metadata. */
#define GOMEM_CPU_BYTES		(11 * SZ_1M + SZ_512K)

/* How a bin is seen to have fallen idle; under its CPU's lock. */
struct gomem_idleness {
	u32 uses;
	u32 turns;
	u32 seen_at;		/* jiffies when either was last found to have changed */
	u8 ticks;		/* of the scavenger since @uses changed */
	u8 calm_ticks;		/* and since @turns did */
};

/* A stack of free objects of one class and mheap. Only its CPU changes it, in a section. */
struct gomem_bin {
	struct gomem_slot *top;		/* one past the newest */
	struct gomem_slot *end;
	long distance;			/* bytes to the next sample; 0 with hooks */
	unsigned long frees;
	struct gomem_mheap *mheap;	/* whose objects a free may push; NULL with hooks */
	int node;
	u32 capacity;			/* in the array and in @parcels together */
	struct gomem_mcentral *central;
	long filled;			/* slots moved into the array, less those moved out */

	struct gomem_parcels parcels;
	struct gomem_mspan *span;	/* owned: refills need no lock until it runs out */
	unsigned long refills;
	u32 turns;			/* times that the array has run empty or full */
	u32 spilled;			/* objects that had to leave, and may be missed */
	u32 streak;			/* of refills that needed a new span */
	struct gomem_idleness idle;
	struct list_head list;		/* of its CPU's bins */

	struct gomem_tiny tiny;		/* for a class of tiny blocks */
	unsigned long packed_allocs;
	unsigned long packed_frees;

	struct gomem_slot floor;	/* stays NULL, to stop a pop */
	struct gomem_slot slots[];
};

struct gomem_mcache {
	raw_spinlock_t lock;		/* guards @bins, and this CPU's lane of every class */
	struct list_head bins;
	unsigned long hits;		/* of bins that are gone; under @lock */
	unsigned long refills;
	unsigned long frees;
	atomic_long_t reserved;		/* of GOMEM_CPU_BYTES */
	unsigned long tidied_at;	/* jiffies */
	int node;
	struct gomem_cpu_pages pages;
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

static __always_inline bool gomem_bin_pop(struct gomem_bin *bin, struct gomem_slot *slot)
{
	struct gomem_slot *top = bin->top - 1;

	*slot = *top;
	if (unlikely(!slot->addr))
		return false;
	bin->top = top;
	return true;
}

/* The allocation fast path: pop an object for @size bytes, unless a hook or a sample is due. */
static __always_inline bool gomem_bin_hit(struct gomem_bin *bin, size_t size, struct gomem_slot *slot)
{
	struct gomem_slot *top = bin->top - 1;

	slot->addr = top->addr;
	if (unlikely(!slot->addr))
		return false;
	bin->distance -= size;
	if (unlikely(bin->distance < 0)) {
		barrier();	/* or gcc keeps the old value, at a cost to every hit */
		bin->distance += size;
		return false;
	}
	slot->state = top->state;
	bin->top = top;
	return true;
}

static __always_inline void gomem_bin_push(struct gomem_bin *bin, struct gomem_slot slot)
{
	*bin->top++ = slot;
	bin->frees++;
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

/* A pop counts nothing: what came in and is not there any more was allocated. */
static inline unsigned long gomem_bin_allocs(const struct gomem_bin *bin)
{
	return gomem_peek(bin->frees) + gomem_peek(bin->filled) - (gomem_peek(bin->top) - bin->slots);
}

/* The mheap that this CPU's bin for @class draws on. */
static inline struct gomem_mheap *gomem_home_mheap(const struct gomem_class *class)
{
	return gomem_mheap_of(READ_ONCE(raw_cpu_ptr(&gomem_mcaches)->node), class->kind);
}

long gomem_mcache_sample(struct gomem_heap *heap, struct gomem_class *class, size_t size);
bool gomem_mcache_unpack(struct gomem_class *class);
bool gomem_mcache_alloc(struct gomem_class *class, int node, gfp_t gfp, struct gomem_slot *slot,
			bool *bulk);
bool gomem_mcache_adopt(struct gomem_mspan *span, struct gomem_slot *slot, bool may_cache);
bool gomem_mcache_alloc_nolock(struct gomem_class *class, struct gomem_slot *slot);
bool gomem_mcache_free_nolock(struct gomem_mspan *span, struct gomem_slot slot);
void gomem_mcache_free(struct gomem_mspan *span, struct gomem_slot slot);

#endif /* GOMEM_MCACHE_H */
