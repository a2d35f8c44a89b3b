/* SPDX-License-Identifier: GPL-2.0 */
/* The taker gives the giver's objects to the kernel's own functions. */
#ifndef TAKER_H
#define TAKER_H

#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/gomem.h>
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "giver.h"
#include "outsider.h"

/* Too large for any run of pages, so it is vmalloc memory. */
#define HUGE (2 * KMALLOC_MAX_SIZE)

#define expect(condition) taker_expect(condition, #condition, __FILE__, __LINE__)
bool taker_expect(bool holds, const char *text, const char *file, int line);

struct gomem_stats stats(void);

static inline int last_online_node(void)
{
	return find_last_bit(node_online_map.bits, MAX_NUMNODES);
}

/* A way to free an object of at least a struct rcu_head. */
typedef void free_t(void *p, size_t size);
void free_every_other(const struct giver *giver, size_t size, free_t *free, bool leaks);
free_t by_kfree, by_kvfree, by_kfree_bulk, by_kfree_rcu, by_kfree_sensitive;

typedef void test_t(const struct giver *giver);
test_t test_frees, test_contexts, test_wipe, test_rcu, test_rcu_burst, test_ksize,
	test_krealloc, test_vmalloc, test_cache_bulk, test_cache_free, test_skb,
	test_mempool, test_newest;
test_t test_stray, test_stray_rcu, test_stray_counter, test_stray_vfree, test_stray_cache,
	test_bequeath;
test_t test_sendpage, test_reclaim, test_node, test_nonblocking, test_buffers;
test_t test_cost;

#endif /* TAKER_H */
