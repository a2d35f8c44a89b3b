/* SPDX-License-Identifier: GPL-2.0 */
/* Draining: emptying any CPU's bins into the mcentrals, from another CPU. All calls may sleep. */
#ifndef GOMEM_DRAIN_H
#define GOMEM_DRAIN_H

#include "objects/heap.h"

void gomem_drain_heap(struct gomem_heap *heap);
void gomem_drain_class(struct gomem_class *class);
void gomem_drain_cpu(unsigned int cpu);
bool gomem_drain_idle(void);

#endif /* GOMEM_DRAIN_H */
