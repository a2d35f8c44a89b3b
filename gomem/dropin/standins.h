/* SPDX-License-Identifier: GPL-2.0 */
/* What runs in the place of the kernel's frees when they are given a gomem object. */
#ifndef GOMEM_STANDINS_H
#define GOMEM_STANDINS_H

#include <linux/types.h>

/* Callers serialise these, and may sleep. */
bool gomem_standins_start(void);
void gomem_standins_for_caches(bool on);
void gomem_standins_stop(void);

#endif /* GOMEM_STANDINS_H */
