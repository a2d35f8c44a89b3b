// SPDX-License-Identifier: GPL-2.0
/* The timed workloads, with each call renamed to gomem's own. */
#include <linux/gomem.h>
#include <linux/rbtree.h>
#include <linux/topology.h>

#undef kmalloc
#undef kmalloc_node
#undef kmem_cache_alloc
#undef kmem_cache_create

#define kmalloc			gomem_alloc
#define kmalloc_node		gomem_alloc_node
#define kfree			gomem_free
#define kmem_cache_alloc	gomem_cache_alloc
#define kmem_cache_free		gomem_cache_free
#define kmem_cache_create	gomem_cache_create
#define kmem_cache_destroy	gomem_cache_destroy

#define ALLOCATOR with_gomem
#include "workloads.h"
