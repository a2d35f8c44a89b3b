/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What is done to each object of an instrumented class: debugging, KASAN, kmemleak,
 * the kernel's checkers, init_on_free and tracing, in the order that they need.
 */
#ifndef GOMEM_INSTRUMENT_H
#define GOMEM_INSTRUMENT_H

#include "objects/object.h"

void gomem_instrument_alloc(void *p, size_t asked, size_t size, gfp_t gfp, int node,
			    unsigned long ip);
void gomem_instrument_resize(const struct gomem_object *obj, size_t asked, bool zero_rest);
void gomem_instrument_free(const struct gomem_object *obj, unsigned long ip);
bool gomem_instrument_alloc_nolock(const struct gomem_object *obj, size_t asked, gfp_t gfp);
bool gomem_instrument_free_nolock(const struct gomem_object *obj);

int gomem_trace_on(void);
void gomem_trace_off(void);

#endif /* GOMEM_INSTRUMENT_H */
