// SPDX-License-Identifier: GPL-2.0
/*
 * The calls for NMIs, tracepoints and kprobes. They take no lock, not even by trying.
 *
 * An allocation uses this CPU's bin unless it has interrupted that, and otherwise the
 * class's stash. A free goes the same ways; what neither has room for, or what has
 * hooks that take a lock, is left to a worker. An object that is allocated and freed
 * here never is, so a probe on the worker's own path does not keep it going.
 */
#include "api/free.h"
#include "api/hooks.h"
#include "api/malloc.h"
#include "caches/stash.h"
#include "policy/late.h"
#include "policy/restock.h"

static void *take(struct gomem_heap *heap, unsigned int id)
{
	struct gomem_class *class = READ_ONCE(heap->classes[id]);
	struct gomem_stash *stash = gomem_stash_of(class);
	struct gomem_slot slot;

	if (stash && !READ_ONCE(stash->used))
		WRITE_ONCE(stash->used, true);
	if (!gomem_mcache_alloc_nolock(class, &slot))
		slot.addr = stash ? gomem_stash_take(stash) : NULL;
	if (gomem_stash_is_low(stash))
		gomem_restock_ask(heap, id);
	return slot.addr;
}

static void *make_live(void *p, size_t size, gfp_t gfp)
{
	struct gomem_object obj;

	gomem_object_find(p, &obj);
	if (!gomem_class_hooked(obj.class))
		return gomem_wants_zero(obj.class, gfp) ? gomem_make_zeroed(obj.slot, obj.size) :
							  gomem_make_live(obj.slot);
	if (gomem_hook_alloc_nolock(&obj, size, gfp))
		return p;
	/* The worker reports the damage. */
	gomem_late_put(obj.slot);
	return NULL;
}

void *__gomem_alloc_nolock(size_t size, gfp_t gfp, struct gomem_client *client)
{
	struct gomem_heap *heap;
	void *p = NULL;

	if (!size)
		return ZERO_SIZE_PTR;
	gfp &= __GFP_ZERO;
	preempt_disable();
	/* Pairs with the release in gomem_bind(). */
	heap = READ_ONCE(client->heap);
	if (unlikely(heap == &__gomem_no_heap))
		heap = gomem_bind_nolock(client);
	if (heap && size <= GOMEM_MAX_SIZED && !gomem_must_fail(heap, gfp))
		p = take(heap, gomem_id_for(size, false));
	if (p)
		p = make_live(p, size, gfp);
	preempt_enable();
	return p ?: gomem_alloc_failed(heap);
}
EXPORT_SYMBOL_GPL(__gomem_alloc_nolock);

static void put(struct gomem_mspan *span, struct gomem_slot slot)
{
	struct gomem_class *class = span->class;
	struct gomem_stash *stash = gomem_stash_of(class);

	WRITE_ONCE(*slot.state, GOMEM_FREED);
	if (gomem_mcache_free_nolock(span, slot))
		return;
	if (stash && span->mheap->kind == class->kind && gomem_stash_put(stash, slot.addr))
		gomem_class_count(class, GOMEM_FREES, 1);
	else
		gomem_late_put(slot);
}

/* No hook that takes a lock keeps a record of a tiny object. */
static enum gomem_fault free_tiny(const struct gomem_object *obj)
{
	void *p = obj->slot.addr;
	unsigned int offset = gomem_tiny_offset(p);
	enum gomem_tiny_result result;

	gomem_hook_free_nolock(obj);
	result = gomem_tiny_free(gomem_tiny_marks(obj->span, p), offset);
	if (result == GOMEM_TINY_TWICE)
		return GOMEM_DOUBLE_FREE;
	gomem_class_count(obj->class, GOMEM_PACKED_FREES, 1);
	if (result == GOMEM_TINY_EMPTY)
		put(obj->span, (struct gomem_slot) { p - offset, obj->slot.state });
	return GOMEM_OK;
}

static enum gomem_fault free_found(const struct gomem_object *obj)
{
	u8 state;

	if (obj->class->flags & GOMEM_TINY)
		return free_tiny(obj);
	if (!gomem_claim_found(obj))
		return GOMEM_DOUBLE_FREE;

	state = *obj->slot.state;
	if (state & GOMEM_UNSEEN ? gomem_hook_free_nolock(obj) :
				   !(state & GOMEM_SAMPLED) && !gomem_class_hooked(obj->class))
		put(obj->span, obj->slot);
	else
		gomem_late_free(obj);
	return GOMEM_OK;
}

/**
 * gomem_free_nolock() - free an object, in any context at all
 * @p: as for gomem_free(); it need not be from gomem_alloc_nolock()
 *
 * Never fails. What cannot be done without a lock, such as reporting a bad
 * value of @p, is done by a worker a moment later.
 *
 * Context: Any context, also an NMI, a tracepoint or a kprobe that interrupts gomem.
 */
void gomem_free_nolock(const void *p)
{
	struct gomem_object obj;
	enum gomem_fault fault;

	if (ZERO_OR_NULL_PTR(p))
		return;
	preempt_disable();
	if (!gomem_free_hit(p, gomem_near_span(p))) {
		fault = gomem_object_find(p, &obj);
		if (!obj.class || !gomem_doomed(obj.class)) {
			fault = fault ?: free_found(&obj);
			if (unlikely(fault))
				gomem_late_report(fault, p, &obj, _RET_IP_);
		}
	}
	preempt_enable();
}
EXPORT_SYMBOL_GPL(gomem_free_nolock);
