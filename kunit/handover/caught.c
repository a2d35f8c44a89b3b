// SPDX-License-Identifier: GPL-2.0
/* With the hooks in place, each of the kernel's functions does to gomem's what it does to SLUB's. */
#include "taker.h"

#include <linux/delay.h>
#include <linux/irq_work.h>
#include <linux/mempool.h>
#include <linux/skbuff.h>

/* Those that share a page, fill one, cross one and are a span of their own. */
static const size_t sizes[] = { 24, 200, 4096, 5000, 70000 };

struct with_head {
	long first;
	struct rcu_head rcu;
};

/* Not by a tail call, so that debugfs names this function. */
noinline void by_kfree(void *p, size_t size)
{
	kfree(p);
	barrier();
}

noinline void by_kvfree(void *p, size_t size)
{
	kvfree(p);
	barrier();
}

noinline void by_kfree_bulk(void *p, size_t size)
{
	void *mixed[] = { kmalloc(8, GFP_KERNEL), p, kmalloc(SZ_16K, GFP_KERNEL) };

	kfree_bulk(ARRAY_SIZE(mixed), mixed);
}

void by_kfree_rcu(void *p, size_t size)
{
	kfree_rcu((struct with_head *)p, rcu);
}

void by_kfree_sensitive(void *p, size_t size)
{
	kfree_sensitive(p);
}

static void by_kfree_rcu_headless(void *p, size_t size)
{
#ifdef kvfree_rcu_mightsleep
	kvfree_rcu_mightsleep(p);
#else
	kvfree_rcu(p);
#endif
}

static void by_kvfree_sensitive(void *p, size_t size)
{
	kvfree_sensitive(p, size);
}

static void by_kfree_const(void *p, size_t size)
{
	kfree_const(p);
}

static void by_krealloc(void *p, size_t size)
{
	expect(krealloc(p, 0, GFP_KERNEL) == ZERO_SIZE_PTR);
}

void test_frees(const struct giver *giver)
{
	static free_t *const ways[] = {
		by_kfree, by_kvfree, by_kfree_const, by_kfree_sensitive, by_kvfree_sensitive,
		by_kfree_bulk, by_krealloc, by_kfree_rcu, by_kfree_rcu_headless,
	};
	unsigned int way, i;

	for (way = 0; way < ARRAY_SIZE(ways); way++)
		for (i = 0; i < ARRAY_SIZE(sizes); i++)
			free_every_other(giver, sizes[i], ways[way], false);
}

static void *for_interrupt;

static void free_in_interrupt(struct irq_work *work)
{
	kfree(for_interrupt);
}

/* A hard interrupt; but on PREEMPT_RT, where SLUB cannot free in one, a thread. */
static void in_interrupt_work(void *p, size_t size)
{
	static DEFINE_IRQ_WORK(work, free_in_interrupt);

	for_interrupt = p;
	irq_work_queue(&work);
	irq_work_sync(&work);
}

static void free_in_softirq(struct rcu_head *rcu)
{
	kfree(container_of(rcu, struct with_head, rcu));
}

static void in_rcu_callback(void *p, size_t size)
{
	call_rcu(&((struct with_head *)p)->rcu, free_in_softirq);
}

static void under_spinlock(void *p, size_t size)
{
	static DEFINE_SPINLOCK(lock);

	spin_lock_irq(&lock);
	kfree_sensitive(p);
	spin_unlock_irq(&lock);
}

static void under_raw_spinlock(void *p, size_t size)
{
	static DEFINE_RAW_SPINLOCK(lock);

	raw_spin_lock_irq(&lock);
	kfree_rcu((struct with_head *)p, rcu);
	raw_spin_unlock_irq(&lock);
}

void test_contexts(const struct giver *giver)
{
	static free_t *const ways[] = {
		in_interrupt_work, in_rcu_callback, under_spinlock, under_raw_spinlock,
	};
	unsigned int way;

	for (way = 0; way < ARRAY_SIZE(ways); way++) {
		free_every_other(giver, 200, ways[way], false);
		free_every_other(giver, 70000, ways[way], false);
	}
}

/* SLUB puts a link in a free object, so look for the secret rather than for zeroes. */
void test_wipe(const struct giver *giver)
{
	static const u8 secret[16] = "very, very quiet";
	u8 *p = giver->alloc(208, GFP_KERNEL), *freed = p;
	unsigned int i;

	OPTIMIZER_HIDE_VAR(freed);
	for (i = 0; i < 208; i += sizeof(secret))
		memcpy(p + i, secret, sizeof(secret));
	kfree_sensitive(p);
	for (i = 0; i < 208; i += sizeof(secret))
		expect(memcmp(freed + i, secret, sizeof(secret)));
}

