// SPDX-License-Identifier: GPL-2.0
/*
 * The out-of-line half of <linux/gomem_dropin.h>. This file is built without
 * it, so kfree() here is the kernel's. Allocations pass on the module's call site,
 * so that it is on top of a recorded stack.
 *
 * A module's struct kmem_cache is a real SLUB cache with a gomem cache as its
 * twin. The module's own allocations go to the twin. Whoever else is given the
 * handle (through dst_ops, say) allocates from SLUB, correctly.
 */
#include "malloc.h"

#include <linux/gomem.h>
#include <linux/gomem_dropin_calls.h>
#include <linux/gomem_dropin_compat.h>
#include <linux/hashtable.h>
#include <linux/kfifo.h>
#include <linux/seq_file.h>
#include <linux/skbuff.h>
#include <linux/vmalloc.h>

static_assert(__same_type(__gomem_sized, gomem_alloc));
static_assert(__same_type(__gomem_sized_class, __gomem_alloc_class));
static_assert(__same_type(__gomem_sized_node, gomem_alloc_node));
static_assert(__same_type(__gomem_sized_kv, gomem_kvalloc));
static_assert(__same_type(__gomem_named, gomem_cache_alloc));
static_assert(__same_type(__gomem_named_node, gomem_cache_alloc_node));

void *__gomem_slub_alloc(size_t size, gfp_t gfp, int node, bool kv)
{
	/* An array that overflowed, which kmalloc_array() fails with no warning. */
	if (unlikely(size == SIZE_MAX))
		return NULL;
	return kv ? kvmalloc_node(size, gfp, node) : kmalloc_node_track_caller(size, gfp, node);
}
EXPORT_SYMBOL_GPL(__gomem_slub_alloc);

