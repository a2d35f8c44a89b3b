// SPDX-License-Identifier: GPL-2.0
/* Every call that frees, and those that only ask about a pointer. See malloc.c for the map. */
#include "api/free.h"
#include "api/hooks.h"
#include "caches/mcache.h"
#include "caches/sizeclass.h"
#include "debug/profile.h"
#include "debug/report.h"
#include "pages/arena.h"
#include "policy/quarantine.h"

/* Off the fast path a free can take long. Of two that race, only one may win. */
static bool claim(const struct gomem_object *obj)
{
	u8 live = GOMEM_LIVE | (READ_ONCE(*obj->slot.state) & GOMEM_SAMPLED);

	/* A tiny object has no state of its own; its free is one atomic anyway. */
	return (obj->class->flags & GOMEM_TINY) ||
	       cmpxchg(obj->slot.state, live, live | GOMEM_DYING) == live;
}

/*
 * Find the object that @p may free, of @class if that is set; or else report why
 * not. It is then the caller's to give to gomem_free_claimed() or gomem_unclaim().
 */
bool gomem_claim(const void *p, const struct gomem_class *class, struct gomem_object *obj,
		 unsigned long ip)
{
	enum gomem_fault fault;

	/* Not even preemption: the descriptor could be reused between check and claim. */
	preempt_disable();
	fault = gomem_object_find(p, obj);
	if (!fault && class && obj->class != class)
		fault = GOMEM_WRONG_CACHE;
	if (!fault && !claim(obj))
		fault = GOMEM_DOUBLE_FREE;
	rcu_read_lock();
	preempt_enable();
	if (unlikely(fault))
		gomem_report_bad_free(fault, p, obj, class, ip);
	rcu_read_unlock();
	return !fault;
}

void gomem_unclaim(const struct gomem_object *obj)
{
	if (!(obj->class->flags & GOMEM_TINY))
		WRITE_ONCE(*obj->slot.state, *obj->slot.state & ~GOMEM_DYING);
}

/*
 * Free a tiny object, and its block with the last one. Returns false, having done
 * nothing, if @p is not one. Called with preemption off, and turns it on.
 */
static __always_inline bool free_tiny(struct gomem_mspan *span, const void *p)
{
	struct gomem_marks *marks = gomem_tiny_marks(span, p);
	unsigned int offset = gomem_tiny_offset(p);
	struct gomem_slot block = {
		(void *)p - offset, &span->state[marks - (struct gomem_marks *)span->aux]
	};
	enum gomem_tiny_result result = GOMEM_TINY_TWICE;

	if (likely(gomem_tiny_objects(marks, READ_ONCE(*block.state)) >> offset & 1))
		result = gomem_tiny_free(marks, offset);
	if (unlikely(result == GOMEM_TINY_TWICE)) {
		preempt_enable();
		return false;
	}
	gomem_count(GOMEM_TINY_FREES, 1);
	if (result == GOMEM_TINY_IN_USE || gomem_mcache_push(span, block)) {
		preempt_enable();
		return true;
	}
	preempt_enable();
	gomem_mcache_free(span, block);
	return true;
}

void gomem_free_claimed(const struct gomem_object *obj, unsigned long ip)
{
	if (unlikely(READ_ONCE(*obj->slot.state) & GOMEM_SAMPLED))
		gomem_profile_free(obj->slot.addr);
	if (gomem_hooked())
		gomem_hook_free(obj, ip);

	if (obj->class->flags & GOMEM_QUARANTINE) {
		gomem_quarantine_add(obj);
	} else if (obj->class->flags & GOMEM_TINY) {
		preempt_disable();
		if (!free_tiny(obj->span, obj->slot.addr))
			gomem_report_bad_free(GOMEM_DOUBLE_FREE, obj->slot.addr, obj, NULL, ip);
	} else {
		gomem_mcache_free(obj->span, obj->slot);
	}
}

/* The whole path, for any value of @p. */
static noinline void free_general(const void *p, const struct gomem_class *class, unsigned long ip)
{
	struct gomem_object obj;

	if (!ZERO_OR_NULL_PTR(p) && gomem_claim(p, class, &obj, ip))
		gomem_free_claimed(&obj, ip);
}

/*
 * The two ways on from a free that was no hit. Both take over the fast path's
 * disabled preemption, which protects @span and spares them a second look-up.
 */
