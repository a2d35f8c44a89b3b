// SPDX-License-Identifier: GPL-2.0
/* Commands to run under failure injection. */
#include "client.h"

#include <linux/module.h>

#define GFP_QUIET (GFP_KERNEL | __GFP_NOWARN)

static unsigned long refused;
module_param(refused, ulong, 0444);
MODULE_PARM_DESC(refused, "For reading: a bit for each allocation of the last probe that failed");

/* Make 60 allocations, of all kinds in turn. */
void do_probe(unsigned long nofail)
{
	static const size_t sizes[] = { 3, 100, 3000, 40000 };
	unsigned int i;

	refused = 0;
	for (i = 0; i < 60; i++) {
		void *p = nofail ? gomem_alloc(100, GFP_KERNEL | __GFP_NOFAIL) :
				   gomem_alloc_noscan(sizes[i % ARRAY_SIZE(sizes)], GFP_KERNEL);

		refused |= (unsigned long)!p << i;
		gomem_free(p);
	}
}

static struct gomem_heap *heap;

static void work_cache(void)
{
	struct gomem_cache *cache;
	void *array[40];

	cache = gomem_heap_cache_create(heap, "workout", 700, 0, SLAB_TYPESAFE_BY_RCU, NULL);
	if (!cache)
		return;
	if (gomem_cache_alloc_bulk(cache, GFP_QUIET, ARRAY_SIZE(array), array))
		gomem_cache_free_bulk(cache, ARRAY_SIZE(array), array);
	gomem_cache_destroy(cache);
}

static void work_region(void)
{
	struct gomem_region *region = gomem_heap_region_create(heap, GFP_QUIET);
	size_t size;

	for (size = 100; region && size < SZ_1M; size *= 8)
		gomem_region_alloc(region, size, size < 1000 ? SZ_16K : 0, GFP_QUIET);
	gomem_region_destroy(region);
}

static void work_realloc(void)
{
	char *p = gomem_heap_strdup(heap, "intact", GFP_QUIET);
	size_t size;

	for (size = 50; p && size < SZ_1M; size *= 20) {
		p = gomem_realloc(p, size, GFP_QUIET) ?: p;
		expect(!strcmp(p, "intact"));
	}
	gomem_free(p);
}

/*
 * From a trimmed heap, make gomem ask for every kind of memory that it uses. Any
 * call may fail. With @keeps_stacks, metadata is expected to stay behind.
 */
void do_workout(unsigned long keeps_stacks)
{
	struct gomem_stats before, after;

	gomem_read_stats(&before);
	/* A heap of its own, so that every class is made anew too. */
	heap = gomem_heap_create("workout");
	if (!heap)
		return;
	gomem_free(gomem_heap_alloc_noscan(heap, 5, GFP_QUIET));
	hold(gomem_heap_alloc(heap, 8, GFP_NOWAIT | __GFP_NOWARN));
	hold(gomem_heap_alloc(heap, 64, GFP_QUIET | GFP_DMA));
	hold(gomem_heap_alloc(heap, KMALLOC_MAX_SIZE, GFP_QUIET));
	hold(gomem_heap_kvalloc(heap, KMALLOC_MAX_SIZE + 1, GFP_QUIET));
	work_realloc();
	work_region();
	work_cache();
	expect(!gomem_verify());

	do_drop(0);
	gomem_heap_read_stats(heap, &after);
	expect(!after.heap_objects && !after.regions);
	gomem_heap_destroy(heap);
	gomem_trim();
	gomem_read_stats(&after);
	expect(!after.heap_objects && !after.heap_inuse && !after.heap_idle && !after.regions);
	expect(keeps_stacks || after.sys == before.sys);
}
