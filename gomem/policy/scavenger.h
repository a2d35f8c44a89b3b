/* SPDX-License-Identifier: GPL-2.0 */
/* The scavenger: when, and how much, idle memory goes back to the kernel. */
#ifndef GOMEM_SCAVENGER_H
#define GOMEM_SCAVENGER_H

#include "base/base.h"

/* Held for each background pass; take it to keep them off. Outside gomem_class_mutex. */
extern struct mutex gomem_scavenger_mutex;

void gomem_scavenger_tick(void);
void gomem_settle(void);
bool gomem_reclaim(size_t bytes, gfp_t gfp);
int gomem_scavenger_init(void);
void gomem_scavenger_exit(void);

#endif /* GOMEM_SCAVENGER_H */