/* A reader keeps the object, and all of it but its head. */
void test_rcu(const struct giver *giver)
{
	struct with_head *p = giver->alloc(sizeof(*p), GFP_KERNEL), *other;

	p->first = 42;
	rcu_read_lock();
	kfree_rcu(p, rcu);
	mdelay(50);
	other = giver->alloc(sizeof(*p), GFP_ATOMIC);
	expect(other != p && p->first == 42);
	rcu_read_unlock();
	kfree(other);
}

/* So many at once that the kernel would run out of arrays, and keep only the heads. */
void test_rcu_burst(const struct giver *giver)
{
	enum { N = 8192 };
	struct with_head **all = vmalloc(N * sizeof(*all));
	struct gomem_stats before = stats();
	unsigned int i;

	for (i = 0; i < N; i++) {
		all[i] = giver->alloc(64, GFP_KERNEL);
		all[i]->first = i;
	}
	preempt_disable();
	for (i = 1; i < N; i += 2)
		kfree_rcu(all[i], rcu);
	preempt_enable();
	expect(stats().heap_objects - before.heap_objects == (giver->gomem ? N / 2 : 0));
	for (i = 0; i < N; i += 2) {
		expect(all[i]->first == i && ksize(all[i]) >= 64);
		kfree(all[i]);
	}
	expect(stats().bad_frees == before.bad_frees);
	vfree(all);
}

/* All that ksize() promises can be written, and krealloc() to it does not move. */
static void fill_and_free(void *p, size_t size)
{
	size_t usable = ksize(p);

	expect(usable >= size && usable < 2 * size);
	expect(krealloc(p, usable, GFP_ATOMIC) == p);
	OPTIMIZER_HIDE_VAR(p);
	memset(p, 0xff, usable);
	kfree(p);
}

void test_ksize(const struct giver *giver)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(sizes); i++)
		free_every_other(giver, sizes[i], fill_and_free, false);
	free_every_other(giver, 60000, fill_and_free, false);
}

void test_krealloc(const struct giver *giver)
{
	const gfp_t gfp = GFP_KERNEL | __GFP_ZERO;
	u64 live = stats().heap_objects;
	size_t size = 10, next;
	u8 *p = giver->alloc(size, gfp);

	for (; size < SZ_256K; size = next) {
		next = size * 3 / 2;
		p = krealloc(memset(p, 0x33, size), next, gfp);
		if (!expect(p))
			return;
		expect(!memchr_inv(p, 0x33, size) && !memchr_inv(p + size, 0, next - size));
	}
	/* What a shrink cuts off does not come back, and a failure loses nothing. */
	p = krealloc(krealloc(p, 100, gfp), 5000, gfp);
	expect(!krealloc(p, HUGE, gfp | __GFP_NOWARN));
	expect(!memchr_inv(p, 0x33, 100) && !memchr_inv(p + 100, 0, 4900));
	kfree(p);
	expect(stats().heap_objects == live);
}

static void *grow(void *p, size_t old, size_t size)
{
#ifdef kvrealloc
	return kvrealloc(p, size, GFP_KERNEL);
#else
	return kvrealloc(p, old, size, GFP_KERNEL);
#endif
}

static void by_vfree(void *p, size_t size)
{
	vfree(p);
}

static void free_vmalloc_in_softirq(struct rcu_head *rcu)
{
	kvfree(container_of(rcu, struct with_head, rcu));
}

static void by_kvfree_in_softirq(void *p, size_t size)
{
	call_rcu(&((struct with_head *)p)->rcu, free_vmalloc_in_softirq);
}

void test_vmalloc(const struct giver *giver)
{
	static free_t *const ways[] = {
		by_kvfree, by_vfree, by_kvfree_sensitive, by_kfree_rcu, by_kvfree_in_softirq,
	};
	struct gomem_stats before = stats(), after;
	unsigned int way;
	u8 *p;

	for (way = 0; way < ARRAY_SIZE(ways); way++) {
		p = giver->kvalloc(HUGE, GFP_KERNEL, NUMA_NO_NODE);
		expect(is_vmalloc_addr(p) && gomem_owns(p) == giver->gomem);
		ways[way](p, HUGE);
	}
	expect(stats().handovers - before.handovers == (giver->gomem ? ARRAY_SIZE(ways) : 0));

	p = grow(memset(giver->kvalloc(300, GFP_KERNEL, NUMA_NO_NODE), 1, 300), 300, HUGE);
	p[HUGE - 1] = 2;
	p = grow(p, HUGE, HUGE + SZ_4M);
	expect(!memchr_inv(p, 1, 300) && p[HUGE - 1] == 2);
	kvfree(p);

	gomem_trim();
	after = stats();
	expect(after.heap_objects == before.heap_objects && !after.vmalloc_inuse);
}

