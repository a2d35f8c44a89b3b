// SPDX-License-Identifier: GPL-2.0
#include "policy/quarantine.h"
#include "caches/mcache.h"
#include "debug/debug.h"

static DEFINE_RAW_SPINLOCK(lock);	/* guards the rest */
static void *ring[GOMEM_QUARANTINE_OBJECTS];
static unsigned int head, tail;		/* free-running; @tail is the oldest */
static size_t held_bytes;

/* To its user the object is freed already, and the statistics say so. */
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

static void let_go(const struct gomem_object *obj)
{
	gomem_debug_check_held(obj);
	count_as_freed(obj, -1);
	gomem_mcache_free(obj->span, obj->slot);
}

/* Add @new, if any, once there is room; let objects go until at most @max_bytes are held. */
static void update(const struct gomem_object *new, size_t max_bytes)
{
	unsigned int budget = ARRAY_SIZE(ring);
	struct gomem_object old;
	unsigned long flags;
	bool evict;

	do {
		/* Whoever destroys a cache waits for its objects that are on their way out. */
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
			let_go(&old);
		rcu_read_unlock();
	} while (gomem_peek(held_bytes) > max_bytes && --budget);
}

void gomem_quarantine_add(const struct gomem_object *obj)
{
	*obj->slot.state = GOMEM_QUARANTINED;
	count_as_freed(obj, 1);
	update(obj, GOMEM_QUARANTINE_BYTES);
}

/* Let go of all that was held at the time of the call. */
void gomem_quarantine_flush(void)
{
	update(NULL, 0);
}

size_t gomem_quarantine_bytes(void)
{
	return gomem_peek(held_bytes);
}
