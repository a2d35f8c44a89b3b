/* SPDX-License-Identifier: GPL-2.0 */
/* Sort unreachable objects into lost structures, each with one root. */
#ifndef GOMEM_SCAN_LOST_H
#define GOMEM_SCAN_LOST_H

#include "scan/result.h"

int gomem_find_lost_roots(struct gomem_scan_result *result);

#endif /* GOMEM_SCAN_LOST_H */
