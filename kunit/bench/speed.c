// SPDX-License-Identifier: GPL-2.0
/* One CPU. A figure is the cost of one allocation and its free, with the loop around them. */
#include "bench.h"

#include <linux/ktime.h>
#include <linux/sched.h>

#define PAIRS		20000
#define CHURN_STEPS	50000

struct row;

/* Returns the time taken. */
typedef u64 (*workload_t)(const struct row *row, u64 *operations);

/* Sizes come from here at run time, so neither allocator resolves them at compile time. */
struct row {
	const char *group;
	const char *name;
	workload_t run[2];	/* SLUB, gomem */
	size_t size;
	unsigned int count;
	gfp_t gfp;
};

#define COMPILE_TWICE(name)							\
static u64 name##_slub(const struct row *row, u64 *operations)			\
{										\
	return name(false, row, operations);					\
}										\
static u64 name##_gomem(const struct row *row, u64 *operations)		\
{										\
	return name(true, row, operations);					\
}

static struct kmem_cache *slub_cache;
static struct gomem_cache *gomem_cache;

static __always_inline void free_all(bool gomem, void **array, unsigned int n)
{
	unsigned int i;

	for (i = 0; i < n; i++)
		bench_free(gomem, array[i]);
}

static __always_inline u64 pair(bool gomem, const struct row *row, u64 *operations)
{
	gfp_t gfp = GFP_KERNEL | row->gfp;
	size_t size = row->size;
	unsigned int i, n = row->count;
	u64 start = ktime_get_ns();

	for (i = 0; i < n; i++)
		bench_free(gomem, bench_alloc(gomem, size, gfp));
	*operations = n;
	return ktime_get_ns() - start;
}

COMPILE_TWICE(pair)

static __always_inline u64 cache(bool gomem, const struct row *row, u64 *operations)
{
	u64 start = ktime_get_ns();
	unsigned int i;

	for (i = 0; i < PAIRS; i++) {
		if (gomem)
			gomem_cache_free(gomem_cache, gomem_cache_alloc(gomem_cache, GFP_KERNEL));
		else
			kmem_cache_free(slub_cache, kmem_cache_alloc(slub_cache, GFP_KERNEL));
	}
	*operations = PAIRS;
	return ktime_get_ns() - start;
}

COMPILE_TWICE(cache)

static __always_inline u64 bulk(bool gomem, const struct row *row, u64 *operations)
{
	unsigned int i, n = row->count;
	u64 start = ktime_get_ns();

	for (i = 0; i < PAIRS; i += n) {
		if (gomem && gomem_cache_alloc_bulk(gomem_cache, GFP_KERNEL, n, objects))
			gomem_cache_free_bulk(gomem_cache, n, objects);
		if (!gomem && kmem_cache_alloc_bulk(slub_cache, GFP_KERNEL, n, objects))
			kmem_cache_free_bulk(slub_cache, n, objects);
	}
	*operations = i;
	return ktime_get_ns() - start;
}

COMPILE_TWICE(bulk)

static __always_inline u64 batch(bool gomem, const struct row *row, u64 *operations)
{
	gfp_t gfp = GFP_KERNEL | row->gfp;
	unsigned int i, n = row->count;
	size_t size = row->size;
	void **array = objects;
	u64 start = ktime_get_ns();

	for (i = 0; i < n; i++)
		array[i] = bench_alloc(gomem, size, gfp);
	free_all(gomem, array, n);
	*operations = n;
	return ktime_get_ns() - start;
}

COMPILE_TWICE(batch)

static __always_inline u64 churn(bool gomem, const struct row *row, u64 *operations)
{
	u32 *size = sizes, *victim = sizes + CHURN_STEPS;
	void **array = objects;
	unsigned int i;
	u64 time;

	for (i = 0; i < row->count; i++)
		array[i] = bench_alloc(gomem, bench_log_uniform(8, row->size), GFP_KERNEL);
	for (i = 0; i < CHURN_STEPS; i++) {
		size[i] = bench_log_uniform(8, row->size);
		victim[i] = bench_random(row->count);
	}

	time = ktime_get_ns();
	for (i = 0; i < CHURN_STEPS; i++) {
		void **p = &array[victim[i]];

		bench_free(gomem, *p);
		*p = bench_alloc(gomem, size[i], GFP_KERNEL);
	}
	time = ktime_get_ns() - time;

	free_all(gomem, array, row->count);
	*operations = CHURN_STEPS;
	return time;
}

