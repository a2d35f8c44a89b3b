// SPDX-License-Identifier: GPL-2.0
/*
 * Sixty-seven classes waste less in each object than kmalloc's thirteen. But when the sizes
 * in use drift, each class is left with spans that a few survivors pin, and with free slots
 * that nobody asks for. So in a fragmented heap, a size whose class needs a new span falls
 * back to such slots, of up to twice its size. If there are none, but many smaller ones,
 * sizes are drifting upwards. The size then falls back to the next power of two, whose new
 * spans the sizes that follow can share.
 */
#include "policy/fallback.h"
#include "caches/bin.h"
#include "pages/sysmem.h"

/* "Many" smaller slots are this fraction of the heap. */
#define FRAGMENTED_DIVISOR 16

/*
 * The largest size that falls back to a power of two. A larger survivor pins little but
 * itself, as spans release their free pages.
 */
#define MAX_ROUNDED (GOMEM_PAGE_SIZE / 2)

static struct gomem_mcentral *home_mcentral(struct gomem_class *class)
{
	return gomem_mcentral_of(class, gomem_home_mheap(class));
}

/* A hint: could this CPU allocate from @class without a new span? */
static bool has_free(struct gomem_class *class)
{
	struct gomem_mcentral *central = home_mcentral(class);

	return central && (gomem_mcentral_has_free(central) ||
			   gomem_racy_read(gomem_bin_of(class, raw_smp_processor_id())->nr));
}

/*
 * Return the smallest fragmented class whose slots can serve the requests of @own, or NULL.
 * Add the free bytes of the fragmented classes that are smaller than @own to *@below.
 */
static struct gomem_class *find_fragmented(struct gomem_class *own, long *below)
{
	struct gomem_class *class, *best = NULL;

	gomem_for_each_class(class, own->heap) {
		struct gomem_mcentral *central = home_mcentral(class);
		long bytes = central ? gomem_racy_read(central->fragmented) : 0;

		if (!bytes || class->flags != own->flags || class->kind != own->kind)
			continue;
		/* Use a class only if its own size has not missed since the last search. */
		if (!READ_ONCE(class->unused))
			WRITE_ONCE(class->unused, true);
		else if (class->size < own->size)
			*below += bytes;
		else if (class->size <= (best ? best->size : 2 * own->size) && class->align >= own->align)
			best = class;
	}
	return best;
}

/* Make the fast path use @class for @id, unless the heap's debug modes have changed meanwhile. */
static void set_fallback(struct gomem_class *own, struct gomem_class *class)
{
	struct gomem_class **entry = gomem_heap_entry(own->heap, own->id);
	unsigned long flags;

	gomem_lock(&own->heap->lock, flags);
	if (*entry == own && class->flags == own->flags)
		WRITE_ONCE(*entry, class);
	gomem_unlock(&own->heap->lock, flags);
}

/* gomem_class_for() in a fragmented heap. */
struct gomem_class *__gomem_class_for(struct gomem_heap *heap, unsigned int id, gfp_t gfp)
{
	struct gomem_class *own, *class = gomem_heap_class(heap, id);
	long below = 0;
	bool usable;

	if (class->id == id)
		WRITE_ONCE(class->unused, false);
	rcu_read_lock();
	usable = has_free(class) && (class->id == id || READ_ONCE(class->unused));
	rcu_read_unlock();
	if (usable)
		return class;
	own = gomem_class_get(heap, id, gfp);
	if (!own)
		return own;

	rcu_read_lock();
	class = has_free(own) ? own : find_fragmented(own, &below);
	rcu_read_unlock();
	if (!class && own->size <= MAX_ROUNDED &&
	    below > atomic_long_read(&heap->inuse) / FRAGMENTED_DIVISOR)
		class = gomem_class_get(heap, round_down(id, GOMEM_NR_SIZE_IDS) +
					gomem_size_id(roundup_pow_of_two(own->size)),
					gomem_gfp_optional(gfp) & ~__GFP_RECLAIM);
	if (!class || class == own)
		return own;
	WRITE_ONCE(class->unused, true);
	set_fallback(own, class);
	return class;
}
