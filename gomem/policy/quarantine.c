// SPDX-License-Identifier: GPL-2.0
#include "policy/quarantine.h"
#include "caches/mcache.h"
#include "caches/registry.h"
#include "debug/debug.h"

static DEFINE_RAW_SPINLOCK(lock);	/* guards the rest */
static void *ring[GOMEM_QUARANTINE_OBJECTS];
static unsigned int head, tail;		/* free-running; @tail is the oldest */
static size_t held_bytes;

/* Count an object as freed while it is held (@sign 1), or undo that (@sign -1). */
static void count_as_freed(const struct gomem_object *obj, long sign)
{
	gomem_class_count(obj->class, GOMEM_FREES, sign);
	if (!obj->class->size)
		gomem_class_count(obj->class, GOMEM_LARGE_BYTES, -sign * obj->extent);
}

static void remove_oldest(struct gomem_object *obj)
{
	void **entry = &ring[tail++ % ARRAY_SIZE(ring)];

	lockdep_assert_held(&lock);
	gomem_object_find(*entry, obj);
	*entry = NULL;
	held_bytes -= obj->extent;
}

static void release(const struct gomem_object *obj)
{
	gomem_debug_check_held(obj);
	count_as_freed(obj, -1);
	gomem_mcache_free(obj->span, obj->slot);
}

/* Add @new, unless it is NULL, and release the oldest objects until at most @max_bytes are held. */
static void update(const struct gomem_object *new, size_t max_bytes)
{
	unsigned int budget = ARRAY_SIZE(ring);
	struct gomem_object old;
	unsigned long flags;
	bool evict;

	do {
		/* RCU lets gomem_quarantine_flush() wait for an object that is being released. */
		rcu_read_lock();
		gomem_lock(&lock, flags);
		evict = held_bytes > max_bytes || head - tail == ARRAY_SIZE(ring);
		if (evict)
			remove_oldest(&old);
		if (new) {
			ring[head++ % ARRAY_SIZE(ring)] = new->slot.addr;
			held_bytes += new->extent;
			new = NULL;
		}
		gomem_unlock(&lock, flags);
		if (evict)
			release(&old);
		rcu_read_unlock();
	} while (gomem_racy_read(held_bytes) > max_bytes && --budget);
}

void gomem_quarantine_add(const struct gomem_object *obj)
{
	*obj->slot.state = GOMEM_QUARANTINED;
	count_as_freed(obj, 1);
	update(obj, GOMEM_QUARANTINE_BYTES);
}

/*
 * Empty the quarantine, if it may hold an object of the heap @only, or of any heap if
 * that is NULL. Waits for the objects that other CPUs are taking out. May sleep.
 */
void gomem_quarantine_flush(const struct gomem_heap *only)
{
	struct gomem_class *class;
	struct gomem_heap *heap;
	bool wanted = false;

	rcu_read_lock();
	gomem_for_each_heap(heap)
		if (!only || heap == only)
			gomem_for_each_class(class, heap)
				wanted |= class->flags & GOMEM_QUARANTINE;
	rcu_read_unlock();
	if (!wanted)
		return;
	update(NULL, 0);
	synchronize_rcu_expedited();
}

size_t gomem_quarantine_bytes(void)
{
	return gomem_racy_read(held_bytes);
}
