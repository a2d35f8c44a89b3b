// SPDX-License-Identifier: GPL-2.0
/* Many objects in one call, through one section. */
#include "api/free.h"
#include "api/malloc.h"

/* Pop up to @n objects, if hits are possible at all, and return how many. */
static __always_inline size_t pop_many(struct gomem_class *class, gfp_t gfp, size_t n, void **array,
				       bool zero)
{
	struct gomem_slot *slot;
	struct gomem_bin *bin;
	unsigned long lane;
	size_t i;

	if (unlikely(gfp & GOMEM_GFP_PLACEMENT & ~__GFP_RECLAIMABLE))
		return 0;

	lane = gomem_mcache_enter();
	bin = gomem_bin(class, lane);
	slot = bin->top;
	n = min_t(size_t, n, slot - bin->slots);
	if (unlikely(n * class->asked > bin->distance))
		n = bin->distance / class->asked;
	if (likely(n)) {
		bin->top -= n;
		bin->distance -= n * class->asked;
		for (i = 0; i < n; i++) {
			slot--;
			/* Zeroing waits until preemption is on; bit 0 marks those that are zero. */
			array[i] = slot->addr + (zero && *slot->state == GOMEM_ZEROED);
			*slot->state = GOMEM_LIVE;
		}
	}
	gomem_mcache_leave(lane);

	for (i = 0; zero && i < n; i++) {
		if ((unsigned long)array[i] & 1)
			array[i]--;
		else
			memset(array[i], 0, class->size);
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

		array[done] = n <= INT_MAX ? gomem_cache_alloc_for(class, gfp, NUMA_NO_NODE, ip) : NULL;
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

/* Push objects for as long as they are hits, and return the first that is not. */
static __always_inline void **push_many(struct gomem_class *class, void **p, void **end)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, lane);
	struct gomem_slot *top = bin->top;

	end = p + min(end - p, bin->end - top);
	while (p != end) {
		struct gomem_mspan *span = gomem_near_span(*p);
		void *base = span->base, *addr = *p;
		size_t bytes = span->bytes, offset = addr - base;
		u32 magic = span->magic;
		u8 *state;

		if (span->class != class || span->mheap != bin->mheap)
			break;
		do {
			if (!gomem_is_plain(span, magic, offset, &state))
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
		gomem_free_fast(*p++, class, class, ip);
		if (class)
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

	if (likely(class))
		array = push_many(class, array, end);
	if (unlikely(array != end))
		free_bulk_slow(class, array, end, _RET_IP_);
}
EXPORT_SYMBOL_GPL(gomem_cache_free_bulk);
