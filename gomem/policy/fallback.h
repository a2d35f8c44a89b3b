/* SPDX-License-Identifier: GPL-2.0 */
/* Serving a small size from a larger class while its heap is fragmented. */
#ifndef GOMEM_FALLBACK_H
#define GOMEM_FALLBACK_H

#include "caches/registry.h"

struct gomem_class *__gomem_class_for(struct gomem_heap *heap, unsigned int id, gfp_t gfp);

/* Choose the class that is to serve @id, made if need be; or return NULL. */
static inline struct gomem_class *gomem_class_for(struct gomem_heap *heap, unsigned int id, gfp_t gfp)
{
	if (likely(!atomic_long_read(&heap->fragmented)) || !gomem_id_is_small(id))
		return gomem_class_get(heap, id, gfp);
	return __gomem_class_for(heap, id, gfp);
}

#endif /* GOMEM_FALLBACK_H */