COMPILE_TWICE(churn)

/* Pointer-free objects of 1 to @size bytes, @count live at a time. */
static __always_inline u64 tiny(bool gomem, const struct row *row, u64 *operations)
{
	unsigned int i, done, n = row->count;
	void **array = objects;
	u32 *size = sizes;
	u64 start;

	for (i = 0; i < PAIRS; i++)
		size[i] = 1 + bench_random(row->size);

	start = ktime_get_ns();
	for (done = 0; done < PAIRS; done += n) {
		for (i = 0; i < n; i++)
			array[i] = bench_alloc_noscan(gomem, *size++);
		free_all(gomem, array, n);
	}
	*operations = done;
	return ktime_get_ns() - start;
}

COMPILE_TWICE(tiny)

/* A buffer grown @count times by @size bytes; the figure is per step. */
static __always_inline u64 grow(bool gomem, const struct row *row, u64 *operations)
{
	u64 start = ktime_get_ns();
	void *p = NULL;
	unsigned int i;

	for (i = 1; i <= row->count; i++)
		p = (gomem ? gomem_realloc(p, i * row->size, GFP_KERNEL) :
			     krealloc(p, i * row->size, GFP_KERNEL)) ?: p;
	bench_free(gomem, p);
	*operations = row->count;
	return ktime_get_ns() - start;
}

COMPILE_TWICE(grow)

/* Churn sizes that add up to @bytes, on a heap that holds nothing. */
static unsigned int prepare_cold(size_t bytes)
{
	unsigned int n;
	size_t sum = 0;

	for (n = 0; sum < bytes; sum += sizes[n++])
		sizes[n] = bench_log_uniform(8, SZ_4K);
	gomem_trim();
	return n;
}

/* The figure is per allocation, without the free. */
static __always_inline u64 cold(bool gomem, const struct row *row, u64 *operations)
{
	unsigned int i, n = prepare_cold(row->size);
	u64 time = ktime_get_ns();

	for (i = 0; i < n; i++)
		objects[i] = bench_alloc(gomem, sizes[i], GFP_KERNEL);
	time = ktime_get_ns() - time;
	free_all(gomem, objects, n);
	*operations = n;
	return time;
}

COMPILE_TWICE(cold)

/* The slowest single call while a cold heap is filled and emptied; interrupts included. */
static __always_inline u64 worst(bool gomem, const struct row *row, u64 *operations)
{
	unsigned int i, n = prepare_cold(row->size);
	u64 slowest = 0;

	for (i = 0; i < 2 * n; i++) {
		u64 start;

		cond_resched();
		start = ktime_get_ns();
		if (i < n)
			objects[i] = bench_alloc(gomem, sizes[i], GFP_KERNEL);
		else
			bench_free(gomem, objects[i - n]);
		slowest = max(slowest, ktime_get_ns() - start);
	}
	*operations = 1;
	return slowest;
}

COMPILE_TWICE(worst)

/* A batch, which gomem serves from a region that it creates and destroys. */
static u64 region_gomem(const struct row *row, u64 *operations)
{
	u64 start = ktime_get_ns();
	struct gomem_region *region = gomem_region_create(GFP_KERNEL);
	unsigned int i;

	for (i = 0; region && i < row->count; i++)
		objects[i] = gomem_region_alloc(region, row->size, 8, GFP_KERNEL);
	gomem_region_destroy(region);
	*operations = row->count;
	return ktime_get_ns() - start;
}

