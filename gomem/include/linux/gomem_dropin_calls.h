/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Part of <linux/gomem_dropin.h>: the functions behind its names. Where @client
 * is NULL or @slub is true, the object is to come from SLUB.
 */
#ifndef _LINUX_GOMEM_DROPIN_CALLS_H
#define _LINUX_GOMEM_DROPIN_CALLS_H

#include <linux/gomem_client.h>
#include <linux/stdarg.h>
#include <linux/types.h>

struct __kfifo;
struct file;
struct inode;
struct kmem_cache;
struct kmem_cache_args;
struct list_lru;
struct sk_buff;

/*
 * <linux/gomem.h> cannot be included this early. These are its symbols under
 * other names, with kmalloc()'s __alloc_size() for FORTIFY_SOURCE.
 */
void *__gomem_sized(size_t size, gfp_t gfp, struct gomem_client *client)
	asm("__gomem_alloc") __alloc_size(1);
void *__gomem_sized_known(size_t size, gfp_t gfp, struct gomem_client *client, size_t id)
	asm("__gomem_alloc_known") __alloc_size(1);
void *__gomem_sized_zeroed(size_t size, gfp_t gfp, struct gomem_client *client, size_t id)
	asm("__gomem_zalloc_known") __alloc_size(1);
void *__gomem_sized_node(size_t size, gfp_t gfp, struct gomem_client *client, int node)
	asm("__gomem_alloc_node") __alloc_size(1);
void *__gomem_sized_kv(size_t size, gfp_t gfp, struct gomem_client *client, int node)
	asm("__gomem_kvalloc") __alloc_size(1);
size_t __gomem_size_roundup(size_t size) asm("gomem_size_roundup");
void __gomem_not_leak(const void *p) asm("gomem_not_leak");
void __gomem_ignore(const void *p) asm("gomem_ignore");

static __always_inline const void *__gomem_tell(void (*fn)(const void *p), const void *p)
{
	fn(p);
	return p;
}

void *__gomem_slub_alloc(size_t size, gfp_t gfp, int node, bool kv) __alloc_size(1);

bool __gomem_memcg_limited(void);

/* Must the object come from SLUB, to count against a memory cgroup's limit? */
static __always_inline bool __gomem_must_charge(gfp_t gfp)
{
	return IS_ENABLED(CONFIG_MEMCG) && (gfp & __GOMEM_GFP_ACCOUNT) && __gomem_memcg_limited();
}

/* Inlined, so that gomem sees the module's call site, and constants choose the function. */
static __always_inline void *__gomem_kmalloc(size_t size, gfp_t gfp, int node,
					     struct gomem_client *client)
{
	if (!client || __gomem_must_charge(gfp))
		return __gomem_slub_alloc(size, gfp, node, false);
	if (!__builtin_constant_p(node) || node >= 0)
		return __gomem_sized_node(size, gfp, client, node);
	if (!__gomem_is_known(size, gfp))
		return __gomem_sized(size, gfp, client);
	if (gfp & __GOMEM_GFP_ZERO)
		return __gomem_sized_zeroed(size, gfp, client, __gomem_known_id(size));
	return __gomem_sized_known(size, gfp, client, __gomem_known_id(size));
}

static __always_inline void *__gomem_kvmalloc(size_t size, gfp_t gfp, int node,
					      struct gomem_client *client)
{
	/* So small an object never comes from vmalloc. */
	if (__gomem_is_known(size, gfp))
		return __gomem_kmalloc(size, gfp, node, client);
	if (!client || __gomem_must_charge(gfp))
		return __gomem_slub_alloc(size, gfp, node, true);
	return __gomem_sized_kv(size, gfp, client, node);
}

void *__gomem_twin_alloc(struct kmem_cache *s, gfp_t gfp) __malloc;
void *__gomem_twin_alloc_node(struct kmem_cache *s, gfp_t gfp, int node, struct list_lru *lru)
	__malloc;
void *__gomem_slub_cache_alloc(struct kmem_cache *s, struct list_lru *lru, gfp_t gfp, int node);

