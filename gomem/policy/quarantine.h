/* SPDX-License-Identifier: GPL-2.0 */
/* Freed objects held back from reuse, so that a write after free lands on poison. */
#ifndef GOMEM_QUARANTINE_H
#define GOMEM_QUARANTINE_H

#include "objects/object.h"

#define GOMEM_QUARANTINE_OBJECTS	2048
#define GOMEM_QUARANTINE_BYTES		SZ_8M

void gomem_quarantine_add(const struct gomem_object *obj);
void gomem_quarantine_flush(const struct gomem_heap *only);
size_t gomem_quarantine_bytes(void);

#endif /* GOMEM_QUARANTINE_H */
