// SPDX-License-Identifier: GPL-2.0
/*
 * kmalloc(), kfree() and their relatives. Allocations pass on the module's call
 * site, so that it is on top of a recorded stack.
 */
#include "dropin/dropin.h"
#include "api/free.h"
#include "api/malloc.h"
#include "api/rcu.h"
#include "dropin/memcg.h"

#include <linux/vmalloc.h>

static_assert(__GOMEM_GFP_ZERO == __GFP_ZERO);
static_assert(__GOMEM_GFP_ACCOUNT == __GFP_ACCOUNT);
static_assert(__GOMEM_GFP_PLACED ==
	      (__GFP_DMA | __GFP_DMA32 | __GFP_HIGHMEM | __GFP_THISNODE | __GFP_RECLAIMABLE));

static_assert(__same_type(__gomem_sized, __gomem_alloc));
static_assert(__same_type(__gomem_sized_known, __gomem_alloc_known));
static_assert(__same_type(__gomem_sized_zeroed, __gomem_zalloc_known));
static_assert(__same_type(__gomem_sized_node, __gomem_alloc_node));
static_assert(__same_type(__gomem_sized_kv, __gomem_kvalloc));

bool __gomem_memcg_limited(void)
{
	return gomem_memcg_limited();
}
EXPORT_SYMBOL_GPL(__gomem_memcg_limited);

/*
 * Allocate from gomem or SLUB, for a call such as kmemdup(). @client is NULL inside
 * gomem_slub(). @ip is as for gomem_alloc_inline().
 */
static __always_inline void *alloc(size_t size, gfp_t gfp, bool kv, struct gomem_client *client,
				   unsigned long ip)
{
	if (unlikely(!client) || gomem_must_charge(gfp))
		return __gomem_slub_alloc(size, gfp, NUMA_NO_NODE, kv);
	return gomem_alloc_inline(client, size, gfp, kv, NUMA_NO_NODE, ip);
}

void *__gomem_kmemdup(const void *src, size_t size, gfp_t gfp, bool kv, struct gomem_client *client)
{
	void *p = alloc(size, gfp, kv, client, 0);

	return ZERO_OR_NULL_PTR(p) ? p : memcpy(p, src, size);
}
EXPORT_SYMBOL_GPL(__gomem_kmemdup);

static __always_inline char *dup_nul(const char *s, size_t len, gfp_t gfp,
				     struct gomem_client *client)
{
	char *p = alloc(size_add(len, 1), gfp, false, client, 0);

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

/* Resize any @p. An object of SLUB's stays there: it may be the core kernel's to free. */
static noinline void *resize_slow(const void *p, size_t old, size_t size, gfp_t gfp, bool kv,
				  struct gomem_client *client, unsigned long ip)
{
	if (ZERO_OR_NULL_PTR(p) && client)
		return alloc(size, gfp, kv, client, ip);
	if (!gomem_owns(p) && kv)
		return __gomem_slub_kvrealloc(p, old, size, gfp);
	if (!gomem_owns(p))
		return size == SIZE_MAX ? NULL : krealloc(p, size, gfp);

	/* The kernel resizes vmalloc memory by a way that does not warn of too large a size. */
	if (size > INT_MAX && is_vmalloc_addr(p))
		gfp |= __GFP_NOWARN;
	/* An object that fits stays, so that shrinking never fails. */
	if (!client || ((gomem_must_charge(gfp) || gomem_client_uses_slub(client, size, kv)) &&
			size > gomem_size(p)))
		return move_to_slub(p, size, gfp, kv);
	return gomem_realloc_slow(p, size, gfp, kv, ip);
}

static __always_inline void *resize(const void *p, size_t old, size_t size, gfp_t gfp, bool kv,
				    struct gomem_client *client)
{
	void *new = NULL;

