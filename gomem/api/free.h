/* SPDX-License-Identifier: GPL-2.0 */
/* The free path, for the calls that are built on it. */
#ifndef GOMEM_FREE_H
#define GOMEM_FREE_H

#include "objects/object.h"

bool gomem_claim(const void *p, const struct gomem_class *class, struct gomem_object *obj,
		 unsigned long ip);
void gomem_unclaim(const struct gomem_object *obj);
void gomem_free_claimed(const struct gomem_object *obj, unsigned long ip);

#endif /* GOMEM_FREE_H */
