/* SPDX-License-Identifier: GPL-2.0 */
/* Every call that the drop-in header routes. This is compiled with and without the header. */
#include <linux/bitmap.h>
#include <linux/fs.h>
#include <linux/mempool.h>
#include <linux/mm.h>
#include <linux/rcupdate.h>
#include <linux/string.h>
#include <linux/vmalloc.h>

#include "differential.h"

/* Links in a chain of conditional expressions. */
#define IF_FLAGS(flags)	gfp == (flags) ? (kv ? kvmalloc(size, flags) : kmalloc(size, flags)) :
#define IF_SIZE(bytes)	r->size == (bytes) ? with_constant_size(bytes, r->gfp, r->traits & KV) :

static __always_inline void *with_constant_size(size_t size, gfp_t gfp, bool kv)
{
	return CONSTANT_FLAGS(IF_FLAGS) NULL;
}

static void *with_constants(const struct request *r)
{
	return CONSTANT_SIZES(IF_SIZE) NULL;
}

static __printf(2, 3) char *with_va_list(gfp_t gfp, const char *fmt, ...)
{
	va_list args;
	char *p;

	va_start(args, fmt);
	p = kvasprintf(gfp, fmt, args);
	va_end(args);
	return p;
}

/* Before 6.12 the call was told the old size. */
#if SINCE(6, 12)
#define KVREALLOC(p, old, size, gfp)	kvrealloc(p, size, gfp)
#define IF_6_12(...)			__VA_ARGS__
#else
#define KVREALLOC(p, old, size, gfp)	kvrealloc(p, old, size, gfp)
#define IF_6_12(...)
#endif

#ifdef kmalloc_objs
#define IF_TYPED(...)			__VA_ARGS__
#else
#define IF_TYPED(...)
#endif

/* A string's source is r->size - 1 characters long. */
#define ALLOCS(x)										\
	x(kmalloc, 0, kmalloc(r->size, r->gfp))							\
	x(kmalloc_node, BY_NODE, kmalloc_node(r->size, r->gfp, r->node))			\
	x(kmalloc_track_caller, 0, kmalloc_track_caller(r->size, r->gfp))			\
	x(kmalloc_node_track_caller, BY_NODE, kmalloc_node_track_caller(r->size, r->gfp, r->node)) \
	x(kzalloc, ZEROES, kzalloc(r->size, r->gfp))						\
	x(kzalloc_node, ZEROES | BY_NODE, kzalloc_node(r->size, r->gfp, r->node))		\
	x(kmalloc_array, ARRAY, kmalloc_array(r->count, r->each, r->gfp))			\
	x(kmalloc_array_node, ARRAY | BY_NODE,							\
	  kmalloc_array_node(r->count, r->each, r->gfp, r->node))				\
	x(kcalloc, ARRAY | ZEROES, kcalloc(r->count, r->each, r->gfp))				\
	x(kcalloc_node, ARRAY | ZEROES | BY_NODE, kcalloc_node(r->count, r->each, r->gfp, r->node)) \
	x(constant_kmalloc, CONSTANT, with_constants(r))					\
	x(constant_kvmalloc, CONSTANT | KV, with_constants(r))					\
	x(kvmalloc, KV, kvmalloc(r->size, r->gfp))						\
	x(kvmalloc_node, KV | BY_NODE, kvmalloc_node(r->size, r->gfp, r->node))			\
	x(kvzalloc, KV | ZEROES, kvzalloc(r->size, r->gfp))					\
	x(kvzalloc_node, KV | ZEROES | BY_NODE, kvzalloc_node(r->size, r->gfp, r->node))	\
	x(kvmalloc_array, KV | ARRAY, kvmalloc_array(r->count, r->each, r->gfp))		\
	x(kvcalloc, KV | ARRAY | ZEROES, kvcalloc(r->count, r->each, r->gfp))			\
	x(krealloc, RESIZES, krealloc(o->old, r->size, r->gfp))					\
	x(krealloc_array, RESIZES | ARRAY, krealloc_array(o->old, r->count, r->each, r->gfp))	\
	x(kvrealloc, RESIZES | KV, KVREALLOC(o->old, r->old_size, r->size, r->gfp))		\
	x(kmemdup, COPIES, kmemdup(o->source, r->size, r->gfp))					\
	x(kmemdup_nul, COPIES | STRING, kmemdup_nul(o->source, r->size - 1, r->gfp))		\
	x(kstrdup, COPIES | STRING, kstrdup(o->source, r->gfp))					\
	x(kstrndup, COPIES | STRING, kstrndup(o->source - 1, r->size - 1, r->gfp))		\
	x(kasprintf, COPIES | STRING, kasprintf(r->gfp, "%s", o->source))			\
	x(kvasprintf, COPIES | STRING, with_va_list(r->gfp, "%s", o->source))			\
	x(mempool_kmalloc, 0, mempool_kmalloc(r->gfp, (void *)r->size))				\
	x(kmem_cache_alloc, CACHE, kmem_cache_alloc(o->cache, r->gfp))				\
	x(kmem_cache_zalloc, CACHE | ZEROES, kmem_cache_zalloc(o->cache, r->gfp))		\
	x(kmem_cache_alloc_node, CACHE | BY_NODE, kmem_cache_alloc_node(o->cache, r->gfp, r->node)) \
	x(kmem_cache_alloc_lru, CACHE, kmem_cache_alloc_lru(o->cache, NULL, r->gfp))		\
	x(kmem_cache_alloc_bulk, CACHE | BULK,							\
	  kmem_cache_alloc_bulk(o->cache, r->gfp, r->burst, o->array) ? o->array : NULL)	\
	x(mempool_alloc_slab, CACHE, mempool_alloc_slab(r->gfp, o->cache))			\
	IF_6_12(x(kvcalloc_node, KV | ARRAY | ZEROES | BY_NODE,					\
		  kvcalloc_node(r->count, r->each, r->gfp, r->node)))				\
	IF_6_12(x(kvmemdup, COPIES | KV, kvmemdup(o->source, r->size, r->gfp)))			\
	IF_6_12(x(kmemdup_array, COPIES | ARRAY, kmemdup_array(o->source, r->count, r->each, r->gfp))) \
	IF_TYPED(x(kmalloc_objs, 0, kmalloc_objs(char, r->size, r->gfp)))			\
	IF_TYPED(x(kvzalloc_objs, KV | ZEROES, kvzalloc_objs(char, r->size, r->gfp)))

