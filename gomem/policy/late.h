/* SPDX-License-Identifier: GPL-2.0 */
/* Late frees: what a caller that may take no lock leaves to a worker. */
#ifndef GOMEM_LATE_H
#define GOMEM_LATE_H

#include "objects/object.h"

typedef void gomem_free_fn(const struct gomem_object *obj, unsigned long ip);

/* In any context, with preemption off. */
void gomem_late_free(const struct gomem_object *obj);
void gomem_late_put(struct gomem_slot slot);
void gomem_late_report(enum gomem_fault fault, const void *p, const struct gomem_object *obj,
		       unsigned long ip);

bool gomem_late_pending(void);
void gomem_late_finish(void);
void gomem_late_wait(void);
int gomem_late_init(gomem_free_fn *free_claimed);
void gomem_late_exit(void);

#endif /* GOMEM_LATE_H */
