/* SPDX-License-Identifier: GPL-2.0 */
/* Making a span of pages for a class, and giving its pages back. */
#ifndef GOMEM_SPANS_H
#define GOMEM_SPANS_H

#include "objects/heap.h"

struct gomem_mspan *gomem_span_create(struct gomem_class *class, struct gomem_mheap *mheap,
				      size_t bytes, const struct gomem_request *req);
size_t gomem_spans_free(struct list_head *empty);
bool gomem_span_may_have_holes(const struct gomem_class *class);
size_t gomem_span_release_pages(struct gomem_mspan *span);

#endif /* GOMEM_SPANS_H */
