// SPDX-License-Identifier: GPL-2.0
#include "api/settings.h"
#include "api/heap.h"
#include "caches/drain.h"
#include "caches/registry.h"
#include "compat/stack.h"

LIST_HEAD(gomem_settings_list);

static void set(struct gomem_heap *heap, const struct gomem_settings *settings)
{
	const unsigned long *value = settings->value, *given = &settings->given;

	if (test_bit(GOMEM_KEY_LIMIT, given))
		WRITE_ONCE(heap->limit, value[GOMEM_KEY_LIMIT]);
	if (test_bit(GOMEM_KEY_DEBUG, given))
		gomem_heap_set_debug(heap, value[GOMEM_KEY_DEBUG]);
	if (test_bit(GOMEM_KEY_PROFILE_RATE, given))
		WRITE_ONCE(heap->profile_rate, value[GOMEM_KEY_PROFILE_RATE]);
	if (test_bit(GOMEM_KEY_FAIL_NTH, given))
		atomic64_set(&heap->inject.nth, value[GOMEM_KEY_FAIL_NTH]);
	if (test_bit(GOMEM_KEY_FAIL_RATE, given)) {
		atomic_set(&heap->inject.sequence, 0);
		WRITE_ONCE(heap->inject.ppm, value[GOMEM_KEY_FAIL_RATE]);
	}
}

/*
 * Set up the stack depot if @settings need it. That may sleep, and a heap is made in any
 * context.
 */
static int prepare(const struct gomem_settings *settings)
{
	bool stacks = (settings->value[GOMEM_KEY_DEBUG] & GOMEM_TRACK) ||
		      settings->value[GOMEM_KEY_PROFILE_RATE];

	return stacks && gomem_stack_init() ? -ENOMEM : 0;
}

/* Change the keys that are given, for @heap alone. May sleep. */
int gomem_settings_apply(struct gomem_heap *heap, const struct gomem_settings *settings)
{
	int err = prepare(settings);

	if (err)
		return err;
	set(heap, settings);
	if (settings->given & ~BIT(GOMEM_KEY_LIMIT))
		gomem_drain_heap(heap);
	return 0;
}

static struct gomem_settings *find(const char *name)
{
	struct gomem_settings *saved;

	list_for_each_entry(saved, &gomem_settings_list, list)
		if (gomem_same_name(saved->name, name))
			return saved;
	return NULL;
}

/* Change the keys that are given, for every heap of the name, now and later. May sleep. */
int gomem_settings_save(const struct gomem_settings *settings)
{
	struct gomem_settings *saved = find(settings->name), *spare = NULL;
	struct gomem_heap *heap;
	unsigned long flags, key;

	if (!saved)
		spare = kzalloc(sizeof(*spare), GFP_KERNEL);
	if ((!saved && !spare) || prepare(settings)) {
		kfree(spare);
		return -ENOMEM;
	}

	gomem_lock(&gomem_heaps_lock, flags);
	if (!saved) {
		swap(saved, spare);
		memcpy(saved->name, settings->name, sizeof(saved->name));
		list_add_tail(&saved->list, &gomem_settings_list);
	}
	for_each_set_bit(key, &settings->given, GOMEM_NR_KEYS) {
		saved->value[key] = settings->value[key];
		__assign_bit(key, &saved->given, saved->value[key]);
	}
	if (!saved->given) {
		list_del(&saved->list);
		spare = saved;
	}
	gomem_unlock(&gomem_heaps_lock, flags);
	kfree(spare);

	mutex_lock(&gomem_heap_mutex);
	gomem_for_each_heap_locked(heap)
		if (heap->state == GOMEM_HEAP_OPEN && gomem_same_name(heap->name, settings->name))
			gomem_settings_apply(heap, settings);
	mutex_unlock(&gomem_heap_mutex);
	return 0;
}

/* Give a heap that is being registered the settings of its name. */
void gomem_settings_inherit(struct gomem_heap *heap)
{
	struct gomem_settings *saved = find(heap->name);

	lockdep_assert_held(&gomem_heaps_lock);
	if (saved)
		set(heap, saved);
}

void gomem_settings_exit(void)
{
	struct gomem_settings *saved, *next;

	list_for_each_entry_safe(saved, next, &gomem_settings_list, list)
		kfree(saved);
	INIT_LIST_HEAD(&gomem_settings_list);
}

/**
 * gomem_heap_set_limit() - cap a heap
 * @heap: the heap
 * @bytes: the most that its ``heap_inuse`` may be, or 0 for no limit
 *
 * At the limit the heap's allocations fail, except with %__GFP_NOFAIL. Lowering it
 * frees no live object.
 *
 * Context: Any context.
 */
void gomem_heap_set_limit(struct gomem_heap *heap, size_t bytes)
{
	WRITE_ONCE(heap->limit, bytes);
}
EXPORT_SYMBOL_GPL(gomem_heap_set_limit);

/**
 * gomem_heap_track() - add ``track`` to a heap's debug modes
 * @heap: the heap
 *
 * Context: Process context. May sleep.
 * Return: 0, or -ENOMEM.
 */
int gomem_heap_track(struct gomem_heap *heap)
{
	unsigned int debug = READ_ONCE(heap->debug);
	struct gomem_settings settings = {
		.given = BIT(GOMEM_KEY_DEBUG),
		.value[GOMEM_KEY_DEBUG] = debug | GOMEM_TRACK,
	};

	return debug & GOMEM_TRACK ? 0 : gomem_settings_apply(heap, &settings);
}
EXPORT_SYMBOL_GPL(gomem_heap_track);

/**
 * gomem_heap_fail_nth() - fail one of a heap's allocations
 * @heap: the heap
 * @n: which one from now, counting from 1; or 0 for none
 *
 * Context: Process context. May sleep.
 * Return: what was left of the previous count, so 0 if that allocation has failed.
 */
unsigned long gomem_heap_fail_nth(struct gomem_heap *heap, unsigned long n)
{
	unsigned long left = atomic64_xchg(&heap->inject.nth, min_t(unsigned long, n, S64_MAX));

	if (n)
		gomem_drain_heap(heap);
	return left;
}
EXPORT_SYMBOL_GPL(gomem_heap_fail_nth);
