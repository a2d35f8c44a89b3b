// SPDX-License-Identifier: GPL-2.0
/* The operations. An actor has a table of objects, and does something to a random entry. */
#include "torture.h"

#include <linux/mm.h>

/* Filling big objects whole would leave little time for the allocator. */
#define EDGE		32
#define WHOLE_ONE_IN	128

#define BULK		24
#define BURST_OBJECTS	256
#define BURST_BYTES	SZ_256K

static struct mailbox mailboxes[64] = {
	[0 ... 63] = { .lock = __RAW_SPIN_LOCK_UNLOCKED(mailboxes.lock) },
};

/* One object with a field for gomem_free_rcu(). */
struct deferred {
	u64 first;
	struct rcu_head rcu;
};

static u32 roll(struct actor *actor, u32 bound)
{
	return random_below(&actor->random, bound);
}

static u32 pick_size(struct actor *actor)
{
	u32 die = roll(actor, 4096), size;

	if (die < 768)
		return 1 + die % 16;
	if (die < 3712)
		size = random_size(&actor->random, 4, 10);
	else if (die < 4064)
		size = random_size(&actor->random, 10, 15);
	else if (die < 4095 || !actor->may_sleep)
		size = random_size(&actor->random, 15, 18);
	else
		size = random_size(&actor->random, 18, 22);
	/* Round sizes are owed the most alignment. */
	return die % 4 ? size : round_down(size, rounddown_pow_of_two(size) / 4);
}

/* Memory is often short here, so failing is no news. */
static gfp_t pick_gfp(struct actor *actor)
{
	static const gfp_t choices[] = {
		GFP_ATOMIC, GFP_NOWAIT, GFP_NOIO, GFP_NOFS, GFP_KERNEL | __GFP_NORETRY,
		GFP_KERNEL, GFP_KERNEL, GFP_KERNEL,
	};
	u32 die = roll(actor, 64);

	return choices[die % (actor->may_sleep ? ARRAY_SIZE(choices) : 2)] | __GFP_NOWARN |
	       (die < 8 ? __GFP_ZERO : 0);
}

/* The bytes at the start that are the constructor's. */
static u32 kept(const struct object *obj)
{
	return obj->pool && obj->pool->constructed ? sizeof(u64) : 0;
}

static bool holds(const struct object *obj, u8 byte)
{
	return !memchr_inv(obj->p + kept(obj), byte, obj->edge) &&
	       !memchr_inv(obj->p + obj->size - obj->edge, byte, obj->edge);
}

void object_check(const struct object *obj)
{
	expect(holds(obj, obj->fill), obj);
	expect(!kept(obj) || *(u64 *)obj->p == CONSTRUCTED, obj);
}

static void fill(struct actor *actor, struct object *obj, bool zeroed)
{
	u32 die = roll(actor, 255 * WHOLE_ONE_IN), room = obj->size - kept(obj);

	obj->edge = die < 255 || room <= 2 * EDGE ? room : EDGE;
	obj->fill = 1 + die % 255;
	expect(!zeroed || holds(obj, 0), obj);
	memset(obj->p + kept(obj), obj->fill, obj->edge);
	if (obj->edge != room)
		memset(obj->p + obj->size - obj->edge, obj->fill, obj->edge);
}

/* Count an attempt to allocate @obj, and check and fill what it gave. */
static bool receive(struct actor *actor, struct object *obj, size_t align, gfp_t gfp)
{
	actor->operations++;
	if (!obj->p) {
		expect(!(gfp & __GFP_NOFAIL), obj);
		actor->refusals++;
		return false;
	}
	if (align > PAGE_SIZE && is_vmalloc_addr(obj->p))
		align = PAGE_SIZE;
	expect(IS_ALIGNED((unsigned long)obj->p, align), obj);
	fill(actor, obj, gfp & __GFP_ZERO);
	return true;
}

