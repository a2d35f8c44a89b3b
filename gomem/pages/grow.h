/* SPDX-License-Identifier: GPL-2.0 */
/* grow: which block an mheap asks the kernel for. */
#ifndef GOMEM_GROW_H
#define GOMEM_GROW_H

#include "pages/mheap.h"

struct gomem_mspan *gomem_grow(struct gomem_mheap *mheap, struct gomem_class *class,
			       const struct gomem_shape *shapes, size_t max_step, gfp_t gfp);
struct gomem_mspan *gomem_grow_hard(int node, unsigned int kind, struct gomem_class *class,
				    const struct gomem_shape *shape, gfp_t gfp);

#endif /* GOMEM_GROW_H */
