// SPDX-License-Identifier: GPL-2.0
/* Bulk allocation and freeing, which move many objects in one critical section on a bin. */
#include "api/free.h"
#include "api/malloc.h"

/* Pop up to @n objects from this CPU's bin, and return how many. */
static __always_inline size_t pop_many(struct gomem_class *class, gfp_t gfp, size_t n, void **array,
				       bool zero)
{
	struct gomem_slot *slot;
	struct gomem_bin *bin;
	unsigned long index;
	size_t i;

	if (!gomem_bin_serves(class->asked, gfp, NUMA_NO_NODE))
		return 0;

	index = gomem_mcache_enter();
	bin = gomem_bin(class, index);
	n = min_t(size_t, n, bin->nr);
	if (unlikely(n * class->asked > bin->until_sample))
		n = bin->until_sample / class->asked;
	if (likely(n)) {
		slot = bin->slots + bin->nr;
		bin->nr -= n;
		bin->until_sample -= n * class->asked;
		for (i = 0; i < n; i++) {
			slot--;
			/*
			 * Zeroing waits until preemption is on; bit 0 marks objects known to
			 * be zero.
			 */
			array[i] = slot->addr + (zero && *slot->state == GOMEM_ZEROED);
			*slot->state = GOMEM_LIVE;
		}
	}
	gomem_mcache_leave(index);

	for (i = 0; zero && i < n; i++) {
		if ((unsigned long)array[i] & 1)
			array[i]--;
		else
			gomem_clear(array[i], class->size);
	}
	return n;
}

static noinline int alloc_bulk_slow(struct gomem_cache *cache, gfp_t gfp, size_t n, void **array,
				    size_t done, unsigned long ip)
{
	struct gomem_class *class = gomem_cache_class(cache);

	for (;; done++) {
		if (gomem_wants_zero(class, gfp))
			done += pop_many(class, gfp, n - done, array + done, true);
		else
			done += pop_many(class, gfp, n - done, array + done, false);
		if (done == n)
			return n;

		array[done] = n <= INT_MAX ? gomem_cache_alloc_slow(class, gfp, NUMA_NO_NODE, ip) : NULL;
		if (unlikely(!array[done])) {
			gomem_cache_free_bulk(cache, done, array);
			return 0;
		}
	}
}

/**
 * gomem_cache_alloc_bulk() - allocate many objects from a named cache
 * @cache: the cache
 * @gfp: GFP flags
 * @n: how many
 * @array: where to put them
 *
 * Context: Any context that @gfp allows.
 * Return: @n; or 0, with nothing allocated.
 */
int gomem_cache_alloc_bulk(struct gomem_cache *cache, gfp_t gfp, size_t n, void **array)
{
	struct gomem_class *class = gomem_cache_class(cache);
	size_t done = 0;

	gomem_might_alloc(gfp);
	if (likely(!gomem_wants_zero(class, gfp)))
		done = pop_many(class, gfp, n, array, false);
	return likely(done == n) ? n : alloc_bulk_slow(cache, gfp, n, array, done, _RET_IP_);
}
EXPORT_SYMBOL_GPL(gomem_cache_alloc_bulk);

/*
 * Free objects of @class from the start of @array until one needs the slow path; return how
 * many.
 */
size_t gomem_free_bulk_hits(struct gomem_class *class, size_t n, void **array)
{
	unsigned long index = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, index);
	struct gomem_mspan *span = &gomem_no_span;
	struct gomem_slot *slots = bin->slots + bin->nr;
	size_t i, slot, bytes = 0;
	void *base = NULL;
	u32 magic = 0;

	n = min_t(size_t, n, bin->capacity - bin->nr);
	for (i = 0; i < n; i++) {
		void *p = array[i];

		/* Objects that were allocated together are mostly in one span. */
		if (unlikely((size_t)(p - base) >= bytes)) {
			span = gomem_near_span(p);
			if (span->class != class || span->mheap != bin->mheap)
				break;
			base = span->base;
			bytes = span->bytes;
			magic = span->magic;
		}
		if (unlikely(!gomem_magic_divide(magic, p - base, &slot)))
			break;
		/* Only a bad free races with anything here. */
		if (unlikely(data_race(span->state[slot]) != GOMEM_LIVE))
			break;
		debug_check_no_locks_freed(p, class->size);
		span->state[slot] = GOMEM_FREED;
		slots[i] = (struct gomem_slot) { p, &span->state[slot] };
	}
	if (likely(i)) {
		bin->nr += i;
		bin->frees += i;
	}
	gomem_mcache_leave(index);
	return i;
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
	size_t i;

	for (i = 0; i < n; i++) {
		if (likely(class))
			i += gomem_free_bulk_hits(class, n - i, array + i);
		if (unlikely(i < n))
			gomem_free_inline(array[i], class, class, 0);
	}
}
EXPORT_SYMBOL_GPL(gomem_cache_free_bulk);
