/* SPDX-License-Identifier: GPL-2.0 */
/* Failure injection that chooses an allocation by its call stack. */
#ifndef GOMEM_FAILSTACK_H
#define GOMEM_FAILSTACK_H

#include "base/base.h"

struct kernel_param;

bool gomem_failstack_alloc(gfp_t gfp);
int gomem_failstack_set(const char *text);
int gomem_failstack_get(char *buf, const struct kernel_param *kp);

#endif /* GOMEM_FAILSTACK_H */
