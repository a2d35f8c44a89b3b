// SPDX-License-Identifier: GPL-2.0
/* With no hook, the kernel's frees leak a gomem object and harm nothing else. */
#include "taker.h"

#include <linux/delay.h>
#include <linux/vmstat.h>

void test_stray(const struct giver *giver)
{
	u64 before = stats().handovers;

	free_every_other(giver, 200, by_kfree, true);
	free_every_other(giver, 4096, by_kvfree, true);
	free_every_other(giver, 70000, by_kfree_bulk, true);
	expect(stats().handovers - before == 3 * 16);
}

/* The kernel takes up to five seconds to start on a batch. */
static void by_kfree_rcu_and_wait(void *p, size_t size)
{
	static unsigned int calls;
	static u64 before;
	unsigned int i;

	if (!calls)
		before = stats().handovers;
	by_kfree_rcu(p, size);
	for (i = 0; calls == 15 && i < 100 && stats().handovers - before < 16; i++)
		msleep(100);
	calls = (calls + 1) % 16;
}

void test_stray_rcu(const struct giver *giver)
{
	free_every_other(giver, 96, by_kfree_rcu_and_wait, true);
}

static long unreclaimable_pages(void)
{
	return atomic_long_read(&vm_node_stat[NR_SLAB_UNRECLAIMABLE_B]);
}

/* Each takes a page off SUnreclaim, and gomem puts it back. */
void test_stray_counter(const struct giver *giver)
{
	enum { N = 1000 };
	long before;
	void **all = vmalloc(N * sizeof(*all));
	unsigned int i;

	for (i = 0; i < N; i++)
		all[i] = giver->alloc(32, GFP_KERNEL);
	before = unreclaimable_pages();
	for (i = 0; i < N; i++)
		kfree(all[i]);
	stats();
	expect(abs(unreclaimable_pages() - before) < N / 4);
	vfree(all);
}

/* The memory is really freed. Whoever has the address next must not be taken for gomem's. */
void test_stray_vfree(const struct giver *giver)
{
	u64 before = stats().handovers;
	void *lost = giver->kvalloc(HUGE, GFP_KERNEL, NUMA_NO_NODE), *p;
	unsigned int i;

	vfree(lost);
	vm_unmap_aliases();
	p = vmalloc(HUGE);
	expect(!gomem_owns(lost) && !gomem_owns(p));
	vfree(p);
	vm_unmap_aliases();

	for (i = 0; i < 3; i++) {
		p = giver->kvalloc(HUGE + i * SZ_2M, GFP_KERNEL, NUMA_NO_NODE);
		expect(p && gomem_size(p) == HUGE + i * SZ_2M);
		gomem_free(p);
		gomem_trim();
		vm_unmap_aliases();
	}
	expect(stats().handovers - before == 1);
}

/* Only for a kernel with CONFIG_SLAB_FREELIST_HARDENED, which refuses the object. */
void test_stray_cache(const struct giver *giver)
{
	u8 *p = memset(giver->cache_alloc(), 9, GIVER_CACHE_SIZE);

	kmem_cache_free(giver_cache, p);
	reuse_free_pages();
	expect(gomem_size(p) && !memchr_inv(p, 9, GIVER_CACHE_SIZE));
	gomem_free(p);
}

/* Two objects in one page, for the outsider to free one of. */
void test_bequeath(const struct giver *giver)
{
	void *a = giver->alloc(OUTSIDER_SIZE, GFP_KERNEL), *b;

	while (virt_to_page(b = giver->alloc(OUTSIDER_SIZE, GFP_KERNEL)) != virt_to_page(a))
		a = b;
	outsider_inherit(a, b);
}
