// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel's functions that gomem hooks, and what replaces each for a gomem object.
 *
 * kfree(), kvfree() and kfree_bulk() send whatever is in no slab to
 * free_large_kmalloc(), so a hook there catches them at no cost to an ordinary
 * free. Every other function that would misjudge a gomem object is hooked at its
 * own entry. Documentation/kmalloc.rst has what each does with no hook.
 */
#include "dropin/replace.h"
#include "api/free.h"
#include "api/malloc.h"
#include "compat/slab.h"
#include "dropin/freers.h"
#include "dropin/memcg.h"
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

/* Is kvfree_call_rcu()'s object gomem's? Go by @head if there is one, as kernels differ in @p. */
static bool rcu_is_ours(unsigned long head, unsigned long p, unsigned long third)
{
	return gomem_owns((void *)(head ?: p));
}

/* Has the cache @s a twin? With no cache the call is kfree_bulk(), which another hook catches. */
static bool cache_is_twin(unsigned long s, unsigned long n, unsigned long array)
{
	return s && gomem_has_twin((struct kmem_cache *)s);
}

/* Count the gomem object @p as handed over to the function that returns to @ip. */
static void count(const void *p, unsigned long ip)
{
	struct gomem_class *class;

	rcu_read_lock();
	class = gomem_span_of(p)->class;
	gomem_freers_count(class ? class->heap : NULL, ip);
	rcu_read_unlock();
}

/* Count and free @p, or report why it cannot be freed. */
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
	gomem_redirect_enter();
	take(p, _RET_IP_);
	gomem_redirect_leave();
}

/* The replacement for any function that frees its second argument. */
static void for_free(void *unused, void *p)
{
	gomem_redirect_enter();
	take(p, _RET_IP_);
	gomem_redirect_leave();
}

static void for_kfree_sensitive(const void *p)
{
	gomem_redirect_enter();
	count(p, _RET_IP_);
	gomem_free_sensitive(p);
	gomem_redirect_leave();
}

static void for_kvfree_call_rcu(void *head, void *p)
{
	gomem_redirect_enter();
	count(head ?: p, _RET_IP_);
	if (GOMEM_KFREE_RCU_BY_HEAD && head)
		__gomem_kvfree_call_rcu_link(head, p);
	else
		__gomem_kvfree_call_rcu(head, p);
	gomem_redirect_leave();
}

static void for_kmem_cache_free_bulk(struct kmem_cache *s, size_t n, void **array)
{
	gomem_redirect_enter();
	while (n--) {
		if (gomem_owns(array[n]))
			take(array[n], _RET_IP_);
		else
			kmem_cache_free(s, array[n]);
	}
	gomem_redirect_leave();
}

