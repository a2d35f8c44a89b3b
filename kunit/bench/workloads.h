/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The timed workloads, written as any module would be. Each with_*.c compiles them
 * for its ALLOCATOR. An object's first word is written when it is allocated and
 * read before it is freed.
 */
#include <linux/rbtree.h>
#include <linux/slab.h>
#include <linux/topology.h>

#include "timed.h"

static __always_inline void *written(struct lane *lane, unsigned long *p)
{
	if (likely(p))
		WRITE_ONCE(*p, (unsigned long)p);
	else
		lane->starved = true;
	return p;
}

static __always_inline void *read_back(unsigned long *p)
{
	if (likely(p))
		READ_ONCE(*p);
	return p;
}

static __always_inline void *take(struct lane *lane, size_t size)
{
	return written(lane, kmalloc(size, GFP_KERNEL));
}

static __always_inline void give(void *p)
{
	kfree(read_back(p));
}

static __always_inline void take_all(struct lane *lane, void **array, const u32 *size)
{
	unsigned int i, n = lane->live;

	for (i = 0; i < n; i++)
		array[i] = take(lane, size[i]);
}

static __always_inline void give_all(struct lane *lane, void **array)
{
	unsigned int i, n = lane->live;

	for (i = 0; i < n; i++)
		give(array[i]);
}

static __always_inline void replace(struct lane *lane, void **array, unsigned int from,
				    unsigned int n)
{
	const u32 *size = lane->sizes + from, *pick = lane->picks + from;
	unsigned int i;

	for (i = 0; i < n; i++) {
		void **victim = &array[pick[i]];

		give(*victim);
		*victim = take(lane, size[i]);
	}
}

static void pair(struct lane *lane)
{
	size_t size = lane->sizes[0];
	unsigned int n;

	for (n = lane->ops; n; n--)
		give(take(lane, size));
}

static void cache_pair(struct lane *lane)
{
	void *cache = lane->cache;
	unsigned int n;

	for (n = lane->ops; n; n--) {
		void *p = written(lane, kmem_cache_alloc(cache, GFP_KERNEL));

		if (likely(p))
			kmem_cache_free(cache, read_back(p));
	}
}

static void node_pair(struct lane *lane)
{
	size_t size = lane->sizes[0];
	int node = numa_mem_id();
	unsigned int n;

	for (n = lane->ops; n; n--)
		give(written(lane, kmalloc_node(size, GFP_KERNEL, node)));
}

static void batch(struct lane *lane)
{
	unsigned int done;

	for (done = 0; done < lane->ops; done += lane->live) {
		take_all(lane, lane->objects, lane->sizes + done);
		give_all(lane, lane->objects);
	}
}

/* The picks are a permutation. */
static void scatter(struct lane *lane)
{
	const u32 *pick = lane->picks;
	void **array = lane->objects;
	unsigned int i, n = lane->live;

	take_all(lane, array, lane->sizes);
	for (i = 0; i < n; i++)
		give(array[pick[i]]);
}

static void churn(struct lane *lane)
{
	replace(lane, lane->objects, 0, lane->ops);
}

struct item {
	unsigned long key;
	struct rb_node node;
};

static __always_inline bool item_less(struct rb_node *a, const struct rb_node *b)
{
	return rb_entry(a, struct item, node)->key < rb_entry(b, struct item, node)->key;
}

static void tree(struct lane *lane)
{
	struct rb_root root = RB_ROOT;
	struct item *item, *next;
	unsigned int i;

	for (i = 0; i < lane->live; i++) {
		item = take(lane, lane->sizes[i]);
		if (!item)
			break;
		item->key = lane->picks[i];
		rb_add(&item->node, &root, item_less);
	}
	rbtree_postorder_for_each_entry_safe(item, next, &root, node)
		give(item);
}

/* The first lane fills a ring of parcels, and the second empties it. */
static void handoff(struct lane *lane)
{
	void **ring = lane->first ? lane->objects : lane->peer->objects;
	unsigned int i, n = lane->live;

	for (i = 0; i < lane->ops / n; i++) {
		void **parcel = ring + i % RING_PARCELS * n;

		if (lane->first) {
			lane_await(lane, 1 - RING_PARCELS);
			take_all(lane, parcel, lane->sizes + i * n);
		} else {
			lane_await(lane, 1);
			give_all(lane, parcel);
		}
		lane_advance(lane);
	}
}

/* Each lane churns an array for as many steps as it has objects, and then they swap. */
static void migrate(struct lane *lane)
{
	void **mine = lane->objects, **theirs = lane->peer->objects;
	unsigned int done;

	for (done = 0; done < lane->ops; done += lane->live) {
		replace(lane, mine, done, lane->live);
		lane_advance(lane);
		lane_await(lane, 0);
		swap(mine, theirs);
	}
}

static void fill(struct lane *lane)
{
	take_all(lane, lane->objects, lane->sizes);
}

static void empty(struct lane *lane)
{
	give_all(lane, lane->objects);
}

static void *create_cache(size_t size)
{
	return kmem_cache_create("gomem_bench", size, 0, 0, NULL);
}

static void destroy_cache(void *cache)
{
	kmem_cache_destroy(cache);
}

const struct allocator ALLOCATOR = {
	.run = {
		[PAIR] = pair,
		[CACHE] = cache_pair,
		[NODE] = node_pair,
		[BATCH] = batch,
		[SCATTER] = scatter,
		[CHURN] = churn,
		[TREE] = tree,
		[HANDOFF] = handoff,
		[MIGRATE] = migrate,
	},
	.fill = fill,
	.empty = empty,
	.create_cache = create_cache,
	.destroy_cache = destroy_cache,
};
