// SPDX-License-Identifier: GPL-2.0
/* Which heap each of the kernel's calls uses under the drop-in header. Needs no KUnit. */
#ifdef AFTER_COMPAT_HEADER
#undef pr_fmt
#elif defined(pr_fmt) || defined(EXPORT_SYMBOL) || defined(DECLARE_TRACE) || defined(likely)
#error "The drop-in header has read a header that this file may still configure."
#endif

#define DEBUG
#define pr_fmt(fmt) "dropin: " fmt

#include <linux/fs.h>
#include <linux/gomem.h>
#include <linux/kfifo.h>
#include <linux/memcontrol.h>
#include <linux/mempool.h>
#include <linux/module.h>
#include <linux/ptr_ring.h>
#include <linux/seq_file.h>
#include <linux/sizes.h>
#include <linux/skbuff.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "include/inlines.h"

#define GFP GFP_KERNEL

struct item {
	long value;
	char name[40];
	struct rcu_head rcu;
};

static bool failed;

static bool expect(bool ok, const char *what, int line)
{
	if (!ok) {
		pr_err("line %d: %s\n", line, what);
		failed = true;
	}
	return ok;
}

#define EXPECT(x) expect(x, #x, __LINE__)

static u64 live(void)
{
	struct gomem_stats stats;

	gomem_read_stats(&stats);
	EXPECT(!stats.bad_frees);
	return stats.heap_objects;
}

/*
 * @alloc comes from gomem, and opted out from SLUB. Either way @check holds of
 * it as "p", and @free frees it. SLUB and KASAN object to a pointer of gomem's.
 */
#define BOTH(alloc, check, free)						\
do {										\
	for (int ours = 0; ours < 2; ours++) {					\
		typeof(alloc) p = ours ? (alloc) : gomem_slub(alloc);		\
										\
		if (!EXPECT(p && gomem_owns(p) == ours))			\
			continue;						\
		EXPECT(check);							\
		free;								\
	}									\
} while (0)

#define PLAIN(alloc, free)		BOTH(alloc, ksize(p) >= 100, free(p))
#define ZEROED(alloc, free)		BOTH(alloc, !memchr_inv(p, 0, 100), free(p))
#define TEXT(alloc, text)		BOTH(alloc, !strcmp(p, text), kfree(p))

static void test_kmalloc(void)
{
	size_t size = 100, huge = SIZE_MAX / 2;

	OPTIMIZER_HIDE_VAR(size);
	OPTIMIZER_HIDE_VAR(huge);
	PLAIN(kmalloc(100, GFP), kfree);
	PLAIN(kmalloc(size, GFP), kfree);
	PLAIN(kmalloc(SZ_64K, GFP), kfree);
	PLAIN(kmalloc_node(size, GFP, 0), kfree);
	PLAIN(kmalloc_track_caller(size, GFP), kfree);
	PLAIN(kmalloc_node_track_caller(size, GFP, 0), kfree);
	PLAIN(kmalloc_array(25, 4, GFP), kfree);
	PLAIN(kmalloc_array_node(25, 4, GFP, 0), kfree);
	ZEROED(kzalloc(size, GFP), kfree);
	ZEROED(kzalloc_node(size, GFP, 0), kfree);
	ZEROED(kcalloc(25, 4, GFP), kfree);
	ZEROED(kcalloc_node(25, 4, GFP, 0), kfree);
#ifdef kmalloc_obj
	PLAIN(kmalloc_obj(char[100]), kfree);
	ZEROED(kzalloc_objs(struct item, 2, GFP), kfree);
	ZEROED(kvzalloc_objs(struct item, 2), kvfree);
#endif
	EXPECT(kmalloc(0, GFP) == ZERO_SIZE_PTR);
	EXPECT(!kcalloc(huge, 4, GFP) && !gomem_slub(kcalloc(huge, 4, GFP)));
	EXPECT(kmalloc_size_roundup(size) == gomem_size_roundup(size));
	EXPECT(gomem_slub(kmalloc_size_roundup(size)) == 128);
}

