// SPDX-License-Identifier: GPL-2.0
/* Named caches of random shapes, each replaced once its last object has gone. */
#include "torture.h"

static struct pool pools[8];

/* A reference to some open pool, or NULL. */
struct pool *pool_get(struct rnd_state *random)
{
	struct pool *pool = &pools[random_below(random, ARRAY_SIZE(pools))];

	if (!READ_ONCE(pool->open) || !refcount_inc_not_zero(&pool->users))
		return NULL;
	smp_rmb();	/* pairs with the barrier in pool_create() */
	return pool;
}

void pool_put(struct pool *pool)
{
	if (refcount_dec_and_test(&pool->users))
		expect(!READ_ONCE(pool->open), NULL);
}

static void construct(void *p)
{
	*(u64 *)p = CONSTRUCTED;
}

bool pool_create(struct pool *pool, struct gomem_heap *heap, struct rnd_state *random)
{
	static const slab_flags_t choices[] = { 0, SLAB_HWCACHE_ALIGN, SLAB_TYPESAFE_BY_RCU };
	static const slab_flags_t debugging[] = { SLAB_RED_ZONE, SLAB_POISON, SLAB_STORE_USER };
	char name[32];
	unsigned int i;

	snprintf(name, sizeof(name), "torture-%u", random_below(random, 16));
	pool->size = random_size(random, 3, random_below(random, 8) ? 10 : 16);
	pool->align = 8 << random_below(random, 6);
	pool->flags = choices[random_below(random, ARRAY_SIZE(choices))];
	for (i = 0; i < ARRAY_SIZE(debugging); i++)
		if (!random_below(random, 6))
			pool->flags |= debugging[i];
	pool->constructed = (pool->flags & SLAB_TYPESAFE_BY_RCU) || !random_below(random, 4);
	pool->cache = gomem_heap_cache_create(heap, name, pool->size, pool->align, pool->flags,
					      pool->constructed ? construct : NULL);
	if (!pool->cache)
		return false;
	smp_wmb();	/* pairs with the barrier in pool_get() */
	refcount_set(&pool->users, 1);
	WRITE_ONCE(pool->open, true);
	return true;
}

/* Replace the pools that have drained, close or shrink another, and say how many are new. */
unsigned int pools_churn(struct rnd_state *random)
{
	unsigned int created = 0, open = 0;
	struct pool *pool;

	for (pool = pools; pool != pools + ARRAY_SIZE(pools); pool++) {
		if (!refcount_read(&pool->users)) {
			smp_mb();	/* pairs with the release in pool_put() */
			gomem_cache_destroy(pool->cache);
			created += pool_create(pool, gomem_this_heap(), random);
		}
		open += pool->open;
	}

	pool = &pools[random_below(random, ARRAY_SIZE(pools))];
	if (pool->open && open > ARRAY_SIZE(pools) / 2) {
		WRITE_ONCE(pool->open, false);
		pool_put(pool);
	} else if (pool->cache) {
		gomem_cache_shrink(pool->cache);
	}
	return created;
}

/* All objects have been freed, some of them by RCU a moment ago. */
void pools_destroy(void)
{
	struct pool *pool;

	for (pool = pools; pool != pools + ARRAY_SIZE(pools); pool++) {
		expect(refcount_read(&pool->users) == pool->open, NULL);
		gomem_cache_destroy(pool->cache);
	}
}
