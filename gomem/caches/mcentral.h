/* SPDX-License-Identifier: GPL-2.0 */
/* mcentral: the spans of one class and mheap that no CPU is allocating from. */
#ifndef GOMEM_MCENTRAL_H
#define GOMEM_MCENTRAL_H

#include "objects/class.h"
#include "pages/mheap.h"

/* Full spans; then those up to 1/8, 1/4 and 1/2 free; then the rest. */
#define GOMEM_NR_LISTS 5

struct gomem_mcentral {
	raw_spinlock_t lock;
	unsigned int nr_partial;
	struct list_head spans[GOMEM_NR_LISTS];
} ____cacheline_aligned_in_smp;

static inline struct gomem_mcentral *gomem_mcentral_of(struct gomem_class *class,
						       struct gomem_mheap *mheap)
{
	return &class->centrals[mheap->id];
}

int gomem_mcentrals_init(struct gomem_class *class);
void gomem_mcentrals_exit(struct gomem_class *class);

unsigned int gomem_mcentral_take(struct gomem_mcentral *central, struct gomem_mspan **owned,
				 struct gomem_slot *slots, unsigned int want);
void gomem_mcentral_put(struct gomem_mcentral *central, const struct gomem_slot *slots,
			unsigned int n, struct list_head *empty);
void gomem_mcentral_disown(struct gomem_mspan *span, struct list_head *empty);
void *gomem_mcentral_any_live(struct gomem_mcentral *central);
int gomem_mcentral_verify(struct gomem_mcentral *central, struct gomem_census *census);

void gomem_span_prepare(struct gomem_mspan *span);
void gomem_spans_retire(struct list_head *empty);

#endif /* GOMEM_MCENTRAL_H */
