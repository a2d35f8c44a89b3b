/* SPDX-License-Identifier: GPL-2.0 */
/* The free fast path, for all calls that free. malloc.c has the map. */
#ifndef GOMEM_FREE_H
#define GOMEM_FREE_H

#include "caches/mcache.h"
#include "objects/object.h"
#include "pages/arena.h"

#include <linux/debug_locks.h>

bool gomem_claim(const void *p, const struct gomem_class *class, struct gomem_object *obj,
		 unsigned long ip);
void gomem_unclaim(const struct gomem_object *obj);
void gomem_free_claimed(const struct gomem_object *obj, unsigned long ip);
void gomem_free_miss(const void *p, const struct gomem_class *class, unsigned long ip,
		     struct gomem_mspan *span);
bool gomem_free_sensitive_hit(const void *p);
void gomem_free_sensitive_slow(const void *p, unsigned long ip);
size_t gomem_free_bulk_hits(struct gomem_class *class, size_t n, void **array);

/*
 * Is gomem_heap_destroy() freeing the objects of @class? A free is one RCU reader from this
 * test to its end, so the destroyer can wait for the frees that have passed it. Later
 * frees leave their object to the destroyer.
 */
static __always_inline bool gomem_heap_destroying(const struct gomem_class *class)
{
	return unlikely(READ_ONCE(class->heap->state) == GOMEM_HEAP_DESTROYING);
}

/* Claim a live object for freeing, by setting GOMEM_DYING. Of two frees that race, one fails. */
static inline bool gomem_claim_found(const struct gomem_object *obj)
{
	u8 live = GOMEM_LIVE | (READ_ONCE(*obj->slot.state) & (GOMEM_SAMPLED | GOMEM_NOLOCK));

	/* A tiny object has no state of its own; its free is one atomic anyway. */
	return (obj->class->flags & GOMEM_TINY) ||
	       gomem_cmpxchg_small(obj->slot.state, live, live | GOMEM_DYING) == live;
}

/*
 * Is @p the start of a slot of @span whose state is exactly @expected? If so, set *@state to
 * the address of that state. Never true of the arena map's placeholders, or of a huge object.
 */
static __always_inline bool gomem_slot_is(struct gomem_mspan *span, const void *p, u8 expected,
					  u8 **state)
{
	size_t index;

	if (unlikely(!gomem_mspan_locate(span, p, &index)))
		return false;
	*state = &span->state[index];
	/* Only a bad free races with anything here. */
	return likely(data_race(**state) == expected);
}

/* gomem_arena_span() for the fast path: memory outside the flat array seems not to be gomem's. */
static __always_inline struct gomem_mspan *gomem_near_span(const void *p)
{
	struct gomem_leaf *leaf = gomem_arena_near(&gomem_arenas, p);

	return likely(leaf) ? READ_ONCE(*gomem_leaf_entry(leaf, p)) : &gomem_no_span;
}

/* gomem_owns(), given that gomem_near_span() has returned @span for @p. */
static __always_inline bool gomem_is_ours(const void *p, const struct gomem_mspan *span)
{
	return span != &gomem_no_span || (!gomem_arena_near(&gomem_arenas, p) && gomem_owns(p));
}

/* With preemption off, push @p on this CPU's bin, if it is a slot of @span in state @expected. */
static __always_inline bool gomem_push_if(const void *p, struct gomem_mspan *span, u8 expected)
{
	struct gomem_slot slot = { .addr = (void *)p };

	if (!gomem_slot_is(span, p, expected, &slot.state))
		return false;
	/* An instrumented class checks this on its slow path. */
	if (IS_ENABLED(CONFIG_LOCKDEP) && !gomem_class_instrumented(span->class))
		debug_check_no_locks_freed(p, span->class->size);
	return gomem_mcache_push(span, slot);
}

/* Free @p by the fast path, with preemption off. @span is gomem_near_span(@p). */
static __always_inline bool gomem_free_hit(const void *p, struct gomem_mspan *span)
{
	return gomem_push_if(p, span, GOMEM_LIVE);
}

/*
 * Free @p, which must be of @class if @named. @ip is the user's call site; 0 stands for
 * _RET_IP_, which is then read only on a miss.
 */
static __always_inline void gomem_free_inline(const void *p, struct gomem_class *class, bool named,
					      unsigned long ip)
{
	struct gomem_mspan *span;

	preempt_disable();
	span = gomem_near_span(p);
	if (likely(!named || span->class == class) && gomem_free_hit(p, span))
		preempt_enable();
	else
		gomem_free_miss(p, class, ip ?: _RET_IP_, span);
}

/*
 * The usable size of @p, if it is a live object that no check or profile has a record of,
 * so that the caller may touch all of it. Otherwise 0.
 */
static __always_inline size_t gomem_plain_size(const void *p, struct gomem_class **class)
{
	struct gomem_mspan *span;
	size_t size = 0;
	u8 *state;

	preempt_disable();
	span = gomem_near_span(p);
	if (!GOMEM_KASAN && gomem_slot_is(span, p, GOMEM_LIVE, &state) &&
	    likely(!(span->class->flags & GOMEM_DEBUG))) {
		*class = span->class;
		size = span->class->size;
	}
	preempt_enable();
	return size;
}

#endif /* GOMEM_FREE_H */
