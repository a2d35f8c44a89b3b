/* SPDX-License-Identifier: GPL-2.0 */
/* Emptying per-CPU caches from any CPU, without disturbing their owners. May sleep. */
#ifndef GOMEM_DRAIN_H
#define GOMEM_DRAIN_H

#include "objects/class.h"

void gomem_drain_all(void);
void gomem_drain_class(struct gomem_class *class);
void gomem_drain_idle(void);
int gomem_hotplug_init(void);
void gomem_hotplug_exit(void);

#endif /* GOMEM_DRAIN_H */
