// SPDX-License-Identifier: GPL-2.0
/* The calls that allocate and copy. */
#include "api/free.h"
#include "api/hooks.h"
#include "api/malloc.h"
#include "caches/sizeclass.h"
#include "pages/arena.h"
#include "pages/mheap.h"
#include "pages/sysmem.h"

/* Is the object large enough, and in the right kind of memory? */
static bool can_stay(const struct gomem_object *obj, size_t size, gfp_t gfp, bool kv)
{
	if (size > obj->size)
		return false;
	if (unlikely(obj->class->flags & GOMEM_VMALLOC))
		return kv;
	return !(gfp & __GFP_DMA) || (obj->span->mheap->kind & GOMEM_MHEAP_DMA);
}

/* And is it as good as a new one? */
static bool should_stay(const struct gomem_object *obj, size_t size)
{
	/* gomem_size() moves a redzone under a lock, so do not let one grow huge. */
	if ((obj->class->flags & GOMEM_REDZONE) && size < gomem_object_track(obj)->asked &&
	    obj->size - size > GOMEM_MAX_SMALL)
		return false;
	return (obj->class->flags & GOMEM_VMALLOC) ||
	       IS_ALIGNED((unsigned long)obj->slot.addr, gomem_natural_align(size));
}

static void *stay(const struct gomem_object *obj, size_t size, gfp_t gfp)
{
	/* What lies past the end must be zero for when the object grows again. */
	gomem_hook_resize(obj, size, gomem_wants_zero(obj->class, gfp));
	gomem_unclaim(obj);
	return obj->slot.addr;
}

/*
 * Size classes are 1/8 apart, so a buffer that grows a little at a time would be
 * copied six times as often as under kmalloc. Give it the room that kmalloc would.
 */
static void *alloc_roomy(const struct gomem_object *old, size_t size, gfp_t gfp, unsigned long ip)
{
	struct gomem_object obj;
	void *p;

	if (size <= old->size || size > 2 * old->size || size > KMALLOC_MAX_SIZE ||
	    is_power_of_2(size))
		return NULL;
	p = gomem_try_alloc(roundup_pow_of_two(size),
			    gomem_gfp_optional(gfp) & ~__GFP_RECLAIM,
			    old->class->flags & GOMEM_NOSCAN, false, NUMA_NO_NODE, ip);
	if (p && gomem_hooked()) {
		gomem_object_find(p, &obj);
		gomem_hook_resize(&obj, size, false);
	}
	return p;
}

static noinline void *reallocate(const void *p, size_t size, gfp_t gfp, bool kv, unsigned long ip)
{
	struct gomem_object old;
	void *new = NULL;
	bool noscan;

	if (ZERO_OR_NULL_PTR(p))
		return gomem_alloc_for(size, gfp, kv, NUMA_NO_NODE, ip);
	if (!gomem_claim(p, NULL, &old, ip))
		return NULL;
	if (!size) {
		gomem_free_claimed(&old, ip);
		return ZERO_SIZE_PTR;
	}

	noscan = old.class->flags & GOMEM_NOSCAN;
	if (can_stay(&old, size, gfp, kv)) {
		/* Shrinking never fails. */
		if (!should_stay(&old, size))
			new = gomem_try_alloc(size, gomem_gfp_optional(gfp), noscan, kv,
					      NUMA_NO_NODE, ip);
		if (!new)
			return stay(&old, size, gfp);
	} else if (gomem_may_alloc(gfp)) {
		new = alloc_roomy(&old, size, gfp, ip) ?:
		      gomem_try_alloc(size, gfp, noscan, kv, NUMA_NO_NODE, ip);
	}
	if (!new) {
		gomem_unclaim(&old);
		return gomem_alloc_failed();
	}

	if (gomem_hooked())
		gomem_hook_resize(&old, old.size, false);
	memcpy(new, p, min(size, old.size));
	gomem_free_claimed(&old, ip);
	return new;
}