static void test_object_size(void)
{
	char *p = kmalloc(100, GFP);

	if (IS_ENABLED(CONFIG_CC_IS_GCC))
		EXPECT(__builtin_object_size(p, 0) == 100);
	kfree(p);
}

static void test_kvmalloc(void)
{
	size_t big = KMALLOC_MAX_SIZE + 1;

	PLAIN(kvmalloc(100, GFP), kvfree);
	PLAIN(kvmalloc_node(SZ_64K, GFP, 0), kvfree);
	PLAIN(kvmalloc_array(25, 4, GFP), kvfree);
	ZEROED(kvzalloc(100, GFP), kvfree);
	ZEROED(kvzalloc_node(100, GFP, 0), kvfree);
	ZEROED(kvcalloc(25, 4, GFP), kvfree);
	BOTH(kvmalloc(big, GFP), is_vmalloc_addr(p), vfree(p));
	BOTH(kvmalloc_node(big, GFP, 0), is_vmalloc_addr(p), kvfree_sensitive(p, big));
}

static void test_copies(void)
{
	TEXT(kstrdup("heap", GFP), "heap");
	TEXT(kstrndup("heap", 2, GFP), "he");
	TEXT(kmemdup("heap", 5, GFP), "heap");
	TEXT(kvmemdup("heap", 5, GFP), "heap");
	TEXT(kmemdup_array("abc", 2, 2, GFP), "abc");
	TEXT(kmemdup_nul("heap", 3, GFP), "hea");
	TEXT(kasprintf(GFP, "%s %d", "heap", 7), "heap 7");
	EXPECT(!kstrdup(NULL, GFP));
}

/* kvrealloc() once took the old size too. */
#ifdef __GOMEM_NO_CACHE_ARGS
#define kvgrow(p, old, size) kvrealloc(p, old, size, GFP)
#else
#define kvgrow(p, old, size) kvrealloc(p, max(old, size), GFP)
#endif

static void test_realloc(void)
{
	char *ours = krealloc(kstrdup("ours", GFP), 1000, GFP);
	char *theirs = krealloc(gomem_slub(kstrdup("theirs", GFP)), 1000, GFP);

	PLAIN(krealloc(NULL, 100, GFP), kfree);
	PLAIN(krealloc_array(NULL, 25, 4, GFP), kfree);
	PLAIN(kvgrow(NULL, 0, 100), kvfree);

	EXPECT(gomem_owns(ours) && !gomem_owns(theirs));
	ours = kvgrow(ours, 1000, SZ_64K);
	theirs = kvgrow(theirs, 1000, SZ_64K);
	EXPECT(gomem_owns(ours) && !gomem_owns(theirs));
	ours = gomem_slub(kvgrow(ours, SZ_64K, SZ_128K));
	EXPECT(!gomem_owns(ours));
	EXPECT(!strcmp(ours, "ours") && !strcmp(theirs, "theirs"));
	kvfree(ours);
	kvfree(theirs);
}

static void free_at_end_of_scope(void *p)
{
	void *scoped __free(kfree) = p;
}

static void test_frees(void)
{
	/* Members named like the calls are not the header's business. */
	static struct {
		void (*kfree)(const void *p);
		size_t ksize;
	} ops = { .kfree = kfree }, *hidden = &ops;
	void *mixed[] = { kmalloc(8, GFP), kmalloc(8, GFP), gomem_slub(kmalloc(8, GFP)),
			  kmalloc(8, GFP) };

	OPTIMIZER_HIDE_VAR(hidden);
	PLAIN(kmalloc(100, GFP), hidden->kfree);
	PLAIN(kmalloc(100, GFP), free_at_end_of_scope);
	PLAIN(kmalloc(100, GFP), kvfree);
	PLAIN(kmalloc(100, GFP), kfree_sensitive);
	PLAIN(kmalloc(100, GFP), kfree_const);
	PLAIN(kmalloc(100, GFP), kfree_link);
	PLAIN(kmalloc(100, GFP), bitmap_free);
	kfree_bulk(ARRAY_SIZE(mixed), mixed);
	kfree_const(kstrdup_const("heap", GFP));
	kfree(NULL);
	kfree(ZERO_SIZE_PTR);
}

