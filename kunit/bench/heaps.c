// SPDX-License-Identifier: GPL-2.0
/* What heaps and limits cost. */
#include "bench.h"

#include <linux/ktime.h>
#include <linux/sched.h>

#define HEAPS		1000
#define CHURN_STEPS	10000

/* limit.sh sets this limit for every other run. */
#define LIMIT		SZ_16M

/* A connection's worth of objects: 2.5 KB. */
static const u32 mix[] = { 32, 72, 128, 320, 560, 1400 };

static struct gomem_heap *heaps[HEAPS];

/* Give each of many heaps a few objects, and find the memory that takes before and after a trim. */
static int fill_heaps(bool gomem, long *held, long *trimmed)
{
	unsigned int i, n = HEAPS * ARRAY_SIZE(mix);
	long before;
	int err = 0;

	gomem_trim();
	before = bench_free_bytes();
	for (i = 0; i < n && !err; i++) {
		struct gomem_heap **heap = &heaps[i / ARRAY_SIZE(mix)];
		u32 size = mix[i % ARRAY_SIZE(mix)];

		if (gomem && !*heap)
			*heap = gomem_heap_create("connection");
		if (gomem)
			objects[i] = *heap ? gomem_heap_alloc(*heap, size, GFP_KERNEL) : NULL;
		else
			objects[i] = kmalloc(size, GFP_KERNEL);
		err = objects[i] ? 0 : -ENOMEM;
	}
	*held = before - bench_free_bytes();
	gomem_trim();
	*trimmed = before - bench_free_bytes();

	while (i--)
		bench_free(gomem, objects[i]);
	for (i = 0; i < HEAPS && heaps[i]; i++) {
		gomem_heap_destroy(heaps[i]);
		heaps[i] = NULL;
	}
	return err;
}

static int many_heaps(void)
{
	long held[2], trimmed[2];
	int err = fill_heaps(false, &held[0], &trimmed[0]) ?: fill_heaps(true, &held[1], &trimmed[1]);

	if (!err) {
		bench_report("many-heaps", held[1], held[0], SZ_1M, "MiB");
		bench_report("many-heaps-trimmed", trimmed[1], trimmed[0], SZ_1M, "MiB");
	}
	return err;
}

/* Free an object at random. *@n and *@live are the number and the bytes of those in objects[]. */
static void free_one(unsigned int *n, size_t *live)
{
	unsigned int victim;

	if (!*n)
		return;
	victim = bench_random((*n)--);
	gomem_free(objects[victim]);
	*live -= sizes[victim];
	objects[victim] = objects[*n];
	sizes[victim] = sizes[*n];
}

/* Replace objects of 32 bytes to 32 KiB, so that @most bytes stay live. Returns the refusals. */
static unsigned int churn(unsigned int *n, size_t *live, size_t most)
{
	unsigned int step, refused = 0;

	for (step = 0; step < CHURN_STEPS; step++) {
		u32 size = bench_log_uniform(32, SZ_32K), usable = gomem_size_roundup(size);

		while (*live + usable > most)
			free_one(n, live);
		objects[*n] = gomem_alloc(size, GFP_KERNEL | __GFP_NOWARN);
		if (objects[*n]) {
			WRITE_ONCE(*(char *)objects[*n], 1);
			sizes[(*n)++] = usable;
			*live += usable;
		} else {
			/* Free one, or the heap would never change again. */
			refused++;
			free_one(n, live);
		}
		cond_resched();
	}
	return refused;
}

/* The mean is reported, not the best round: the cost of a limit is in its stalls. */
static void near_limit(const char *row, const char *refused_row, size_t most)
{
	unsigned int n = 0, refused = 0, round;
	size_t live = 0;
	u64 start;

	if (!bench_wanted("near-limit", row))
		return;
	gomem_trim();
	bench_seed();
	bench_refusals += churn(&n, &live, most);
	start = ktime_get_ns();
	for (round = 0; round < BEST_OF; round++)
		refused += churn(&n, &live, most);
	bench_report(row, ktime_get_ns() - start, 0, BEST_OF * CHURN_STEPS, "ns");
	bench_report(refused_row, refused * 100ULL, 0, BEST_OF * CHURN_STEPS, "percent");
	bench_refusals += refused;
	while (n--)
		gomem_free(objects[n]);
}

int bench_heaps(void)
{
	near_limit("churn-85", "refused-85", LIMIT / 100 * 85);
	near_limit("churn-90", "refused-90", LIMIT / 100 * 90);
	return bench_wanted("heaps", "many-heaps") ? many_heaps() : 0;
}