/* The usual case, without the cost of describing the object: it is plain, and it fits. */
static __always_inline bool resize_in_place(const void *p, size_t size, gfp_t gfp)
{
	struct gomem_mspan *span;
	size_t usable = 0;

	if (gomem_hooked() || (gfp & __GFP_DMA) ||
	    !IS_ALIGNED((unsigned long)p, gomem_natural_align(size)) || !size)
		return false;

	preempt_disable();
	span = gomem_arena_span(&gomem_arenas, p);
	if (gomem_mspan_plain(span, p))
		usable = span->class->size ?: span->bytes;
	preempt_enable();
	if (size > usable)
		return false;
	if (gomem_wants_zero(span->class, gfp))
		memset((void *)p + size, 0, usable - size);
	return true;
}

/* gomem_realloc() or gomem_kvrealloc() on behalf of the call site @ip. */
void *gomem_realloc_for(const void *p, size_t size, gfp_t gfp, bool kv, unsigned long ip)
{
	return resize_in_place(p, size, gfp) ? (void *)p : reallocate(p, size, gfp, kv, ip);
}

/**
 * gomem_realloc() - resize an object
 * @p: the object, or %NULL to allocate one
 * @size: its new size, or 0 to free it
 * @gfp: GFP flags; new bytes are zero if every call for the object had %__GFP_ZERO
 *
 * The object stays where it is if it fits and is aligned as @size requires. One
 * that outgrows its place by a little moves to the next power of two. A size that
 * fits never fails: with no memory to move to, the object keeps its old alignment.
 * Only gomem_kvrealloc() can leave an object in vmalloc memory.
 *
 * Context: Any context that @gfp allows.
 * Return: the object; %ZERO_SIZE_PTR if @size is 0; or %NULL, with @p intact.
 */
void *gomem_realloc(const void *p, size_t size, gfp_t gfp)
{
	return resize_in_place(p, size, gfp) ? (void *)p : reallocate(p, size, gfp, false, _RET_IP_);
}
EXPORT_SYMBOL_GPL(gomem_realloc);

/**
 * gomem_kvrealloc() - resize an object that need not be physically contiguous
 * @p: as for gomem_realloc()
 * @size: as for gomem_realloc()
 * @gfp: as for gomem_kvalloc()
 *
 * Context: Any context that @gfp allows.
 * Return: as gomem_realloc().
 */
void *gomem_kvrealloc(const void *p, size_t size, gfp_t gfp)
{
	return gomem_realloc_for(p, size, gfp, true, _RET_IP_);
}
EXPORT_SYMBOL_GPL(gomem_kvrealloc);

/**
 * gomem_memdup() - copy memory into a new object
 * @src: what to copy
 * @size: its size
 * @gfp: GFP flags
 *
 * Context: Any context that @gfp allows.
 * Return: as gomem_alloc().
 */
void *gomem_memdup(const void *src, size_t size, gfp_t gfp)
{
	void *p = gomem_alloc_for(size, gfp, false, NUMA_NO_NODE, _RET_IP_);

	return ZERO_OR_NULL_PTR(p) ? p : memcpy(p, src, size);
}
EXPORT_SYMBOL_GPL(gomem_memdup);

/**
 * gomem_strdup() - copy a string into a new object
 * @s: the string, or %NULL
 * @gfp: GFP flags
 *
 * Context: Any context that @gfp allows.
 * Return: the copy; %NULL if @s is %NULL or there is no memory.
 */
char *gomem_strdup(const char *s, gfp_t gfp)
{
	size_t len;
	char *p;

	if (!s)
		return NULL;
	len = strlen(s);
	p = gomem_alloc_for(len + 1, gfp, false, NUMA_NO_NODE, _RET_IP_);
	if (p) {
		memcpy(p, s, len);
		p[len] = '\0';
	}
	return p;
}
EXPORT_SYMBOL_GPL(gomem_strdup);
