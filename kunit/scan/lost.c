// SPDX-License-Identifier: GPL-2.0
/* Each scene loses as many objects as it is asked to. */
#include "loser.h"

#include <linux/module.h>

static noinline void lose_sizes(struct gomem_heap *heap, unsigned int n)
{
	while (n--)
		lose(gomem_heap_alloc(heap, 8 + n * 37 % 1500, GFP_TEST));
}

/* Every other one is held, so most blocks have both kinds. */
static void *tiny_neighbours[1000];

static void lose_tiny(struct gomem_heap *heap, unsigned int n)
{
	while (n--) {
		lose(gomem_heap_alloc_noscan(heap, 1 + n % 7, GFP_TEST));
		if (n < ARRAY_SIZE(tiny_neighbours))
			WRITE_ONCE(tiny_neighbours[n], gomem_heap_alloc_noscan(heap, 3, GFP_TEST));
	}
}

static void undo_tiny(void)
{
	memzero_explicit(tiny_neighbours, sizeof(tiny_neighbours));
}

static void lose_large(struct gomem_heap *heap, unsigned int n)
{
	while (n--)
		lose(gomem_heap_alloc(heap, 40000, GFP_TEST));
}

static void lose_vmalloc(struct gomem_heap *heap, unsigned int n)
{
	while (n--)
		lose(gomem_heap_kvalloc(heap, HUGE_SIZE, GFP_KERNEL | __GFP_ZERO));
}

static void lose_cached(struct gomem_heap *heap, unsigned int n)
{
	struct gomem_cache *cache = gomem_heap_cache_create(heap, "mislaid", 200, 0, 0, NULL);

	while (cache && n--)
		lose(gomem_cache_alloc(cache, GFP_TEST));
}

static void lose_cycles(struct gomem_heap *heap, unsigned int n)
{
	struct node *node;

	for (; n >= 2; n -= 2) {
		node = new_node(heap);
		node->next = new_node(heap);
		node->next->next = node;
		lose(node);
	}
}

static noinline void lose_leaf(struct gomem_heap *heap, struct node *member)
{
	member->child = gomem_heap_alloc_noscan(heap, 1024, GFP_TEST);
}

static noinline void lose_member(struct gomem_heap *heap, struct list_head *head)
{
	struct node *member = new_node(heap);

	list_add(&member->list, head);
	lose_leaf(heap, member);
	lose(member);
}

/* Five objects each: a head of 16 bytes, a ring of two members of 48, and their leaves. */
static noinline void lose_structures(struct gomem_heap *heap, unsigned int n)
{
	struct list_head *head;
	unsigned int i;

	for (; n >= 5; n -= 5) {
		head = gomem_heap_alloc(heap, sizeof(*head), GFP_TEST);
		INIT_LIST_HEAD(head);
		/* One call, so that the members have one stack. */
		for (i = 0; i < 2; i++) {
			OPTIMIZER_HIDE_VAR(i);
			lose_member(heap, head);
		}
	}
}

static void fill(struct gomem_heap *heap, struct node **array, unsigned int n)
{
	while (n--)
		WRITE_ONCE(array[n], new_node(heap));
}

static void *noscan_array;

static void lose_in_noscan(struct gomem_heap *heap, unsigned int n)
{
	WRITE_ONCE(noscan_array, gomem_heap_alloc_noscan(heap, n * sizeof(void *), GFP_TEST));
	fill(heap, noscan_array, n);
}

/* A type-safe object keeps its contents when it is freed. */
static void lose_in_freed(struct gomem_heap *heap, unsigned int n)
{
	struct gomem_cache *cache = gomem_heap_cache_create(heap, "kept", n * sizeof(void *), 0,
							    SLAB_TYPESAFE_BY_RCU, NULL);
	void *array = gomem_cache_alloc(cache, GFP_TEST);

	fill(heap, array, n);
	gomem_free(array);
}

static void lose_in_quarantine(struct gomem_heap *heap, unsigned int n)
{
	WARN_ON(gomem_heap_configure(heap, "debug=quarantine"));
	lose_in_freed(heap, n);
}

static void lose_in_old_region(struct gomem_heap *heap, unsigned int n)
{
	struct gomem_region *region = gomem_heap_region_create(heap, GFP_TEST);

	fill(heap, gomem_region_alloc(region, n * sizeof(void *), 0, GFP_TEST), n);
	gomem_region_destroy(region);
}

/* Inverted, these are no pointers, and the objects can still be freed. */
static unsigned long disguised[1000];

static void lose_disguised(struct gomem_heap *heap, unsigned int n)
{
	for (n = min_t(size_t, n, ARRAY_SIZE(disguised)); n--;)
		disguised[n] = ~(unsigned long)new_node(heap);
}

/* Free the objects of "disguised", and fill their slots with others that are in use. */
static int replace(const char *text, const struct kernel_param *kp)
{
	struct scene *scene = lost_scenes;
	struct node *node;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(disguised) && disguised[i]; i++) {
		gomem_free((void *)~disguised[i]);
		node = new_node(scene->heap);
		node->next = node;
		disguised[i] = 0;
	}
	return 0;
}
module_param_call(replace, replace, NULL, NULL, 0200);

struct scene lost_scenes[] = {
	{ "disguised",		lose_disguised },	/* first, for replace() */
	{ "sizes",		lose_sizes },
	{ "tiny",		lose_tiny, undo_tiny },
	{ "large",		lose_large },
	{ "vmalloc",		lose_vmalloc },
	{ "cached",		lose_cached },
	{ "cycles",		lose_cycles },
	{ "structures",		lose_structures },
	{ "in_noscan",		lose_in_noscan },
	{ "in_freed",		lose_in_freed },
	{ "in_quarantine",	lose_in_quarantine },
	{ "in_old_region",	lose_in_old_region },
	{}
};
