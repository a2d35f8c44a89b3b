/* SPDX-License-Identifier: GPL-2.0 */
/* The objects that gomem_not_leak() or gomem_ignore() has been called for. */
#ifndef GOMEM_SCAN_EXEMPT_H
#define GOMEM_SCAN_EXEMPT_H

#include "scan/heap.h"

bool gomem_exempt_next(unsigned long *cursor, struct gomem_scan_object *obj);
bool gomem_exempt_is_ignored(const struct gomem_scan_object *obj);
void gomem_exempt_exit(void);

#endif /* GOMEM_SCAN_EXEMPT_H */
