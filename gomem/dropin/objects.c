// SPDX-License-Identifier: GPL-2.0
/*
 * kmalloc(), kfree() and their relatives. Allocations pass on the module's call
 * site, so that it is on top of a recorded stack.
 */
#include "dropin/dropin.h"
#include "api/free.h"
#include "api/malloc.h"
#include "dropin/memcg.h"

#include <linux/vmalloc.h>

static_assert(__same_type(__gomem_sized, __gomem_alloc));
static_assert(__same_type(__gomem_sized_node, __gomem_alloc_node));
static_assert(__same_type(__gomem_sized_kv, __gomem_kvalloc));

void *__gomem_slub_alloc(size_t size, gfp_t gfp, int node, bool kv)
{
	/* An array that overflowed, which kmalloc_array() fails with no warning. */
	if (unlikely(size == SIZE_MAX))
		return NULL;
	return kv ? kvmalloc_node(size, gfp, node) : kmalloc_node_track_caller(size, gfp, node);
}
EXPORT_SYMBOL_GPL(__gomem_slub_alloc);

bool __gomem_memcg_limited(void)
{
	return gomem_memcg_limited();
}
EXPORT_SYMBOL_GPL(__gomem_memcg_limited);

/* Is a new object for this call to come from SLUB? @client is NULL if the call opted out. */
static __always_inline bool wants_slub(const struct gomem_client *client, gfp_t gfp)
{
	return !client || gomem_must_charge(gfp) || gomem_client_diverted(client);
}

/* Allocate for a call that has more to do afterwards. @ip is the module's call site. */
static void *alloc(size_t size, gfp_t gfp, bool kv, struct gomem_client *client, unsigned long ip)
{
	if (wants_slub(client, gfp))
		return __gomem_slub_alloc(size, gfp, NUMA_NO_NODE, kv);
	return gomem_alloc_for(client, size, gfp, kv, NUMA_NO_NODE, ip);
}

void *__gomem_kmemdup(const void *src, size_t size, gfp_t gfp, bool kv, struct gomem_client *client)
{
	void *p = alloc(size, gfp, kv, client, _RET_IP_);

	return ZERO_OR_NULL_PTR(p) ? p : memcpy(p, src, size);
}
EXPORT_SYMBOL_GPL(__gomem_kmemdup);

static __always_inline char *dup_nul(const char *s, size_t len, gfp_t gfp,
				     struct gomem_client *client)
{
	char *p = alloc(size_add(len, 1), gfp, false, client, _RET_IP_);

	if (p) {
		memcpy(p, s, len);
		p[len] = '\0';
	}
	return p;
}

char *__gomem_kmemdup_nul(const char *s, size_t len, gfp_t gfp, struct gomem_client *client)
{
	return s ? dup_nul(s, len, gfp, client) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_kmemdup_nul);

char *__gomem_kstrndup(const char *s, size_t max, gfp_t gfp, struct gomem_client *client)
{
	return s ? dup_nul(s, max == SIZE_MAX ? strlen(s) : strnlen(s, max), gfp, client) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_kstrndup);

static __printf(4, 0) char *format(unsigned long ip, struct gomem_client *client, gfp_t gfp,
				   const char *fmt, va_list args)
{
	va_list copy;
	size_t size;
	char *p;

	va_copy(copy, args);
	size = vsnprintf(NULL, 0, fmt, copy) + 1;
	va_end(copy);

	p = alloc(size, gfp, false, client, ip);
	if (p)
		vsnprintf(p, size, fmt, args);
	return p;
}

char *__gomem_kvasprintf(struct gomem_client *client, gfp_t gfp, const char *fmt, va_list args)
{
	return format(_RET_IP_, client, gfp, fmt, args);
}
EXPORT_SYMBOL_GPL(__gomem_kvasprintf);

char *__gomem_kasprintf(struct gomem_client *client, gfp_t gfp, const char *fmt, ...)
{
	va_list args;
	char *p;

	va_start(args, fmt);
	p = format(_RET_IP_, client, gfp, fmt, args);
	va_end(args);
	return p;
}
EXPORT_SYMBOL_GPL(__gomem_kasprintf);

