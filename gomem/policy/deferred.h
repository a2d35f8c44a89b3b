/* SPDX-License-Identifier: GPL-2.0 */
/* Deferred frees: what a caller that may take no lock leaves to a worker. */
#ifndef GOMEM_DEFERRED_H
#define GOMEM_DEFERRED_H

#include "objects/object.h"

typedef void gomem_free_fn(const struct gomem_object *obj, unsigned long ip);

/* These three work in any context. Call them with preemption off. */
void gomem_deferred_free(const struct gomem_object *obj);
void gomem_deferred_put(struct gomem_slot slot);
void gomem_deferred_report(enum gomem_fault fault, const void *p, const struct gomem_object *obj,
			   unsigned long ip);

bool gomem_deferred_pending(void);
void gomem_deferred_finish(void);
void gomem_deferred_flush(void);
int gomem_deferred_init(gomem_free_fn *free_claimed);
void gomem_deferred_exit(void);

#endif /* GOMEM_DEFERRED_H */
