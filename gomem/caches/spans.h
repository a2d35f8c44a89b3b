/* SPDX-License-Identifier: GPL-2.0 */
/* A span's first and last steps in its class: counts, constructors and checks. */
#ifndef GOMEM_SPANS_H
#define GOMEM_SPANS_H

#include "objects/heap.h"

bool gomem_span_prepare(struct gomem_mspan *span, gfp_t gfp);
bool gomem_span_may_punch(const struct gomem_class *class);
size_t gomem_span_punch(struct gomem_mspan *span);
size_t gomem_spans_retire(struct list_head *empty);

#endif /* GOMEM_SPANS_H */
