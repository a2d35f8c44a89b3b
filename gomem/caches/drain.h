/* SPDX-License-Identifier: GPL-2.0 */
/* Taking CPUs' bins away from any CPU, without disturbing their owners. May sleep. */
#ifndef GOMEM_DRAIN_H
#define GOMEM_DRAIN_H

#include "objects/heap.h"

void gomem_drain_heap(struct gomem_heap *heap);
void gomem_drain_class(struct gomem_class *class);
bool gomem_drain_idle(void);
bool gomem_others_cache(struct gomem_heap *heap);
int gomem_hotplug_init(void);
void gomem_hotplug_exit(void);

#endif /* GOMEM_DRAIN_H */
