// SPDX-License-Identifier: GPL-2.0
/*
 * Make up a case. Only requests whose result on SLUB depends on its state at that
 * moment, or that would never return, are left out.
 */
#include <linux/mm.h>
#include <linux/prandom.h>
#include <linux/sizes.h>

#include "differential.h"

#define ELEMENT(value) (value),

static struct rnd_state dice;

static u32 below(u32 n)
{
	return reciprocal_scale(prandom_u32_state(&dice), n);
}

static bool one_in(u32 n)
{
	return !below(n);
}

#define pick(array) ((array)[below(ARRAY_SIZE(array))])

/* A size from 2^@low to 2^@high: as often next to a round one as anywhere between. */
static size_t size_between(unsigned int low, unsigned int high)
{
	size_t octave = 1UL << (low + below(high - low));

	if (one_in(2))
		return octave + below(octave);
	return octave + octave * (1 + below(4)) / 4 + below(3) - 1;
}

static size_t draw_size(void)
{
	static const size_t extremes[] = {
		KMALLOC_MAX_SIZE, KMALLOC_MAX_SIZE + 1, 2 * KMALLOC_MAX_SIZE, INT_MAX, INT_MAX + 1UL,
		1UL << 40, SIZE_MAX - PAGE_SIZE, SIZE_MAX
	};
	u32 percent = below(100);

	if (percent < 2)
		return 0;
	if (percent < 75)
		return size_between(0, 13);
	if (percent < 93)
		return size_between(13, 17);
	if (percent < 96)
		return size_between(17, 23);
	return pick(extremes);
}

static gfp_t draw_gfp(void)
{
	static const gfp_t bases[] = {
		GFP_KERNEL, GFP_KERNEL, GFP_KERNEL, GFP_ATOMIC, GFP_NOWAIT, GFP_NOIO, GFP_NOFS,
		GFP_USER, __GFP_HIGH, 0
	};
	static const gfp_t modifiers[] = {
		__GFP_ZERO, __GFP_ZERO, __GFP_NOWARN, __GFP_NOWARN, __GFP_DMA, __GFP_THISNODE,
		__GFP_THISNODE, __GFP_RECLAIMABLE, __GFP_MOVABLE, __GFP_WRITE, __GFP_HARDWALL,
		__GFP_ACCOUNT, __GFP_HIGH, __GFP_MEMALLOC, __GFP_NOMEMALLOC, __GFP_RETRY_MAYFAIL,
		__GFP_NOFAIL, __GFP_NORETRY, __GFP_COMP, __GFP_NOLOCKDEP
	};
	gfp_t gfp = pick(bases);
	unsigned int n;

	for (n = below(4); n; n--)
		gfp |= pick(modifiers);
	/* SLUB drops these two, with a warning. */
	if (one_in(60))
		gfp |= one_in(2) ? __GFP_DMA32 : __GFP_HIGHMEM;
	return gfp;
}

static void draw_cache(struct request *r)
{
	static const slab_flags_t flags[] = {
		SLAB_HWCACHE_ALIGN, SLAB_HWCACHE_ALIGN, SLAB_CACHE_DMA, SLAB_CACHE_DMA32, SLAB_PANIC,
		SLAB_TYPESAFE_BY_RCU, SLAB_RECLAIM_ACCOUNT, SLAB_ACCOUNT, SLAB_NOLEAKTRACE,
		SLAB_CONSISTENCY_CHECKS, SLAB_RED_ZONE, SLAB_POISON, SLAB_STORE_USER,
		SLAB_NO_USER_FLAGS,
#ifdef SLAB_NO_MERGE
		SLAB_NO_MERGE,
#endif
	};
	unsigned int n;

	r->size = size_between(0, one_in(8) ? 17 : 12) ?: 1;
	r->align = one_in(2) ? 0 : 1 << below(13);
	r->ctor = one_in(3);
	r->usercopy = one_in(4);
	for (n = below(4); n; n--)
		r->cache_flags |= pick(flags);
	if (r->cache_flags & SLAB_CACHE_DMA)
		r->cache_flags &= ~SLAB_CACHE_DMA32;
	/* SLUB takes a cache's zone and mobility from the cache's flags alone. */
	r->gfp &= ~(__GFP_DMA32 | __GFP_HIGHMEM);
}

static void draw_array(struct request *r)
{
	r->count = r->size ? 1 + below(min_t(size_t, r->size, 40)) : 0;
	r->each = r->count ? r->size / r->count : below(100);
	if (one_in(30)) {
		r->count = 1UL << 33;
		r->each = (1UL << 31) + below(2);
	}
	r->size = size_mul(r->count, r->each);
}