#define new_item(alloc) ((struct item *)alloc(sizeof(struct item), GFP))

static void test_rcu(void)
{
	struct item *item = new_item(kmalloc);

	BOTH(new_item(kmalloc), true, kfree_rcu(p, rcu));
	BOTH(new_item(kvmalloc), true, kvfree_rcu(p, rcu));
	PLAIN(kmalloc(100, GFP), kfree_rcu_mightsleep);
	PLAIN(kvmalloc(100, GFP), kvfree_rcu_mightsleep);

	rcu_read_lock();
	kfree_rcu(item, rcu);
	EXPECT(gomem_size(item));
	rcu_read_unlock();
}

static void construct(void *p)
{
	((struct item *)p)->value = 42;
}

static void use_cache(struct kmem_cache *s)
{
	void *array[8];

	if (!EXPECT(s))
		return;
	EXPECT(kmem_cache_size(s) == sizeof(struct item));
	BOTH(kmem_cache_alloc(s, GFP), true, kmem_cache_free(s, p));
	BOTH(kmem_cache_alloc_node(s, GFP, 0), true, kmem_cache_free(s, p));
	BOTH(kmem_cache_alloc_lru(s, NULL, GFP), true, kmem_cache_free(s, p));
	if (EXPECT(kmem_cache_alloc_bulk(s, GFP, 4, array) == (__gomem_bulk_t)4) &&
	    EXPECT(gomem_slub(kmem_cache_alloc_bulk(s, GFP, 4, array + 4)))) {
		EXPECT(gomem_owns(array[3]) && !gomem_owns(array[4]));
		kmem_cache_free_bulk(s, 8, array);
	}
	kmem_cache_shrink(s);
	kmem_cache_destroy(s);
}

static void test_caches(void)
{
	struct kmem_cache *s, *alike;

	s = kmem_cache_create("item", sizeof(struct item), 256, 0, construct);
	BOTH((struct item *)kmem_cache_alloc(s, GFP), p->value == 42 && !((long)p % 256),
	     kmem_cache_free(s, p));
	use_cache(s);

	s = KMEM_CACHE(item, SLAB_ACCOUNT);
	alike = KMEM_CACHE(item, SLAB_ACCOUNT);
	EXPECT(s != alike);
	BOTH(kmem_cache_zalloc(s, GFP), !memchr_inv(p, 0, sizeof(struct item)), kfree(p));
	use_cache(s);
	use_cache(alike);

	use_cache(KMEM_CACHE_USERCOPY(item, 0, name));
	use_cache(kmem_cache_create_usercopy("item", sizeof(struct item), 0, 0, 8, 40, NULL));
#ifdef kmem_cache_create
	use_cache(kmem_cache_create("item", sizeof(struct item), NULL, 0));
	use_cache(kmem_cache_create("item", sizeof(struct item),
				    &(struct kmem_cache_args) { .ctor = construct }, 0));
#endif
#ifdef kmem_cache_alloc_from_sheaf
	use_cache(kmem_cache_create("item", sizeof(struct item),
				    &(struct kmem_cache_args) { .sheaf_capacity = 8 }, 0));
#endif
	kmem_cache_destroy(NULL);
}

static void test_left_with_slub(void)
{
	struct kmem_cache *s = kmem_cache_create("traced", 64, 0, SLAB_TRACE, NULL);
	void *p = kmem_cache_alloc(s, GFP);

	EXPECT(p && !gomem_owns(p));
	kmem_cache_free(s, p);
	kmem_cache_destroy(s);

	/* On older kernels this is a cache that the core kernel made. */
	p = __getname();
	EXPECT(p);
	__putname(p);

#ifdef kmalloc_nolock
	p = kmalloc_nolock(64, 0, NUMA_NO_NODE);
	EXPECT(!gomem_owns(p));
	kfree_nolock(p);
#endif
}

static void use_pool(mempool_t *pool)
{
	void *p = mempool_alloc(pool, GFP);

	EXPECT(gomem_owns(p));
	mempool_free(p, pool);
	mempool_destroy(pool);
}

