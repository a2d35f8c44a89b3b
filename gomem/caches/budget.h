/* SPDX-License-Identifier: GPL-2.0 */
/* Which bins a CPU has, and how much each may hold. */
#ifndef GOMEM_BUDGET_H
#define GOMEM_BUDGET_H

#include "caches/mcache.h"

unsigned int gomem_usual_capacity(const struct gomem_class *class);
void gomem_bin_create(struct gomem_class *class, gfp_t gfp);
void gomem_bin_destroy(struct gomem_bin *bin, struct gomem_mcache *mc);
void gomem_bin_count(const struct gomem_bin *bin, struct gomem_counts *sum);
void gomem_bin_look(struct gomem_bin *bin);
void gomem_bin_missed(struct gomem_bin *bin, bool empty);
size_t gomem_mcache_tidy(void);
bool gomem_mcache_shed(struct gomem_heap *heap);

#endif /* GOMEM_BUDGET_H */
