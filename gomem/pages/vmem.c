// SPDX-License-Identifier: GPL-2.0
/*
 * vfree() may sleep and gomem_free() must not, so a freed span is unmapped later:
 * by a worker, or by reclaim or the OOM killer if they get there first.
 *
 * Nothing stops a stray vfree(), after which the address may become somebody
 * else's. So each span has an anchor, a reference to its last page. Nobody else can
 * be given that page, so the mapping is the span's for as long as it leads there.
 */
#include "pages/vmem.h"
#include "base/events.h"
#include "compat/vmalloc.h"
#include "pages/arena.h"
#include "pages/mheap.h"
#include "pages/sysmem.h"

#include <linux/irq_work.h>
#include <linux/llist.h>
#include <linux/oom.h>
#include <linux/workqueue.h>

/* vmalloc may warn about other flags, which kvmalloc() lets pass. */
#define VMALLOC_GFP	(GFP_KERNEL | __GFP_HIGH | __GFP_NOWARN | __GFP_NOFAIL | __GFP_NORETRY | \
			 __GFP_RETRY_MAYFAIL | __GFP_NOLOCKDEP)

/* Lives as long as its span is mapped, and for a grace period more. */
struct mapping {
	unsigned long hidden_base;	/* inverted, or a leak detector would follow it */
	size_t bytes;
	struct gomem_mspan *span;
	struct page *anchor;
	struct rcu_head rcu;
};

/* By the number of their last page, so that a search upwards finds any byte's. */
static DEFINE_XARRAY_FLAGS(mappings, XA_FLAGS_LOCK_IRQ);
static atomic_long_t lost;		/* to stray frees, since the last audit */

static LLIST_HEAD(freed);
static atomic_long_t freed_pages;	/* until they are back with the kernel */
static DEFINE_MUTEX(reap_mutex);
static struct workqueue_struct *workqueue;
static struct shrinker *shrinker;

static unsigned long key_of(const void *p)
{
	return (unsigned long)kasan_reset_tag(p) / PAGE_SIZE;
}

/* With the KASAN tag that vfree() expects. */
static void *base_of(const struct mapping *map)
{
	return (void *)~map->hidden_base;
}

static void *last_byte(const struct mapping *map)
{
	return base_of(map) + map->bytes - 1;
}

static bool is_intact(const struct mapping *map)
{
	return vmalloc_to_page(kasan_reset_tag(last_byte(map))) == map->anchor;
}

/* Under RCU. Of the callers that race for @map, one is told that it was intact. */
static bool withdraw(struct mapping *map)
{
	unsigned long flags;
	bool won, intact;

	xa_lock_irqsave(&mappings, flags);
	won = __xa_cmpxchg(&mappings, key_of(last_byte(map)), map, NULL, 0) == map;
	xa_unlock_irqrestore(&mappings, flags);
	if (!won)
		return false;

	intact = is_intact(map);
	if (!intact) {
		gomem_count(GOMEM_STRAY_FREES, 1);
		atomic_long_inc(&lost);
	}
	put_page(map->anchor);
	kfree_rcu(map, rcu);
	return intact;
}

/* Their spans stay live for good, like any object that the kernel has freed unseen. */
static void withdraw_lost(unsigned long first, unsigned long last)
{
	struct mapping *map;
	unsigned long key;

	rcu_read_lock();
	xa_for_each_range(&mappings, key, map, first, last) {
		/* A mapping that is reaped meanwhile is not intact either, but is withdrawn. */
		if (!is_intact(map))
			withdraw(map);
	}
	rcu_read_unlock();
}

/* How many spans the kernel's vfree() has unmapped since the last call. */
unsigned long gomem_vmem_audit(void)
{
	withdraw_lost(0, ULONG_MAX);
	return atomic_long_xchg(&lost, 0);
}

static void unmap(struct gomem_mspan *span)
{
	struct mapping *map;
	void *base = NULL;

	rcu_read_lock();
	map = xa_load(&mappings, key_of(span->base + span->bytes - 1));
	if (map && map->span == span && withdraw(map))
		base = base_of(map);
	rcu_read_unlock();
	vfree(base);
}

/* Finish all frees so far. May sleep. */
void gomem_vmem_flush(void)
{
	struct gomem_mspan *span, *next;

	mutex_lock(&reap_mutex);
	llist_for_each_entry_safe(span, next, llist_del_all(&freed), llist) {
		unmap(span);
		gomem_sysmem_uncharge(GOMEM_SYS_VMALLOC, PAGE_ALIGN(span->bytes));
		atomic_long_sub(PFN_UP(span->bytes), &freed_pages);
		gomem_mheap_forget(span);
	}
	mutex_unlock(&reap_mutex);
}

static void reap(struct work_struct *work)
{
	gomem_vmem_flush();
}

static DECLARE_WORK(reap_work, reap);

static void wake_reaper(struct irq_work *work)
{
	queue_work(workqueue, &reap_work);
}

/* A free may hold locks that a wake-up takes. Hard, or PREEMPT_RT would wake a thread here. */
static struct irq_work reap_irq_work = IRQ_WORK_INIT_HARD(wake_reaper);

void gomem_vmem_free(struct gomem_mspan *span)
{
	atomic_long_add(PFN_UP(span->bytes), &freed_pages);
	if (llist_add(&span->llist, &freed))
		irq_work_queue(&reap_irq_work);
}