static int draw_node(void)
{
	int node = below(nr_node_ids + 1);

	return node < nr_node_ids && node_online(node) ? node : NUMA_NO_NODE;
}

/* Change the flags that have no one right result in this request. */
static void make_repeatable(struct request *r)
{
	size_t largest = max(r->size, r->old_size);
	bool low, may_fail = false;

	/* The DMA zone has only a few megabytes. The page allocator refuses mixed zones and types. */
	if (largest > SZ_128K || (r->gfp & (__GFP_DMA32 | __GFP_HIGHMEM)))
		r->gfp &= ~__GFP_DMA;
	if ((r->gfp & __GFP_RECLAIMABLE) || (r->cache_flags & SLAB_RECLAIM_ACCOUNT))
		r->gfp &= ~__GFP_MOVABLE;
	/* vmalloc splits the blocks that it is given, which must not be compound. */
	if ((r->traits & KV) && largest > PAGE_SIZE)
		r->gfp &= ~__GFP_COMP;
	low = (r->gfp & (__GFP_DMA | __GFP_DMA32)) ||
	      (r->cache_flags & (SLAB_CACHE_DMA | SLAB_CACHE_DMA32));

	if (r->gfp & __GFP_THISNODE) {
		bool no_memory = r->node != NUMA_NO_NODE && !node_state(r->node, N_NORMAL_MEMORY);

		/* SLUB then takes the CPU's node. If that has no memory, only a cached object will do. */
		if (r->node == NUMA_NO_NODE || no_memory)
			r->cpu = 0;
		may_fail = no_memory || (low && r->node > 0);
	}
	if (r->size > totalram_pages() * PAGE_SIZE && r->size <= INT_MAX && (r->traits & KV))
		may_fail = true;

	/* The warning of a failed allocation is rate limited. */
	if (may_fail)
		r->gfp |= __GFP_NOWARN;
	if (may_fail || !gfpflags_allow_blocking(r->gfp))
		r->gfp &= ~__GFP_NOFAIL;

	if (low)
		r->burst = clamp_t(size_t, SZ_128K / max_t(size_t, r->size + r->align, 1), 1, r->burst);
	r->keep = !low && !(r->traits & CACHE) && r->size < SZ_128K;
}

/* Creating and destroying a cache takes grace periods, so those calls are drawn less often. */
static void draw_call(struct request *r)
{
	do {
		r->call = below(on_slub.nr_allocs);
		r->traits = on_slub.allocs[r->call].traits;
	} while ((r->traits & CACHE) && !one_in(6));
}

/* Fill in @r. The same @seed gives the same case on the same kernel and machine. */
void draw(struct request *r, u64 seed)
{
	static const size_t constant_sizes[] = { CONSTANT_SIZES(ELEMENT) };
	static const gfp_t constant_flags[] = { CONSTANT_FLAGS(ELEMENT) };

	prandom_seed_state(&dice, seed);
	*r = (struct request) {};
	draw_call(r);
	r->free = below(U16_MAX);
	r->size = draw_size();
	r->gfp = draw_gfp();
	r->node = r->traits & BY_NODE ? draw_node() : NUMA_NO_NODE;
	r->cpu = cpumask_nth(below(num_online_cpus()), cpu_online_mask);
	r->tag = 0xd0 + below(16);

	if (r->traits & CONSTANT) {
		r->size = pick(constant_sizes);
		r->gfp = pick(constant_flags);
	}
	if (r->traits & COPIES)
		r->size = clamp_t(size_t, r->size, !!(r->traits & STRING), MAX_COPY);
	if (r->traits & ARRAY)
		draw_array(r);
	if (r->traits & CACHE)
		draw_cache(r);
	if (r->traits & RESIZES) {
		r->old_size = one_in(2) ? draw_size() : r->size / 8 * (4 + below(8));
		r->old_size = min(r->old_size, r->traits & KV ? 2 * KMALLOC_MAX_SIZE : KMALLOC_MAX_SIZE);
		r->old_is_slubs = one_in(6);
	}

	/* Most bursts are short. A long one empties the per-CPU caches, and overflows them. */
	r->burst = 1 + below(one_in(8) || (r->traits & CACHE) ? MAX_BURST : 3);
	r->burst = clamp_t(size_t, SZ_512K / max3(r->size, r->old_size, (size_t)r->align + 1),
			   1, r->burst);
	make_repeatable(r);
	r->in_softirq = !gfpflags_allow_blocking(r->gfp) && !(r->traits & KV) && one_in(2);
}
