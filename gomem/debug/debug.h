/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Redzones, poison and tracking, for objects of a class with GOMEM_DEBUG. The caller has
 * unpoisoned the whole slot for KASAN. With an @ip of 0 nothing is tracked.
 */
#ifndef GOMEM_DEBUG_H
#define GOMEM_DEBUG_H

#include "objects/object.h"

bool gomem_debug_intact(const struct gomem_object *obj);
void gomem_debug_check_freed(const struct gomem_object *obj);
void gomem_debug_check_held(const struct gomem_object *obj);
void gomem_debug_alloc(const struct gomem_object *obj, size_t asked, bool zeroed, gfp_t gfp,
		       unsigned long ip);
void gomem_debug_resize(const struct gomem_object *obj, size_t asked);
void gomem_debug_free(const struct gomem_object *obj, unsigned long ip);
void gomem_debug_check_span(struct gomem_mspan *span);

#endif /* GOMEM_DEBUG_H */