/* Would the kernel's kvmalloc() fall back to vmalloc here? */
bool gomem_vmem_serves(gfp_t gfp)
{
	return gfpflags_allow_blocking(gfp) ||
	       (GOMEM_VMALLOC_NONBLOCKING && !in_hardirq() && !in_nmi());
}

static bool publish(struct gomem_mspan *span, gfp_t gfp)
{
	struct mapping *map = kmalloc(sizeof(*map), gfp);
	unsigned long flags;
	int err;

	if (!map)
		return false;
	*map = (struct mapping) { ~(unsigned long)span->base, span->bytes, span };
	map->anchor = vmalloc_to_page(kasan_reset_tag(last_byte(map)));
	get_page(map->anchor);

	/* What had this address before would hide the new span from a search. */
	withdraw_lost(key_of(base_of(map)), key_of(last_byte(map)));
	xa_lock_irqsave(&mappings, flags);
	err = __xa_insert(&mappings, key_of(last_byte(map)), map, gfp);
	xa_unlock_irqrestore(&mappings, flags);
	if (err) {
		put_page(map->anchor);
		kfree(map);
	}
	return !err;
}

static void discard(void *base, gfp_t gfp)
{
	struct { struct rcu_head rcu; } *buffer = base;

	if (gfpflags_allow_blocking(gfp))
		vfree(buffer);
	else
		kvfree_rcu(buffer, rcu);
}

/* Only if gomem_vmem_serves(@gfp). */
struct gomem_mspan *gomem_vmem_alloc(struct gomem_class *class, const struct gomem_shape *shape,
				     gfp_t gfp, int node)
{
	struct gomem_run run = { .zero = want_init_on_alloc(0) };
	struct gomem_mspan *span;

	if ((unsigned int)node >= nr_node_ids || !node_online(node))
		node = NUMA_NO_NODE;
	gfp = gomem_gfp_effort(gfp);
	if (!gomem_sysmem_charge(GOMEM_SYS_VMALLOC, PAGE_ALIGN(shape->bytes), gfp))
		return NULL;
	run.base = gomem_vmalloc(shape->bytes, gfp & VMALLOC_GFP, node);
	if (!run.base)
		goto uncharge;
	span = gomem_mheap_describe(gomem_mheap_of(numa_mem_id(), 0), class, shape, &run, gfp);
	if (span && publish(span, gfp))
		return span;

	if (span)
		gomem_mheap_forget(span);
	discard(run.base, gfp);
uncharge:
	gomem_sysmem_uncharge(GOMEM_SYS_VMALLOC, PAGE_ALIGN(shape->bytes));
	return NULL;
}

/* As gomem_arena_span(). */
struct gomem_mspan *gomem_vmem_span(const void *p)
{
	struct gomem_mspan *span = &gomem_no_span;
	unsigned long key = key_of(p);
	struct mapping *map;

	rcu_read_lock();
	map = xa_find(&mappings, &key, ULONG_MAX, XA_PRESENT);
	if (map && (size_t)(kasan_reset_tag(p) - kasan_reset_tag(base_of(map))) < map->bytes &&
	    is_intact(map))
		span = map->span;
	rcu_read_unlock();
	return span;
}

/* The lowest address from @addr up that is in a span, or ULONG_MAX. Under RCU. */
unsigned long gomem_vmem_next(unsigned long addr)
{
	unsigned long key = addr / PAGE_SIZE;
	struct mapping *map = xa_find(&mappings, &key, ULONG_MAX, XA_PRESENT);

	return map ? max(addr, key_of(base_of(map)) * PAGE_SIZE) : ULONG_MAX;
}

static unsigned long reclaim(void)
{
	unsigned long pages = atomic_long_read(&freed_pages);

	if (pages)
		gomem_vmem_flush();
	return pages;
}

static unsigned long shrinker_count(struct shrinker *self, struct shrink_control *sc)
{
	return atomic_long_read(&freed_pages);
}

static unsigned long shrinker_scan(struct shrinker *self, struct shrink_control *sc)
{
	unsigned long pages = reclaim();

	mm_account_reclaimed_pages(pages);
	return pages ?: SHRINK_STOP;
}

static int before_oom_kill(struct notifier_block *nb, unsigned long unused, void *pages)
{
	*(unsigned long *)pages += reclaim();
	return NOTIFY_OK;
}

/* After the scavenger's, which may free more spans. */
static struct notifier_block oom_notifier = { .notifier_call = before_oom_kill, .priority = -1 };

int __init gomem_vmem_init(void)
{
	/* Unbound, so that it keeps off isolated CPUs. */
	workqueue = alloc_workqueue("gomem-unmap", WQ_UNBOUND, 1);
	if (!workqueue)
		return -ENOMEM;

	shrinker = gomem_shrinker_start("gomem-unmap", 0, 1, shrinker_count, shrinker_scan);
	if (!shrinker) {
		destroy_workqueue(workqueue);
		return -ENOMEM;
	}
	register_oom_notifier(&oom_notifier);
	return 0;
}

/* Spans that are still live keep their mappings. */
void gomem_vmem_exit(void)
{
	struct mapping *map;
	unsigned long key;

	unregister_oom_notifier(&oom_notifier);
	shrinker_free(shrinker);
	irq_work_sync(&reap_irq_work);
	destroy_workqueue(workqueue);

	rcu_read_lock();
	xa_for_each(&mappings, key, map)
		withdraw(map);
	rcu_read_unlock();
}