static size_t for_ksize(const void *p)
{
	size_t size;

	gomem_redirect_enter();
	size = gomem_size(p);
	gomem_redirect_leave();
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

/* Resize @p as krealloc() does. An object that fits never moves: slab_build_skb() needs that. */
static void *resize(const void *p, size_t size, size_t align, gfp_t gfp, int node, bool kv,
		    unsigned long ip)
{
	size_t rounded, usable = gomem_size(p);
	struct gomem_heap *heap;
	bool slub;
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

	/* Only a drop-in client can free what SLUB returns. */
	heap = gomem_span_of(p)->class->heap;
	slub = READ_ONCE(heap->life.needs_hooks) &&
	       (gomem_must_charge(gfp) || READ_ONCE(gomem_hooks_missing));
	if (!slub && node == NUMA_NO_NODE && align == 1) {
		new = gomem_realloc_slow(p, size, gfp, kv, ip);
		if (new && new != p)
			count(new, ip);
		return new;
	}
	/* An object is aligned to the largest power of two that divides its size. */
	rounded = max(size, ALIGN(size, align));
	new = slub ? __gomem_slub_alloc(rounded, gfp, node, kv) :
		     gomem_alloc_slow(rounded, gfp, &heap->self, node, kv ? GOMEM_ALLOC_KV : 0, ip);
	if (new) {
		memcpy(new, p, min(size, usable));
		take(p, ip);
	}
	return new;
}

static void *for_krealloc(GOMEM_REALLOC_PARAMS)
{
	void *new;

	gomem_redirect_enter();
	new = resize(GOMEM_REALLOC_ARGS, false, _RET_IP_);
	gomem_redirect_leave();
	return new;
}

static __maybe_unused void *for_kvrealloc(GOMEM_REALLOC_PARAMS)
{
	void *new;

	gomem_redirect_enter();
	new = resize(GOMEM_REALLOC_ARGS, true, _RET_IP_);
	gomem_redirect_leave();
	return new;
}

static_assert(__same_type(for_krealloc, gomem_kernel_krealloc));

/* The ftrace callback searches from the top, so the most frequent calls come first. */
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

static_assert(NR_ROWS <= GOMEM_MAX_REDIRECTS);

/* Make @call, and say whether it was redirected at @row instead of being carried out. */
#define REDIRECTED(row, call) \
	({ gomem_redirect_test_begin(&table[row]); (void)(call); gomem_redirect_test_end(); })

/* Allocate a SLUB object, and say whether the call @free of it, as @p, was redirected at @row. */
#define FREE_REDIRECTED(row, p, alloc, free)					\
({										\
	bool redirected = (p = (alloc)) && REDIRECTED(row, free);		\
										\
	if (redirected)								\
		kfree(p);							\
	redirected;								\
})

static bool kfree_hook_works(void)
{
	const size_t size = KMALLOC_MAX_CACHE_SIZE + 1;
	const gfp_t gfp = GFP_KERNEL | __GFP_NOWARN;
	void *p;

	/* The compiler may have inlined free_large_kmalloc() into any of these. */
	return FREE_REDIRECTED(KFREE, p, kmalloc(size, gfp), kfree(p)) &&
	       FREE_REDIRECTED(KFREE, p, kmalloc(size, gfp), kvfree(p)) &&
	       FREE_REDIRECTED(KFREE, p, kmalloc(size, gfp), kfree_bulk(1, &p));
}

/*
 * Does a call really arrive at gomem? Success from ftrace is not enough: a trampoline, a
 * livepatch or inlining can bypass a hook. Each test call is harmless if it is not redirected.
 */
static bool hook_works(unsigned int row)
{
	struct kmem_cache *s = kmalloc_caches[KMALLOC_NORMAL][KMALLOC_SHIFT_HIGH];
	struct { struct rcu_head rcu; } *p;

	switch (row) {
	case CACHE_FREE:
		return FREE_REDIRECTED(row, p, kmem_cache_alloc(s, GFP_KERNEL), kmem_cache_free(s, p));
	case KSIZE:
		return REDIRECTED(row, !ksize(NULL));
	case KFREE_RCU:
		return FREE_REDIRECTED(row, p, kmalloc(sizeof(*p), GFP_KERNEL), ({ kfree_rcu(p, rcu); }));
	case CACHE_FREE_BULK:
		return REDIRECTED(row, kmem_cache_free_bulk(s, 0, NULL));
	case KREALLOC:
		return REDIRECTED(row, !krealloc(NULL, 0, GFP_KERNEL));
	case KFREE_SENSITIVE:
		return REDIRECTED(row, kfree_sensitive(NULL));
	case VFREE:
		return REDIRECTED(row, vfree(NULL));
#if GOMEM_KVREALLOC_ASKS
	case KVREALLOC:
		return REDIRECTED(row, !kvrealloc(NULL, 0, GFP_KERNEL));
#endif
#if GOMEM_SLAB_7_3
	case KVFREE_ATOMIC:
		return REDIRECTED(row, kvfree_atomic(NULL));
#endif
	case KFREE:
		return kfree_hook_works();
	default:
		/* warn_free_bad_obj() has no harmless call. */
		return true;
	}
}

/*
 * Hook free_large_kmalloc() and the rows after it. A newer kernel's kfree_rcu() may pass
 * kfree() the start of the object's page, which may be a live neighbour. So wait until
 * no gomem object can be in the kernel's kfree_rcu() queues.
 */
static void hook_kfree_after_rcu(void)
{
	if (!table[KFREE].on) {
		table[KFREE].err = -EDEADLK;
		if (!table[KFREE_RCU].on || !hook_works(KFREE_RCU))
			return;
		if (gomem_sysmem_bytes(GOMEM_SYS_HEAP)) {
			synchronize_rcu_tasks();
			if (!gomem_kvfree_rcu_barrier())
				return;
		}
	}
	gomem_redirects_add(table, KFREE, NR_ROWS);
}

/* Why each row's hook does not work, or 0. */
static int faults[NR_ROWS];

static const char *describe(int fault)
{
	switch (fault) {
	case -EBUSY:
		return "it is patched already, or kernel.ftrace_enabled is 0";
	case -EINVAL:
		return "it is inlined or cannot be traced";
	case -EDEADLK:
		return "kfree_rcu() may pass it the wrong object";
	case -ENOLINK:
		return "a test call did not reach the hook";
	default:
		return "ftrace failed";
	}
}

/*
 * Set the hooks that are not set, and test all. kmem_cache_free() is hooked only
 * @with_caches, as every call of it in the kernel pays for that.
 */
enum gomem_hooks gomem_hooks_set(bool with_caches)
{
	unsigned int i, first = with_caches ? CACHE_FREE : CACHE_FREE + 1, working = 0;

	if (with_caches)
		gomem_redirects_add(table, CACHE_FREE, CACHE_FREE + 1);
	else
		gomem_redirects_remove(table, CACHE_FREE, CACHE_FREE + 1);
	if (GOMEM_KFREE_RCU_BY_HEAD) {
		gomem_redirects_add(table, CACHE_FREE + 1, KFREE);
		hook_kfree_after_rcu();
	} else {
		gomem_redirects_add(table, CACHE_FREE + 1, NR_ROWS);
	}

	for (i = 0; i < NR_ROWS; i++) {
		int fault = i < first ? 0 : !table[i].on ? table[i].err : hook_works(i) ? 0 : -ENOLINK;

		if (fault && fault != faults[i])
			pr_warn("cannot hook %s(): %s\n", table[i].name, describe(fault));
		WRITE_ONCE(faults[i], fault);
		working += i >= first && !fault;
	}
	if (working == NR_ROWS - first)
		return GOMEM_HOOKS_ALL;
	return working ? GOMEM_HOOKS_SOME : GOMEM_HOOKS_FAILED;
}

/* Would gomem_hooks_set(false) remove a hook, and so wait for Tasks RCU? */
bool gomem_cache_free_is_hooked(void)
{
	return table[CACHE_FREE].on;
}

/* Remove all hooks. Waits for Tasks RCU, with ftrace's lock held. */
void gomem_hooks_remove(void)
{
	unsigned int i;

	for (i = 0; i < NR_ROWS; i++)
		WRITE_ONCE(faults[i], 0);
	gomem_redirects_remove(table, 0, NR_ROWS);
}

/* Print a comment line for each hook that is wanted and does not work. */
void gomem_hooks_print_faults(struct seq_file *seq)
{
	unsigned int i;

	for (i = 0; i < NR_ROWS; i++) {
		int fault = READ_ONCE(faults[i]);

		if (fault)
			seq_printf(seq, "# cannot hook %s(): %s\n", table[i].name, describe(fault));
	}
}
