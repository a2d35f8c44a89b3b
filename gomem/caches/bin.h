/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A bin is one CPU's stack of free objects of one class. It is all that the fast paths use.
 *
 * A CPU finds its bin as class->bins[gomem_bin_index]. That per-CPU index is the CPU's
 * number plus one, except while the CPU is inside a critical section on a bin or is not
 * online. Then it is 0, where every class has gomem_closed_bin, which is both empty and
 * full. An interrupt that arrives during a critical section thus falls through to the
 * locked paths, and a hit needs no lock, no atomic and no masking of interrupts.
 *
 * Preemption is off in a critical section, which makes it an RCU reader. To drain a bin,
 * any CPU can put the closed bin in its place and wait for a grace period.
 *
 * Debugging and profiling cost other classes nothing. In a class that needs the slow path,
 * each bin has a NULL @mheap and an @until_sample of 0, so that tests which the fast paths
 * make anyway fail.
 */
#ifndef GOMEM_BIN_H
#define GOMEM_BIN_H

#include "caches/mcentral.h"
#include "objects/tiny.h"

/* The most that all of one CPU's bins may hold. */
#define GOMEM_CPU_BYTES (11 * SZ_1M + SZ_512K)

/* Only the bin's CPU changes a bin, in a critical section, except for the fields marked "drain". */
struct gomem_bin {
	struct gomem_slot *slots;	/* the newest is last */
	u32 nr;
	u32 capacity;
	long until_sample;		/* bytes to allocate before the next profile sample */
	unsigned long frees;
	struct gomem_mheap *mheap;	/* whose objects a fast free may push; or NULL */
	int node;
	u8 idle_passes;			/* drain: scavenger passes since @seen_uses changed */
	struct gomem_mcentral *central;
	long filled;			/* slots from the mcentral, less those flushed to it */

	unsigned long refills;
	u32 seen_uses;			/* drain: allocations and frees at the last pass */
	int cpu;
	struct gomem_bin *next;		/* drain: the list of bins to destroy */

	struct gomem_tiny tiny;		/* only in the class of tiny blocks */
	unsigned long packed_allocs;
	unsigned long packed_frees;
};

/* mcache: what the bins of one CPU have in common. */
struct gomem_mcache {
	atomic_long_t capacity_bytes;	/* of all its bins; at most GOMEM_CPU_BYTES */
	int node;			/* of the memory that its bins hold */
	/* The counts that destroyed bins of this CPU have left; under gomem_class_mutex. */
	unsigned long hits;
	unsigned long refills;
	unsigned long frees;
};

DECLARE_PER_CPU(unsigned long, gomem_bin_index);
DECLARE_PER_CPU(struct gomem_mcache, gomem_mcaches);
extern struct gomem_bin gomem_closed_bin;

static inline unsigned int gomem_nr_bin_indexes(void)
{
	return nr_cpu_ids + 1;
}

static inline unsigned int gomem_bin_index_of(unsigned int cpu)
{
	return cpu + 1;
}

/*
 * Begin a critical section, with preemption off, and return the index for gomem_bin().
 * An interrupt between the read and the write leaves the index as it found it.
 */
static __always_inline unsigned long __gomem_mcache_enter(void)
{
	unsigned long index = raw_cpu_read(gomem_bin_index);

	raw_cpu_write(gomem_bin_index, 0);
	barrier();
	return index;
}

static __always_inline void __gomem_mcache_leave(unsigned long index)
{
	barrier();
	raw_cpu_write(gomem_bin_index, index);
}

static __always_inline unsigned long gomem_mcache_enter(void)
{
	preempt_disable();
	return __gomem_mcache_enter();
}

static __always_inline void gomem_mcache_leave(unsigned long index)
{
	__gomem_mcache_leave(index);
	preempt_enable();
}

/* This CPU's bin for @class, in a critical section; or the closed bin. */
static __always_inline struct gomem_bin *gomem_bin(struct gomem_class *class, unsigned long index)
{
	struct gomem_bin __rcu **bins = class->bins;

	return rcu_dereference_sched(*(bins + index));
}

/* Any CPU's bin for @class, to look at under gomem_class_mutex or RCU; or the closed bin. */
static inline struct gomem_bin *gomem_bin_of(struct gomem_class *class, unsigned int cpu)
{
	return rcu_dereference_check(class->bins[gomem_bin_index_of(cpu)], true);
}

static __always_inline bool gomem_bin_pop(struct gomem_bin *bin, struct gomem_slot *slot)
{
	if (unlikely(!bin->nr))
		return false;
	*slot = bin->slots[--bin->nr];
	return true;
}

/* Pop an object for a request of @size bytes, unless the slow path has to see the request. */
static __always_inline bool gomem_bin_hit(struct gomem_bin *bin, size_t size, struct gomem_slot *slot)
{
	long until_sample = bin->until_sample - size;
	u32 nr = bin->nr;

	if (unlikely(!nr--) || unlikely(until_sample < 0))
		return false;
	bin->until_sample = until_sample;
	bin->nr = nr;
	*slot = bin->slots[nr];
	return true;
}

/* Push a free slot on a bin that is not full. */
static __always_inline void gomem_bin_push(struct gomem_bin *bin, struct gomem_slot slot)
{
	u32 nr = bin->nr;

	bin->nr = nr + 1;
	bin->frees++;
	bin->slots[nr] = slot;
}

/* How many objects the bin has handed out. A pop counts nothing, so this is derived. */
static inline unsigned long gomem_bin_allocs(const struct gomem_bin *bin)
{
	return gomem_racy_read(bin->frees) + gomem_racy_read(bin->filled) - gomem_racy_read(bin->nr);
}

/* How many slots move between the bin and spans at once. */
static inline unsigned int gomem_bin_batch(u32 capacity)
{
	return min((capacity + 1) / 2, GOMEM_BATCH);
}

/* The mheap that this CPU's bin for @class draws on. */
static inline struct gomem_mheap *gomem_home_mheap(const struct gomem_class *class)
{
	return gomem_mheap_of(READ_ONCE(raw_cpu_ptr(&gomem_mcaches)->node), class->kind);
}

void gomem_bin_create(struct gomem_mcentral *central, gfp_t gfp);
void gomem_bin_grow(struct gomem_bin *bin);
unsigned int gomem_bin_shrink(struct gomem_bin *bin, struct gomem_slot slots[GOMEM_BATCH]);
void gomem_bin_destroy(struct gomem_bin *bin);
void gomem_bin_count(const struct gomem_bin *bin, struct gomem_counts *sum);
unsigned int gomem_usual_capacity(const struct gomem_class *class);

#endif /* GOMEM_BIN_H */
