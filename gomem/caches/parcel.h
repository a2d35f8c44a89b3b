/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Free objects in batches, outside the objects and their spans. A bin keeps in
 * parcels what its array has no room for, and an mcentral passes them between
 * CPUs. The caller serialises.
 */
#ifndef GOMEM_PARCEL_H
#define GOMEM_PARCEL_H

#include "pages/mheap.h"

#define GOMEM_PARCEL_SLOTS 32

struct gomem_parcel {
	struct list_head list;
	unsigned long nr;
	struct gomem_slot slots[GOMEM_PARCEL_SLOTS];
};

struct gomem_parcels {
	struct list_head filled;	/* newest first */
	struct list_head blank;
	unsigned long nr;		/* objects in all of them */
};

static inline void gomem_parcels_init(struct gomem_parcels *parcels)
{
	INIT_LIST_HEAD(&parcels->filled);
	INIT_LIST_HEAD(&parcels->blank);
	parcels->nr = 0;
}

static inline bool gomem_parcels_any(const struct gomem_parcels *parcels)
{
	return parcels->nr || !list_empty(&parcels->blank);
}

bool gomem_parcels_put(struct gomem_parcels *parcels, struct gomem_mheap *mheap,
		       const struct gomem_slot *slots, unsigned int n);
unsigned int gomem_parcels_take(struct gomem_parcels *parcels, struct gomem_slot *slots,
				unsigned int want);
void gomem_parcels_move(struct gomem_parcels *from, struct gomem_parcels *to);
void gomem_parcels_trade(struct gomem_parcels *from, struct gomem_parcels *to, unsigned long most);
struct gomem_parcel *gomem_parcels_remove(struct gomem_parcels *parcels);
void gomem_parcel_free(struct gomem_parcel *parcel, struct gomem_mheap *mheap);
void gomem_parcels_stock(struct gomem_mheap *mheap);

#endif /* GOMEM_PARCEL_H */
