/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Calls as kernel code makes them: sizes and flags are constants, and each object is
 * written. Loading the module times one row. An operation is an allocation and its
 * free, with the loop around them.
 */
#include "variant.h"

#include <linux/bitmap.h>
#include <linux/ktime.h>
#include <linux/mempool.h>
#include <linux/mm.h>
#include <linux/prandom.h>
#include <linux/rcupdate.h>
#include <linux/sizes.h>
#include <linux/vmalloc.h>

#define PAIRS		20000
#define RCU_FREES	1000000
#define INODES		50000
#define BULK		16
#define REALLOC_STEP	24
#define REALLOC_STEPS	20
#define FIRST_BYTES	SZ_32M
#define COLD_OBJECTS	4096
#define MAX_OBJECTS	(FIRST_BYTES / 160)

/* Short rounds are repeated for this long. Their median leaves out those that were interrupted. */
#define ROW_NS		(50 * NSEC_PER_MSEC)

static char *row_name = "";
module_param_named(row, row_name, charp, 0444);
MODULE_PARM_DESC(row, "The row to time");

struct session {
	unsigned long id;
	char data[64];
	struct rcu_head rcu;
};

static void **objects;
static struct kmem_cache *cache;
static mempool_t *pool;
static char *other_data;
static struct rnd_state dice;
static bool starved;

/* Time within a round that is not the calls', in nanoseconds. */
static s64 untimed;

static __always_inline void *written(void *p)
{
	if (likely(p))
		WRITE_ONCE(*(char *)p, 1);
	else
		starved = true;
	/* Or the compiler may drop a pair whose object is never read. */
	OPTIMIZER_HIDE_VAR(p);
	return p;
}

static void kzalloc_88(unsigned int n)
{
	while (n--)
		kfree(written(kzalloc(sizeof(struct session), GFP_KERNEL)));
}

static void kzalloc_1000(unsigned int n)
{
	while (n--)
		kfree(written(kzalloc(1000, GFP_ATOMIC)));
}

static void kvzalloc_200(unsigned int n)
{
	while (n--)
		kvfree(written(kvzalloc(200, GFP_KERNEL)));
}

static void kstrdup_17(unsigned int n)
{
	const char *name = "seventeen-letters";

	while (n--) {
		OPTIMIZER_HIDE_VAR(name);
		kfree(written(kstrdup(name, GFP_KERNEL)));
	}
}

static void kmemdup_120(unsigned int n)
{
	while (n--)
		kfree(written(kmemdup(other_data, 120, GFP_KERNEL)));
}

/* An operation is one step. */
static void krealloc_steps(unsigned int n)
{
	unsigned int step;

	for (; n; n -= REALLOC_STEPS) {
		void *p = NULL;

		for (step = 1; step <= REALLOC_STEPS; step++)
			p = written(krealloc(p, step * REALLOC_STEP, GFP_KERNEL)) ?: p;
		kfree(p);
	}
}

static void reclaimable_120(unsigned int n)
{
	while (n--)
		kfree(written(kmalloc(120, GFP_KERNEL | __GFP_RECLAIMABLE)));
}

static void sensitive_64(unsigned int n)
{
	while (n--)
		kfree_sensitive(written(kmalloc(64, GFP_KERNEL)));
}

static void free_null(unsigned int n)
{
	void *p = NULL;

	while (n--) {
		OPTIMIZER_HIDE_VAR(p);
		kfree(p);
	}
}

/* bitmap_alloc() is a kmalloc() that the core kernel makes. */
static void free_kernels(unsigned int n)
{
	while (n--)
		kfree(written(bitmap_alloc(512, GFP_KERNEL)));
}

/* Rounds follow each other with no barrier, so each also pays for frees that were deferred. */
static __always_inline void free_by_rcu(unsigned int n, bool headless)
{
	while (n--) {
		struct session *session = written(kmalloc(sizeof(*session), GFP_KERNEL));

		if (headless)
			kfree_rcu_mightsleep(session);
		else
			kfree_rcu(session, rcu);
		if (!(n % 1024))
			cond_resched();
	}
}

