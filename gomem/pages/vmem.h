/* SPDX-License-Identifier: GPL-2.0 */
/* vmem: spans of vmalloc memory, for gomem_kvalloc() when no run of pages can be had. */
#ifndef GOMEM_VMEM_H
#define GOMEM_VMEM_H

#include "pages/mspan.h"

bool gomem_vmem_serves(gfp_t gfp);
struct gomem_mspan *gomem_vmem_alloc(struct gomem_class *class, const struct gomem_shape *shape,
				     gfp_t gfp, int node);
void gomem_vmem_free(struct gomem_mspan *span);
struct gomem_mspan *gomem_vmem_span(const void *p);
unsigned long gomem_vmem_next(unsigned long addr);
void gomem_vmem_flush(void);
unsigned long gomem_vmem_audit(void);
int gomem_vmem_init(void);
void gomem_vmem_exit(void);

#endif /* GOMEM_VMEM_H */
