// SPDX-License-Identifier: GPL-2.0
#include "caches/parcel.h"
#include "pages/sysmem.h"

static struct gomem_fixalloc *records(struct gomem_mheap *mheap)
{
	return &mheap->records[gomem_mheap_record(sizeof(struct gomem_parcel))];
}

/* Pack up to GOMEM_PARCEL_SLOTS slots. Fails if @mheap has no record at hand. */
bool gomem_parcels_put(struct gomem_parcels *parcels, struct gomem_mheap *mheap,
		       const struct gomem_slot *slots, unsigned int n)
{
	struct gomem_parcel *parcel;

	parcel = list_first_entry_or_null(&parcels->blank, struct gomem_parcel, list);
	if (likely(parcel))
		__list_del_entry(&parcel->list);
	else
		parcel = gomem_fixalloc_take(records(mheap));
	if (!parcel)
		return false;
	list_add(&parcel->list, &parcels->filled);
	parcel->nr = n;
	parcels->nr += n;
	gomem_slots_copy(parcel->slots, slots, n);
	return true;
}

/* Unpack up to @want of the newest slots, and say how many. */
unsigned int gomem_parcels_take(struct gomem_parcels *parcels, struct gomem_slot *slots,
				unsigned int want)
{
	struct gomem_parcel *parcel;
	unsigned int n;

	if (!parcels->nr)
		return 0;
	parcel = list_first_entry(&parcels->filled, struct gomem_parcel, list);
	n = min_t(unsigned int, want, parcel->nr);
	parcel->nr -= n;
	parcels->nr -= n;
	if (!parcel->nr)
		list_move(&parcel->list, &parcels->blank);
	gomem_slots_copy(slots, parcel->slots + parcel->nr, n);
	return n;
}

void gomem_parcels_move(struct gomem_parcels *from, struct gomem_parcels *to)
{
	list_splice_tail(&from->filled, &to->filled);
	list_splice_tail(&from->blank, &to->blank);
	to->nr += from->nr;
	gomem_parcels_init(from);
}

/* Move the oldest filled parcels, of up to @most objects, and get all blank ones in return. */
void gomem_parcels_trade(struct gomem_parcels *from, struct gomem_parcels *to, unsigned long most)
{
	struct gomem_parcel *parcel;

	list_splice_init(&to->blank, &from->blank);
	if (from->nr <= most) {
		list_splice_init(&from->filled, &to->filled);
		to->nr += from->nr;
		from->nr = 0;
		return;
	}
	while ((parcel = list_last_entry(&from->filled, struct gomem_parcel, list))->nr <= most) {
		list_move(&parcel->list, &to->filled);
		most -= parcel->nr;
		from->nr -= parcel->nr;
		to->nr += parcel->nr;
	}
}

/* The oldest parcel, or else a blank one, for the caller to empty and free; or NULL. */
struct gomem_parcel *gomem_parcels_remove(struct gomem_parcels *parcels)
{
	struct list_head *list = parcels->nr ? &parcels->filled : &parcels->blank;
	struct gomem_parcel *parcel;

	if (list_empty(list))
		return NULL;
	parcel = list_last_entry(list, struct gomem_parcel, list);
	list_del(&parcel->list);
	parcels->nr -= parcel->nr;
	return parcel;
}

void gomem_parcel_free(struct gomem_parcel *parcel, struct gomem_mheap *mheap)
{
	gomem_fixalloc_free(records(mheap), parcel);
}

/* Let the next gomem_parcels_put() succeed, if a page is to be had. Hold no lock. */
void gomem_parcels_stock(struct gomem_mheap *mheap)
{
	if (gomem_may_alloc_in_free())
		gomem_fixalloc_grow(records(mheap), GOMEM_GFP_QUIET);
}