static void rcu_with_head(unsigned int n)
{
	free_by_rcu(n, false);
}

static void rcu_headless(unsigned int n)
{
	free_by_rcu(n, true);
}

static void init_inode(void *inode)
{
	INIT_LIST_HEAD(inode);
}

static bool create_inodes(void)
{
	cache = kmem_cache_create("bench_inode", 648, 0, SLAB_RECLAIM_ACCOUNT, init_inode);
	return cache;
}

static bool create_typesafe(void)
{
	cache = kmem_cache_create("bench_typesafe", 648, 0,
				  SLAB_RECLAIM_ACCOUNT | SLAB_TYPESAFE_BY_RCU, init_inode);
	return cache;
}

static void cache_batch(unsigned int n)
{
	unsigned int i;

	for (i = 0; i < n; i++)
		objects[i] = written(kmem_cache_alloc(cache, GFP_KERNEL));
	for (i = 0; i < n; i++)
		if (objects[i])
			kmem_cache_free(cache, objects[i]);
}

static bool create_bulk(void)
{
	cache = kmem_cache_create("bench_bulk", 232, 0, SLAB_HWCACHE_ALIGN, NULL);
	return cache;
}

static void cache_bulk(unsigned int n)
{
	void *array[BULK];
	unsigned int i;

	for (; n; n -= BULK) {
		if (!kmem_cache_alloc_bulk(cache, GFP_ATOMIC, BULK, array)) {
			starved = true;
			return;
		}
		for (i = 0; i < BULK; i++)
			written(array[i]);
		kmem_cache_free_bulk(cache, BULK, array);
	}
}

static bool create_pool(void)
{
	pool = mempool_create_kmalloc_pool(16, 200);
	return pool;
}

static void pool_pair(unsigned int n)
{
	while (n--)
		mempool_free(written(mempool_alloc(pool, GFP_KERNEL)), pool);
}

/* Grow a heap that holds no free memory, and free all. */
static __always_inline void first_use(unsigned int n, size_t size)
{
	u64 start = ktime_get_ns();
	unsigned int i;

	if (ON_GOMEM)
		gomem_trim();
	untimed = ktime_get_ns() - start;

	for (i = 0; i < n; i++)
		objects[i] = written(kzalloc(size, GFP_KERNEL));
	for (i = 0; i < n; i++)
		kfree(objects[i]);
}

static void first_160(unsigned int n)
{
	first_use(n, 160);
}

static void first_4096(unsigned int n)
{
	first_use(n, 4096);
}

static size_t cold_size(void)
{
	return 32 + prandom_u32_state(&dice) % (512 - 32 + 1);
}

static bool fill_cold(void)
{
	unsigned int i;

	for (i = 0; i < COLD_OBJECTS; i++)
		objects[i] = written(kmalloc(cold_size(), GFP_KERNEL));
	return true;
}

/* Replace objects at random, each after @bytes of other data have gone through the CPU's caches. */
static void replace_cold(unsigned int n, size_t bytes)
{
	u64 start = ktime_get_ns();
	s64 timed = 0;
	size_t i;

	while (n--) {
		void **victim = &objects[prandom_u32_state(&dice) % COLD_OBJECTS];
		size_t size = cold_size();
		u64 before, after, clock;

		for (i = 0; i < bytes; i += SMP_CACHE_BYTES)
			READ_ONCE(other_data[i]);

		/* The first reading brings the clock into the caches; the last says what one costs. */
		ktime_get_ns();
		before = ktime_get_ns();
		kfree(*victim);
		*victim = written(kmalloc(size, GFP_KERNEL));
		after = ktime_get_ns();
		clock = ktime_get_ns() - after;
		timed += after - before - clock;
	}
	untimed = ktime_get_ns() - start - timed;
}

