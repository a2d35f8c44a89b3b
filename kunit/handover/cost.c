// SPDX-License-Identifier: GPL-2.0
/* Under QEMU's -icount a nanosecond is an instruction. Prints what one call takes. */
#include "taker.h"

#include <linux/timex.h>

#define ROUNDS 101

struct with_head {
	struct rcu_head rcu;
};

/* Only @call is counted, and the least of many rounds is one with no interrupt or refill. */
#define COUNT(name, before, call, after)			\
do {								\
	u64 least = U64_MAX, start;				\
	unsigned int round;					\
								\
	for (round = 0; round < ROUNDS; round++) {		\
		before;						\
		start = get_cycles();				\
		call;						\
		least = min_t(u64, least, get_cycles() - start);	\
		after;						\
	}							\
	pr_info("cost %s %s %llu\n", giver->gomem ? "gomem" : "slub", name, least - idle); \
	if (!idle)						\
		idle = least;					\
} while (0)

static void fill(void **objects, size_t n)
{
	while (n--)
		objects[n] = kmalloc(64, GFP_KERNEL);
}

void test_cost(const struct giver *giver)
{
	const gfp_t gfp = GFP_KERNEL;
	void *p = NULL, *resized, *objects[16];
	u64 idle = 0;

	COUNT("nothing", barrier(), barrier(), barrier());
	COUNT("kfree", p = giver->alloc(64, gfp), kfree(p), barrier());
	COUNT("kfree-16K", p = giver->alloc(SZ_16K, gfp), kfree(p), barrier());
	COUNT("ksize", p = giver->alloc(64, gfp), ksize(p), kfree(p));
	COUNT("krealloc", p = giver->alloc(64, gfp), resized = krealloc(p, 60, gfp), kfree(resized));
	COUNT("kfree_sensitive", p = giver->alloc(64, gfp), kfree_sensitive(p), barrier());
	COUNT("kfree_rcu", p = giver->alloc(64, gfp), kfree_rcu((struct with_head *)p, rcu),
	      barrier());
	if (giver->gomem)
		return;

	COUNT("kmem_cache_free", p = giver->cache_alloc(), kmem_cache_free(giver_cache, p),
	      barrier());
	COUNT("kfree_bulk-16", fill(objects, ARRAY_SIZE(objects)),
	      kfree_bulk(ARRAY_SIZE(objects), objects), barrier());
	COUNT("vfree", p = vmalloc(PAGE_SIZE), vfree(p), barrier());
}
