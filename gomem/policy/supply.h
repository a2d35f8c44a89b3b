/* SPDX-License-Identifier: GPL-2.0 */
/* supply: where a slot comes from when the mcache has none. Counts it as allocated. */
#ifndef GOMEM_SUPPLY_H
#define GOMEM_SUPPLY_H

#include "objects/class.h"

bool gomem_supply_small(struct gomem_class *class, gfp_t gfp, int node, struct gomem_slot *slot);
struct gomem_mspan *gomem_supply_large(struct gomem_class *class, size_t bytes, size_t align,
				       gfp_t gfp, int node);

#endif /* GOMEM_SUPPLY_H */
