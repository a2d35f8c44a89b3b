// SPDX-License-Identifier: GPL-2.0
/* Resizing objects, and copying memory or strings into new ones. */
#include "api/free.h"
#include "api/instrument.h"
#include "api/malloc.h"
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
	return !(gfp & __GFP_DMA) ||
	       gomem_base_kind(obj->span->mheap->kind) == GOMEM_MHEAP_DMA;
}

/* Would an object that can stay serve @size bytes as well as a new one? */
static bool should_stay(const struct gomem_object *obj, size_t size)
{
	/* gomem_size() checks the redzone under a spinlock, so keep the redzone small. */
	if ((obj->class->flags & GOMEM_REDZONE) && size < gomem_object_track(obj)->asked &&
	    obj->size - size > GOMEM_MAX_SMALL)
		return false;
	return (obj->class->flags & GOMEM_VMALLOC) ||
	       IS_ALIGNED((unsigned long)obj->slot.addr, gomem_natural_align(size));
}

static void *stay(const struct gomem_object *obj, size_t size, gfp_t gfp)
{
	/* What lies past the end must be zero for when the object grows again. */
	gomem_instrument_resize(obj, size, gomem_wants_zero(obj->class, gfp));
	gomem_unclaim(obj);
	return obj->slot.addr;
}

static void *alloc_like(const struct gomem_object *old, size_t size, gfp_t gfp, bool kv,
			unsigned long ip)
{
	unsigned int how = (old->class->flags & GOMEM_NOSCAN ? GOMEM_ALLOC_NOSCAN : 0) |
			   (kv ? GOMEM_ALLOC_KV : 0);

	return gomem_try_alloc(old->class->heap, size, gfp, how, NUMA_NO_NODE, ip);
}

/*
 * Allocate the new object for a buffer that is growing, with room to grow further; or return
 * NULL. gomem's sizes are close together, so a buffer that grows a little at a time would be
 * copied over and over. Round it up to a power of two as kmalloc would, or by less if that
 * much cannot be allocated.
 */
static void *alloc_roomy(const struct gomem_object *old, size_t size, gfp_t gfp, bool kv,
			 unsigned long ip)
{
	size_t room, most = kv ? INT_MAX : KMALLOC_MAX_SIZE;
	struct gomem_object obj;
	void *p = NULL;

	if (size <= old->size || size > 2 * old->size || size >= most ||
	    (size <= KMALLOC_MAX_SIZE && is_power_of_2(size)))
		return NULL;
	room = size <= KMALLOC_MAX_SIZE ? roundup_pow_of_two(size) - size : size / 2;
	do {
		size_t align = min_t(size_t, gomem_natural_align(size), KMALLOC_MAX_SIZE);
		size_t roomy = min(round_up(size + room, align), most);

		p = alloc_like(old, roomy, gomem_gfp_optional(gfp), kv, ip);
		room /= 4;
	} while (!p && room >= max(size / 16, GOMEM_SPAN_UNIT));

	if (p) {
		gomem_object_find(p, &obj);
		gomem_instrument_resize(&obj, size, false);
	}
	return p;
}

static void free_old(const struct gomem_object *old, unsigned long ip)
{
	rcu_read_lock();
	gomem_free_claimed(old, ip);
	rcu_read_unlock();
}

/* Resize the object @p with every check, on behalf of the call site @ip. */
noinline void *gomem_realloc_slow(const void *p, size_t size, gfp_t gfp, bool kv,
				  unsigned long ip)
{
	struct gomem_object old;
	struct gomem_heap *heap;
	void *new = NULL;

	gomem_might_alloc(gfp);
	if (!gomem_claim(p, NULL, &old, ip))
		return NULL;
	if (!size) {
		free_old(&old, ip);
		return ZERO_SIZE_PTR;
	}

	heap = old.class->heap;
	if (can_stay(&old, size, gfp, kv)) {
		/* Shrinking never fails. */
		if (!should_stay(&old, size))
			new = alloc_like(&old, size, gomem_gfp_optional(gfp), kv, ip);
		if (!new)
			return stay(&old, size, gfp);
	} else if (gomem_may_alloc(heap, size, gfp)) {
		new = alloc_roomy(&old, size, gfp, kv, ip) ?: alloc_like(&old, size, gfp, kv, ip);
	}
	if (!new) {
		gomem_alloc_failed(heap);
		gomem_unclaim(&old);
		return NULL;
	}

	if (gomem_class_instrumented(old.class))
		gomem_instrument_resize(&old, old.size, false);
	memcpy(new, p, min(size, old.size));
	free_old(&old, ip);
	return new;
}

/* Move @p, which has outgrown its @usable bytes, if this CPU's bin has the new object. */
static noinline void *move_hit(const void *p, size_t size, gfp_t gfp, struct gomem_class *class,
			       size_t usable)
{
	/* See alloc_roomy(). */
	size_t roomy = size <= 2 * usable ? roundup_pow_of_two(size) : size;
	void *new;

	gomem_might_alloc(gfp);
	if ((class->flags & GOMEM_NOSCAN) ||
	    !gomem_alloc_hit(gomem_fast_class(class->heap, roomy, gfp), roomy, gfp, NUMA_NO_NODE, &new))
		return NULL;
	memcpy(new, p, usable);
	gomem_free_inline(p, NULL, false, 0);
	return new;
}

/* The fast path of a resize. Returns NULL, having done nothing, for any unusual call. */
void *gomem_realloc_hit(const void *p, size_t size, gfp_t gfp)
{
	struct gomem_class *class;
	size_t usable = gomem_plain_size(p, &class);

	if (unlikely(!usable || !size || (gfp & __GFP_DMA)))
		return NULL;
	if (size > usable)
		return move_hit(p, size, gfp, class, usable);
	if (unlikely(!IS_ALIGNED((unsigned long)p, gomem_natural_align(size))))
		return NULL;
	/* What lies past the end must be zero for when the object grows again. */
	if (gomem_wants_zero(class, gfp))
		memset((void *)p + size, 0, usable - size);
	return (void *)p;
}

void *__gomem_realloc(const void *p, size_t size, gfp_t gfp, bool kv, struct gomem_client *client)
{
	if (ZERO_OR_NULL_PTR(p))
		return gomem_alloc_inline(client, size, gfp, kv, NUMA_NO_NODE, 0);
	return gomem_realloc_hit(p, size, gfp) ?: gomem_realloc_slow(p, size, gfp, kv, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__gomem_realloc);

void *__gomem_memdup(const void *src, size_t size, gfp_t gfp, struct gomem_client *client)
{
	void *p = gomem_alloc_inline(client, size, gfp, false, NUMA_NO_NODE, 0);

	return ZERO_OR_NULL_PTR(p) ? p : memcpy(p, src, size);
}
EXPORT_SYMBOL_GPL(__gomem_memdup);

char *__gomem_strdup(const char *s, gfp_t gfp, struct gomem_client *client)
{
	size_t len;
	char *p;

	if (!s)
		return NULL;
	len = strlen(s);
	p = gomem_alloc_inline(client, len + 1, gfp, false, NUMA_NO_NODE, 0);
	if (p) {
		memcpy(p, s, len);
		p[len] = '\0';
	}
	return p;
}
EXPORT_SYMBOL_GPL(__gomem_strdup);
