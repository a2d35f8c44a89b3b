// SPDX-License-Identifier: GPL-2.0
#include "scan/result.h"

#include <linux/jhash.h>

/* So much of an object's start tells whether it has been written to or replaced. */
#define CHECKSUM_BYTES 256

struct gomem_scan_result *gomem_result_create(void)
{
	struct gomem_scan_result *result = gomem_scan_calloc(1, sizeof(*result));

	if (result) {
		INIT_LIST_HEAD(&result->groups);
		xa_init(&result->groups_by_origin);
	}
	return result;
}

void gomem_result_destroy(struct gomem_scan_result *result)
{
	struct gomem_group *group, *next;

	if (!result)
		return;
	list_for_each_entry_safe(group, next, &result->groups, list)
		kvfree(group);
	xa_destroy(&result->groups_by_origin);
	kvfree(result->suspects);
	kvfree(result);
}

/* The group of @obj, made if need be; or NULL if there is no memory. */
struct gomem_group *gomem_group_of(struct gomem_scan_result *result,
				   const struct gomem_scan_object *obj)
{
	const struct gomem_scan_origin *origin = &obj->origin;
	/* A site's key is odd and a class's even. */
	unsigned long key = origin->site ? origin->heap << 33 | (u64)origin->site << 1 | 1 :
					   (unsigned long)origin->class;
	struct gomem_group *group = xa_load(&result->groups_by_origin, key);

	if (group)
		return group;
	group = gomem_scan_calloc(1, sizeof(*group));
	if (!group)
		return NULL;
	group->origin = *origin;
	gomem_scan_names(obj->addr, &group->names);
	list_add_tail(&group->list, &result->groups);
	return xa_insert(&result->groups_by_origin, key, group,
			 GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN) ? NULL : group;
}

/* Count an object that @holder points to. The main holder is chosen by majority vote. */
void gomem_group_add_reachable(struct gomem_group *group, size_t size,
			       const struct gomem_holder *holder)
{
	struct gomem_holder *leader = &group->main_holder;

	gomem_amount_add(&group->reachable, size);
	/* How a list links its members does not say who holds the list. */
	if (holder->group == group)
		return;
	if (!group->first_holder.group && !group->first_holder.root.kind)
		group->first_holder = *holder;
	if (group->votes && (leader->group != holder->group || leader->root.kind != holder->root.kind))
		group->votes--;
	else if (is_power_of_2(++group->votes))
		*leader = *holder;	/* a typical one of its kind, and not the first */
}

static u32 checksum(const struct gomem_scan_object *obj)
{
	size_t done = 0, size = min_t(size_t, obj->size, CHECKSUM_BYTES);
	u8 start[CHECKSUM_BYTES] __aligned(sizeof(long));

	while (done < size)
		done += gomem_scan_read(start + done, obj->addr + done, size - done);
	return jhash(start, size, obj->origin.site + obj->span_id);
}

/* Append @obj to the suspects, which have room for it. */
int gomem_suspect_add(struct gomem_scan_result *result, const struct gomem_scan_object *obj)
{
	struct gomem_group *group = gomem_group_of(result, obj);

	if (!group)
		return -ENOMEM;
	result->suspects[result->nr_suspects++] =
		(struct gomem_suspect) { ~obj->addr, group, obj->size, checksum(obj) };
	return 0;
}

/* Describe the object that is at @suspect's address now, if there is one. */
bool gomem_suspect_find(const struct gomem_suspect *suspect, struct gomem_scan_object *obj)
{
	return gomem_scan_find(~suspect->hidden_addr, obj) && obj->addr == ~suspect->hidden_addr;
}

/* Is @obj as it was when it became @suspect? If not, somebody has had a pointer to it. */
bool gomem_suspect_is_unchanged(const struct gomem_suspect *suspect,
				const struct gomem_scan_object *obj)
{
	return obj->may_leak && obj->origin.heap == suspect->group->origin.heap &&
	       checksum(obj) == suspect->checksum;
}

/* Remove the suspects that have lost their group. */
void gomem_suspects_compact(struct gomem_scan_result *result)
{
	struct gomem_suspect *suspect, *kept = result->suspects;

	gomem_for_each_suspect(suspect, result)
		if (suspect->group)
			*kept++ = *suspect;
	result->nr_suspects = kept - result->suspects;
	if (!result->nr_suspects) {
		kvfree(result->suspects);
		result->suspects = NULL;
	}
}

static noinline void clear_frames(unsigned int n)
{
	unsigned long frame[64];

	if (n)
		clear_frames(n - 1);
	memzero_explicit(frame, sizeof(frame));
}

/* Clear what calls have left below the caller's frame: a later scan would find it there. */
void gomem_scan_clear_stack(void)
{
	clear_frames(5);
}