static void allocate(struct actor *actor, struct gomem_heap *heap, struct object *obj, u32 size)
{
	size_t align = max_t(size_t, size & -size, ARCH_KMALLOC_MINALIGN);
	gfp_t gfp = pick_gfp(actor);
	u32 die = roll(actor, 256);
	int node;

	*obj = (struct object) { .size = size };
	if (die < 96) {
		align = size < 16 ? size & -size : align;
		obj->p = gomem_heap_alloc_noscan(heap, size, gfp);
	} else if (die < 112) {
		/* Some are too big to be anything but vmalloc memory. */
		if (size > SZ_2M)
			obj->size += KMALLOC_MAX_SIZE;
		obj->p = gomem_heap_kvalloc(heap, obj->size, gfp);
	} else if (die < 128) {
		node = next_node_in(roll(actor, nr_node_ids), node_states[N_MEMORY]);
		obj->p = gomem_heap_alloc_node(heap, size, gfp | __GFP_THISNODE, node);
		expect(!obj->p || page_to_nid(virt_to_page(obj->p)) == node, obj);
	} else if (die == 128 && size <= PAGE_SIZE && IS_ENABLED(CONFIG_ZONE_DMA)) {
		obj->p = gomem_heap_alloc(heap, size, GFP_NOWAIT | __GFP_NOWARN | __GFP_DMA);
		expect(!obj->p || page_zonenum(virt_to_page(obj->p)) == gfp_zone(GFP_DMA), obj);
		gfp = 0;
	} else if (die >= 240 && size <= GOMEM_MAX_SMALL) {
		gfp &= __GFP_ZERO;
		obj->p = gomem_heap_alloc_nolock(heap, size, gfp);
	} else {
		if (die == 129 && size <= PAGE_SIZE / 2 && actor->may_sleep)
			gfp = GFP_KERNEL | __GFP_NOFAIL;
		obj->p = gomem_heap_alloc(heap, size, gfp);
	}
	receive(actor, obj, align, gfp);
}

static void release(struct actor *actor, struct object *obj)
{
	struct pool *pool = obj->pool;
	u32 die;

	if (!obj->p)
		return;
	object_check(obj);
	die = roll(actor, 32);
	if (die == 0 && obj->size >= sizeof(struct deferred)) {
		gomem_free_rcu((struct deferred *)obj->p, rcu);
	} else if (die == 1 && !kept(obj)) {
		gomem_free_sensitive(obj->p);
	} else if (die == 2 || die == 3) {
		gomem_free_nolock(obj->p);
	} else if (die == 4 && torture_hands_over) {
		kvfree(obj->p);
	} else if (!pool || die < 8) {
		gomem_free(obj->p);
	} else {
		rcu_read_lock();
		gomem_cache_free(pool->cache, obj->p);
		if (pool->flags & SLAB_TYPESAFE_BY_RCU)
			expect(*(u64 *)obj->p == CONSTRUCTED, obj);
		rcu_read_unlock();
	}
	if (pool)
		pool_put(pool);
	obj->p = NULL;
	actor->operations++;
}

static void resize(struct actor *actor, struct object *obj)
{
	u32 die = roll(actor, 4), size = die ? pick_size(actor) : obj->size + obj->size / 8;
	gfp_t gfp = pick_gfp(actor) & ~__GFP_ZERO;
	struct object new = { .size = size };

	object_check(obj);
	new.p = die == 1 ? gomem_kvrealloc(obj->p, size, gfp) : gomem_realloc(obj->p, size, gfp);
	if (new.p) {
		expect(!memchr_inv(new.p, obj->fill, min(obj->edge, size)), &new);
		expect(size < obj->size ||
		       !memchr_inv(new.p + obj->size - obj->edge, obj->fill, obj->edge), &new);
	}
	/* With no memory to move to, an object that fits keeps its old alignment. */
	if (receive(actor, &new, new.p == obj->p ? 1 : size & -size, gfp))
		*obj = new;
}