static void cold_l1(unsigned int n)
{
	replace_cold(n, SZ_64K);
}

static void cold_l2(unsigned int n)
{
	replace_cold(n, SZ_1M);
}

static const struct row {
	const char *name;
	void (*run)(unsigned int ops);
	unsigned int ops;
	bool (*prepare)(void);
} table[] = {
	{ "kzalloc-88",		kzalloc_88,	PAIRS },
	{ "kzalloc-1000",	kzalloc_1000,	PAIRS },
	{ "kvzalloc",		kvzalloc_200,	PAIRS },
	{ "kstrdup",		kstrdup_17,	PAIRS },
	{ "kmemdup",		kmemdup_120,	PAIRS },
	{ "krealloc",		krealloc_steps,	PAIRS },
	{ "reclaimable",	reclaimable_120, PAIRS },
	{ "kfree_sensitive",	sensitive_64,	PAIRS },
	{ "kfree-null",		free_null,	PAIRS },
	{ "kfree-kernels",	free_kernels,	PAIRS },
	{ "kfree_rcu",		rcu_with_head,	RCU_FREES },
	{ "kfree_rcu-headless",	rcu_headless,	RCU_FREES },
	{ "inodes",		cache_batch,	INODES,	create_inodes },
	{ "typesafe",		cache_batch,	INODES,	create_typesafe },
	{ "bulk",		cache_bulk,	PAIRS,	create_bulk },
	{ "mempool",		pool_pair,	PAIRS,	create_pool },
	{ "first-160",		first_160,	FIRST_BYTES / 160 },
	{ "first-4096",		first_4096,	FIRST_BYTES / 4096 },
	{ "cold-L1",		cold_l1,	1000,	fill_cold },
	{ "cold-L2",		cold_l2,	200,	fill_cold },
};

static void clean_up(const struct row *row)
{
	unsigned int i;

	for (i = 0; row->prepare == fill_cold && i < COLD_OBJECTS; i++)
		kfree(objects[i]);
	mempool_destroy(pool);
	kmem_cache_destroy(cache);
	/* Or the next row would pay for this one's deferred frees. */
	rcu_barrier();
}

static int measure(const struct row *row)
{
	static s64 ns[MAX_ROUNDS];
	unsigned int i;
	u64 end;

	prandom_seed_state(&dice, 1);
	if (row->prepare && !row->prepare())
		return -ENOMEM;
	end = ktime_get_ns() + ROW_NS;
	for (i = 0; i < rounds || (i < MAX_ROUNDS && ktime_get_ns() < end); i++) {
		u64 start;

		cond_resched();
		start = ktime_get_ns();
		row->run(row->ops);
		ns[i] = ktime_get_ns() - start - untimed;
	}
	clean_up(row);
	if (starved)
		return -ENOMEM;
	log_median(row->name, ns, i, row->ops);
	return row->run == free_null || row->run == free_kernels ? 0 : check_routed(row->name);
}

static int __init everyday_init(void)
{
	const struct row *row = table;
	int err = start_measuring();

	if (err)
		return err;
	while (strcmp(row->name, row_name)) {
		if (++row == table + ARRAY_SIZE(table)) {
			bench_error("no everyday call is called '%s'", row_name);
			return -EINVAL;
		}
	}
	objects = vcalloc(MAX_OBJECTS, sizeof(*objects));
	other_data = vzalloc(SZ_1M);
	err = objects && other_data ? measure(row) : -ENOMEM;
	vfree(other_data);
	vfree(objects);
	if (err == -ENOMEM)
		bench_error("out of memory in %s", row_name);
	return err;
}
module_init(everyday_init);

static void __exit everyday_exit(void)
{
}
module_exit(everyday_exit);

MODULE_DESCRIPTION("Times one of the calls that kernel code makes every day");
MODULE_LICENSE("GPL");
