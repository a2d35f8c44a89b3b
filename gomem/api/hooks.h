/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What wraps an allocation and a free of a class with hooks: debugging, KASAN,
 * kmemleak, the kernel's checkers, init_on_free and tracing, in the order that they need.
 */
#ifndef GOMEM_HOOKS_H
#define GOMEM_HOOKS_H

#include "objects/object.h"

void gomem_hook_alloc(void *p, size_t asked, size_t size, gfp_t gfp, int node, unsigned long ip);
void gomem_hook_resize(const struct gomem_object *obj, size_t asked, bool zero_rest);
void gomem_hook_free(const struct gomem_object *obj, unsigned long ip);
bool gomem_hook_alloc_nolock(const struct gomem_object *obj, size_t asked, gfp_t gfp);
bool gomem_hook_free_nolock(const struct gomem_object *obj);

int gomem_trace_on(void);
void gomem_trace_off(void);

#endif /* GOMEM_HOOKS_H */