/* The handle is a SLUB cache too, so an array may hold objects of both. */
void test_cache_bulk(const struct giver *giver)
{
	u64 live = stats().heap_objects;
	void *objects[30];
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(objects); i++)
		objects[i] = i % 3 ? giver->cache_alloc() : kmem_cache_alloc(giver_cache, GFP_KERNEL);
	expect(stats().heap_objects - live == (giver->gomem ? 20 : 0));
	kmem_cache_free_bulk(giver_cache, ARRAY_SIZE(objects), objects);
	expect(stats().heap_objects == live);
}

void test_cache_free(const struct giver *giver)
{
	u64 live = stats().heap_objects;
	void *p = giver->cache_alloc();

	expect(gomem_owns(p) == giver->gomem);
	kmem_cache_free(giver_cache, p);
	expect(stats().heap_objects == live);
}

#ifdef CONFIG_NET
static void as_skb_head(void *p, size_t size)
{
	struct sk_buff *skb = gomem_giver.build_skb(p), *clone;

	if (!expect(skb && skb->head == p && skb_tailroom(skb) >= SKB_WITH_OVERHEAD(size)))
		return;
	skb_put(skb, skb_tailroom(skb));
	memset(skb->data, 0x44, skb->len);
	clone = skb_clone(skb, GFP_KERNEL);
	expect(!pskb_expand_head(skb, 64, 0, GFP_KERNEL));
	expect(!memchr_inv(skb->data, 0x44, skb->len) && !memchr_inv(clone->data, 0x44, clone->len));
	consume_skb(clone);
	consume_skb(skb);
}
#endif

void test_skb(const struct giver *giver)
{
#ifdef CONFIG_NET
	size_t size;

	/* Through the sizes of the kernel's own cache of small heads. */
	for (size = 512; size <= 768; size += 64)
		free_every_other(giver, size, as_skb_head, false);
	free_every_other(giver, 9000, as_skb_head, false);
#else
	expect(IS_ENABLED(CONFIG_NET));
#endif
}

/* A pool of the kernel's own, which is full, passes an element on to kfree(). */
static void through_mempool(void *p, size_t size)
{
	mempool_t *pool = mempool_create_kmalloc_pool(1, size);

	mempool_free(p, pool);
	mempool_destroy(pool);
}

void test_mempool(const struct giver *giver)
{
	free_every_other(giver, 200, through_mempool, false);
}

#ifdef kfree_rcu_nolock
struct with_link {
	long first;
	struct kvfree_rcu_head link;
	long next_to_it;
};

static void by_kfree_rcu_link(void *p, size_t size)
{
	struct with_link *object = p;

	object->next_to_it = 42;
	rcu_read_lock();
	kfree_rcu(object, link);
	expect(object->next_to_it == 42);
	rcu_read_unlock();
}

static void by_kfree_rcu_nolock(void *p, size_t size)
{
	kfree_rcu_nolock((struct with_link *)p, link);
	usleep_range(1000, 2000);	/* for its irq_work */
}

static void by_kvfree_atomic(void *p, size_t size)
{
	kvfree_atomic(p);
}
#endif

/* What only 7.3 has. */
void test_newest(const struct giver *giver)
{
#ifdef kfree_rcu_nolock
	u64 live = stats().heap_objects;
	u8 *p = memset(giver->alloc(200, GFP_KERNEL), 7, 200);

	p = krealloc_node_align(p, 512, 512, GFP_KERNEL | __GFP_THISNODE, last_online_node());
	expect(IS_ALIGNED((unsigned long)p, 512) && !memchr_inv(p, 7, 200));
	expect(page_to_nid(virt_to_page(p)) == last_online_node());
	kfree(p);
	kvfree_atomic(giver->kvalloc(HUGE, GFP_KERNEL, NUMA_NO_NODE));
	expect(stats().heap_objects == live);

	free_every_other(giver, 200, by_kfree_rcu_link, false);
	free_every_other(giver, 200, by_kfree_rcu_nolock, false);
	free_every_other(giver, 200, by_kvfree_atomic, false);
#else
	expect(!"a kernel with kfree_rcu_nolock()");
#endif
}
