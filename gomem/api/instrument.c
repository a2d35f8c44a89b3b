// SPDX-License-Identifier: GPL-2.0
#include "api/instrument.h"
#include "caches/drain.h"
#include "compat/kasan.h"
#include "debug/checkers.h"
#include "debug/debug.h"
#include "pages/sysmem.h"

#include <linux/kmemleak.h>

#define CREATE_TRACE_POINTS
#include "api/trace.h"

/* Send all allocations and frees down the slow path, where the tracepoints are. Returns 0. */
int gomem_trace_on(void)
{
	atomic_inc(&gomem_instrument_all);
	gomem_drain_heap(NULL);
	return 0;
}

void gomem_trace_off(void)
{
	atomic_dec(&gomem_instrument_all);
}

/* Zero the object if need be, make it live and set up its checks. With @ip 0, take no lock. */
static void start_life(const struct gomem_object *obj, size_t asked, gfp_t gfp, unsigned long ip)
{
	bool zero = gomem_wants_zero(obj->class, gfp);
	u32 flags = obj->class->flags;
	void *p = obj->slot.addr;

	/* Poison and redzones have undone what init_on_free did. */
	if (flags & GOMEM_DEBUG)
		zero |= want_init_on_free() && !(flags & GOMEM_KEEP_CONTENTS);
	/* A tiny block is zeroed whole, and its state is not one object's. */
	if (!(flags & GOMEM_TINY)) {
		if (zero && *obj->slot.state != GOMEM_ZEROED)
			memset(p, 0, obj->size);
		*obj->slot.state = GOMEM_LIVE;
	}
	if (flags & GOMEM_DEBUG)
		gomem_debug_alloc(obj, asked, zero, gfp, ip);
	gomem_kasan_fence(p, asked, obj->extent);
}

/* Make the slot at @p a live object of an instrumented class, and tell the checkers and tracers. */
void gomem_instrument_alloc(void *p, size_t asked, size_t size, gfp_t gfp, int node,
			    unsigned long ip)
{
	struct gomem_object obj;
	u32 flags;

	gomem_object_find(p, &obj);
	flags = obj.class->flags;
	obj.size = size;

	gomem_kasan_open(p, obj.extent);
	if (flags & GOMEM_DEBUG)
		gomem_debug_check_freed(&obj);
	start_life(&obj, asked, gfp, ip);

	if (!(flags & GOMEM_NO_KMEMLEAK)) {
		kmemleak_alloc(p, size, 1, gomem_gfp_effort(gfp));
		if (flags & GOMEM_NOSCAN)
			kmemleak_no_scan(p);
	}
	trace_gomem_alloc(ip, p, asked, size, gfp, node, obj.class->name);
}

/* gomem_instrument_alloc() with no lock. Fails, with nothing done, if the poison is damaged. */
bool gomem_instrument_alloc_nolock(const struct gomem_object *obj, size_t asked, gfp_t gfp)
{
	gomem_kasan_open(obj->slot.addr, obj->extent);
	if (!gomem_debug_intact(obj))
		return false;
	start_life(obj, asked, gfp, 0);
	*obj->slot.state |= GOMEM_NOLOCK;
	return true;
}

/* Tell the checkers that the user may touch @asked bytes of the object from now on. */
void gomem_instrument_resize(const struct gomem_object *obj, size_t asked, bool zero_rest)
{
	gomem_kasan_open(obj->slot.addr, obj->extent);
	if (obj->class->flags & GOMEM_DEBUG)
		gomem_debug_resize(obj, asked);
	if (zero_rest && !(obj->class->flags & GOMEM_REDZONE))
		memset(obj->slot.addr + asked, 0, obj->size - asked);
	gomem_kasan_fence(obj->slot.addr, asked, obj->extent);
}

/* Check the object, and then poison or clear it. With @ip 0, take no lock. */
static void end_life(const struct gomem_object *obj, unsigned long ip)
{
	u32 flags = obj->class->flags;
	void *p = obj->slot.addr;

	if (flags & GOMEM_DEBUG)
		gomem_debug_free(obj, ip);
	if (want_init_on_free() && !(flags & (GOMEM_KEEP_CONTENTS | GOMEM_POISON)))
		memset(p, 0, obj->size);
	/* RCU readers may go on using a type-safe object. */
	if (flags & GOMEM_TYPESAFE)
		gomem_kasan_fence(p, obj->size, obj->extent);
	else
		gomem_kasan_mark(p, obj->extent, GOMEM_KASAN_FREE);
}

void gomem_instrument_free(const struct gomem_object *obj, unsigned long ip)
{
	void *p = obj->slot.addr;

	trace_gomem_free(ip, p, obj->class->name);
	if (!(obj->class->flags & GOMEM_NO_KMEMLEAK))
		kmemleak_free(p);
	gomem_check_freed(p, obj->size);
	gomem_kasan_open(p, obj->extent);
	end_life(obj, ip);
}

/*
 * gomem_instrument_free() with no lock, for a tiny or GOMEM_NOLOCK object. Fails, with nothing
 * done, if the redzone is damaged.
 */
bool gomem_instrument_free_nolock(const struct gomem_object *obj)
{
	gomem_kasan_open(obj->slot.addr, obj->extent);
	if (!gomem_debug_intact(obj))
		return false;
	end_life(obj, 0);
	return true;
}
