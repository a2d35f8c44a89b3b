/* SPDX-License-Identifier: GPL-2.0 */
/* Which classes have a stash, and who fills it. */
#ifndef GOMEM_RESTOCK_H
#define GOMEM_RESTOCK_H

#include "objects/heap.h"

void gomem_restock_init(struct gomem_heap *heap);
void gomem_restock_in_passing(struct gomem_class *class, gfp_t gfp);
void gomem_restock_ask(struct gomem_heap *heap, unsigned int id);
void gomem_restock_wait(struct gomem_heap *only);

#endif /* GOMEM_RESTOCK_H */