static __always_inline void *__gomem_kmem_alloc(struct kmem_cache *s, struct list_lru *lru,
						gfp_t gfp, int node, bool slub)
{
	if (slub || __gomem_must_charge(gfp))
		return __gomem_slub_cache_alloc(s, lru, gfp, node);
	if (__builtin_constant_p(!lru && node < 0) && !lru && node < 0)
		return __gomem_twin_alloc(s, gfp);
	return __gomem_twin_alloc_node(s, gfp, node, lru);
}

int __gomem_kmem_alloc_bulk(struct kmem_cache *s, gfp_t gfp, size_t n, void **array, bool slub);
void *__must_check __gomem_krealloc(const void *p, size_t size, gfp_t gfp,
				    struct gomem_client *client) __realloc_size(2);
void *__must_check __gomem_kvrealloc(const void *p, size_t old, size_t size, gfp_t gfp,
				     struct gomem_client *client) __realloc_size(3);
void *__gomem_kmemdup(const void *src, size_t size, gfp_t gfp, bool kv, struct gomem_client *client)
	__realloc_size(2);
char *__gomem_kmemdup_nul(const char *s, size_t len, gfp_t gfp, struct gomem_client *client);
char *__gomem_kstrndup(const char *s, size_t max, gfp_t gfp, struct gomem_client *client) __malloc;
__printf(3, 4) char *__gomem_kasprintf(struct gomem_client *client, gfp_t gfp, const char *fmt, ...)
	__malloc;
__printf(3, 0) char *__gomem_kvasprintf(struct gomem_client *client, gfp_t gfp, const char *fmt,
					va_list args);

struct kmem_cache *__gomem_twin_create(const char *name, unsigned int size,
				       struct kmem_cache_args *args, slab_flags_t flags,
				       struct gomem_client *client);
struct kmem_cache *__gomem_twin_create_usercopy(const char *name, unsigned int size,
						unsigned int align, slab_flags_t flags,
						unsigned int useroffset, unsigned int usersize,
						void (*ctor)(void *), struct gomem_client *client);

/* The routers that gomem_dropin_symbols.h puts in the place of the kernel's functions. */
void __gomem_kfree(const void *p);
void __gomem_kfree_const(const void *p);
void __gomem_kfree_link(void *p);
void __gomem_kfree_sensitive(const void *p);
void __gomem_kvfree(const void *p);
void __gomem_kvfree_call_rcu(void *head, void *p);
void __gomem_kvfree_call_rcu_link(void *head, void *p);
void __gomem_kvfree_sensitive(const void *p, size_t len);
void __gomem_vfree(const void *p);
size_t __gomem_ksize(const void *p);

void __gomem_kmem_cache_destroy(struct kmem_cache *s);
void __gomem_kmem_cache_free(struct kmem_cache *s, void *p);
void __gomem_kmem_cache_free_bulk(struct kmem_cache *s, size_t n, void **array);
int __gomem_kmem_cache_shrink(struct kmem_cache *s);

void *__gomem_mempool_alloc_slab(gfp_t gfp, void *s);
void __gomem_mempool_free_slab(void *p, void *s);
void __gomem_mempool_kfree(void *p, void *size);
void __gomem_mempool_kvfree(void *p, void *size);

void __gomem_bitmap_free(const unsigned long *bitmap);
struct sk_buff *__gomem_build_skb(void *data, unsigned int frag_size);
struct sk_buff *__gomem_napi_build_skb(void *data, unsigned int frag_size);
struct sk_buff *__gomem_build_skb_around(struct sk_buff *skb, void *data, unsigned int frag_size);
struct sk_buff *__gomem_slab_build_skb(void *data);
bool __gomem_kmem_cache_charge(void *p, gfp_t gfp);
void __gomem___kfifo_free(struct __kfifo *fifo);
int __gomem_seq_release_private(struct inode *inode, struct file *file);

void __gomem___check_object_size(const void *p, unsigned long n, bool to_user);
ssize_t __gomem_simple_read_from_buffer(void __user *to, size_t count, loff_t *ppos,
					const void *from, size_t available);
ssize_t __gomem_simple_write_to_buffer(void *to, size_t available, loff_t *ppos,
				       const void __user *from, size_t count);

#endif /* _LINUX_GOMEM_DROPIN_CALLS_H */
