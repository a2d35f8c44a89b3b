// SPDX-License-Identifier: GPL-2.0
/* The calls that free an object or ask about a pointer. See malloc.c for the map. */
#include "api/free.h"
#include "api/instrument.h"
#include "api/malloc.h"
#include "debug/checkers.h"
#include "debug/profile.h"
#include "debug/report.h"
#include "policy/quarantine.h"

/*
 * Find the live object at @p, which must be of @class unless that is NULL, and claim it: set
 * GOMEM_DYING, so that any other free of it fails. The caller then passes it to
 * gomem_free_claimed() or gomem_unclaim(). If there is no such object, report the bad free and
 * return false.
 */
bool gomem_claim(const void *p, const struct gomem_class *class, struct gomem_object *obj,
		 unsigned long ip)
{
	enum gomem_fault fault;

	/* If the task were preempted, the descriptor could be reused between check and claim. */
	preempt_disable();
	fault = gomem_object_find(p, obj);
	if (obj->class && gomem_heap_destroying(obj->class)) {
		preempt_enable();
		return false;
	}
	if (!fault && class && obj->class != class)
		fault = GOMEM_WRONG_CACHE;
	if (!fault && !gomem_claim_found(obj))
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

/* Must a free in @class take the whole path, from gomem_claim() on? */
static __always_inline bool needs_claim(const struct gomem_class *class)
{
	return gomem_class_instrumented(class) || gomem_heap_destroying(class);
}

/* Free a slot that has passed all checks. Called with preemption off, and turns it on. */
static __always_inline void free_checked(struct gomem_mspan *span, struct gomem_slot slot)
{
	rcu_read_lock();
	preempt_enable();
	gomem_mcache_free(span, slot);
	rcu_read_unlock();
}

/* Count the free of a tiny object. Call with preemption off. */
static __always_inline void count_tiny_free(struct gomem_class *class)
{
	unsigned long index = __gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, index);

	if (likely(bin != &gomem_closed_bin))
		bin->packed_frees++;
	else
		gomem_class_count(class, GOMEM_PACKED_FREES, 1);
	__gomem_mcache_leave(index);
}

/*
 * Free a tiny object, and its block with the last one. Returns false, having done nothing, if
 * @p is not a live object. Called with preemption off, and turns it on.
 */
static __always_inline bool free_tiny(struct gomem_mspan *span, const void *p)
{
	struct gomem_marks *marks = gomem_tiny_marks(span, p);
	struct gomem_class *class = span->class;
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
	count_tiny_free(class);
	if (result == GOMEM_TINY_IN_USE || gomem_mcache_push(span, block)) {
		preempt_enable();
		return true;
	}
	free_checked(span, block);
	return true;
}

/* Finish the free of an object from gomem_claim(). Call under rcu_read_lock(). */
void gomem_free_claimed(const struct gomem_object *obj, unsigned long ip)
{
	struct gomem_class *class = obj->class;

	if (unlikely(READ_ONCE(*obj->slot.state) & GOMEM_SAMPLED))
		gomem_profile_free(class->heap, obj->slot.addr);
	if (gomem_class_instrumented(class))
		gomem_instrument_free(obj, ip);
	else
		debug_check_no_locks_freed(obj->slot.addr, obj->size);

	if ((class->flags & GOMEM_QUARANTINE) && !gomem_class_dying(class)) {
		gomem_quarantine_add(obj);
	} else if (class->flags & GOMEM_TINY) {
		preempt_disable();
		if (!free_tiny(obj->span, obj->slot.addr))
			gomem_report_bad_free(GOMEM_DOUBLE_FREE, obj->slot.addr, obj, NULL, ip);
	} else {
		gomem_mcache_free(obj->span, obj->slot);
	}
}

/*
 * Run debugobjects' check on @p. Call before rcu_read_lock(): it may sleep to cancel a work
 * item.
 */
static __always_inline void stop_work_in(const void *p)
{
	struct gomem_object obj;
	bool live;

	if (!IS_ENABLED(CONFIG_DEBUG_OBJECTS_WORK))
		return;
	rcu_read_lock();
	live = !gomem_object_find(p, &obj);
	rcu_read_unlock();
	if (live)
		gomem_check_no_obj_freed(p, obj.size);
}