static noinline void free_miss_tiny(const void *p, struct gomem_mspan *span, unsigned long ip)
{
	unsigned long lane = __gomem_mcache_enter();
	struct gomem_mcache *mc = gomem_mcache(lane);

	if (mc && gomem_tiny_take_back(&mc->tiny, p)) {
		gomem_count(GOMEM_TINY_FREES, 1);
		gomem_mcache_leave(lane);
		return;
	}
	__gomem_mcache_leave(lane);
	if (!free_tiny(span, p))
		free_general(p, NULL, ip);
}

static noinline void free_miss(const void *p, const struct gomem_class *class, unsigned long ip,
			       struct gomem_mspan *span)
{
	u8 *state = gomem_mspan_plain(span, p);

	if (state && (!class || class == span->class)) {
		*state = GOMEM_FREED;
		preempt_enable();
		gomem_mcache_free(span, (struct gomem_slot) { (void *)p, state });
	} else {
		preempt_enable();
		free_general(p, class, ip);
	}
}

/* Is the slot at @offset in @span a live object that needs only to be pushed on a bin? */
static __always_inline bool is_plain(struct gomem_mspan *span, u32 magic, size_t offset, u8 **state)
{
	size_t index;

	if (unlikely(!gomem_magic_divide(magic, offset, &index)))
		return false;
	*state = &span->state[index];
	/* Only a bad free races with anything here. */
	return likely(data_race(**state) == GOMEM_LIVE);
}

/* Like gomem_arena_span(), but memory outside the flat array is left to the general path. */
static __always_inline struct gomem_mspan *near_span(const void *p)
{
	struct gomem_leaf *leaf = gomem_arena_near(&gomem_arenas, p);

	return likely(leaf) ? READ_ONCE(*gomem_leaf_entry(leaf, p)) : &gomem_no_span;
}

/* Inlined, so _RET_IP_ is the user's call site. @named: @class must match. */
static __always_inline void free_fast(const void *p, struct gomem_class *class, bool named)
{
	struct gomem_slot slot = { .addr = (void *)p };
	struct gomem_mspan *span;

	preempt_disable();
	span = gomem_hooked() ? &gomem_no_span : near_span(p);
	if (likely(!named || span->class == class) &&
	    is_plain(span, span->magic, p - span->base, &slot.state) && gomem_mcache_push(span, slot))
		preempt_enable();
	else if (!named && span->class == gomem_tiny_class)
		free_miss_tiny(p, span, _RET_IP_);
	else
		free_miss(p, class, _RET_IP_, span);
}

/**
 * gomem_free() - free an object
 * @p: any gomem object but a region's, %NULL or %ZERO_SIZE_PTR
 *
 * Any other value is reported and ignored.
 *
 * Context: Any context. Never sleeps.
 */
void gomem_free(const void *p)
{
	free_fast(p, NULL, false);
}
EXPORT_SYMBOL_GPL(gomem_free);

/**
 * gomem_cache_free() - free an object of a named cache
 * @cache: the cache that it came from
 * @p: the object, or %NULL
 *
 * As gomem_free(), and an object of another cache is reported and ignored too.
 *
 * Context: Any context. Never sleeps.
 */
void gomem_cache_free(struct gomem_cache *cache, void *p)
{
	free_fast(p, gomem_cache_class(cache), true);
}
EXPORT_SYMBOL_GPL(gomem_cache_free);

/* Push objects for as long as they are hits, and return the first that is not. */
static __always_inline void **push_many(struct gomem_class *class, void **p, void **end)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, lane);
	struct gomem_slot *top = bin->top;

	end = p + min(end - p, bin->end - top);
	while (p != end) {
		struct gomem_mspan *span = near_span(*p);
		void *base = span->base, *addr = *p;
		size_t bytes = span->bytes, offset = addr - base;
		u32 magic = span->magic;
		u8 *state;

		if (span->class != class || span->mheap != bin->mheap)
			break;
		do {
			if (!is_plain(span, magic, offset, &state))
				goto out;
			*top++ = (struct gomem_slot) { addr, state };
			*state = GOMEM_FREED;
			if (++p == end)
				goto out;
			addr = *p;
			offset = addr - base;
			OPTIMIZER_HIDE_VAR(offset);	/* or gcc computes it twice */
		} while (offset < bytes);
	}