	/* A client that is diverted to SLUB has no heap. */
	if (likely(client && READ_ONCE(client->heap) != &__gomem_no_heap) && !gomem_must_charge(gfp))
		new = gomem_realloc_hit(p, size, gfp);
	return likely(new) ? new : resize_slow(p, old, size, gfp, kv, client, _RET_IP_);
}

void *__gomem_krealloc(const void *p, size_t size, gfp_t gfp, struct gomem_client *client)
{
	return resize(p, 0, size, gfp, false, client);
}
EXPORT_SYMBOL_GPL(__gomem_krealloc);

void *__gomem_kvrealloc(const void *p, size_t old, size_t size, gfp_t gfp,
			struct gomem_client *client)
{
	/*
	 * Before 6.12, kvrealloc() is told the @old size. It never shrinks, and keeps only
	 * @old bytes.
	 */
	if (old && (gfp & __GFP_ZERO) && gomem_size(p) > old)
		memset((void *)p + old, 0, gomem_size(p) - old);
	return resize(p, old, max(size, old), gfp, true, client);
}
EXPORT_SYMBOL_GPL(__gomem_kvrealloc);

size_t __gomem_ksize(const void *p)
{
	return gomem_owns(p) ? gomem_size(p) : ksize(p);
}
EXPORT_SYMBOL_GPL(__gomem_ksize);

/* The rest of free_either(), which has left preemption off. Out of line, it costs a hit nothing. */
static noinline void free_either_miss(const void *p, void (*theirs)(const void *p),
				      unsigned long ip, struct gomem_mspan *span)
{
	if (gomem_is_ours(p, span)) {
		gomem_free_miss(p, NULL, ip, span);
	} else {
		preempt_enable();
		theirs(p);
	}
}

/* Free @p to gomem, or else with @theirs. One look-up finds both its owner and its span. */
static __always_inline void free_either(const void *p, void (*theirs)(const void *p))
{
	struct gomem_mspan *span;

	if (!p)
		return;
	preempt_disable();
	span = gomem_near_span(p);
	if (likely(gomem_free_hit(p, span))) {
		preempt_enable();
	} else if (span == &gomem_no_span && gomem_arena_near(&gomem_arenas, p)) {
		preempt_enable();
		theirs(p);
	} else {
		free_either_miss(p, theirs, _RET_IP_, span);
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

void __gomem_kfree_const(const void *p)
{
	free_either(p, kfree_const);
}
EXPORT_SYMBOL_GPL(__gomem_kfree_const);

void __gomem_kfree_link(void *p)
{
	free_either(p, kfree);
}
EXPORT_SYMBOL_GPL(__gomem_kfree_link);

void __gomem_bitmap_free(const unsigned long *bitmap)
{
	free_either(bitmap, kfree);
}
EXPORT_SYMBOL_GPL(__gomem_bitmap_free);

void __gomem_vfree(const void *p)
{
	free_either(p, vfree);
}
EXPORT_SYMBOL_GPL(__gomem_vfree);

/* Clear and free @p if it is gomem's, and say whether it was. */
static __always_inline bool free_sensitive(const void *p)
{
	if (gomem_free_sensitive_hit(p))
		return true;
	if (!gomem_owns(p))
		return false;
	gomem_free_sensitive_slow(p, _RET_IP_);
	return true;
}

void __gomem_kfree_sensitive(const void *p)
{
	if (!free_sensitive(p))
		kfree_sensitive(p);
}
EXPORT_SYMBOL_GPL(__gomem_kfree_sensitive);

void __gomem_kvfree_sensitive(const void *p, size_t len)
{
	if (!free_sensitive(p))
		kvfree_sensitive(p, len);
}
EXPORT_SYMBOL_GPL(__gomem_kvfree_sensitive);

/* kfree_rcu(); or kfree_rcu_mightsleep(), if @head is NULL. */
void __gomem_kvfree_call_rcu(void *head, void *p)
{
	void *object = gomem_rcu_object(head, p);

	if (!head)
		might_sleep();
	if (likely(gomem_free_rcu_hit(object)))
		return;
	if (gomem_owns(object))
		gomem_free_rcu_slow(object, head, sizeof(struct rcu_head), _RET_IP_);
	else
		kvfree_call_rcu(head, p);
}
EXPORT_SYMBOL_GPL(__gomem_kvfree_call_rcu);

/* kfree_rcu() where @head may be one word, and @p only the kernel's guess at the object. */
void __gomem_kvfree_call_rcu_link(void *head, void *p)
{
	struct gomem_object obj;

	if (!gomem_owns(head))
		return kvfree_call_rcu(head, p);
	rcu_read_lock();
	gomem_object_find(head, &obj);
	rcu_read_unlock();
	gomem_free_rcu_slow(obj.slot.addr ?: head, head, sizeof(void *), _RET_IP_);
}
EXPORT_SYMBOL_GPL(__gomem_kvfree_call_rcu_link);
