// SPDX-License-Identifier: GPL-2.0
/* Loads that show what gomem does to the rest of the machine. */
#include "client.h"

#include <linux/delay.h>

/* Hold @mib of small objects, as a network driver would come by them. */
void do_trickle(unsigned long mib)
{
	unsigned long i;

	for (i = 0; i < mib * SZ_1M / 128 && expect(hold(gomem_alloc(128, GFP_ATOMIC))); i++)
		if (i % 4096 == 0)
			usleep_range(5000, 10000);
}

static struct gomem_cache *caches[200];

/* Hold @mib in a cache like a file system's for inodes, until do_uncache(). */
void do_inodes(unsigned long mib)
{
	unsigned long i;

	caches[0] = gomem_cache_create("inodes", SZ_1K, 0, SLAB_RECLAIM_ACCOUNT, NULL);
	for (i = 0; expect(caches[0]) && i < mib * SZ_1K; i++)
		if (!expect(hold(gomem_cache_alloc(caches[0], GFP_KERNEL))))
			break;
}

/* Make @n caches of one name and of sizes that differ, and hold nothing. */
void do_namesakes(unsigned long n)
{
	unsigned int i;

	for (i = 0; i < n && i < ARRAY_SIZE(caches); i++) {
		caches[i] = gomem_cache_create("namesake", 192 + 8 * (i % 2), 0, 0, NULL);
		expect(caches[i]);
	}
}

void do_one_of_each(unsigned long unused)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(caches) && caches[i]; i++)
		expect(hold(gomem_cache_alloc(caches[i], GFP_KERNEL)));
}

void do_uncache(unsigned long unused)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(caches); i++) {
		gomem_cache_destroy(caches[i]);
		caches[i] = NULL;
	}
}
