// SPDX-License-Identifier: GPL-2.0
/* Built with the drop-in header, so these are in the module's own heap. */
#include <linux/kmemleak.h>
#include <linux/slab.h>

#include "loser.h"

static unsigned long hidden[400];
static unsigned int nr;

static noinline void child_of_kept(struct node *node)
{
	node->child = kzalloc(100, GFP_TEST);
}

static noinline void child_of_ignored(struct node *node)
{
	node->child = kzalloc(200, GFP_TEST);
}

void make_annotated(struct gomem_heap *unused, unsigned int n)
{
	struct node *node;

	for (nr = 0; nr < min_t(size_t, n, ARRAY_SIZE(hidden)); nr++) {
		node = kzalloc(sizeof(*node), GFP_TEST);
		if (nr % 2) {
			kmemleak_ignore(node);
			child_of_ignored(node);
		} else {
			kmemleak_not_leak(node);
			child_of_kept(node);
		}
		hidden[nr] = ~(unsigned long)node;
	}
}

void undo_annotated(void)
{
	while (nr) {
		struct node *node = (void *)~hidden[--nr];

		kfree(node->child);
		kfree(node);
	}
}
