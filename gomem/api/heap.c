// SPDX-License-Identifier: GPL-2.0
/*
 * Creating, closing and freeing heaps. client.c decides when a module's own heap is made and
 * closed. A heap may be made, or lose its last object, in atomic context, so a work item,
 * gomem_cleanup_work, gives new heaps their debugfs directory and frees unused ones.
 */
#include "api/heap.h"
#include "api/cache.h"
#include "api/instrument.h"
#include "api/leaks.h"
#include "api/region.h"
#include "api/settings.h"
#include "base/work.h"
#include "caches/mcentral.h"
#include "caches/reserve.h"
#include "pages/sysmem.h"
#include "policy/deferred.h"
#include "policy/reclaim.h"

DEFINE_MUTEX(gomem_heap_mutex);

static const struct gomem_heap_observer *observer;

/* What gomem_this_heap() returns to built-in code if there is no memory for a heap of its own. */
static struct gomem_heap *fallback;

/* Add a new heap to the list, with the settings of its name. */
void gomem_heap_register(struct gomem_heap *heap)
{
	static unsigned long serial;

	lockdep_assert_held(&gomem_heaps_lock);
	heap->serial = ++serial;
	gomem_settings_inherit(heap);
	gomem_reserves_init(heap);
	list_add_tail_rcu(&heap->list, &gomem_heap_list);
}

static void lock_and_register(struct gomem_heap *heap)
{
	unsigned long flags;

	gomem_lock(&gomem_heaps_lock, flags);
	gomem_heap_register(heap);
	gomem_unlock(&gomem_heaps_lock, flags);
}

struct gomem_heap *__gomem_this_heap(struct gomem_client *client)
{
	return gomem_heap_of(client, GOMEM_GFP_QUIET) ?: fallback;
}
EXPORT_SYMBOL_GPL(__gomem_this_heap);

struct gomem_heap *__gomem_heap_create(const char *name, struct gomem_client *client)
{
	struct gomem_heap *heap = name && *name ? gomem_heap_new(name, GFP_KERNEL) : NULL;

	if (!heap) {
		pr_err("cannot create a heap: %s\n", name && *name ? "out of memory" : "it has no name");
		return NULL;
	}
	heap->self.module = client->module;
	mutex_lock(&gomem_heap_mutex);
	lock_and_register(heap);
	observer->show(heap);
	mutex_unlock(&gomem_heap_mutex);
	return heap;
}
EXPORT_SYMBOL_GPL(__gomem_heap_create);

/* Free @heap and whatever is left of its classes. */
static void free_heap(struct gomem_heap *heap)
{
	lockdep_assert_held(&gomem_heap_mutex);
	/* First, so that whoever sees the directory go can unload gomem. */
	gomem_heap_end_handover(heap);
	observer->hide(heap);
	mutex_lock(&gomem_class_mutex);
	gomem_heap_forget_caches(heap);
	gomem_heap_unregister(heap);
	mutex_unlock(&gomem_class_mutex);
}

/* Is @heap closed and empty, so that it can be freed? */
static bool is_unused(struct gomem_heap *heap)
{
	struct gomem_class *class;
	unsigned long flags;
	bool unused;

	if (heap->life.holds || READ_ONCE(heap->state) == GOMEM_HEAP_OPEN)
		return false;
	/* Regions and caches could still make a span, so look at them before the spans. */
	gomem_lock(&heap->lock, flags);
	unused = list_empty(&heap->regions);
	list_for_each_entry(class, &heap->class_list, list)
		unused &= !(class->flags & GOMEM_NAMED) || heap->life.destroyed;
	gomem_unlock(&heap->lock, flags);
	return unused && !atomic_long_read_acquire(&heap->inuse);
}

/* Give new heaps their debugfs directory, and free unused heaps and caches. May sleep. */
void gomem_heaps_cleanup(void)
{
	struct gomem_heap *heap;

	mutex_lock(&gomem_heap_mutex);
	gomem_caches_reap();
again:
	gomem_for_each_heap_locked(heap) {
		if (is_unused(heap)) {
			free_heap(heap);
			goto again;
		}
		if (!heap->folder && !heap->life.destroyed && heap != fallback)
			observer->show(heap);
	}
	mutex_unlock(&gomem_heap_mutex);
}

/*
 * Put @heap in @state, empty its caches, and wait for the frees that may still fill
 * them. From then on it caches nothing. The caller has called gomem_heap_hold().
 */
void gomem_heap_close(struct gomem_heap *heap, enum gomem_heap_state state)
{
	unsigned long flags;

	gomem_lock(&gomem_heaps_lock, flags);
	WRITE_ONCE(heap->state, state);
	gomem_unlock(&gomem_heaps_lock, flags);
	if (READ_ONCE(heap->has_reserves))
		gomem_reserves_wait(heap);
	if (list_empty(&heap->class_list))
		return;

	synchronize_rcu_expedited();
	gomem_deferred_flush();
	gomem_reclaim(GOMEM_SCOPE(heap), GOMEM_RECLAIM_CACHES, SIZE_MAX);
}

