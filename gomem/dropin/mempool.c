// SPDX-License-Identifier: GPL-2.0
/* The callbacks of the kernel's ready-made kinds of mempool. */
#include "dropin/dropin.h"

void *__gomem_mempool_alloc_slab(gfp_t gfp, void *s)
{
	return __gomem_kmem_alloc(s, NULL, gfp, NUMA_NO_NODE, false);
}
EXPORT_SYMBOL_GPL(__gomem_mempool_alloc_slab);

void __gomem_mempool_free_slab(void *p, void *s)
{
	__gomem_kmem_cache_free(s, p);
}
EXPORT_SYMBOL_GPL(__gomem_mempool_free_slab);

void __gomem_mempool_kfree(void *p, void *size)
{
	__gomem_kfree(p);
}
EXPORT_SYMBOL_GPL(__gomem_mempool_kfree);

void __gomem_mempool_kvfree(void *p, void *size)
{
	__gomem_kvfree(p);
}
EXPORT_SYMBOL_GPL(__gomem_mempool_kvfree);
