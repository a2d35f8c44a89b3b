// SPDX-License-Identifier: GPL-2.0
#include "api/hooks.h"
#include "caches/drain.h"
#include "compat/kasan.h"
#include "debug/checkers.h"
#include "debug/debug.h"
#include "pages/sysmem.h"

#include <linux/kmemleak.h>

#define CREATE_TRACE_POINTS
#include "api/trace.h"

/* Cannot fail; it returns a value to serve as a tracepoint's regfunc. */
int gomem_trace_on(void)
{
	atomic_inc(&gomem_global_hooks);
	gomem_drain_heap(NULL);
	return 0;
}

void gomem_trace_off(void)
{
	atomic_dec(&gomem_global_hooks);
}

/* With an @ip of 0, no stack is recorded and no lock is taken. */
static void start_life(const struct gomem_object *obj, size_t asked, gfp_t gfp, unsigned long ip)
{
	bool zero = gomem_wants_zero(obj->class, gfp);
	u32 flags = obj->class->flags;
	void *p = obj->slot.addr;

	/* Poison and redzones have undone what init_on_free did. */
	if (flags & GOMEM_DEBUG)
		zero |= want_init_on_free() && !(flags & GOMEM_KEEPS);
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

/* Does what the plain path does too: zeroes the object if need be and makes it live. */
void gomem_hook_alloc(void *p, size_t asked, size_t size, gfp_t gfp, int node, unsigned long ip)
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

/* Those of its hooks that take no lock. False, with nothing done, if there is damage to report. */
bool gomem_hook_alloc_nolock(const struct gomem_object *obj, size_t asked, gfp_t gfp)
{
	gomem_kasan_open(obj->slot.addr, obj->extent);
	if (!gomem_debug_intact(obj))
		return false;
	start_life(obj, asked, gfp, 0);
	*obj->slot.state |= GOMEM_UNSEEN;
	return true;
}

/* From now on the object's user means to touch @asked of its usable bytes. */
void gomem_hook_resize(const struct gomem_object *obj, size_t asked, bool zero_rest)
{
	gomem_kasan_open(obj->slot.addr, obj->extent);
	if (obj->class->flags & GOMEM_DEBUG)
		gomem_debug_resize(obj, asked);
	if (zero_rest && !(obj->class->flags & GOMEM_REDZONE))
		memset(obj->slot.addr + asked, 0, obj->size - asked);
	gomem_kasan_fence(obj->slot.addr, asked, obj->extent);
}

/* @ip is as for start_life(). */
static void end_life(const struct gomem_object *obj, unsigned long ip)
{
	u32 flags = obj->class->flags;
	void *p = obj->slot.addr;

	if (flags & GOMEM_DEBUG)
		gomem_debug_free(obj, ip);
	if (want_init_on_free() && !(flags & (GOMEM_KEEPS | GOMEM_POISON)))
		memset(p, 0, obj->size);
	/* RCU readers may go on using a type-safe object. */
	if (flags & GOMEM_TYPESAFE)
		gomem_kasan_fence(p, obj->size, obj->extent);
	else
		gomem_kasan_mark(p, obj->extent, GOMEM_KASAN_FREE);
}

void gomem_hook_free(const struct gomem_object *obj, unsigned long ip)
{
	void *p = obj->slot.addr;

	trace_gomem_free(ip, p, obj->class->name);
	if (!(obj->class->flags & GOMEM_NO_KMEMLEAK))
		kmemleak_free(p);
	gomem_check_freed(p, obj->size);
	gomem_kasan_open(p, obj->extent);
	end_life(obj, ip);
}

/* As gomem_hook_alloc_nolock(), for an object that is tiny or GOMEM_UNSEEN. */
bool gomem_hook_free_nolock(const struct gomem_object *obj)
{
	gomem_kasan_open(obj->slot.addr, obj->extent);
	if (!gomem_debug_intact(obj))
		return false;
	end_life(obj, 0);
	return true;
}
