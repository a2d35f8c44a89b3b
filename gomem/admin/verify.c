// SPDX-License-Identifier: GPL-2.0
/* Each layer checks its own invariants; this checks that the layers agree. */
#include "caches/mcache.h"
#include "caches/registry.h"
#include "caches/reserve.h"
#include "objects/object.h"
#include "pages/arena.h"
#include "pages/sysmem.h"
#include "policy/deferred.h"
#include "policy/scavenger.h"

#include <linux/gomem.h>

/* Check @n cached slots, and subtract them from the slots that @found counts as taken. */
static int verify_slots(struct gomem_mcentral *central, const struct gomem_slot *slot, size_t n,
			struct gomem_census *found)
{
	struct gomem_object obj;
	int broken = 0;

	for (; n--; slot++) {
		if (gomem_broken(gomem_object_find(slot->addr, &obj) == GOMEM_DOUBLE_FREE &&
				 obj.class == central->class))
			return 1;
		broken += gomem_broken(obj.span->mheap == central->mheap);
		broken += gomem_broken(obj.slot.state == slot->state && *slot->state <= GOMEM_FREED);
		broken += gomem_broken(!test_bit(obj.index, gomem_mspan_free_bits(obj.span)));
		found->taken--;
	}
	return broken;
}

static int verify_transfer_cache(struct gomem_mcentral *central, struct gomem_census *found)
{
	struct gomem_magazine *magazine;
	unsigned int nr = 0;
	int broken = 0;

	for (magazine = central->cache.top; magazine; magazine = magazine->next) {
		broken += verify_slots(central, magazine->slots, magazine->nr, found);
		nr += magazine->nr;
	}
	return broken + gomem_broken(nr == central->cache.nr && nr <= central->capacity);
}

static int verify_reserve(struct gomem_reserve *reserve, struct gomem_census *found)
{
	struct gomem_object obj;
	int i, nr = 0, broken = 0;

	for (i = 0; i < GOMEM_RESERVE_SLOTS; i++) {
		if (!reserve->entries[i])
			continue;
		gomem_object_find(reserve->entries[i], &obj);
		if (gomem_broken(obj.class == reserve->class))
			return 1;
		broken += verify_slots(gomem_mcentral_of(obj.class, obj.span->mheap), &obj.slot, 1, found);
		nr++;
	}
	return broken + gomem_broken(nr == atomic_read(&reserve->nr));
}

static int verify_class(struct gomem_class *class, struct gomem_census *found)
{
	struct gomem_mcentral *central;
	struct gomem_counts counts;
	unsigned int i;
	int broken = 0;

	gomem_for_each_mcentral(central, i, class) {
		broken += gomem_mcentral_verify(central, found);
		broken += verify_transfer_cache(central, found);
	}
	for_each_cpu(i, &gomem_cpus) {
		struct gomem_bin *bin = gomem_bin_of(class, i);

		broken += gomem_broken(bin->nr <= bin->capacity) ?:
			  verify_slots(bin->central, bin->slots, bin->nr, found);
	}
	if (rcu_access_pointer(class->reserve))
		broken += verify_reserve(rcu_dereference_raw(class->reserve), found);

	gomem_class_totals(class, &counts);
	broken += gomem_broken(counts.n[GOMEM_ALLOCS] >= counts.n[GOMEM_FREES]);
	broken += gomem_broken(found->spans == counts.n[GOMEM_SPANS]);
	broken += gomem_broken(found->bytes == counts.n[GOMEM_SPAN_BYTES]);
	broken += gomem_broken(found->slots == counts.n[GOMEM_SLOTS]);
	/* A region's spans are taken, but never become live. */
	if (class->flags & GOMEM_REGION)
		found->live = found->taken;
	broken += gomem_broken(found->live == gomem_counts_live(&counts));
	broken += gomem_broken(found->taken == found->live + found->quarantined);
	if (broken)
		pr_err("that was in %s of the heap %s\n", class->name, class->heap->name);
	return broken;
}

static int verify_heap(struct gomem_heap *heap, size_t *span_bytes)
{
	struct gomem_class *class;
	long inuse = 0;
	int broken = 0;

	gomem_for_each_class(class, heap) {
		struct gomem_census found = {};

		broken += verify_class(class, &found);
		inuse += found.bytes;
		if (!(class->flags & GOMEM_VMALLOC))
			*span_bytes += found.bytes;
	}
	return broken + gomem_broken(inuse == atomic_long_read(&heap->inuse));
}

static int verify_pages(size_t span_bytes)
{
	size_t idle_bytes = 0, mapped_idle, mapped_spans;
	struct gomem_mheap *mheap;
	unsigned long flags;
	int cpu, broken = 0;

	gomem_for_each_mheap(mheap) {
		gomem_lock(&mheap->lock, flags);
		broken += gomem_pagealloc_verify(&mheap->pages);
		idle_bytes += gomem_mheap_idle_bytes(mheap);
		gomem_unlock(&mheap->lock, flags);
	}
	for_each_cpu(cpu, &gomem_cpus)
		broken += gomem_broken(atomic_long_read(&per_cpu(gomem_mcaches, cpu).capacity_bytes) <=
				       GOMEM_CPU_BYTES);

	rcu_read_lock();
	broken += gomem_arena_verify(&gomem_arenas, &mapped_idle, &mapped_spans);
	rcu_read_unlock();
	broken += gomem_broken(mapped_idle == idle_bytes);
	broken += gomem_broken(mapped_spans == span_bytes);
	broken += gomem_broken(idle_bytes + span_bytes == gomem_sysmem_bytes(GOMEM_SYS_HEAP));
	return broken;
}

/**
 * gomem_verify() - check the invariants of all heaps, for tests
 *
 * Compares the bitmaps with the counts and states, the page tree with its bitmaps, and the
 * lists and the address map with the statistics. Objects may be live, but nothing else may
 * call gomem or reclaim memory meanwhile.
 *
 * Context: Process context. May sleep.
 * Return: the number of violations, each of which is logged.
 */
int gomem_verify(void)
{
	struct gomem_heap *heap;
	size_t span_bytes = 0;
	int broken = 0;

	mutex_lock(&gomem_scavenger_mutex);
	gomem_reserves_wait(NULL);
	rcu_barrier();		/* the clients' own callbacks may free objects too */
	gomem_deferred_flush();

	mutex_lock(&gomem_class_mutex);
	gomem_for_each_heap(heap)
		broken += verify_heap(heap, &span_bytes);
	broken += verify_pages(span_bytes);
	mutex_unlock(&gomem_class_mutex);
	mutex_unlock(&gomem_scavenger_mutex);
	return broken;
}
EXPORT_SYMBOL_GPL(gomem_verify);
