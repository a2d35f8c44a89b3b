/* SPDX-License-Identifier: GPL-2.0 */
/* The scavenger: when, and how much, free memory goes back to the kernel by itself. */
#ifndef GOMEM_SCAVENGER_H
#define GOMEM_SCAVENGER_H

#include "base/base.h"

/* Held during each background pass, so holding it keeps passes off. Taken before gomem_class_mutex. */
extern struct mutex gomem_scavenger_mutex;

bool gomem_scavenger_tick(void);
int gomem_scavenger_init(void);
void gomem_scavenger_exit(void);

#endif /* GOMEM_SCAVENGER_H */
