/* SPDX-License-Identifier: GPL-2.0 */
/* Objects for the taker to free. */
#ifndef GIVER_H
#define GIVER_H

#include <linux/types.h>

struct kmem_cache;

struct giver {
	void *(*alloc)(size_t size, gfp_t gfp);
	void *(*kvalloc)(size_t size, gfp_t gfp, int node);
	void *(*cache_alloc)(void);
	struct sk_buff *(*build_skb)(void *head);
	bool gomem;
};

/* The same calls, served by gomem and by SLUB. */
extern const struct giver gomem_giver, slub_giver;
extern struct kmem_cache *giver_cache;

#define GIVER_CACHE_SIZE 120

#endif /* GIVER_H */
