// SPDX-License-Identifier: GPL-2.0
/* What kmalloc's users rely on beyond its manual, with hooks or without. */
#include "taker.h"

#include <linux/net.h>
#include <linux/sched.h>

#include "../../gomem/compat/vmalloc.h"

static void put(const struct giver *giver, void *p)
{
	if (giver->gomem)
		gomem_free(p);
	else
		kvfree(p);
}

/* A zero-copy send may not take a reference to the page, or else that keeps the bytes. */
static void check_sendpage(const struct giver *giver, size_t size)
{
	u8 *p = memset(giver->alloc(size, GFP_KERNEL), 'A', size);
	struct page *page = virt_to_page(p + size - 1);
	bool by_reference = sendpage_ok(page);
	void *later[32];
	unsigned int i;

	if (by_reference)
		get_page(page);
	put(giver, p);
	for (i = 0; i < ARRAY_SIZE(later); i++)
		later[i] = memset(giver->alloc(size, GFP_KERNEL), 'B', size);
	if (by_reference) {
		expect(((u8 *)page_address(page))[offset_in_page(p + size - 1)] == 'A');
		put_page(page);
	}
	for (i = 0; i < ARRAY_SIZE(later); i++)
		put(giver, later[i]);
}

void test_sendpage(const struct giver *giver)
{
	check_sendpage(giver, 512);
	check_sendpage(giver, SZ_64K);
}

/* On the one CPU that runs workers, a real-time task frees a buffer and wants the pages again. */
void test_reclaim(const struct giver *giver)
{
	size_t size = si_mem_available() / 10 * 6 * PAGE_SIZE;
	void *p;

	sched_set_fifo(current);
	p = giver->kvalloc(size, GFP_KERNEL, NUMA_NO_NODE);
	expect(p);
	put(giver, p);
	p = vmalloc(size);
	sched_set_normal(current, 0);
	expect(p);
	vfree(p);
}

static bool is_mapped_huge(void *p)
{
	unsigned int level = 0;

#ifdef CONFIG_X86
	lookup_address((unsigned long)p, &level);
	return level == PG_LEVEL_2M;
#endif
	return level;
}

static bool is_all_on(void *p, size_t size, int node)
{
	size_t offset;

	for (offset = 0; offset < size && node != NUMA_NO_NODE; offset += PAGE_SIZE)
		if (page_to_nid(vmalloc_to_page(p + offset)) != node)
			return false;
	return true;
}

static void check_node(const struct giver *giver, int node)
{
	void *p = giver->kvalloc(HUGE, GFP_KERNEL, node);
	void *reference = slub_giver.kvalloc(HUGE, GFP_KERNEL, node);

	if (expect(is_vmalloc_addr(p) && reference)) {
		expect(is_all_on(p, HUGE, node));
		expect(is_mapped_huge(p) == is_mapped_huge(reference));
	}
	put(giver, p);
	kvfree(reference);

	/* The fallback for a size that kmalloc() can serve, which gomem takes only by chance. */
	p = gomem_vmalloc(SZ_64K, GFP_NOFS, node);
	expect(is_vmalloc_addr(p) && is_all_on(p, SZ_64K, node));
	vfree(p);
}

void test_node(const struct giver *giver)
{
	int node;

	expect(num_online_nodes() > 1);
	check_node(giver, NUMA_NO_NODE);
	for_each_online_node(node)
		check_node(giver, node);
}

void test_nonblocking(const struct giver *giver)
{
	static DEFINE_SPINLOCK(lock);
	const gfp_t gfp = GFP_NOWAIT | __GFP_NOWARN;
	void *reference, *anywhere, *placed;

	spin_lock(&lock);
	reference = slub_giver.kvalloc(HUGE, gfp, NUMA_NO_NODE);
	anywhere = giver->kvalloc(HUGE, gfp, NUMA_NO_NODE);
	placed = giver->kvalloc(HUGE, gfp, last_online_node());
	spin_unlock(&lock);

	expect(!anywhere == !reference && !placed == !reference);
	expect(!placed || page_to_nid(vmalloc_to_page(placed)) == last_online_node());
	put(giver, anywhere);
	put(giver, placed);
	kvfree(reference);
}

/* For the script to see where the unmapping is done. */
void test_buffers(const struct giver *giver)
{
	unsigned int i;

	for (i = 0; i < 5; i++) {
		put(giver, giver->kvalloc(HUGE, GFP_KERNEL, NUMA_NO_NODE));
		schedule_timeout_uninterruptible(HZ / 10);
	}
}
