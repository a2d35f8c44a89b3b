// SPDX-License-Identifier: GPL-2.0
/*
 * vfree() may sleep and gomem_free() must not, so freed memory is unmapped later:
 * by the worker for deferred frees, or by reclaim if that comes first.
 *
 * Nothing stops the kernel from passing one of these objects to vfree(), after which the
 * address may become somebody else's. So each span holds a reference to its last page, the
 * anchor. Nobody else can be given that page, so the mapping is the span's for as long as
 * its last address leads to the anchor.
 */
#include "pages/vmem.h"
#include "base/events.h"
#include "base/work.h"
#include "compat/vmalloc.h"
#include "pages/arena.h"
#include "pages/sysmem.h"

#include <linux/llist.h>

/* The record of one vmalloc span. It is freed a grace period after the span is unmapped. */
struct mapping {
	unsigned long hidden_base;	/* inverted, or a leak detector would follow it */
	size_t bytes;
	struct gomem_mspan *span;
	struct page *anchor;
	struct rcu_head rcu;
};

/* All mappings, indexed by their last page, so that a search upwards finds that of any address. */
static DEFINE_XARRAY_FLAGS(mappings, XA_FLAGS_LOCK_IRQ);
static atomic_long_t lost;		/* mappings that the kernel freed since the last audit */

/* Overlays the start of memory that has been freed and is still mapped. */
struct freed {
	struct llist_node node;
	size_t bytes;
};

static LLIST_HEAD(freed_list);
static atomic_long_t freed_bytes;	/* until they are back with the kernel */
static DEFINE_MUTEX(flush_mutex);

static unsigned long key_of(const void *p)
{
	return (unsigned long)kasan_reset_tag(p) / PAGE_SIZE;
}

/* The start of the mapping, with the KASAN tag that vfree() expects. */
static void *base_of(const struct mapping *map)
{
	return (void *)~map->hidden_base;
}

static void *last_byte(const struct mapping *map)
{
	return base_of(map) + map->bytes - 1;
}

/* Is the memory still mapped, or has the kernel's vfree() taken it? */
static bool is_intact(const struct mapping *map)
{
	return vmalloc_to_page(kasan_reset_tag(last_byte(map))) == map->anchor;
}

static void free_mapping(struct rcu_head *head)
{
	kfree(container_of(head, struct mapping, rcu));
}

/*
 * Remove and free the record @map. Call under RCU. Returns true if this call removed it and
 * the memory is still mapped.
 */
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
	call_rcu(&map->rcu, free_mapping);	/* kfree_rcu() may wake a worker */
	return intact;
}

/* Forget the mappings in a range that the kernel has freed. Their spans stay live for good. */
static void withdraw_lost(unsigned long first, unsigned long last)
{
	struct mapping *map;
	unsigned long key;

	rcu_read_lock();
	xa_for_each_range(&mappings, key, map, first, last) {
		/* A mapping that gomem has just unmapped fails this too, but was withdrawn first. */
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

static void defer_vfree(void *base, size_t bytes)
{
	struct freed *freed = base;

	freed->bytes = bytes;
	atomic_long_add(bytes, &freed_bytes);
	llist_add(&freed->node, &freed_list);
	gomem_work_queue(&gomem_deferred_work);
}

/* Give up the memory of @span, in any context. The caller frees the descriptor. */
void gomem_vmem_unmap(struct gomem_mspan *span)
{
	struct mapping *map;

	rcu_read_lock();
	map = xa_load(&mappings, key_of(span->base + span->bytes - 1));
	if (map && map->span == span && withdraw(map))
		defer_vfree(base_of(map), PAGE_ALIGN(span->bytes));
	else
		gomem_sysmem_uncharge(GOMEM_SYS_VMALLOC, PAGE_ALIGN(span->bytes));
	rcu_read_unlock();
}

/* The bytes that have been freed and are still mapped. */
size_t gomem_vmem_pending(void)
{
	return atomic_long_read(&freed_bytes);
}

/* Unmap all that has been freed so far, and return how many bytes that was. May sleep. */
size_t gomem_vmem_flush(void)
{
	size_t bytes, pending = gomem_vmem_pending();
	struct freed *freed, *next;

	if (!pending)
		return 0;
	mutex_lock(&flush_mutex);
	llist_for_each_entry_safe(freed, next, llist_del_all(&freed_list), node) {
		bytes = freed->bytes;
		vfree(freed);
		gomem_sysmem_uncharge(GOMEM_SYS_VMALLOC, bytes);
		atomic_long_sub(bytes, &freed_bytes);
	}
	mutex_unlock(&flush_mutex);
	return pending;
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

	/* Remove stale records of this range, which would hide the new span from a search. */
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

/* Get vmalloc memory for @span, and set its base. Only if gomem_vmem_serves(@gfp). */
bool gomem_vmem_map(struct gomem_mspan *span, gfp_t gfp, int node)
{
	size_t bytes = PAGE_ALIGN(span->bytes);

	if (!gomem_sysmem_charge(GOMEM_SYS_VMALLOC, bytes, gfp))
		return false;
	span->base = gomem_vmalloc(bytes, gfp & GOMEM_VMALLOC_GFP, node);
	if (!span->base) {
		gomem_sysmem_uncharge(GOMEM_SYS_VMALLOC, bytes);
		return false;
	}
	if (publish(span, gomem_gfp_effort(gfp)))
		return true;
	defer_vfree(span->base, bytes);
	return false;
}

/* gomem_arena_span() for an address in vmalloc space. */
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

/* Return the lowest address from @addr up that is in a span, or ULONG_MAX. Call under RCU. */
unsigned long gomem_vmem_next(unsigned long addr)
{
	unsigned long key = addr / PAGE_SIZE;
	struct mapping *map = xa_find(&mappings, &key, ULONG_MAX, XA_PRESENT);

	return map ? max(addr, key_of(base_of(map)) * PAGE_SIZE) : ULONG_MAX;
}

/* Forget all mappings. The memory of spans that are still live stays mapped. */
void gomem_vmem_exit(void)
{
	struct mapping *map;
	unsigned long key;

	rcu_read_lock();
	xa_for_each(&mappings, key, map)
		withdraw(map);
	rcu_read_unlock();
}
