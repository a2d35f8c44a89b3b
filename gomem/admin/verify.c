// SPDX-License-Identifier: GPL-2.0
/* Each layer checks its own invariants; this checks that the layers agree. */
#include "caches/mcache.h"
#include "objects/object.h"
#include "pages/arena.h"
#include "pages/sysmem.h"
#include "pages/vmem.h"
#include "policy/scavenger.h"

#include <linux/gomem.h>

/* Add the bin's span to @found, and count the slots in the bin as not taken. */
static int verify_bin(struct gomem_class *class, struct gomem_bin *bin, struct gomem_census *found)
{
	struct gomem_mspan *span = bin->span;
	struct gomem_object obj;
	struct gomem_slot *slot;
	int broken = 0;

	if (gomem_broken(bin->top >= bin->slots && bin->top <= bin->end && !bin->floor.addr))
		return 1;
	for (slot = bin->slots; slot != bin->top; slot++) {
		if (gomem_broken(gomem_object_find(slot->addr, &obj) == GOMEM_DOUBLE_FREE &&
				 obj.class == class))
			return 1;
		broken += gomem_broken(obj.span->mheap == bin->mheap);
		broken += gomem_broken(obj.slot.state == slot->state && *slot->state <= GOMEM_FREED);
		broken += gomem_broken(test_bit(obj.index, gomem_mspan_alloc_bits(obj.span)) &&
				       !test_bit(obj.index, gomem_mspan_free_bits(obj.span)));
		found->taken--;
	}
	if (span) {
		broken += gomem_broken(span->class == class && span->mheap == bin->mheap);
		broken += gomem_broken(span->list_index == GOMEM_NO_LIST);
		broken += gomem_mspan_verify(span, found);
	}
	return broken;
}

static int verify_class(struct gomem_class *class, size_t *span_bytes)
{
	struct gomem_census found = {};
	struct gomem_totals totals;
	unsigned int i;
	int broken = 0;

	gomem_class_totals(class, &totals);
	if (!(class->flags & GOMEM_VMALLOC))
		*span_bytes += totals.sum.span_bytes;
	broken += gomem_broken(totals.sum.allocs >= totals.sum.frees);
	if (!class->size)
		return broken + gomem_broken(totals.sum.large_bytes <= totals.sum.span_bytes &&
					     totals.live <= totals.sum.spans);

	for (i = 0; i < gomem_nr_mheaps(); i++)
		broken += gomem_mcentral_verify(&class->centrals[i], &found);
	for_each_possible_cpu(i)
		broken += verify_bin(class, per_cpu_ptr(class->cpu_bins, i), &found);

	broken += gomem_broken(found.spans == totals.sum.spans);
	broken += gomem_broken(found.bytes == totals.sum.span_bytes);
	broken += gomem_broken(found.slots == totals.sum.slots);
	broken += gomem_broken(found.live == totals.live);
	broken += gomem_broken(found.taken == found.live + found.quarantined);
	if (broken)
		pr_err("that was in %s\n", class->name);
	return broken;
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
	for_each_possible_cpu(cpu)
		idle_bytes += hweight64(per_cpu(gomem_mcaches, cpu).pages.free) * GOMEM_PAGE_SIZE;

	rcu_read_lock();
	broken += gomem_arena_verify(&gomem_arenas, &mapped_idle, &mapped_spans);
	rcu_read_unlock();
	broken += gomem_broken(mapped_idle == idle_bytes);
	broken += gomem_broken(mapped_spans == span_bytes);
	broken += gomem_broken(idle_bytes + span_bytes == gomem_sysmem_bytes(GOMEM_SYS_HEAP));
	return broken;
}

/**
 * gomem_verify() - check the heap's invariants, for tests
 *
 * Holds bitmaps against counts and states, the page tree against its bitmaps,
 * and lists and the address map against the statistics. Objects may be live,
 * but nothing else may call gomem or reclaim memory meanwhile.
 *
 * Context: Process context. May sleep.
 * Return: the number of violations, each of which is logged.
 */
int gomem_verify(void)
{
	struct gomem_class *class;
	size_t span_bytes = 0;
	int broken = 0;

	mutex_lock(&gomem_scavenger_mutex);
	rcu_barrier();		/* gomem_free_rcu() */
	rcu_barrier();		/* and the type-safe spans that it emptied */
	gomem_vmem_flush();

	mutex_lock(&gomem_class_mutex);
	gomem_for_each_class(class)
		broken += verify_class(class, &span_bytes);
	broken += verify_pages(span_bytes);
	mutex_unlock(&gomem_class_mutex);
	mutex_unlock(&gomem_scavenger_mutex);
	return broken;
}
EXPORT_SYMBOL_GPL(gomem_verify);