out:
	if (top != bin->top) {
		bin->frees += top - bin->top;
		bin->top = top;
	}
	gomem_mcache_leave(lane);
	return p;
}

/* The first of these objects is not a hit. */
static noinline void free_bulk_slow(struct gomem_class *class, void **p, void **end,
				    unsigned long ip)
{
	while (p != end) {
		free_general(*p++, class, ip);
		if (class && !gomem_hooked())
			p = push_many(class, p, end);
	}
}

/**
 * gomem_cache_free_bulk() - free many objects
 * @cache: the cache that they came from, or %NULL for any gomem objects
 * @n: how many
 * @array: the objects; %NULL entries are skipped
 *
 * Context: Any context. Never sleeps.
 */
void gomem_cache_free_bulk(struct gomem_cache *cache, size_t n, void **array)
{
	struct gomem_class *class = gomem_cache_class(cache);
	void **end = array + n;

	if (likely(class) && !gomem_hooked())
		array = push_many(class, array, end);
	if (unlikely(array != end))
		free_bulk_slow(class, array, end, _RET_IP_);
}
EXPORT_SYMBOL_GPL(gomem_cache_free_bulk);

/**
 * gomem_free_sensitive() - clear an object and free it
 * @p: as for gomem_free()
 *
 * Context: Any context. Never sleeps.
 */
void gomem_free_sensitive(const void *p)
{
	struct gomem_object obj;

	if (ZERO_OR_NULL_PTR(p) || !gomem_claim(p, NULL, &obj, _RET_IP_))
		return;
	gomem_hook_resize(&obj, obj.size, false);
	memzero_explicit(obj.slot.addr, obj.size);
	gomem_free_claimed(&obj, _RET_IP_);
}
EXPORT_SYMBOL_GPL(gomem_free_sensitive);

static void free_after_grace(struct rcu_head *head)
{
	struct gomem_object obj;

	gomem_object_find(head, &obj);
	gomem_free_claimed(&obj, _RET_IP_);
}

void __gomem_free_rcu(const void *p, struct rcu_head *head)
{
	struct gomem_object obj;

	if (ZERO_OR_NULL_PTR(p) || !gomem_claim(p, NULL, &obj, _RET_IP_))
		return;
	if (unlikely((size_t)((void *)(head + 1) - p) > obj.size)) {
		/* The object is too small to be of the type that the caller says. */
		gomem_unclaim(&obj);
		gomem_report_bad_free(GOMEM_FOREIGN, head, &obj, NULL, _RET_IP_);
		return;
	}
	/* The claim catches a second free now, before it corrupts RCU's lists. */
	call_rcu(head, free_after_grace);
}
EXPORT_SYMBOL_GPL(__gomem_free_rcu);

/**
 * gomem_size() - the usable size of an object
 * @p: a gomem object, %NULL or %ZERO_SIZE_PTR
 *
 * The caller may use all of it from now on, so a redzone moves to its end.
 *
 * Context: Any context.
 * Return: at least the size that was asked for; 0 if @p is not a live object.
 */
size_t gomem_size(const void *p)
{
	/* Callers share an object without a lock, and only one may move its redzone. */
	static DEFINE_RAW_SPINLOCK(lock);
	struct gomem_object obj;
	unsigned long flags;
	bool live;

	rcu_read_lock();
	live = !gomem_object_find(p, &obj);
	rcu_read_unlock();
	if (!live)
		return 0;
	if (obj.class->flags & GOMEM_DEBUG) {
		gomem_lock(&lock, flags);
		gomem_hook_resize(&obj, obj.size, false);
		gomem_unlock(&lock, flags);
	} else if (GOMEM_KASAN) {
		gomem_hook_resize(&obj, obj.size, false);
	}
	return obj.size;
}
EXPORT_SYMBOL_GPL(gomem_size);

/**
 * gomem_owns() - tell gomem's pointers from all others
 * @p: any value
 *
 * Meant for choosing between gomem_free() and kfree(), so it is also true of an
 * address inside an object, and of a freed one while gomem holds the page.
 *
 * Context: Any context.
 * Return: true if @p points into gomem's heap.
 */
bool gomem_owns(const void *p)
{
	bool owns;

	rcu_read_lock();
	owns = gomem_span_of(p) != &gomem_no_span;
	rcu_read_unlock();
	return owns;
}
EXPORT_SYMBOL_GPL(gomem_owns);
