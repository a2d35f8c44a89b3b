// SPDX-License-Identifier: GPL-2.0
/* Each scene holds its objects in one kind of place, and in no other. */
#include "loser.h"

#include <linux/delay.h>
#include <linux/kthread.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/percpu.h>
#include <linux/vmalloc.h>

static noinline struct node *hold_chain(struct gomem_heap *heap, unsigned int n)
{
	struct node *node, *first = NULL;

	while (n--) {
		node = new_node(heap);
		node->next = first;
		first = node;
	}
	return first;
}

static struct node **session_table;

static noinline void hold_buffer(struct gomem_heap *heap, struct node *session)
{
	session->child = gomem_heap_alloc_noscan(heap, 512, GFP_TEST);
}

static noinline void hold_session(struct gomem_heap *heap, struct node **place)
{
	*place = new_node(heap);
	hold_buffer(heap, *place);
}

/* With enough sessions, more are marked at once than the scan's queue has room for. */
static noinline void hold_table(struct gomem_heap *heap, unsigned int n)
{
	session_table = gomem_heap_kvalloc(heap, n * sizeof(void *), GFP_KERNEL | __GFP_ZERO);
	while (session_table && n--)
		hold_session(heap, &session_table[n]);
}

static void *interior;

static void hold_by_last_byte(struct gomem_heap *heap, unsigned int n)
{
	void **p;

	while (n--) {
		p = gomem_heap_alloc(heap, n % 50 ? 96 : SZ_64K, GFP_TEST);
		*p = interior;
		interior = (void *)p + gomem_size(p) - 1;
	}
}

static void undo_interior(void)
{
	interior = NULL;
}

static struct {
	void **slab, **large, **vmalloc;
	void * __percpu *percpu;
	struct page *block;
} kernel;

static void hold_in_kernel(struct gomem_heap *heap, unsigned int n)
{
	void **block;

	kernel.slab = kmalloc(64, GFP_TEST);
	kernel.large = kzalloc(SZ_64K, GFP_KERNEL);
	kernel.vmalloc = vzalloc(SZ_64K);
	kernel.percpu = alloc_percpu(void *);
	/* Not compound, so its last page has no reference of its own. */
	kernel.block = alloc_pages(GFP_KERNEL | __GFP_ZERO, 2);
	if (WARN_ON(!kernel.large || !kernel.vmalloc || !kernel.percpu || !kernel.block))
		return;
	block = page_address(kernel.block + 3);

	kernel.slab[0] = hold_chain(heap, n);
	kernel.large[SZ_64K / sizeof(void *) - 1] = hold_chain(heap, n);
	kernel.vmalloc[SZ_64K / sizeof(void *) - 1] = hold_chain(heap, n);
	*per_cpu_ptr(kernel.percpu, 0) = hold_chain(heap, n);
	block[7] = hold_chain(heap, n);
	set_page_private(kernel.block, (unsigned long)hold_chain(heap, n));

	/* Like vmalloc's own record of an area: a start and an end, and a start and a size. */
	kernel.slab[1] = gomem_heap_kvalloc(heap, HUGE_SIZE, GFP_KERNEL | __GFP_ZERO);
	kernel.slab[2] = gomem_heap_kvalloc(heap, HUGE_SIZE, GFP_KERNEL | __GFP_ZERO);
	kernel.slab[3] = (void *)HUGE_SIZE + PAGE_SIZE;
	if (!WARN_ON(!kernel.slab[2]))
		((void **)(kernel.slab[2] + HUGE_SIZE))[-1] = hold_chain(heap, n);
}

static void undo_kernel(void)
{
	kfree_sensitive(kernel.slab);
	kfree(kernel.large);
	vfree(kernel.vmalloc);
	free_percpu(kernel.percpu);
	set_page_private(kernel.block, 0);
	__free_pages(kernel.block, 2);
}

static void hold_in_region(struct gomem_heap *heap, unsigned int n)
{
	struct gomem_region *region = gomem_heap_region_create(heap, GFP_TEST);
	struct node **place;

	while (n--) {
		place = gomem_region_alloc(region, 200, 0, GFP_TEST);
		*place = new_node(heap);
	}
}

static void hold_in_untraced_cache(struct gomem_heap *heap, unsigned int n)
{
	struct gomem_cache *cache = gomem_heap_cache_create(heap, "untraced", sizeof(struct node), 0,
							    SLAB_NOLEAKTRACE, NULL);
	struct node *node;

	while (cache && n--) {
		node = gomem_cache_alloc(cache, GFP_TEST);
		node->child = new_node(heap);
	}
}

static struct task_struct *sleeper;
static DECLARE_COMPLETION(asleep);

static int sleep_on_chain(void *heap)
{
	struct node *chain = hold_chain(heap, 100);

	complete(&asleep);
	while (!kthread_should_stop())
		msleep(50);
	lose(chain);
	return 0;
}

static void hold_on_stack(struct gomem_heap *heap, unsigned int n)
{
	sleeper = kthread_run(sleep_on_chain, heap, "gomem_sleeper");
	if (!WARN_ON(IS_ERR(sleeper)))
		wait_for_completion(&asleep);
}

static void undo_stack(void)
{
	kthread_stop(sleeper);
}

/* Memory of the kernel's, for the benchmark: @n MiB, in which every fourth word is a pointer. */
static void **ballast;

static void hold_ballast(struct gomem_heap *heap, unsigned int n)
{
	size_t i, words = (size_t)n * SZ_1M / sizeof(void *);

	ballast = vzalloc(words * sizeof(void *));
	for (i = 0; !WARN_ON(!ballast) && i < words; i += 4) {
		ballast[i] = page_address(vmalloc_to_page(&ballast[i]));
		cond_resched();
	}
}

static void undo_ballast(void)
{
	vfree(ballast);
}

struct scene held_scenes[] = {
	{ "table",	hold_table },
	{ "interior",	hold_by_last_byte, undo_interior },
	{ "in_kernel",	hold_in_kernel, undo_kernel },
	{ "in_region",	hold_in_region },
	{ "untraced",	hold_in_untraced_cache },
	{ "on_stack",	hold_on_stack, undo_stack },
	{ "annotated",	make_annotated, undo_annotated },
	{ "ballast",	hold_ballast, undo_ballast },
	{}
};
