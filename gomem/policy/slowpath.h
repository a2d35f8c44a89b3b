/* SPDX-License-Identifier: GPL-2.0 */
/* The top of an allocation that has missed its bin: where to look, and what to do on failure. */
#ifndef GOMEM_SLOWPATH_H
#define GOMEM_SLOWPATH_H

#include "policy/fallback.h"

struct gomem_class *gomem_slowpath_class(struct gomem_heap *heap, unsigned int id, gfp_t gfp);
bool gomem_slowpath_alloc(struct gomem_class *class, gfp_t gfp, int node, struct gomem_slot *slot);
struct gomem_mspan *gomem_slowpath_alloc_span(struct gomem_class *class, size_t bytes, size_t align,
					      gfp_t gfp, int node);

#endif /* GOMEM_SLOWPATH_H */