#define region_slub batch_slub
#define ROW(group, name, workload, ...) \
	{ group, name, { workload##_slub, workload##_gomem }, __VA_ARGS__ }

static const struct row table[] = {
	ROW("main",  "pair",		pair,	64,	PAIRS),
	ROW("main",  "cache",		cache,	256),
	ROW("main",  "bulk",		bulk,	256,	16),
	ROW("main",  "batch-small",	batch,	64,	10000),
	ROW("main",  "batch-1k",	batch,	SZ_1K,	10000),
	ROW("main",  "churn",		churn,	SZ_4K,	10000),
	ROW("main",  "mid",		pair,	SZ_16K,	2000),
	ROW("main",  "large",		pair,	SZ_64K,	2000),

	ROW("more",  "region",		region,	64,	10000),
	ROW("more",  "zeroed-64",	pair,	64,	PAIRS,	__GFP_ZERO),
	ROW("more",  "zeroed-batch",	batch,	700,	10000,	__GFP_ZERO),
	ROW("more",  "tiny-pair",	tiny,	15,	1),
	ROW("more",  "tiny-batch",	tiny,	15,	10000),
	ROW("more",  "tiny-pair-7",	tiny,	7,	1),
	ROW("more",  "tiny-batch-7",	tiny,	7,	10000),
	ROW("more",  "realloc-64k",	grow,	16,	4096),
	ROW("more",  "realloc-1m",	grow,	SZ_4K,	256),
	ROW("more",  "cold",		cold,	SZ_64M),
	ROW("more",  "worst",		worst,	SZ_64M),

	ROW("other", "pair/24",		pair,	24,	PAIRS),
	ROW("other", "pair/3000",	pair,	3000,	PAIRS),
	ROW("other", "cache/1000",	cache,	1000),
	ROW("other", "bulk/8",		bulk,	256,	8),
	ROW("other", "bulk/50x72",	bulk,	72,	50),
	ROW("other", "batch-small/1k",	batch,	64,	1000),
	ROW("other", "batch-small/100k", batch,	64,	100000),
	ROW("other", "batch-small/200",	batch,	200,	10000),
	ROW("other", "batch-1k/100k",	batch,	SZ_1K,	100000),
	ROW("other", "batch-1k/700",	batch,	700,	10000),
	ROW("other", "batch-1k/2000",	batch,	2000,	10000),
	ROW("other", "churn/1k",	churn,	SZ_4K,	1000),
	ROW("other", "churn/100k",	churn,	SZ_4K,	100000),
	ROW("other", "mid/10000",	pair,	10000,	2000),
	ROW("other", "mid/32k",		pair,	SZ_32K,	2000),
	ROW("other", "large/40000",	pair,	40000,	2000),
	ROW("other", "large/256k",	pair,	SZ_256K, 500),
	ROW("other", "large/2m",	pair,	SZ_2M,	100),
	ROW("other", "large/batch",	batch,	SZ_64K,	500),
};

static void measure(const struct row *row)
{
	u64 best[2] = { U64_MAX, U64_MAX }, operations;
	unsigned int i, who;

	for (who = 0; who < 2; who++) {
		for (i = 0; i < BEST_OF; i++) {
			bench_seed();
			cond_resched();
			best[who] = min(best[who], row->run[who](row, &operations));
		}
	}
	bench_report(row->name, best[1], best[0], operations, "ns");
}

int bench_speed(void)
{
	const struct row *row;
	int err = 0;

	for (row = table; row != table + ARRAY_SIZE(table) && !err; row++) {
		size_t size = min_t(size_t, row->size, SZ_4K);

		if (!bench_wanted(row->group, row->name))
			continue;
		slub_cache = kmem_cache_create("gomem_bench", size, 0, 0, NULL);
		gomem_cache = gomem_cache_create("gomem_bench", size, 0, 0, NULL);
		if (slub_cache && gomem_cache)
			measure(row);
		else
			err = -ENOMEM;
		kmem_cache_destroy(slub_cache);
		gomem_cache_destroy(gomem_cache);
		gomem_trim();
	}
	return err;
}