/* All of the usable size is the owner's, and no neighbour may notice. */
static void stretch(struct actor *actor, struct object *obj)
{
	size_t size = gomem_size(obj->p);

	object_check(obj);
	expect(gomem_owns(obj->p) && size >= obj->size, obj);
	obj->size = size;
	fill(actor, obj, false);
}

/* Replace @n entries with objects of one named cache. */
static void from_cache(struct actor *actor, struct pool *pool, struct object *obj, unsigned int n)
{
	gfp_t gfp = pick_gfp(actor);
	void *array[BULK];
	unsigned int i;

	if (pool->constructed)
		gfp &= ~__GFP_ZERO;
	if (n == 1)
		array[0] = gomem_cache_alloc(pool->cache, gfp);
	else if (!gomem_cache_alloc_bulk(pool->cache, gfp, n, array))
		memset(array, 0, sizeof(array));

	for (i = 0; i < n; i++, obj++) {
		release(actor, obj);
		*obj = (struct object) { .p = array[i], .pool = pool, .size = pool->size };
		if (receive(actor, obj, pool->align, gfp))
			refcount_inc(&pool->users);
	}
}

static void from_pool(struct actor *actor, struct object *obj, unsigned int n)
{
	struct pool *pool = pool_get(&actor->random);

	if (pool) {
		from_cache(actor, pool, obj, n);
		pool_put(pool);
	}
}

/* Free, in one call, those of @n entries that are of the same cache as the first, or of none. */
static void release_bulk(struct actor *actor, struct object *obj, unsigned int n)
{
	struct pool *pool = obj->pool;
	unsigned int found = 0;
	void *array[BULK];

	for (; n--; obj++) {
		if (obj->p && obj->pool == pool) {
			object_check(obj);
			array[found++] = obj->p;
			obj->p = NULL;
		}
	}
	gomem_cache_free_bulk(pool ? pool->cache : NULL, found, array);
	actor->operations += found;
	while (pool && found--)
		pool_put(pool);
}

/* Many of one size, or none: this is what overflows bins and turns spans over. */
static void burst(struct actor *actor, struct object *obj, unsigned int n)
{
	u32 i, size = roll(actor, 4) ? pick_size(actor) : 0;

	if (size)
		n = min(n, 1 + BURST_BYTES / size);
	for (i = 0; i < n; i++)
		release(actor, &obj[i]);
	for (i = 0; size && i < n; i++)
		allocate(actor, gomem_this_heap(), &obj[i], size);
}

static void exchange(struct mailbox *box, struct object *obj)
{
	if (raw_spin_trylock(&box->lock)) {
		swap(box->obj, *obj);
		raw_spin_unlock(&box->lock);
	}
}

static void hand_over(struct actor *actor, struct object *obj)
{
	exchange(&mailboxes[roll(actor, ARRAY_SIZE(mailboxes))], obj);
}

/* Leave a new object in a tenant's heap, and free what some other actor left. */
static void visit(struct actor *actor)
{
	struct tenant *tenant = tenant_get(&actor->random);
	struct object obj = {};
	u32 die = roll(actor, 16);

	if (!tenant)
		return;
	if (die < 3 && tenant->pool.cache)
		from_cache(actor, &tenant->pool, &obj, 1);
	else if (die < 14)
		allocate(actor, tenant->heap, &obj, pick_size(actor));
	exchange(&tenant->boxes[roll(actor, ARRAY_SIZE(tenant->boxes))], &obj);
	if (obj.p && !obj.pool && !roll(actor, 8))
		resize(actor, &obj);
	release(actor, &obj);
	tenant_put(tenant);
}

/* Keep another module's object, or put it in the mail. */
void actor_adopt(struct actor *actor, void *p, u32 size)
{
	struct object *obj = &actor->objects[roll(actor, actor->nr_objects)];

	release(actor, obj);
	*obj = (struct object) { .p = p, .size = size };
	if (receive(actor, obj, 1, 0) && !roll(actor, 3))
		hand_over(actor, obj);
}

