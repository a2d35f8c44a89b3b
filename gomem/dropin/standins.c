// SPDX-License-Identifier: GPL-2.0
/*
 * kfree(), kvfree() and kfree_bulk() send whatever is in no slab to
 * free_large_kmalloc(), so a hook there catches them at no cost to an ordinary
 * free. Every other function that would misjudge a gomem object is hooked at its
 * own entry. Documentation/kmalloc.rst has what each does with no hook.
 */
#include "dropin/standins.h"
#include "api/free.h"
#include "api/malloc.h"
#include "compat/slab.h"
#include "dropin/freers.h"
#include "dropin/redirect.h"
#include "pages/sysmem.h"

#include <linux/vmalloc.h>

static bool first_is_ours(unsigned long p, unsigned long second, unsigned long third)
{
	return p && gomem_owns((void *)p);
}

static bool second_is_ours(unsigned long first, unsigned long p, unsigned long third)
{
	return gomem_owns((void *)p);
}

/* The head if there is one: kernels differ in what they pass with it. */
static bool rcu_is_ours(unsigned long head, unsigned long p, unsigned long third)
{
	return gomem_owns((void *)(head ?: p));
}

/* With no cache it is kfree_bulk(). */
static bool cache_is_twin(unsigned long s, unsigned long n, unsigned long array)
{
	return s && gomem_twin_of((struct kmem_cache *)s);
}

static void count(const void *p, unsigned long ip)
{
	struct gomem_class *class;

	rcu_read_lock();
	class = gomem_span_of(p)->class;
	gomem_freers_count(class ? class->heap : NULL, ip);
	rcu_read_unlock();
}

static void take(const void *p, unsigned long ip)
{
	struct gomem_object obj;

	rcu_read_lock();
	if (gomem_claim(p, NULL, &obj, ip)) {
		gomem_freers_count(obj.class->heap, ip);
		gomem_free_claimed(&obj, ip);
	}
	rcu_read_unlock();
}

static void for_vfree(const void *p)
{
	take(p, _RET_IP_);
	gomem_redirect_done();
}

/* For any function that frees its second argument. */
static void for_free(void *unused, void *p)
{
	take(p, _RET_IP_);
	gomem_redirect_done();
}

static void for_kfree_sensitive(const void *p)
{
	count(p, _RET_IP_);
	gomem_free_sensitive(p);
	gomem_redirect_done();
}

static void for_kvfree_call_rcu(void *head, void *p)
{
	count(head ?: p, _RET_IP_);
	if (GOMEM_KFREE_RCU_BY_HEAD && head)
		__gomem_kvfree_call_rcu_link(head, p);
	else
		__gomem_kvfree_call_rcu(head, p);
	gomem_redirect_done();
}

static void for_kmem_cache_free_bulk(struct kmem_cache *s, size_t n, void **array)
{
	while (n--) {
		if (gomem_owns(array[n]))
			take(array[n], _RET_IP_);
		else
			kmem_cache_free(s, array[n]);
	}
	gomem_redirect_done();
}

static size_t for_ksize(const void *p)
{
	size_t size = gomem_size(p);

	gomem_redirect_done();
	return size;
}

static bool is_placed(const void *p, size_t align, gfp_t gfp, int node, bool kv)
{
	if (!IS_ALIGNED((unsigned long)p, align))
		return false;
	if (is_vmalloc_addr(p) && !kv)
		return false;
	return !(gfp & __GFP_THISNODE) || node == NUMA_NO_NODE ||
	       node == page_to_nid(is_vmalloc_addr(p) ? vmalloc_to_page(p) : virt_to_page(p));
}

/* Unlike gomem_realloc(), it never moves an object that fits: slab_build_skb() relies on that. */
static void *resize(const void *p, size_t size, size_t align, gfp_t gfp, int node, bool kv,
		    unsigned long ip)
{
	size_t usable = gomem_size(p);
	void *new;

	align = max_t(size_t, align, 1);
	if (!size || !usable) {
		take(p, ip);	/* which reports a bad pointer */
		return size ? NULL : ZERO_SIZE_PTR;
	}
	if (size <= usable && is_placed(p, align, gfp, node, kv)) {
		if (want_init_on_alloc(gfp))
			memset((void *)p + size, 0, usable - size);
		return (void *)p;
	}

	if (node == NUMA_NO_NODE && align == 1) {
		new = gomem_realloc_for(p, size, gfp, kv, ip);
		if (new && new != p)
			count(new, ip);
		return new;
	}
	/* An object is aligned to the largest power of two that divides its size. */
	new = gomem_alloc_for(&gomem_span_of(p)->class->heap->self,
			      max(size, ALIGN(size, align)), gfp, kv, node, ip);
	if (new) {
		memcpy(new, p, min(size, usable));
		take(p, ip);
	}
	return new;
}

