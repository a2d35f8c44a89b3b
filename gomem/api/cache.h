/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GOMEM_CACHE_H
#define GOMEM_CACHE_H

#include "objects/heap.h"

void gomem_heap_forget_caches(struct gomem_heap *heap);
void gomem_caches_reap(void);

#endif /* GOMEM_CACHE_H */
