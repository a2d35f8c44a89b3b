// SPDX-License-Identifier: GPL-2.0
/*
 * A module's heap is made when the module is loaded. Code that is built in is not
 * announced, so its first allocation makes it, in whatever context that comes;
 * what must sleep is left to housekeeping. So is the end of a heap that has
 * outlived its module, as the free of its last object may not sleep either.
 */
#include "api/heap.h"
#include "api/cache.h"
#include "api/hooks.h"
#include "api/leaks.h"
#include "api/region.h"
#include "api/settings.h"
#include "base/chore.h"
#include "caches/drain.h"
#include "compat/module.h"
#include "pages/sysmem.h"
#include "policy/quarantine.h"
#include "policy/reclaim.h"
#include "policy/restock.h"

DEFINE_MUTEX(gomem_heap_mutex);

static const struct gomem_heap_observer *observer;

/* With no memory for a heap of its own, built-in code is lent this one. */
static struct gomem_heap *fallback;

static bool is_heap_of(const struct gomem_heap *heap, const struct gomem_client *client)
{
	return heap->implicit && heap->state == GOMEM_HEAP_OPEN &&
	       heap->self.module == client->module &&
	       (client->module || !strcmp(heap->self.name, client->name));
}

/* Enter @new, unless it is NULL or @client has a heap already. Returns the one that it has. */
static struct gomem_heap *enter(struct gomem_heap *new, const struct gomem_client *client)
{
	static unsigned long serial;
	struct gomem_heap *heap, *found = NULL;
	unsigned long flags;

	gomem_lock(&gomem_heaps_lock, flags);
	if (client) {
		list_for_each_entry(heap, &gomem_heap_list, list)
			if (is_heap_of(heap, client))
				found = heap;
	}
	if (!found && new) {
		found = new;
		new->serial = ++serial;
		gomem_settings_inherit(new);
		gomem_restock_init(new);
		list_add_tail_rcu(&new->list, &gomem_heap_list);
	}
	gomem_unlock(&gomem_heaps_lock, flags);
	return found;
}

struct gomem_heap *gomem_bind(struct gomem_client *client, gfp_t gfp)
{
	struct gomem_heap *new, *heap = enter(NULL, client);

	if (!heap) {
		new = gomem_heap_new(client->name ?: module_name(client->module), gfp);
		if (!new)
			return NULL;
		new->implicit = true;
		new->self.module = client->module;
		new->self.name = client->name;
		heap = enter(new, client);
		if (heap != new)
			gomem_sysmem_zfree(new, sizeof(*new));
		gomem_chore_ask(&gomem_housekeeping);
	}
	/* Pairs with the address dependency in gomem_heap_of() and on the fast path. */
	smp_store_release(&client->heap, heap);
	return heap;
}

/* The same with no lock, so only to a heap that has been made. With preemption off. */
struct gomem_heap *gomem_bind_nolock(struct gomem_client *client)
{
	struct gomem_heap *heap;

	list_for_each_entry_rcu(heap, &gomem_heap_list, list, !preemptible()) {
		/* Only other modules' heaps can be changing. */
		if (data_race(is_heap_of(heap, client))) {
			/* As in gomem_bind(). */
			smp_store_release(&client->heap, heap);
			return heap;
		}
	}
	return NULL;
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
	enter(heap, NULL);
	observer->show(heap);
	mutex_unlock(&gomem_heap_mutex);
	return heap;
}
EXPORT_SYMBOL_GPL(__gomem_heap_create);

/* Free @heap, whatever is left of it. */
static void end(struct gomem_heap *heap)
{
	void (*at_end)(void) = heap->at_end;

	lockdep_assert_held(&gomem_heap_mutex);
	observer->hide(heap);
	mutex_lock(&gomem_class_mutex);
	gomem_heap_forget_caches(heap);
	gomem_heap_unregister(heap);
	mutex_unlock(&gomem_class_mutex);
	if (at_end)
		at_end();
}