static void *for_krealloc(GOMEM_REALLOC_PARAMS)
{
	void *new = resize(GOMEM_REALLOC_ARGS, false, _RET_IP_);

	gomem_redirect_done();
	return new;
}

static __maybe_unused void *for_kvrealloc(GOMEM_REALLOC_PARAMS)
{
	void *new = resize(GOMEM_REALLOC_ARGS, true, _RET_IP_);

	gomem_redirect_done();
	return new;
}

static_assert(__same_type(for_krealloc, gomem_kernel_krealloc));

/* divert() searches from the top, so the most frequent calls come first. */
enum {
	CACHE_FREE,
	KSIZE,
	KFREE_RCU,
	CACHE_FREE_BULK,
	KREALLOC,
	KFREE_SENSITIVE,
	VFREE,
#if GOMEM_KVREALLOC_ASKS
	KVREALLOC,
#endif
#if GOMEM_SLAB_7_3
	KVFREE_ATOMIC,
#endif
	KFREE,
#if GOMEM_SLAB_7_3 && defined(CONFIG_SLAB_FREELIST_HARDENED)
	BAD_CACHE_FREE,
#endif
	NR_ROWS
};

#define ROW(function, wanted, to) { __stringify(function), function, wanted, to }

static struct gomem_redirect table[NR_ROWS] __read_mostly = {
	[CACHE_FREE]	  = ROW(kmem_cache_free, second_is_ours, for_free),
	[KSIZE]		  = ROW(ksize, first_is_ours, for_ksize),
	[KFREE_RCU]	  = ROW(kvfree_call_rcu, rcu_is_ours, for_kvfree_call_rcu),
	[CACHE_FREE_BULK] = ROW(kmem_cache_free_bulk, cache_is_twin, for_kmem_cache_free_bulk),
	[KREALLOC]	  = ROW(gomem_kernel_krealloc, first_is_ours, for_krealloc),
	[KFREE_SENSITIVE] = ROW(kfree_sensitive, first_is_ours, for_kfree_sensitive),
	[VFREE]		  = ROW(vfree, first_is_ours, for_vfree),
#if GOMEM_KVREALLOC_ASKS
	[KVREALLOC]	  = ROW(gomem_kernel_kvrealloc, first_is_ours, for_kvrealloc),
#endif
#if GOMEM_SLAB_7_3
	[KVFREE_ATOMIC]	  = ROW(kvfree_atomic, first_is_ours, for_vfree),
#endif
	[KFREE]		  = { "free_large_kmalloc", NULL, second_is_ours, for_free },
#if GOMEM_SLAB_7_3 && defined(CONFIG_SLAB_FREELIST_HARDENED)
	/* Where kmem_cache_free() sends what is in no slab. */
	[BAD_CACHE_FREE]  = { "warn_free_bad_obj", NULL, second_is_ours, for_free },
#endif
};

static bool add(struct gomem_redirect *row)
{
	int err = row->on ? 0 : gomem_redirect_add(table, row);

	if (err)
		pr_warn("cannot hook %s(): %s\n", row->name,
			err == -EBUSY ? "it is patched already, or kernel.ftrace_enabled is 0" :
			err == -EINVAL ? "it is inlined or cannot be traced" : "ftrace failed");
	return !err;
}

/*
 * The start of an object's page, which such a kfree_rcu() passes to kfree(), may
 * be a live neighbour. So kfree() is hooked only once none of those is left.
 */
static bool may_hook_kfree(void)
{
	if (!GOMEM_KFREE_RCU_BY_HEAD || table[KFREE].on)
		return true;
	if (table[KFREE_RCU].on) {
		if (!gomem_sysmem_bytes(GOMEM_SYS_HEAP))
			return true;
		synchronize_rcu_tasks();
		if (gomem_kvfree_rcu_barrier())
			return true;
	}
	pr_warn("cannot hook kfree() while kfree_rcu() may pass it the wrong object\n");
	return false;
}

/* Hook all that can be hooked, and say whether that is all. */
bool gomem_standins_start(void)
{
	bool all = true;
	unsigned int i;

	for (i = CACHE_FREE + 1; i < NR_ROWS; i++)
		all &= (i != KFREE || may_hook_kfree()) && add(&table[i]);
	return all;
}

/* Apart from the rest, because every kmem_cache_free() in the kernel pays for it. */
void gomem_standins_for_caches(bool on)
{
	if (on)
		add(&table[CACHE_FREE]);
	else
		gomem_redirect_remove(&table[CACHE_FREE]);
}

void gomem_standins_stop(void)
{
	unsigned int i;

	gomem_redirects_stop();
	for (i = 0; i < NR_ROWS; i++)
		table[i].on = false;
}
