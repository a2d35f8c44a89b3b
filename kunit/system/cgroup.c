// SPDX-License-Identifier: GPL-2.0
/* Accounted objects of a page or more, for a task that cgroup.sh has put in a cgroup. */
#include "client.h"

#define CHARGE	SZ_8M
#define LIMIT	(12 * SZ_1M)

/* None of these calls the OOM killer. */
#define NOWAIT	(GFP_NOWAIT | __GFP_NOWARN)
#define NORETRY	(GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN)

/* In the order of cgroup.sh. */
static const struct way {
	size_t size;
	gfp_t gfp;
	bool named;
	slab_flags_t flags;
} ways[] = {
	{ PAGE_SIZE, NOWAIT | __GFP_ACCOUNT },
	{ SZ_64K, NOWAIT | __GFP_ACCOUNT },
	{ SZ_1M, NOWAIT | __GFP_ACCOUNT },
	{ KMALLOC_MAX_SIZE + 1, NORETRY | __GFP_ACCOUNT },
	{ PAGE_SIZE, NOWAIT, true, SLAB_ACCOUNT },
	{ PAGE_SIZE, NOWAIT | __GFP_ACCOUNT, true },
};

static struct gomem_cache *cache;

static void *allocate(const struct way *way, gfp_t gfp)
{
	if (way->named)
		return gomem_cache_alloc(cache, gfp);
	if (way->size > KMALLOC_MAX_SIZE)
		return gomem_kvalloc(way->size, gfp);
	return gomem_alloc(way->size, gfp);
}

/* Hold objects until they make @wanted bytes or one is refused. Returns their bytes. */
static size_t fill(unsigned long index, size_t wanted)
{
	const struct way *way;
	size_t got = 0;

	if (!expect(index < ARRAY_SIZE(ways)))
		return 0;
	way = &ways[index];
	if (way->named) {
		cache = gomem_cache_create("accounted", way->size, 0, way->flags, NULL);
		if (!expect(cache))
			return 0;
	}
	while (got < wanted) {
		/* Free objects that nobody pays for are at hand, and must not be used. */
		gomem_free(allocate(way, way->gfp & ~__GFP_ACCOUNT));
		if (!hold(allocate(way, way->gfp)))
			break;
		got += way->size;
	}
	return got;
}

void do_charge(unsigned long way)
{
	expect(fill(way, CHARGE) >= CHARGE);
}

void do_destroy_accounted(unsigned long unused)
{
	gomem_cache_destroy(cache);
	cache = NULL;
}

void do_overcharge(unsigned long way)
{
	size_t got = fill(way, SZ_32M);

	expect(got >= CHARGE);
	expect(got <= LIMIT);
	do_drop(0);
	do_destroy_accounted(0);
}