static void empty_region(struct actor *actor, bool destroy)
{
	while (actor->nr_in_region)
		object_check(&actor->in_region[--actor->nr_in_region]);
	if (destroy) {
		gomem_region_destroy(actor->region);
		actor->region = NULL;
	} else {
		gomem_region_reset(actor->region);
	}
}

static void use_region(struct actor *actor)
{
	struct object *obj = &actor->in_region[actor->nr_in_region];
	size_t align = 1 << roll(actor, roll(actor, 16) ? 7 : 15);
	gfp_t gfp = pick_gfp(actor);

	actor->region = actor->region ?: gomem_region_create(gfp);
	if (!actor->region)
		return;
	*obj = (struct object) { .size = pick_size(actor) };
	obj->p = gomem_region_alloc(actor->region, obj->size, align, gfp);
	if (receive(actor, obj, align, gfp) && ++actor->nr_in_region == REGION_OBJECTS)
		empty_region(actor, !roll(actor, 4));
}

static void step(struct actor *actor)
{
	unsigned int index = roll(actor, actor->nr_objects), left = actor->nr_objects - index;
	struct object *obj = &actor->objects[index];
	u32 die = roll(actor, 256);

	if (die < 2)
		burst(actor, obj, 1 + roll(actor, min_t(u32, left, BURST_OBJECTS)));
	else if (die < 6)
		from_pool(actor, obj, 1 + roll(actor, min_t(u32, left, BULK)));
	else if (die < 10 && obj->p)
		release_bulk(actor, obj, min_t(u32, left, BULK));
	else if (die < 32)
		from_pool(actor, obj, 1);
	else if (die < 48)
		use_region(actor);
	else if (die < 64)
		visit(actor);
	else if (die < 96)
		hand_over(actor, obj);
	else if (!obj->p)
		allocate(actor, gomem_this_heap(), obj, pick_size(actor));
	else if (die < 128 && !obj->pool)
		resize(actor, obj);
	else if (die < 136 && !obj->pool)
		stretch(actor, obj);
	else
		release(actor, obj);
}

void actor_run(struct actor *actor, unsigned int operations)
{
	unsigned long end = actor->operations + operations;

	while (actor->operations < end)
		step(actor);
}

/* For an NMI. Through the mail it frees all kinds of objects, and others free its own. */
void actor_run_nolock(struct actor *actor, unsigned int operations)
{
	while (operations--) {
		struct object *obj = &actor->objects[roll(actor, actor->nr_objects)];
		gfp_t gfp = roll(actor, 4) ? 0 : __GFP_ZERO;

		if (!roll(actor, 2))
			hand_over(actor, obj);
		if (obj->p) {
			object_check(obj);
			gomem_free_nolock(obj->p);
			if (obj->pool)
				pool_put(obj->pool);
			obj->p = NULL;
			actor->operations++;
		} else {
			*obj = (struct object) { .size = random_size(&actor->random, 2, 12) };
			obj->p = gomem_alloc_nolock(obj->size, gfp);
			receive(actor, obj, obj->size & -obj->size, gfp);
		}
	}
}

struct actor *actor_create(u64 seed, bool may_sleep)
{
	unsigned int n = may_sleep ? 2048 : 64;
	struct actor *actor = kvzalloc(struct_size(actor, objects, n), GFP_KERNEL);

	if (!actor)
		return NULL;
	prandom_seed_state(&actor->random, seed);
	actor->may_sleep = may_sleep;
	actor->nr_objects = n;
	return actor;
}

/* Free its objects and any that are in the mail. No actor is running. */
void actor_destroy(struct actor *actor)
{
	unsigned int i;

	if (!actor)
		return;
	for (i = 0; i < actor->nr_objects; i++)
		release(actor, &actor->objects[i]);
	for (i = 0; i < ARRAY_SIZE(mailboxes); i++)
		release(actor, &mailboxes[i].obj);
	empty_region(actor, true);
	kvfree(actor);
}