/* Can nobody reach the heap any more? What could still make a span is asked for first. */
static bool is_spent(struct gomem_heap *heap)
{
	struct gomem_class *class;
	unsigned long flags;
	bool spent;

	if (heap->state == GOMEM_HEAP_OPEN)
		return false;
	gomem_lock(&heap->lock, flags);
	spent = list_empty(&heap->regions);
	list_for_each_entry(class, &heap->class_list, list)
		spent &= !(class->flags & GOMEM_NAMED) || heap->state == GOMEM_HEAP_DOOMED;
	gomem_unlock(&heap->lock, flags);
	return spent && !atomic_long_read_acquire(&heap->inuse);
}

/* Catch up with the heaps and caches that have come, or can go. May sleep. */
void gomem_housekeep(void)
{
	struct gomem_heap *heap;

	mutex_lock(&gomem_heap_mutex);
	gomem_caches_reap();
again:
	gomem_for_each_heap_locked(heap) {
		if (is_spent(heap)) {
			end(heap);
			goto again;
		}
		if (!heap->folder && heap->state != GOMEM_HEAP_DOOMED && heap != fallback)
			observer->show(heap);
	}
	mutex_unlock(&gomem_heap_mutex);
}

/* From now on the heap caches nothing, and no free is under way that thinks otherwise. */
static void close(struct gomem_heap *heap, enum gomem_heap_state state)
{
	struct gomem_class *class;
	unsigned long flags;
	bool quarantined = false;

	gomem_lock(&gomem_heaps_lock, flags);
	WRITE_ONCE(heap->state, state);
	gomem_unlock(&gomem_heaps_lock, flags);
	if (READ_ONCE(heap->stocked))
		gomem_restock_wait(heap);
	if (list_empty(&heap->class_list))
		return;

	gomem_drain_heap(heap);
	synchronize_rcu_expedited();
	gomem_wait_for_frees();
	gomem_for_each_class_locked(class, heap)
		quarantined |= class->flags & GOMEM_QUARANTINE;
	if (quarantined) {
		gomem_quarantine_flush();
		synchronize_rcu_expedited();	/* objects that other CPUs are letting go */
	}
	gomem_for_each_class_locked(class, heap)
		gomem_harvest_class(class, GOMEM_HARVEST_EMPTY);
}

static bool has_objects(struct gomem_heap *heap)
{
	struct gomem_class *class;

	gomem_for_each_class_locked(class, heap)
		if (gomem_class_live(class))
			return true;
	return false;
}

static void free_hooked(const struct gomem_object *obj)
{
	gomem_hook_free(obj, _RET_IP_);
	if (!(obj->class->flags & GOMEM_TINY))
		*obj->slot.state = GOMEM_FREED;
}

/* Free the spans of a class of a doomed heap. Only hooks need to see each object. */
static void demolish(struct gomem_class *class)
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
			if (gomem_class_hooked(class))
				gomem_span_each_live(span, free_hooked);
			list_add(&span->list, &spans);
			gomem_spans_retire(&spans);
			cond_resched();
		}
	}
}

/**
 * gomem_heap_destroy() - free a heap and every object that is still in it
 * @heap: from gomem_heap_create(), or %NULL
 *
 * Its caches and regions go too. Waits for pending RCU callbacks first, and then
 * takes time in proportion to the heap's spans; to its objects only where they are
 * debugged or traced. Nobody may allocate from the heap meanwhile. A free that has
 * begun is waited for, but one that comes once its object is gone is a bad free.
 *
 * Context: Process context. May sleep.
 */
void gomem_heap_destroy(struct gomem_heap *heap)
{
	struct gomem_class *class;
	struct gomem_heap *other;
	bool found = false;

	if (!heap)
		return;
	mutex_lock(&gomem_heap_mutex);
	gomem_for_each_heap_locked(other)
		found |= other == heap && !heap->implicit && heap->state == GOMEM_HEAP_OPEN;
	if (!found) {
		gomem_report_bad_destroy(heap, "a created heap");
		goto out;
	}

	observer->hide(heap);
	/* The owner's RCU callbacks may still want them. */
	if (has_objects(heap))
		rcu_barrier();
	close(heap, GOMEM_HEAP_DOOMED);
	gomem_regions_destroy(heap, true);
	gomem_for_each_class_locked(class, heap)
		demolish(class);
	/* Type-safe spans wait for a grace period, and the scavenger may hold one. */
	if (!is_spent(heap))
		rcu_barrier();
	if (is_spent(heap))
		end(heap);
out:
	mutex_unlock(&gomem_heap_mutex);
}
EXPORT_SYMBOL_GPL(gomem_heap_destroy);

