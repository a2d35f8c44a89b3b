/* SPDX-License-Identifier: GPL-2.0 */
/* The free path, for the calls that are built on it. */
#ifndef GOMEM_FREE_H
#define GOMEM_FREE_H

#include "caches/mcache.h"
#include "objects/object.h"
#include "pages/arena.h"

bool gomem_claim(const void *p, const struct gomem_class *class, struct gomem_object *obj,
		 unsigned long ip);
void gomem_unclaim(const struct gomem_object *obj);
void gomem_free_claimed(const struct gomem_object *obj, unsigned long ip);
void gomem_free_miss(const void *p, const struct gomem_class *class, unsigned long ip,
		     struct gomem_mspan *span);

/*
 * A free is one RCU reader from this test to its end, so gomem_heap_destroy() can
 * wait for those that have passed it. Later ones leave the object to the destroyer.
 */
static __always_inline bool gomem_doomed(const struct gomem_class *class)
{
	return unlikely(READ_ONCE(class->heap->state) == GOMEM_HEAP_DOOMED);
}

/* Off the fast path a free can take long. Of two that race, only one may win. */
static inline bool gomem_claim_found(const struct gomem_object *obj)
{
	u8 live = GOMEM_LIVE | (READ_ONCE(*obj->slot.state) & (GOMEM_SAMPLED | GOMEM_UNSEEN));

	/* A tiny object has no state of its own; its free is one atomic anyway. */
	return (obj->class->flags & GOMEM_TINY) ||
	       gomem_cmpxchg_small(obj->slot.state, live, live | GOMEM_DYING) == live;
}

/* Is the slot at @offset in @span a live object that needs only to be pushed on a bin? */
static __always_inline bool gomem_is_plain(struct gomem_mspan *span, u32 magic, size_t offset,
					   u8 **state)
{
	size_t index;

	if (unlikely(!gomem_magic_divide(magic, offset, &index)))
		return false;
	*state = &span->state[index];
	/* Only a bad free races with anything here. */
	return likely(data_race(**state) == GOMEM_LIVE);
}

/* Like gomem_arena_span(), but memory outside the flat array is left to the general path. */
static __always_inline struct gomem_mspan *gomem_near_span(const void *p)
{
	struct gomem_leaf *leaf = gomem_arena_near(&gomem_arenas, p);

	return likely(leaf) ? READ_ONCE(*gomem_leaf_entry(leaf, p)) : &gomem_no_span;
}

/* As gomem_owns(), given what gomem_near_span() has said of @p. */
static __always_inline bool gomem_is_ours(const void *p, const struct gomem_mspan *span)
{
	return span != &gomem_no_span || (!gomem_arena_near(&gomem_arenas, p) && gomem_owns(p));
}

/* With preemption off, free @p, which is in @span or a stand-in, if that is a hit. */
static __always_inline bool gomem_free_hit(const void *p, struct gomem_mspan *span)
{
	struct gomem_slot slot = { .addr = (void *)p };

	return gomem_is_plain(span, span->magic, p - span->base, &slot.state) &&
	       gomem_mcache_push(span, slot);
}

/*
 * @named: @class must match. @ip is the user's call site, or 0 if that is the
 * caller of the function that this is inlined in; fetching it late saves an instruction.
 */
static __always_inline void gomem_free_fast(const void *p, struct gomem_class *class, bool named,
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

#endif /* GOMEM_FREE_H */
