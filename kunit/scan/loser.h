/* SPDX-License-Identifier: GPL-2.0 */
/* A client that loses objects, holds them in odd places, and moves them about. */
#ifndef LOSER_H
#define LOSER_H

#include <linux/gomem.h>
#include <linux/sizes.h>

/* A scene has a heap of its own, with the scene's name. Destroying that frees all of it. */
struct scene {
	const char *name;
	void (*make)(struct gomem_heap *heap, unsigned int n);
	void (*undo)(void);	/* what is outside the heap */
	struct gomem_heap *heap;
};

struct node {
	struct node *next;
	struct node *child;
	struct list_head list;
	struct rcu_head rcu;
};

/* Each ends with a scene that has no name. */
extern struct scene lost_scenes[], held_scenes[], moving_scenes[];

void make_annotated(struct gomem_heap *unused, unsigned int n);
void undo_annotated(void);

#define GFP_TEST (GFP_KERNEL | __GFP_NOFAIL | __GFP_ZERO)

static __always_inline struct node *new_node(struct gomem_heap *heap)
{
	return gomem_heap_alloc(heap, sizeof(struct node), GFP_TEST);
}

/* The compiler must not know that an object is lost, or it could skip the stores to it. */
#define lose(p) barrier_data(p)

/* Of vmalloc memory, as it is above KMALLOC_MAX_SIZE. */
#define HUGE_SIZE (KMALLOC_MAX_SIZE + PAGE_SIZE)

#endif /* LOSER_H */
