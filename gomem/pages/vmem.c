// SPDX-License-Identifier: GPL-2.0
#include "pages/vmem.h"
#include "base/events.h"
#include "pages/arena.h"
#include "pages/mheap.h"
#include "pages/sysmem.h"

#include <linux/llist.h>
#include <linux/vmalloc.h>
#include <linux/workqueue.h>

/* __vmalloc() may warn about other flags, which kvmalloc() lets pass. */
#define VMALLOC_GFP	(GFP_KERNEL | __GFP_HIGH | __GFP_NOWARN | __GFP_NOFAIL | __GFP_NORETRY | \
			 __GFP_RETRY_MAYFAIL | __GFP_NOLOCKDEP)

/* By the number of their last page, so that a search upwards finds any byte's span. */
static DEFINE_XARRAY_FLAGS(spans, XA_FLAGS_LOCK_IRQ);

/* vfree() may sleep and gomem_free() must not. */
static LLIST_HEAD(freed);
static DEFINE_MUTEX(reap_mutex);

static unsigned long span_key(const struct gomem_mspan *span)
{
	return (unsigned long)(span->base + span->bytes - 1) / PAGE_SIZE;
}

static void unmap(void *base, size_t bytes)
{
	vfree(base);
	gomem_sysmem_uncharge(GOMEM_SYS_VMALLOC, PAGE_ALIGN(bytes));
}

/* Finish all frees so far. May sleep. */
void gomem_vmem_flush(void)
{
	struct gomem_mspan *span, *next;

	mutex_lock(&reap_mutex);
	llist_for_each_entry_safe(span, next, llist_del_all(&freed), llist) {
		xa_erase_irq(&spans, span_key(span));
		unmap(span->base, span->bytes);
		gomem_mheap_forget(span);
	}
	mutex_unlock(&reap_mutex);
}

static void reap(struct work_struct *work)
{
	gomem_vmem_flush();
}

static DECLARE_WORK(reap_work, reap);

/* @gfp must allow blocking. */
struct gomem_mspan *gomem_vmem_alloc(struct gomem_class *class, const struct gomem_shape *shape,
				     gfp_t gfp)
{
	struct gomem_run run = { .zero = want_init_on_alloc(0) };
	struct gomem_mspan *span;

	gfp = gomem_gfp_effort(gfp);
	if (!gomem_sysmem_charge(GOMEM_SYS_VMALLOC, PAGE_ALIGN(shape->bytes), gfp))
		return NULL;
	run.base = __vmalloc(shape->bytes, gfp & VMALLOC_GFP);
	if (!run.base)
		goto unmap;
	span = gomem_mheap_describe(gomem_mheap_of(numa_mem_id(), 0), class, shape, &run, gfp);
	if (!span)
		goto unmap;
	if (!xa_insert_irq(&spans, span_key(span), span, gfp))
		return span;

	gomem_mheap_forget(span);
unmap:
	unmap(run.base, shape->bytes);
	return NULL;
}

void gomem_vmem_free(struct gomem_mspan *span)
{
	if (llist_add(&span->llist, &freed))
		schedule_work(&reap_work);
}

/* As gomem_arena_span(). */
struct gomem_mspan *gomem_vmem_span(const void *p)
{
	unsigned long key = (unsigned long)p / PAGE_SIZE;
	struct gomem_mspan *span = xa_find(&spans, &key, ULONG_MAX, XA_PRESENT);

	/*
	 * For a pointer that is not ours, the descriptor is some other object's
	 * and may be reused at any moment. Trust it only if it is still in place.
	 */
	if (!span || (size_t)(p - gomem_peek(span->base)) >= gomem_peek(span->bytes))
		return &gomem_no_span;
	smp_rmb();	/* pairs with the unlock in xa_erase_irq(), before the reuse */
	return xa_load(&spans, key) == span ? span : &gomem_no_span;
}

void gomem_vmem_exit(void)
{
	flush_work(&reap_work);
	xa_destroy(&spans);
}
