// SPDX-License-Identifier: GPL-2.0
/* Allocation while memory is short or in pieces. */
#include "client.h"
#include "gomem_hog.h"
#include "../../gomem/compat/compat.h"

#include <linux/sched/mm.h>

#define GFP_TRY (GFP_NOWAIT | __GFP_NOWARN)

/* Like a file system's lock: reclaim takes it, so its holders allocate without __GFP_FS. */
static DEFINE_MUTEX(fs_lock);

static struct task_struct *grower;
static gfp_t grower_gfp;
static unsigned int reentries;
static void *stash[64];

static unsigned long count_stash(struct shrinker *shrinker, struct shrink_control *sc)
{
	return ARRAY_SIZE(stash);
}

/* Allocate and free from inside reclaim, which gomem itself may have started. */
static unsigned long scan_stash(struct shrinker *shrinker, struct shrink_control *sc)
{
	static atomic_t calls;
	unsigned int n = atomic_inc_return(&calls);
	void *p = gomem_alloc(24 << n % 12, n % 5 ? GFP_TRY : GFP_NOIO | __GFP_NOWARN);

	gomem_free(xchg(&stash[n % ARRAY_SIZE(stash)], p));
	if (current == grower) {
		expect(!(sc->gfp_mask & ~grower_gfp & (__GFP_IO | __GFP_FS)));
		reentries += !!p;
		gomem_hog_yield();
	} else if (sc->gfp_mask & __GFP_FS) {
		mutex_lock(&fs_lock);
		mutex_unlock(&fs_lock);
	}
	return SHRINK_STOP;
}

static void grow_under_pressure(gfp_t gfp)
{
	size_t size = 0, total;

	grower_gfp = gfp;
	reentries = 0;
	for (total = 0; total < SZ_2M; total += size) {
		size = 8 + (5 * size + total) % (PAGE_SIZE / 2);
		/* The hog gives way a megabyte at a time; stay at the edge. */
		if (total % SZ_128K < size)
			gomem_hog_top_up();
		if (!(gfp & __GFP_FS))
			mutex_lock(&fs_lock);
		WRITE_ONCE(grower, current);
		expect(hold(gomem_alloc(size, gfp)));
		WRITE_ONCE(grower, NULL);
		if (!(gfp & __GFP_FS))
			mutex_unlock(&fs_lock);
	}
	expect(reentries);
}

static void grow_with_shrinker(gfp_t gfp)
{
	struct shrinker *shrinker = shrinker_alloc(0, "gomem_client");

	if (!expect(shrinker))
		return;
	shrinker->count_objects = count_stash;
	shrinker->scan_objects = scan_stash;
	shrinker->seeks = 0;
	shrinker->batch = 1;

	gomem_trim();
	gomem_hog_fill();
	if (expect(!gomem_shrinker_register(shrinker)))
		grow_under_pressure(gfp);
	gomem_hog_release();
	shrinker_free(shrinker);

	do_drop(0);
	gomem_cache_free_bulk(NULL, ARRAY_SIZE(stash), stash);
	memset(stash, 0, sizeof(stash));
}

void do_grow(unsigned long unused)
{
	grow_with_shrinker(GFP_KERNEL);
}

void do_grow_nofs(unsigned long unused)
{
	grow_with_shrinker(GFP_NOFS);
}

void do_grow_noio(unsigned long unused)
{
	grow_with_shrinker(GFP_NOIO);
}

static bool from_reserves(const void *p)
{
	return p && page_is_pfmemalloc(virt_to_page(p));
}

/* Use up ordinary memory with @size objects, until one comes from the reserves. */
static void *reach_reserves(size_t size, gfp_t gfp)
{
	unsigned int tries;
	void *p;

	for (tries = 0; tries < SZ_64M / size; tries++) {
		p = gomem_alloc(size, gfp);
		if (!p || from_reserves(p))
			return p;
		hold(p);
		gomem_hog_top_up();
	}
	return NULL;
}

/* A slot that is free in a span from the reserves is not for others, during or after the need. */
static void guard_reserves(gfp_t gfp)
{
	unsigned int i, flags = 0;
	void *first, *second;

	gomem_trim();
	gomem_hog_fill();
	if (!(gfp & __GFP_MEMALLOC))
		flags = memalloc_noreclaim_save();
	first = reach_reserves(256, gfp);
	second = gomem_alloc(256, gfp);
	if (!(gfp & __GFP_MEMALLOC)) {
		expect(!from_reserves(hold(gomem_alloc(256, gfp | __GFP_NOMEMALLOC))));
		memalloc_noreclaim_restore(flags);
	}
	expect(first && second);
	gomem_free(second);

	for (i = 0; i < 256; i++)
		expect(!from_reserves(hold(gomem_alloc(256, GFP_ATOMIC | __GFP_NOWARN))));
	gomem_hog_release();
	for (i = 0; i < 256; i++)
		expect(!from_reserves(hold(gomem_alloc(256, GFP_KERNEL))));
	gomem_free(first);
	do_drop(0);
}

void do_reserves(unsigned long unused)
{
	guard_reserves(GFP_TRY | __GFP_MEMALLOC);
	guard_reserves(GFP_TRY);
}

/* No __GFP_NOWARN here: a fallback that works must be silent by itself. */
void do_single_pages(unsigned long unused)
{
	/* KASAN's redzone doubles the slot of an aligned object. */
	size_t size, most = IS_ENABLED(CONFIG_KASAN) ? PAGE_SIZE / 2 : PAGE_SIZE;
	struct gomem_cache *cache = gomem_cache_create("single", most - 100, 0, 0, NULL);
	struct gomem_region *region = gomem_region_create(GFP_KERNEL);
	unsigned int mapped = 0;

	gomem_trim();
	gomem_hog_fragment();
	for (size = 8; size <= most && expect(cache && region); size += 8) {
		expect(hold(gomem_alloc(size, GFP_KERNEL)));
		expect(hold(gomem_alloc_noscan(size, GFP_ATOMIC)));
		expect(hold(gomem_cache_alloc(cache, GFP_NOIO)));
		expect(gomem_region_alloc(region, size, 0, GFP_KERNEL));
	}
	for (size = PAGE_SIZE + 1; size < SZ_1M; size += size / 2) {
		void *p = hold(gomem_kvalloc(size, GFP_KERNEL));

		if (expect(p))
			mapped += is_vmalloc_addr(p);
	}
	expect(mapped);
	gomem_hog_release();

	do_drop(0);
	gomem_region_destroy(region);
	gomem_cache_destroy(cache);
}
