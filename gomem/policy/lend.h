/* SPDX-License-Identifier: GPL-2.0 */
/* Which class serves a small size when its own has no free slot. */
#ifndef GOMEM_LEND_H
#define GOMEM_LEND_H

#include "objects/heap.h"

struct gomem_class *gomem_successor(struct gomem_class *class);
struct gomem_class *gomem_lender(struct gomem_class *class, gfp_t gfp);

/* Let the fast path serve @class's sizes from @server, until that next misses. */
static inline void gomem_serve(struct gomem_class *class, struct gomem_class *server)
{
	struct gomem_heap *heap = class->heap;
	struct gomem_class **entry;
	unsigned long flags;

	entry = &heap->serving[class->id / GOMEM_ID_NOSCAN][class->id % GOMEM_ID_NOSCAN];
	if (likely(READ_ONCE(*entry) == server))
		return;
	gomem_lock(&heap->lock, flags);
	if (heap->classes[server->id] == server)
		WRITE_ONCE(*entry, server);
	gomem_unlock(&heap->lock, flags);
}

#endif /* GOMEM_LEND_H */