/* Call @at_end, in a context that may sleep, once @module and all its objects have gone. */
bool gomem_module_at_end(struct module *module, void (*at_end)(void))
{
	struct gomem_heap *heap = enter(NULL, &(struct gomem_client) { .module = module });

	if (heap)
		heap->at_end = at_end;
	return heap;
}

bool gomem_module_has_spans(struct module *module)
{
	struct gomem_heap *heap = enter(NULL, &(struct gomem_client) { .module = module });

	return heap && atomic_long_read(&heap->inuse);
}

static void module_going(struct module *module)
{
	struct gomem_heap *heap;
	bool any = false;

	rcu_read_lock();
	gomem_for_each_heap(heap)
		any |= READ_ONCE(heap->self.module) == module;
	rcu_read_unlock();
	if (!any)
		return;

	rcu_barrier();
	mutex_lock(&gomem_heap_mutex);
	gomem_for_each_heap_locked(heap) {
		if (heap->self.module != module)
			continue;
		/* One that it created may have been handed on, and stays open. */
		if (heap->implicit)
			close(heap, GOMEM_HEAP_ORPHAN);
		gomem_leaks_at_unload(heap, module_name(module));
		WRITE_ONCE(heap->self.module, NULL);
	}
	mutex_unlock(&gomem_heap_mutex);
	gomem_housekeep();
}

static int module_going_event(struct notifier_block *nb, unsigned long state, void *module)
{
	if (state == MODULE_STATE_GOING)
		module_going(module);
	return NOTIFY_OK;
}

static int module_coming_event(struct notifier_block *nb, unsigned long state, void *module)
{
	struct gomem_client client = { .module = module };

	if (state != MODULE_STATE_COMING || !gomem_module_imports(module, "__gomem_no_heap"))
		return NOTIFY_DONE;
	if (!gomem_bind(&client, GFP_KERNEL | __GFP_NOFAIL))
		return notifier_from_errno(-ENOMEM);
	WRITE_ONCE(client.heap->stocked, gomem_module_imports(module, "__gomem_alloc_nolock"));
	gomem_housekeep();
	return NOTIFY_OK;
}

static struct notifier_block coming_notifier = {
	.notifier_call = module_coming_event,
	.priority = GOMEM_NOTIFY_HEAP_COMING,
};

static struct notifier_block going_notifier = {
	.notifier_call = module_going_event,
	.priority = GOMEM_NOTIFY_HEAP_GOING,
};

int __init gomem_heaps_init(const struct gomem_heap_observer *heap_observer)
{
	int err;

	observer = heap_observer;
	fallback = gomem_heap_new(KBUILD_MODNAME, GFP_KERNEL);
	if (!fallback)
		return -ENOMEM;
	err = gomem_chore_start(&gomem_housekeeping, "gomem_heaps", gomem_housekeep, 0, 0);
	if (err) {
		gomem_sysmem_zfree(fallback, sizeof(*fallback));
		return err;
	}
	fallback->implicit = true;
	fallback->self.name = KBUILD_MODNAME;
	enter(fallback, NULL);
	register_module_notifier(&coming_notifier);
	register_module_notifier(&going_notifier);
	return 0;
}

/* After a full drain. Spans that are left keep their pages for good. */
void gomem_heaps_exit(void)
{
	struct gomem_heap *heap, *next;

	unregister_module_notifier(&going_notifier);
	unregister_module_notifier(&coming_notifier);
	gomem_chore_stop(&gomem_housekeeping);

	mutex_lock(&gomem_heap_mutex);
	gomem_leaks_at_exit();
	list_for_each_entry_safe(heap, next, &gomem_heap_list, list) {
		gomem_regions_destroy(heap, false);
		end(heap);
	}
	mutex_unlock(&gomem_heap_mutex);
}