static void test_mempools(void)
{
	struct kmem_cache *s = KMEM_CACHE(item, 0);

	use_pool(mempool_create_slab_pool(4, s));
	use_pool(mempool_create(4, mempool_alloc_slab, mempool_free_slab, s));
	use_pool(mempool_create_kmalloc_pool(4, 100));
	kmem_cache_destroy(s);
}

static void test_inlines(void)
{
	void *p = inline_alloc();
	struct ptr_ring ring;

	EXPECT(p && !gomem_owns(p));
	kfree(p);
	PLAIN(kmalloc(100, GFP), inline_free);

	if (EXPECT(!ptr_ring_init(&ring, 8, GFP))) {
		EXPECT(!gomem_owns(ring.queue));
		ptr_ring_cleanup(&ring, NULL);
	}
}

static void free_in_kfifo(void *p)
{
	struct kfifo fifo;

	EXPECT(!kfifo_init(&fifo, p, 64));
	kfifo_free(&fifo);
}

static void free_in_seq_file(void *p)
{
	static const struct seq_operations ops;
	static struct file file;

	file.private_data = NULL;
	if (EXPECT(!seq_open(&file, &ops))) {
		((struct seq_file *)file.private_data)->private = p;
		seq_release_private(NULL, &file);
	}
}

#if defined(kfree_rcu_nolock) && defined(__GOMEM_CAN_HOOK)
static void free_by_small_head(void *p)
{
	struct {
		struct kvfree_rcu_head head;
	} *object = p;

	kfree_rcu(object, head);
	rcu_barrier();
}
#endif

static void test_handover(void)
{
#ifdef kvmalloc_noprof
	void *p = kmalloc(100, GFP);

	EXPECT(kmem_cache_charge(p, GFP | __GFP_ACCOUNT) && !PageMemcgKmem(virt_to_page(p)));
	kfree(p);
#endif
#if defined(kfree_rcu_nolock) && defined(__GOMEM_CAN_HOOK)
	PLAIN(kmalloc(100, GFP), free_by_small_head);
#endif
	PLAIN(kmalloc(100, GFP), free_in_kfifo);
	PLAIN(kmalloc(100, GFP), free_in_seq_file);
}

/* The script expects this warning. */
static void test_build_skb(void)
{
	void *p = kmalloc(1024, GFP);

	EXPECT(!build_skb(p, 1024));
	kfree(p);
}

/* Held until unloading, for the script to find in debugfs "leaks". */
static struct kmem_cache *held_cache;
static void *held[5];

static noinline void hold_objects(void)
{
	held_cache = KMEM_CACHE(item, 0);
	held[0] = kmem_cache_alloc(held_cache, GFP);
	held[1] = kmalloc(100, GFP);
	held[2] = kvzalloc(SZ_64K, GFP);
	held[3] = krealloc(kmalloc(8, GFP), 100, GFP);
	held[4] = kasprintf(GFP, "%p", held);
}

#define CASE(name) { #name, test_##name }

static const struct {
	const char *name;
	void (*run)(void);
} cases[] = {
	CASE(kmalloc), CASE(object_size), CASE(kvmalloc), CASE(copies), CASE(realloc),
	CASE(frees), CASE(rcu), CASE(caches), CASE(left_with_slub), CASE(mempools),
	CASE(inlines), CASE(handover), CASE(build_skb),
};

static void say_hello(void)
{
	pr_debug("DEBUG is on\n");
}

/* Results have no prefix. */
#undef pr_fmt
#define pr_fmt(fmt) fmt

static int __init dropin_init(void)
{
	unsigned int i;

	say_hello();
	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		failed = false;
		cases[i].run();
		rcu_barrier();
		EXPECT(!live());
		pr_info("%s %u %s\n", failed ? "not ok" : "ok", i + 1, cases[i].name);
	}
	hold_objects();
	return 0;
}
module_init(dropin_init);

static void __exit dropin_exit(void)
{
	kfree_bulk(ARRAY_SIZE(held), held);
	kmem_cache_destroy(held_cache);
}
module_exit(dropin_exit);

MODULE_DESCRIPTION("Tests of gomem's drop-in header");
MODULE_LICENSE("GPL");