#define DEFINE_ALLOC(name, traits, expression)						\
	static void *call_##name(const struct request *r, const struct operands *o)	\
	{										\
		return expression;							\
	}
#define ALLOC_ENTRY(name, traits, expression) { #name, traits, call_##name },

ALLOCS(DEFINE_ALLOC)
static const struct alloc_call allocs[] = { ALLOCS(ALLOC_ENTRY) };

struct headed {
	struct rcu_head rcu;
};

/* Before 6.12, destroying a cache did not wait for kfree_rcu(). */
#define RCU_CACHE (SINCE(6, 12) ? CACHE : 0)

#define FREES(x)										\
	x(kfree, KMALLOCED | CACHE, kfree(p))							\
	x(kvfree, KMALLOCED | KV | CACHE, kvfree(p))						\
	x(vfree, KV, vfree(p))									\
	x(kfree_sensitive, KMALLOCED | WIPES, kfree_sensitive(p))				\
	x(kvfree_sensitive, KMALLOCED | KV | WIPES, kvfree_sensitive(p, size))			\
	x(kfree_const, KMALLOCED, kfree_const(p))						\
	x(kfree_link, KMALLOCED, kfree_link(p))							\
	x(bitmap_free, KMALLOCED, bitmap_free(p))						\
	x(kfree_bulk, KMALLOCED | CACHE, kfree_bulk(1, &p))					\
	x(krealloc_to_0, KMALLOCED, WARN_ON(krealloc(p, 0, GFP_KERNEL) != ZERO_SIZE_PTR))	\
	x(kvfree_rcu, KMALLOCED | KV | RCU_CACHE | DEFERS | NEEDS_HEAD,				\
	  kvfree_rcu((struct headed *)p, rcu))							\
	x(kvfree_rcu_mightsleep, KMALLOCED | KV | RCU_CACHE | DEFERS, kvfree_rcu_mightsleep(p))	\
	x(mempool_kfree, KMALLOCED, mempool_kfree(p, NULL))					\
	x(kmem_cache_free, CACHE, kmem_cache_free(cache, p))					\
	x(kmem_cache_free_bulk, CACHE, kmem_cache_free_bulk(cache, 1, &p))			\
	x(mempool_free_slab, CACHE, mempool_free_slab(p, cache))

#define DEFINE_FREE_CALL(name, traits, statement)					\
	static void call_##name(void *p, size_t size, struct kmem_cache *cache)		\
	{										\
		statement;								\
	}

FREES(DEFINE_FREE_CALL)
static const struct free_call frees[] = { FREES(ALLOC_ENTRY) };

static void *alloc_old(size_t size, gfp_t gfp, bool kv)
{
	return kv ? kvmalloc(size, gfp) : kmalloc(size, gfp);
}

static size_t round_size(size_t size)
{
	return kmalloc_size_roundup(size);
}

static struct kmem_cache *create(const struct request *r, void (*ctor)(void *))
{
	if (r->usercopy)
		return kmem_cache_create_usercopy("differential", r->size, r->align, r->cache_flags,
						  r->size / 4, r->size - r->size / 2, ctor);
	return kmem_cache_create("differential", r->size, r->align, r->cache_flags, ctor);
}

const struct allocator ALLOCATOR = {
	.allocs = allocs,
	.frees = frees,
	.nr_allocs = ARRAY_SIZE(allocs),
	.nr_frees = ARRAY_SIZE(frees),
	.alloc_old = alloc_old,
	.free_any = kvfree,
	.usable_size = ksize,
	.round_size = round_size,
	.create = create,
	.shrink = kmem_cache_shrink,
	.destroy = kmem_cache_destroy,
};