/* Free @p with every check. Any value is safe. */
static noinline void free_general(const void *p, const struct gomem_class *class, unsigned long ip)
{
	struct gomem_object obj;

	if (ZERO_OR_NULL_PTR(p))
		return;
	stop_work_in(p);
	rcu_read_lock();
	if (gomem_claim(p, class, &obj, ip))
		gomem_free_claimed(&obj, ip);
	rcu_read_unlock();
}

static noinline void free_miss_tiny(const void *p, struct gomem_mspan *span, unsigned long ip)
{
	unsigned long index = __gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(span->class, index);
	bool open = bin->mheap;

	if (open && gomem_tiny_take_back(&bin->tiny, p)) {
		bin->packed_frees++;
		gomem_mcache_leave(index);
		return;
	}
	__gomem_mcache_leave(index);
	if (!open && needs_claim(span->class))
		preempt_enable();
	else if (free_tiny(span, p))
		return;
	free_general(p, NULL, ip);
}

/*
 * Free @p after the fast path has missed. Called with preemption still off, which keeps
 * @span valid and so saves a second look-up; turns preemption on.
 */
noinline void gomem_free_miss(const void *p, const struct gomem_class *class, unsigned long ip,
			      struct gomem_mspan *span)
{
	u8 *state;

	if (!class && span->class && (span->class->flags & GOMEM_TINY))
		return free_miss_tiny(p, span, ip);
	if (gomem_slot_is(span, p, GOMEM_LIVE, &state) && (!class || class == span->class) &&
	    !needs_claim(span->class)) {
		*state = GOMEM_FREED;
		free_checked(span, (struct gomem_slot) { (void *)p, state });
	} else {
		preempt_enable();
		free_general(p, class, ip);
	}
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
	if (likely(p))
		gomem_free_inline(p, NULL, false, 0);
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
	gomem_free_inline(p, gomem_cache_class(cache), true, 0);
}
EXPORT_SYMBOL_GPL(gomem_cache_free);

/* The fast path of gomem_free_sensitive(). Returns false, having done nothing, for any unusual @p. */
bool gomem_free_sensitive_hit(const void *p)
{
	struct gomem_class *class;
	size_t size = gomem_plain_size(p, &class);

	/* debugobjects must see the object as its user left it. */
	if (!size || IS_ENABLED(CONFIG_DEBUG_OBJECTS_FREE))
		return false;
	barrier_data(gomem_clear((void *)p, size));
	gomem_free_inline(p, NULL, false, 0);
	return true;
}

/* Clear and free @p with every check. Any value is safe. */
noinline void gomem_free_sensitive_slow(const void *p, unsigned long ip)
{
	struct gomem_object obj;

	stop_work_in(p);
	rcu_read_lock();
	if (!ZERO_OR_NULL_PTR(p) && gomem_claim(p, NULL, &obj, ip)) {
		gomem_instrument_resize(&obj, obj.size, false);
		memzero_explicit(obj.slot.addr, obj.size);
		gomem_free_claimed(&obj, ip);
	}
	rcu_read_unlock();
}

/**
 * gomem_free_sensitive() - clear an object and free it
 * @p: as for gomem_free()
 *
 * Context: Any context. Never sleeps.
 */
void gomem_free_sensitive(const void *p)
{
	if (!gomem_free_sensitive_hit(p))
		gomem_free_sensitive_slow(p, _RET_IP_);
}
EXPORT_SYMBOL_GPL(gomem_free_sensitive);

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
	/* Several CPUs may ask about one object at once, and only one may move its redzone. */
	static DEFINE_RAW_SPINLOCK(lock);
	struct gomem_object obj;
	unsigned long flags;
	bool live;

	obj.size = gomem_plain_size(p, &obj.class);
	if (likely(obj.size))
		return obj.size;

	rcu_read_lock();
	live = !gomem_object_find(p, &obj);
	rcu_read_unlock();
	if (!live)
		return 0;
	if (obj.class->flags & GOMEM_DEBUG) {
		gomem_lock(&lock, flags);
		gomem_instrument_resize(&obj, obj.size, false);
		gomem_unlock(&lock, flags);
	} else if (GOMEM_KASAN) {
		gomem_instrument_resize(&obj, obj.size, false);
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
