// SPDX-License-Identifier: GPL-2.0
/* Which node objects come from. Every node that has memory has plenty. */
#include "client.h"

/* More than a CPU's cache holds of any class. */
#define MANY 80

static bool is_on(const void *p, int node)
{
	return p && page_to_nid(virt_to_page(p)) == node;
}

static void place(struct gomem_cache *cache, int node)
{
	size_t size = gomem_cache_size(cache);
	int here = numa_node_id();
	unsigned int i;

	if (!node_state(node, N_MEMORY)) {
		expect(hold(gomem_alloc_node(size, GFP_KERNEL, node)));
		expect(hold(gomem_cache_alloc_node(cache, GFP_KERNEL, node)));
	}
	for (i = 0; i < MANY && node_state(node, N_MEMORY); i++) {
		gfp_t gfp = i % 2 ? GFP_KERNEL : GFP_NOWAIT | __GFP_THISNODE;

		expect(is_on(hold(gomem_alloc_node(size, gfp, node)), node));
		expect(is_on(hold(gomem_cache_alloc_node(cache, gfp, node)), node));
	}
	do_drop(0);

	/* Had those frees stayed in this CPU's cache, they would come back now. */
	for (i = 0; i < 2 * MANY; i++) {
		void *p = hold(i % 2 ? gomem_alloc(size, GFP_KERNEL) :
				       gomem_cache_alloc(cache, GFP_KERNEL));

		expect(node_state(here, N_MEMORY) ? is_on(p, here) : !!p);
	}
	do_drop(0);
}

static int place_on_each_node(void *cache)
{
	int node;

	for_each_online_node(node)
		place(cache, node);
	return 0;
}

/* From every CPU, allocate on every node and free again. */
void do_placement(unsigned long unused)
{
	static const size_t sizes[] = { 64, 5000, 40000 };
	unsigned int i, cpu;

	expect(num_node_state(N_MEMORY) > 1);
	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		struct gomem_cache *cache = gomem_cache_create("placement", sizes[i], 0, 0, NULL);

		if (!expect(cache))
			return;
		for_each_online_cpu(cpu)
			expect(!smp_call_on_cpu(cpu, place_on_each_node, cache, false));
		gomem_cache_destroy(cache);
	}
}

/* Under the caller's policy, about @percent of all objects are on node 1. */
void do_policy(unsigned long percent)
{
	static const size_t sizes[] = { 16, 200, 5000, 40000, SZ_1M };
	unsigned int i, j;

	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		unsigned int n = sizes[i] < SZ_1M ? 500 : 20, there = 0;

		gomem_trim();
		for (j = 0; j < n; j++)
			there += is_on(hold(gomem_alloc(sizes[i], GFP_KERNEL)), 1);
		expect(abs((int)(100 * there / n - percent)) <= (percent % 100 ? 20 : 0));
		/* A node that is named comes first. */
		expect(is_on(hold(gomem_alloc_node(sizes[i], GFP_KERNEL, 0)), 0));
		do_drop(0);
	}
}

/* The caller is bound to @node, and gets no memory once that is full. */
void do_bound(unsigned long node)
{
	void *p;

	gomem_trim();
	while ((p = hold(gomem_alloc(SZ_16K, GFP_NOWAIT | __GFP_NOWARN))) && expect(is_on(p, node)))
		cond_resched();
	do_drop(0);
	gomem_trim();
}