static void *move_to_slub(const void *p, size_t size, gfp_t gfp, bool kv)
{
	void *new = __gomem_slub_alloc(size, gfp, NUMA_NO_NODE, kv);

	if (!ZERO_OR_NULL_PTR(new))
		memcpy(new, p, min(size, gomem_size(p)));
	if (new)
		gomem_free(p);
	return new;
}

/*
 * Resize the gomem object @p. It moves to SLUB if the call opted out, or if it must
 * grow while new objects come from there. A size that fits never fails.
 */
static __always_inline void *resize(const void *p, size_t size, gfp_t gfp, bool kv,
				    struct gomem_client *client)
{
	if (unlikely(wants_slub(client, gfp)) && (!client || size > gomem_size(p)))
		return move_to_slub(p, size, gfp, kv);
	return gomem_realloc_for(p, size, gfp, kv, _RET_IP_);
}

/* An object of SLUB's stays there: it may be the core kernel's to free. */
void *__gomem_krealloc(const void *p, size_t size, gfp_t gfp, struct gomem_client *client)
{
	if (gomem_owns(p))
		return resize(p, size, gfp, false, client);
	if (ZERO_OR_NULL_PTR(p) && client)
		return alloc(size, gfp, false, client, _RET_IP_);
	return size == SIZE_MAX ? NULL : krealloc(p, size, gfp);
}
EXPORT_SYMBOL_GPL(__gomem_krealloc);

void *__gomem_kvrealloc(const void *p, size_t old, size_t size, gfp_t gfp,
			struct gomem_client *client)
{
	/* The form that is told the old size never shrinks an object, and keeps only that much. */
	size = max(size, old);
	if (old && (gfp & __GFP_ZERO) && gomem_size(p) > old)
		memset((void *)p + old, 0, gomem_size(p) - old);
	if (gomem_owns(p))
		return resize(p, size, gfp, true, client);
	if (ZERO_OR_NULL_PTR(p) && client)
		return alloc(size, gfp, true, client, _RET_IP_);
	return __gomem_slub_kvrealloc(p, old, size, gfp);
}
EXPORT_SYMBOL_GPL(__gomem_kvrealloc);

size_t __gomem_ksize(const void *p)
{
	return gomem_owns(p) ? gomem_size(p) : ksize(p);
}
EXPORT_SYMBOL_GPL(__gomem_ksize);

/* Free @p to gomem, or else with @theirs. One look-up finds both its owner and its span. */
static __always_inline void free_either(const void *p, void (*theirs)(const void *p))
{
	struct gomem_mspan *span;

	preempt_disable();
	span = gomem_near_span(p);
	if (likely(gomem_free_hit(p, span))) {
		preempt_enable();
	} else if (gomem_is_ours(p, span)) {
		gomem_free_miss(p, NULL, _RET_IP_, span);
	} else {
		preempt_enable();
		theirs(p);
	}
}

void __gomem_kfree(const void *p)
{
	free_either(p, kfree);
}
EXPORT_SYMBOL_GPL(__gomem_kfree);

void __gomem_kvfree(const void *p)
{
	free_either(p, kvfree);
}
EXPORT_SYMBOL_GPL(__gomem_kvfree);

#define DEFINE_ROUTER(name, type, ours)		\
void __gomem_##name(type p)			\
{						\
	if (gomem_owns(p))			\
		ours(p);			\
	else					\
		name(p);			\
}						\
EXPORT_SYMBOL_GPL(__gomem_##name)

DEFINE_ROUTER(kfree_const, const void *, gomem_free);
DEFINE_ROUTER(kfree_link, void *, gomem_free);
DEFINE_ROUTER(kfree_sensitive, const void *, gomem_free_sensitive);
DEFINE_ROUTER(vfree, const void *, gomem_free);
DEFINE_ROUTER(bitmap_free, const unsigned long *, gomem_free);

void __gomem_kvfree_sensitive(const void *p, size_t len)
{
	if (gomem_owns(p))
		gomem_free_sensitive(p);
	else
		kvfree_sensitive(p, len);
}
EXPORT_SYMBOL_GPL(__gomem_kvfree_sensitive);
