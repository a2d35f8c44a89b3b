// SPDX-License-Identifier: GPL-2.0
/*
 * Sample points fall on the stream of allocated bytes at exponentially
 * distributed distances. An allocation that reaches one stands for the rate
 * plus the bytes by which it overshoots. Averaged over where the point may have
 * been, that is exactly the allocation's size, so the estimates have no bias.
 *
 * The exponential distribution is memoryless. So each bin can count down a stream of its own,
 * and an allocation that uses no bin can simply draw a new distance.
 */
#include "debug/profile.h"
#include "base/events.h"
#include "debug/site.h"
#include "pages/sysmem.h"

#include <linux/prandom.h>
#include <linux/rbtree.h>

#define FRACTION_BITS	16
#define LN2		45426	/* with FRACTION_BITS */

/* A live object in state GOMEM_SAMPLED, and what it added to its site. */
struct sample {
	struct rb_node node;
	unsigned long key;	/* inverted, or kmemleak would take it for a reference */
	s64 objects;
	s64 bytes;
	u32 site;
};

unsigned long gomem_profile_rate;

/* get_random_u32() costs more than the stack trace until the kernel has entropy. */
static DEFINE_PER_CPU(struct rnd_state, dice);

static DEFINE_RAW_SPINLOCK(lock);	/* guards the samples of all heaps */

/* -log2(@x / 2^32) in fixed point: each squaring yields one more bit. */
static u32 minus_log2(u32 x)
{
	u32 log = ilog2(x);
	u64 mantissa = (u64)x << (31 - log);
	int i;

	for (i = 0; i < FRACTION_BITS; i++) {
		mantissa = mantissa * mantissa >> 31;
		log = log << 1 | mantissa >> 32;
		mantissa >>= mantissa >> 32;
	}
	return (32 << FRACTION_BITS) - log;
}

/* Draw the number of bytes until @heap's next sample, the sampled byte included. */
long gomem_profile_distance(const struct gomem_heap *heap)
{
	unsigned long rate = gomem_profile_rate_of(heap);
	u32 roll;

	if (rate <= 1)
		return rate ?: LONG_MAX;
	roll = prandom_u32_state(get_cpu_ptr(&dice));
	put_cpu_ptr(&dice);
	return 1 + mul_u64_u64_shr(rate, (u64)minus_log2(roll | 1) * LN2, 2 * FRACTION_BITS);
}

static int compare_addr(const void *addr, const struct rb_node *node)
{
	const void *other = (void *)~rb_entry(node, struct sample, node)->key;

	return (addr > other) - (addr < other);
}

static bool sample_less(struct rb_node *a, const struct rb_node *b)
{
	return compare_addr((void *)~rb_entry(a, struct sample, node)->key, b) < 0;
}

/* Record a live object of @asked bytes, with a sample point @distance bytes into it. */
void gomem_profile_sample(struct gomem_heap *heap, struct gomem_slot slot, long distance,
			  size_t asked, size_t size, gfp_t gfp, unsigned long ip)
{
	unsigned long flags, rate = gomem_profile_rate_of(heap);
	u64 weight = rate + asked - clamp_t(long, distance, 1, asked);
	struct sample *sample;

	if (!rate)
		return;
	sample = gomem_sysmem_zalloc(sizeof(*sample), gomem_gfp_optional(gfp));
	if (!sample)
		return;
	sample->key = ~(unsigned long)slot.addr;
	sample->objects = weight * GOMEM_ONE_OBJECT / asked ?: 1;
	sample->bytes = sample->objects * size / GOMEM_ONE_OBJECT;
	sample->site = gomem_site_here(heap, ip, gfp);
	gomem_site_add(heap, sample->site, GOMEM_PROFILE, sample->objects, sample->bytes);

	gomem_lock(&lock, flags);
	rb_add(&sample->node, &heap->samples, sample_less);
	gomem_unlock(&lock, flags);
	*slot.state |= GOMEM_SAMPLED;
}

static void drop(struct gomem_heap *heap, struct sample *sample)
{
	gomem_site_add(heap, sample->site, GOMEM_PROFILE, -sample->objects, -sample->bytes);
	gomem_sysmem_zfree(sample, sizeof(*sample));
}

void gomem_profile_free(struct gomem_heap *heap, const void *p)
{
	struct sample *sample;
	unsigned long flags;

	gomem_lock(&lock, flags);
	sample = rb_entry_safe(rb_find(p, &heap->samples, compare_addr), struct sample, node);
	if (sample)
		rb_erase(&sample->node, &heap->samples);
	gomem_unlock(&lock, flags);
	if (sample)
		drop(heap, sample);
}

/* Free the samples of @heap, which has no objects and no users any more. */
void gomem_profile_forget(struct gomem_heap *heap)
{
	struct sample *sample, *next;

	rbtree_postorder_for_each_entry_safe(sample, next, &heap->samples, node)
		drop(heap, sample);
	heap->samples = RB_ROOT;
}

void __init gomem_profile_init(void)
{
	prandom_seed_full_state(&dice);
}
