/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GOMEM_REGION_H
#define GOMEM_REGION_H

#include "objects/heap.h"

void gomem_regions_destroy(struct gomem_heap *heap, bool with_objects);

#endif /* GOMEM_REGION_H */
