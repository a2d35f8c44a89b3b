/* SPDX-License-Identifier: GPL-2.0 */
/* The mark phase: from the roots to the objects that no pointer leads to. */
#ifndef GOMEM_SCAN_MARK_H
#define GOMEM_SCAN_MARK_H

#include "scan/result.h"

int gomem_mark(struct gomem_scan_result *result, const void *caller_stack);

#endif /* GOMEM_SCAN_MARK_H */