void *__gomem_kvalloc_node(size_t size, gfp_t gfp, int node)
{
	return gomem_alloc_for(size, gfp, true, node, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__gomem_kvalloc_node);

/* For the calls that have more to do afterwards; @ip is the module's call site. */
static void *alloc(size_t size, gfp_t gfp, bool kv, bool slub, unsigned long ip)
{
	return slub ? __gomem_slub_alloc(size, gfp, NUMA_NO_NODE, kv) :
		      gomem_alloc_for(size, gfp, kv, NUMA_NO_NODE, ip);
}

void *__gomem_kmemdup(const void *src, size_t size, gfp_t gfp, bool kv, bool slub)
{
	void *p = alloc(size, gfp, kv, slub, _RET_IP_);

	return ZERO_OR_NULL_PTR(p) ? p : memcpy(p, src, size);
}
EXPORT_SYMBOL_GPL(__gomem_kmemdup);

static __always_inline char *dup_nul(const char *s, size_t len, gfp_t gfp, bool slub)
{
	char *p = alloc(size_add(len, 1), gfp, false, slub, _RET_IP_);

	if (p) {
		memcpy(p, s, len);
		p[len] = '\0';
	}
	return p;
}

char *__gomem_kmemdup_nul(const char *s, size_t len, gfp_t gfp, bool slub)
{
	return s ? dup_nul(s, len, gfp, slub) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_kmemdup_nul);

char *__gomem_kstrndup(const char *s, size_t max, gfp_t gfp, bool slub)
{
	return s ? dup_nul(s, max == SIZE_MAX ? strlen(s) : strnlen(s, max), gfp, slub) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_kstrndup);

static __printf(4, 0) char *format(unsigned long ip, bool slub, gfp_t gfp, const char *fmt,
				   va_list args)
{
	va_list copy;
	size_t size;
	char *p;

	va_copy(copy, args);
	size = vsnprintf(NULL, 0, fmt, copy) + 1;
	va_end(copy);

	p = alloc(size, gfp, false, slub, ip);
	if (p)
		vsnprintf(p, size, fmt, args);
	return p;
}

char *__gomem_kvasprintf(bool slub, gfp_t gfp, const char *fmt, va_list args)
{
	return format(_RET_IP_, slub, gfp, fmt, args);
}
EXPORT_SYMBOL_GPL(__gomem_kvasprintf);

char *__gomem_kasprintf(bool slub, gfp_t gfp, const char *fmt, ...)
{
	va_list args;
	char *p;

	va_start(args, fmt);
	p = format(_RET_IP_, slub, gfp, fmt, args);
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

/* An object of SLUB's stays there: it may be the core kernel's to free. */
void *__gomem_krealloc(const void *p, size_t size, gfp_t gfp, bool slub)
{
	if (gomem_owns(p))
		return slub ? move_to_slub(p, size, gfp, false) :
			      gomem_realloc_for(p, size, gfp, false, _RET_IP_);
	if (ZERO_OR_NULL_PTR(p) && !slub)
		return alloc(size, gfp, false, false, _RET_IP_);
	return size == SIZE_MAX ? NULL : krealloc(p, size, gfp);
}
EXPORT_SYMBOL_GPL(__gomem_krealloc);

void *__gomem_kvrealloc(const void *p, size_t old, size_t size, gfp_t gfp, bool slub)
{
	/* The form that is told the old size never shrinks an object, and keeps only that much. */
	size = max(size, old);
	if (old && (gfp & __GFP_ZERO) && gomem_size(p) > old)
		memset((void *)p + old, 0, gomem_size(p) - old);
	if (gomem_owns(p))
		return slub ? move_to_slub(p, size, gfp, true) :
			      gomem_realloc_for(p, size, gfp, true, _RET_IP_);
	if (ZERO_OR_NULL_PTR(p) && !slub)
		return alloc(size, gfp, true, false, _RET_IP_);
	return __gomem_slub_kvrealloc(p, old, size, gfp);
}
EXPORT_SYMBOL_GPL(__gomem_kvrealloc);

size_t __gomem_ksize(const void *p)
{
	return gomem_owns(p) ? gomem_size(p) : ksize(p);
}
EXPORT_SYMBOL_GPL(__gomem_ksize);

#define DEFINE_ROUTER(name, type, ours)		\
void __gomem_##name(type p)			\
{						\
	if (gomem_owns(p))			\
		ours(p);			\
	else					\
		name(p);			\
}						\
EXPORT_SYMBOL_GPL(__gomem_##name)

DEFINE_ROUTER(kfree, const void *, gomem_free);
DEFINE_ROUTER(kfree_const, const void *, gomem_free);
DEFINE_ROUTER(kfree_link, void *, gomem_free);
DEFINE_ROUTER(kfree_sensitive, const void *, gomem_free_sensitive);
DEFINE_ROUTER(kvfree, const void *, gomem_free);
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

/* Lends an rcu_head to an object that has none. */
struct carrier {
	struct rcu_head rcu;
	void *object;
};

static void free_carried(struct rcu_head *rcu)
{
	struct carrier *carrier = container_of(rcu, struct carrier, rcu);

	gomem_free(carrier->object);
	kfree(carrier);
}

static void free_headless(void *p)
{
	struct carrier *carrier = kmalloc(sizeof(*carrier), GFP_NOWAIT | __GFP_NOWARN);

	might_sleep();
	if (carrier) {
		carrier->object = p;
		call_rcu(&carrier->rcu, free_carried);
	} else {
		synchronize_rcu();
		gomem_free(p);
	}
}

void __gomem_kvfree_call_rcu(void *head, void *p)
{
	void *object = gomem_rcu_object(head, p);

	if (!gomem_owns(object))
		kvfree_call_rcu(head, p);
	else if (head)
		__gomem_free_rcu(object, head);
	else
		free_headless(object);
}
EXPORT_SYMBOL_GPL(__gomem_kvfree_call_rcu);

struct twin {
	struct hlist_node node;
	struct kmem_cache *slub;
	struct gomem_cache *cache;
	struct rcu_head rcu;
};

/* By their SLUB cache. Read under RCU, changed under twins_mutex. */
static DEFINE_HASHTABLE(twins, 7);
static DEFINE_MUTEX(twins_mutex);

/* The result lasts as long as @s does. */
static __always_inline struct twin *find_twin(struct kmem_cache *s)
{
	struct twin *twin;

	rcu_read_lock();
	hash_for_each_possible_rcu(twins, twin, node, (unsigned long)s)
		if (twin->slub == s)
			break;
	rcu_read_unlock();
	return twin;
}

/* NULL for a cache that is SLUB's alone. */
struct gomem_cache *__gomem_cache_of(struct kmem_cache *s)
{
	struct twin *twin = find_twin(s);

	return twin ? twin->cache : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_cache_of);

struct kmem_cache *__gomem___kmem_cache_create_args(const char *name, unsigned int size,
						    struct kmem_cache_args *args,
						    slab_flags_t flags)
{
	static atomic_t serial;
	struct twin *twin = kzalloc(sizeof(*twin), GFP_KERNEL);
	char alias[24];

	if (twin)
		twin->cache = gomem_cache_create(name, size, args->align, flags & ~SLAB_PANIC,
						 args->ctor);
	if (!twin || !twin->cache) {
		kfree(twin);
		pr_notice("cache '%s' stays with SLUB\n", name);
		return __kmem_cache_create_args(name, size, args, flags);
	}

	/* The name goes with the objects. A merged cache would be a handle for two twins. */
	snprintf(alias, sizeof(alias), "gomem-twin-%u", atomic_inc_return(&serial));
	twin->slub = __kmem_cache_create_args(alias, size, args, flags | GOMEM_SLAB_NO_MERGE);
	if (!twin->slub) {
		gomem_cache_destroy(twin->cache);
		kfree(twin);
		return NULL;
	}

	mutex_lock(&twins_mutex);
	hash_add_rcu(twins, &twin->node, (unsigned long)twin->slub);
	mutex_unlock(&twins_mutex);
	return twin->slub;
}
EXPORT_SYMBOL_GPL(__gomem___kmem_cache_create_args);

struct kmem_cache *__gomem_kmem_cache_create_usercopy(const char *name, unsigned int size,
						      unsigned int align, slab_flags_t flags,
						      unsigned int useroffset,
						      unsigned int usersize, void (*ctor)(void *))
{
	struct kmem_cache_args args = {
		.align = align, .useroffset = useroffset, .usersize = usersize, .ctor = ctor
	};

	return __gomem___kmem_cache_create_args(name, size, &args, flags);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_create_usercopy);

struct kmem_cache *__gomem_kmem_cache_create(const char *name, unsigned int size,
					     unsigned int align, slab_flags_t flags,
					     void (*ctor)(void *))
{
	return __gomem_kmem_cache_create_usercopy(name, size, align, flags, 0, 0, ctor);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_create);

void __gomem_kmem_cache_destroy(struct kmem_cache *s)
{
	struct twin *twin = find_twin(s);

	if (twin) {
		/* First, for the RCU callbacks that it waits for still look the twin up. */
		gomem_cache_destroy(twin->cache);
		mutex_lock(&twins_mutex);
		hash_del_rcu(&twin->node);
		mutex_unlock(&twins_mutex);
		kfree_rcu(twin, rcu);
	}
	kmem_cache_destroy(s);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_destroy);

int __gomem_kmem_cache_shrink(struct kmem_cache *s)
{
	struct gomem_cache *cache = __gomem_cache_of(s);

	return kmem_cache_shrink(s) | (cache ? gomem_cache_shrink(cache) : 0);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_shrink);

void *__gomem_slub_cache_alloc(struct kmem_cache *s, struct list_lru *lru, gfp_t gfp, int node)
{
	return lru ? kmem_cache_alloc_lru(s, lru, gfp) : kmem_cache_alloc_node(s, gfp, node);
}
EXPORT_SYMBOL_GPL(__gomem_slub_cache_alloc);

int __gomem_kmem_alloc_bulk(struct kmem_cache *s, gfp_t gfp, size_t n, void **array, bool slub)
{
	struct gomem_cache *cache = slub ? NULL : __gomem_cache_of(s);

	if (cache)
		return gomem_cache_alloc_bulk(cache, gfp, n, array);
	return kmem_cache_alloc_bulk(s, gfp, n, array) ? n : 0;
}
EXPORT_SYMBOL_GPL(__gomem_kmem_alloc_bulk);

void __gomem_kmem_cache_free(struct kmem_cache *s, void *p)
{
	struct twin *twin;

	if (!gomem_owns(p))
		return kmem_cache_free(s, p);
	twin = find_twin(s);
	if (twin)
		gomem_cache_free(twin->cache, p);
	else
		gomem_free(p);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_free);

/* Also kfree_bulk(), with no @s. The array may mix both heaps, so it is freed in runs. */
void __gomem_kmem_cache_free_bulk(struct kmem_cache *s, size_t n, void **array)
{
	struct gomem_cache *cache = __gomem_cache_of(s);
	size_t run;

	for (; n; n -= run, array += run) {
		bool ours = gomem_owns(*array);

		for (run = 1; run < n && gomem_owns(array[run]) == ours; run++)
			;
		if (ours)
			gomem_cache_free_bulk(cache, run, array);
		else
			kmem_cache_free_bulk(s, run, array);
	}
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_free_bulk);

void *__gomem_mempool_alloc_slab(gfp_t gfp, void *s)
{
	return __gomem_kmem_alloc(s, NULL, gfp, NUMA_NO_NODE, false);
}
EXPORT_SYMBOL_GPL(__gomem_mempool_alloc_slab);

void __gomem_mempool_free_slab(void *p, void *s)
{
	__gomem_kmem_cache_free(s, p);
}
EXPORT_SYMBOL_GPL(__gomem_mempool_free_slab);

void *__gomem_mempool_kmalloc(gfp_t gfp, void *size)
{
	return gomem_alloc((size_t)size, gfp);
}
EXPORT_SYMBOL_GPL(__gomem_mempool_kmalloc);

void __gomem_mempool_kfree(void *p, void *size)
{
	__gomem_kfree(p);
}
EXPORT_SYMBOL_GPL(__gomem_mempool_kfree);

void *__gomem_mempool_kvmalloc(gfp_t gfp, void *size)
{
	return gomem_kvalloc((size_t)size, gfp);
}
EXPORT_SYMBOL_GPL(__gomem_mempool_kvmalloc);

void __gomem_mempool_kvfree(void *p, void *size)
{
	__gomem_kvfree(p);
}
EXPORT_SYMBOL_GPL(__gomem_mempool_kvfree);

/* Leave the core kernel a NULL to free in the place of a gomem object. */
static void take_back(void **p)
{
	if (gomem_owns(*p)) {
		gomem_free(*p);
		*p = NULL;
	}
}

void __gomem___kfifo_free(struct __kfifo *fifo)
{
	take_back(&fifo->data);
	__kfifo_free(fifo);
}
EXPORT_SYMBOL_GPL(__gomem___kfifo_free);

int __gomem_seq_release_private(struct inode *inode, struct file *file)
{
	struct seq_file *seq = file->private_data;

	take_back(&seq->private);
	return seq_release_private(inode, file);
}
EXPORT_SYMBOL_GPL(__gomem_seq_release_private);

/* Most callers pass pages, so these cannot be refused when the module is built. */
static bool may_build_skb(const void *data)
{
	return !WARN_ONCE(gomem_owns(data), "gomem: build_skb() needs a buffer from gomem_slub()\n");
}

struct sk_buff *__gomem_build_skb(void *data, unsigned int frag_size)
{
	return may_build_skb(data) && IS_ENABLED(CONFIG_NET) ? build_skb(data, frag_size) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_build_skb);

struct sk_buff *__gomem_napi_build_skb(void *data, unsigned int frag_size)
{
	return may_build_skb(data) && IS_ENABLED(CONFIG_NET) ? napi_build_skb(data, frag_size) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_napi_build_skb);

struct sk_buff *__gomem_build_skb_around(struct sk_buff *skb, void *data, unsigned int frag_size)
{
	return may_build_skb(data) && IS_ENABLED(CONFIG_NET) ?
	       build_skb_around(skb, data, frag_size) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_build_skb_around);
