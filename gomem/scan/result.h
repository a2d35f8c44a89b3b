/* SPDX-License-Identifier: GPL-2.0 */
/* What a scan finds. It keeps no address in a form that the next scan would follow. */
#ifndef GOMEM_SCAN_RESULT_H
#define GOMEM_SCAN_RESULT_H

#include "scan/heap.h"
#include "scan/roots.h"

#include <linux/xarray.h>

/* Where a pointer was found: in an object of @group, or else at @root. */
struct gomem_holder {
	struct gomem_group *group;
	size_t offset;
	struct gomem_root root;
};

struct gomem_amount {
	u64 objects;
	u64 bytes;
};

/* The objects of one heap that have one allocation stack or, untracked, one class. */
struct gomem_group {
	struct gomem_scan_origin origin;
	struct gomem_scan_names names;
	struct list_head list;

	struct gomem_amount reachable;
	struct gomem_holder first_holder;	/* of its first object to be marked */
	struct gomem_holder main_holder;	/* of most of them, not counting each other */
	unsigned long votes;			/* for @main_holder */
	char root_names[2][96];			/* of those two, if they are roots */

	struct gomem_amount unreachable;	/* at the scan */
	struct gomem_amount still_live;		/* of those, at the last look */
	u64 lost_roots;				/* of those, the roots of lost structures */
	u64 retained_bytes;			/* in the structures of those roots */
};

/* An object that no pointer has been found to. */
struct gomem_suspect {
	unsigned long hidden_addr;	/* inverted, so that it is no pointer */
	struct gomem_group *group;	/* NULL once the object is reachable or freed */
	u32 size;
	u32 checksum;
};

struct gomem_scan_result {
	struct list_head groups;
	struct xarray groups_by_origin;
	struct gomem_suspect *suspects;		/* sorted by address */
	size_t nr_suspects;

	unsigned int passes;
	u64 bytes_per_pass;
	u64 mark_bytes;
	u64 nsecs;
};

struct gomem_scan_result *gomem_result_create(void);
void gomem_result_destroy(struct gomem_scan_result *result);
struct gomem_group *gomem_group_of(struct gomem_scan_result *result,
				   const struct gomem_scan_object *obj);
void gomem_group_add_reachable(struct gomem_group *group, size_t size,
			       const struct gomem_holder *holder);
int gomem_suspect_add(struct gomem_scan_result *result, const struct gomem_scan_object *obj);
bool gomem_suspect_find(const struct gomem_suspect *suspect, struct gomem_scan_object *obj);
bool gomem_suspect_is_unchanged(const struct gomem_suspect *suspect,
				const struct gomem_scan_object *obj);
void gomem_suspects_compact(struct gomem_scan_result *result);
void gomem_scan_clear_stack(void);

#define gomem_for_each_suspect(suspect, result) \
	for (suspect = (result)->suspects; suspect != (result)->suspects + (result)->nr_suspects; suspect++)

static inline void gomem_amount_add(struct gomem_amount *amount, size_t size)
{
	amount->objects++;
	amount->bytes += size;
}

#endif /* GOMEM_SCAN_RESULT_H */