/* Is any object of @heap live? Under gomem_heap_mutex. */
bool gomem_heap_has_objects(struct gomem_heap *heap)
{
	struct gomem_class *class;

	gomem_for_each_class_locked(class, heap)
		if (gomem_class_live(class))
			return true;
	return false;
}

static void free_instrumented(const struct gomem_object *obj)
{
	gomem_instrument_free(obj, _RET_IP_);
	if (!(obj->class->flags & GOMEM_TINY))
		*obj->slot.state = GOMEM_FREED;
}

/* Free all spans of @class, live objects included. Only debugging looks at each object. */
static void free_spans(struct gomem_class *class)
{
	struct gomem_mcentral *central;
	struct gomem_mspan *span;
	struct gomem_counts counts;
	unsigned int i;
	LIST_HEAD(spans);

	mutex_lock(&gomem_class_mutex);
	gomem_class_totals(class, &counts);
	mutex_unlock(&gomem_class_mutex);
	gomem_class_count(class, GOMEM_FREES, gomem_counts_live(&counts));
	gomem_class_count(class, GOMEM_PACKED_FREES,
			  counts.n[GOMEM_PACKED_ALLOCS] - counts.n[GOMEM_PACKED_FREES]);
	gomem_class_count(class, GOMEM_LARGE_BYTES, -counts.n[GOMEM_LARGE_BYTES]);

	gomem_for_each_mcentral(central, i, class) {
		while ((span = gomem_mcentral_evict(central))) {
			if (gomem_class_instrumented(class))
				gomem_span_each_live(span, free_instrumented);
			list_add(&span->list, &spans);
			gomem_spans_free(&spans);
			cond_resched();
		}
	}
}

/**
 * gomem_heap_destroy() - free a heap and every object that is still in it
 * @heap: from gomem_heap_create(), or %NULL
 *
 * Its caches and regions are destroyed too. Waits for pending RCU callbacks first. The time
 * then grows with the number of spans, or of objects if they are debugged or traced. Nobody
 * may allocate from the heap meanwhile. A free that has begun is waited for, but one that
 * comes once its object is gone is a bad free.
 *
 * Context: Process context. May sleep.
 */
void gomem_heap_destroy(struct gomem_heap *heap)
{
	struct gomem_class *class;
	struct gomem_heap *other;
	bool found = false, has_objects;

	if (!heap)
		return;
	mutex_lock(&gomem_heap_mutex);
	gomem_for_each_heap_locked(other)
		found |= other == heap && !heap->implicit && !heap->life.destroyed;
	if (!found) {
		mutex_unlock(&gomem_heap_mutex);
		gomem_report_bad_destroy(heap, "a created heap");
		return;
	}
	heap->life.destroyed = true;
	observer->hide(heap);
	has_objects = gomem_heap_has_objects(heap);

	gomem_heap_hold(heap);
	/* The owner's RCU callbacks may still use the objects. */
	if (has_objects)
		rcu_barrier();
	gomem_heap_close(heap, GOMEM_HEAP_DESTROYING);
	gomem_heap_unhold(heap);

	gomem_regions_destroy(heap, true);
	gomem_for_each_class_locked(class, heap)
		free_spans(class);
	/* Type-safe spans wait for a grace period, and the scavenger may hold a span. */
	if (!is_unused(heap)) {
		gomem_heap_hold(heap);
		rcu_barrier();
		gomem_heap_unhold(heap);
	}
	if (is_unused(heap))
		free_heap(heap);
	mutex_unlock(&gomem_heap_mutex);
}
EXPORT_SYMBOL_GPL(gomem_heap_destroy);

int __init gomem_heaps_init(const struct gomem_heap_observer *heap_observer)
{
	int err;

	observer = heap_observer;
	fallback = gomem_heap_new(KBUILD_MODNAME, GFP_KERNEL);
	if (!fallback)
		return -ENOMEM;
	err = gomem_work_start(&gomem_cleanup_work, "gomem_heaps", gomem_heaps_cleanup, 0, 0);
	if (err) {
		gomem_sysmem_zfree(fallback, sizeof(*fallback));
		return err;
	}
	fallback->implicit = true;
	fallback->self.name = KBUILD_MODNAME;
	lock_and_register(fallback);
	gomem_clients_init();
	return 0;
}

/* Free all heaps, whose caches have been drained. Live objects keep their pages for good. */
void gomem_heaps_exit(void)
{
	struct gomem_heap *heap, *next;

	gomem_clients_exit();
	gomem_work_stop(&gomem_cleanup_work);

	mutex_lock(&gomem_heap_mutex);
	gomem_leaks_at_exit();
	list_for_each_entry_safe(heap, next, &gomem_heap_list, list) {
		gomem_regions_destroy(heap, false);
		free_heap(heap);
	}
	mutex_unlock(&gomem_heap_mutex);
}
