// SPDX-License-Identifier: GPL-2.0
/*
 * The calls for NMIs, tracepoints and kprobes. They take no lock, not even by trying.
 *
 * An allocation uses this CPU's bin, unless it has interrupted a use of that bin, and
 * otherwise the class's reserve. A free puts the object in the bin, or else in the reserve. It
 * is deferred to a worker if neither has room, or if the object needs instrumentation that
 * takes a lock.
 */
#include "api/free.h"
#include "api/instrument.h"
#include "api/malloc.h"
#include "caches/reserve.h"
#include "policy/deferred.h"

static void *make_live(void *p, size_t size, gfp_t gfp)
{
	struct gomem_object obj;

	gomem_object_find(p, &obj);
	if (!gomem_class_instrumented(obj.class))
		return gomem_wants_zero(obj.class, gfp) ? gomem_make_zeroed(obj.slot, obj.size) :
							  gomem_make_live(obj.slot);
	if (gomem_instrument_alloc_nolock(&obj, size, gfp))
		return p;
	/* The slot was written to after its free. The worker reports that. */
	gomem_deferred_put(obj.slot);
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
		p = gomem_reserve_alloc(heap, gomem_size_id(size));
	if (p)
		p = make_live(p, size, gfp);
	preempt_enable();
	return p ?: gomem_alloc_failed(heap);
}
EXPORT_SYMBOL_GPL(__gomem_alloc_nolock);

static void put(struct gomem_mspan *span, struct gomem_slot slot)
{
	WRITE_ONCE(*slot.state, GOMEM_FREED);
	if (!gomem_mcache_free_nolock(span, slot) && !gomem_reserve_free(span, slot.addr))
		gomem_deferred_put(slot);
}

/* Free a tiny object. No checker that takes a lock knows of it, so the worker is not needed. */
static enum gomem_fault free_tiny(const struct gomem_object *obj)
{
	void *p = obj->slot.addr;
	unsigned int offset = gomem_tiny_offset(p);
	enum gomem_tiny_result result;

	gomem_instrument_free_nolock(obj);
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
	debug_check_no_locks_freed(obj->slot.addr, obj->size);
	if (state & GOMEM_NOLOCK ? gomem_instrument_free_nolock(obj) :
				   !(state & GOMEM_SAMPLED) && !gomem_class_instrumented(obj->class))
		put(obj->span, obj->slot);
	else
		gomem_deferred_free(obj);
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
		if (!obj.class || !gomem_heap_destroying(obj.class)) {
			fault = fault ?: free_found(&obj);
			if (unlikely(fault))
				gomem_deferred_report(fault, p, &obj, _RET_IP_);
		}
	}
	preempt_enable();
}
EXPORT_SYMBOL_GPL(gomem_free_nolock);
