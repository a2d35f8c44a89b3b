/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GOMEM_TORTURE_H
#define GOMEM_TORTURE_H

#undef pr_fmt
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/gomem.h>
#include <linux/prandom.h>
#include <linux/refcount.h>
#include <linux/sizes.h>

/* What a pool's constructor puts in the first word of an object. */
#define CONSTRUCTED	0x6374c0de6374c0deULL

#define REGION_OBJECTS	48

/* A named cache that comes and goes. The rest is stable while @users is not 0. */
struct pool {
	refcount_t users;	/* one for each object, and one for being @open */
	bool open;
	bool constructed;
	struct gomem_cache *cache;
	slab_flags_t flags;
	u32 size;
	u32 align;
};

/* An object and what it must hold: @edge bytes of @fill at each end. */
struct object {
	void *p;		/* or NULL */
	struct pool *pool;
	u32 size;
	u32 edge;
	u8 fill;
};

/* Where actors swap objects. Only ever tried, so that any context can take the lock. */
struct mailbox {
	raw_spinlock_t lock;
	struct object obj;
};

/* A heap that comes and goes. Its objects stay in @boxes, and go with it. */
struct tenant {
	refcount_t users;	/* one for each visitor, and one for being @open */
	bool open;
	struct gomem_heap *heap;
	struct gomem_region *region;
	struct pool pool;
	struct mailbox boxes[128];
};

/* One stream of operations. Only one context at a time runs it. */
struct actor {
	struct rnd_state random;
	bool may_sleep;
	unsigned long operations;	/* calls that allocate, resize or free an object */
	unsigned long refusals;
	struct gomem_region *region;
	unsigned int nr_in_region;
	struct object in_region[REGION_OBJECTS];
	unsigned int nr_objects;
	struct object objects[];
};

static inline u32 random_below(struct rnd_state *random, u32 bound)
{
	return reciprocal_scale(prandom_u32_state(random), bound);
}

/* Above 2^@low and up to 2^@high, as likely in one octave as in another. */
static inline u32 random_size(struct rnd_state *random, unsigned int low, unsigned int high)
{
	u32 octave = 1U << (low + random_below(random, high - low));

	return octave + 1 + random_below(random, octave);
}

/* Free some objects with the kernel's own kfree(). */
extern bool torture_hands_over;

void torture_fail(const char *what, const struct object *obj);

#define expect(condition, obj) do {			\
	if (unlikely(!(condition)))			\
		torture_fail(#condition, obj);		\
} while (0)

struct actor *actor_create(u64 seed, bool may_sleep);
void actor_run(struct actor *actor, unsigned int operations);
void actor_run_nolock(struct actor *actor, unsigned int operations);
void actor_adopt(struct actor *actor, void *p, u32 size);
void actor_destroy(struct actor *actor);
void object_check(const struct object *obj);

/* For another module: have @p used, resized and freed like the torture's own. */
void torture_adopt(void *p, u32 size);

bool pool_create(struct pool *pool, struct gomem_heap *heap, struct rnd_state *random);
struct pool *pool_get(struct rnd_state *random);
void pool_put(struct pool *pool);
unsigned int pools_churn(struct rnd_state *random);
void pools_destroy(void);

struct tenant *tenant_get(struct rnd_state *random);
void tenant_put(struct tenant *tenant);
unsigned int tenants_churn(struct rnd_state *random);
void tenants_destroy(void);

#endif /* GOMEM_TORTURE_H */
