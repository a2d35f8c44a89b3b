// SPDX-License-Identifier: GPL-2.0
#include "debug/debug.h"
#include "compat/kasan.h"
#include "debug/report.h"

#include <linux/poison.h>

/* Check that the slot has @pattern from @from on. Restore it, so that damage is reported once. */
static void check(const struct gomem_object *obj, size_t from, u8 pattern, enum gomem_fault fault)
{
	u8 *bad = memchr_inv(obj->slot.addr + from, pattern, obj->extent - from);

	if (!bad)
		return;
	gomem_report_corruption(fault, obj, bad, pattern);
	memset(obj->slot.addr + from, pattern, obj->extent - from);
}

static void check_redzone(const struct gomem_object *obj)
{
	if (obj->class->flags & GOMEM_REDZONE)
		check(obj, gomem_object_track(obj)->asked, SLUB_RED_ACTIVE, GOMEM_OVERFLOW);
}

static void set_redzone(const struct gomem_object *obj, size_t asked)
{
	gomem_object_track(obj)->asked = asked;
	if (obj->class->flags & GOMEM_REDZONE)
		memset(obj->slot.addr + asked, SLUB_RED_ACTIVE, obj->extent - asked);
}

/* Check that a free slot still has the poison from its last free. */
void gomem_debug_check_freed(const struct gomem_object *obj)
{
	if ((obj->class->flags & GOMEM_POISON) && *obj->slot.state >= GOMEM_FREED)
		check(obj, 0, POISON_FREE, GOMEM_WRITE_AFTER_FREE);
}

/* gomem_debug_check_freed() for a quarantined or deferred slot of any class; handles KASAN too. */
void gomem_debug_check_held(const struct gomem_object *obj)
{
	if (!(obj->class->flags & GOMEM_POISON))
		return;
	gomem_kasan_open(obj->slot.addr, obj->extent);
	gomem_debug_check_freed(obj);
	gomem_kasan_mark(obj->slot.addr, obj->extent, GOMEM_KASAN_FREE);
}

/* Are the redzone of a live slot, or the poison of a free one, intact? For any class. */
bool gomem_debug_intact(const struct gomem_object *obj)
{
	u8 state = *obj->slot.state;
	size_t asked;

	if (!(state & GOMEM_LIVE))
		return !(obj->class->flags & GOMEM_POISON) || state < GOMEM_FREED ||
		       !memchr_inv(obj->slot.addr, POISON_FREE, obj->extent);
	if (!(obj->class->flags & GOMEM_REDZONE))
		return true;
	asked = gomem_object_track(obj)->asked;
	return !memchr_inv(obj->slot.addr + asked, SLUB_RED_ACTIVE, obj->extent - asked);
}

void gomem_debug_alloc(const struct gomem_object *obj, size_t asked, bool zeroed, gfp_t gfp,
		       unsigned long ip)
{
	struct gomem_track *track = gomem_object_track(obj);

	*track = (struct gomem_track) { .size = obj->size };
	if ((obj->class->flags & GOMEM_POISON) && !zeroed)
		memset(obj->slot.addr, POISON_INUSE, obj->size);
	set_redzone(obj, asked);
	if ((obj->class->flags & GOMEM_TRACK) && ip) {
		track->alloc_site = gomem_site_here(obj->class->heap, ip, gfp);
		gomem_site_add(obj->class->heap, track->alloc_site, GOMEM_LEAKS, GOMEM_ONE_OBJECT,
			       obj->size);
	}
}

/* Move the redzone to @asked. Bytes that it uncovers are zeroed, as __GFP_ZERO may require. */
void gomem_debug_resize(const struct gomem_object *obj, size_t asked)
{
	size_t old = gomem_object_track(obj)->asked;

	if (asked == old)
		return;
	check_redzone(obj);
	if ((obj->class->flags & GOMEM_REDZONE) && asked > old)
		memset(obj->slot.addr + old, 0, asked - old);
	set_redzone(obj, asked);
}

void gomem_debug_free(const struct gomem_object *obj, unsigned long ip)
{
	struct gomem_track *track = gomem_object_track(obj);

	check_redzone(obj);
	if ((obj->class->flags & GOMEM_TRACK) && ip) {
		if (!(*obj->slot.state & GOMEM_NOLOCK))
			gomem_site_add(obj->class->heap, track->alloc_site, GOMEM_LEAKS,
				       -GOMEM_ONE_OBJECT, -(s64)obj->size);
		track->free_site = gomem_site_here(NULL, ip, 0);
	}
	if (obj->class->flags & GOMEM_POISON)
		memset(obj->slot.addr, POISON_FREE, obj->extent);
}

/* Check the poison of all slots of an empty span that is about to be freed. */
void gomem_debug_check_span(struct gomem_mspan *span)
{
	struct gomem_object obj;
	unsigned int i;

	for (i = 0; i < span->nelems; i++) {
		gomem_object_at(span, i, &obj);
		gomem_debug_check_freed(&obj);
	}
}
