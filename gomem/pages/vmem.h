/* SPDX-License-Identifier: GPL-2.0 */
/* vmem: spans of vmalloc memory, for gomem_kvalloc() when there are no contiguous pages. */
#ifndef GOMEM_VMEM_H
#define GOMEM_VMEM_H

#include "pages/mspan.h"

bool gomem_vmem_serves(gfp_t gfp);
bool gomem_vmem_map(struct gomem_mspan *span, gfp_t gfp, int node);
void gomem_vmem_unmap(struct gomem_mspan *span);
struct gomem_mspan *gomem_vmem_span(const void *p);
size_t gomem_vmem_pending(void);
size_t gomem_vmem_flush(void);
unsigned long gomem_vmem_next(unsigned long addr);
unsigned long gomem_vmem_audit(void);
void gomem_vmem_exit(void);

#endif /* GOMEM_VMEM_H */
