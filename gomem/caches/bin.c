// SPDX-License-Identifier: GPL-2.0
/*
 * A bin's life and size. A bin is made at its class's first miss on a CPU, and starts small.
 * Each time that it runs empty or full, its capacity doubles, up to the usual one. Beyond
 * that it doubles only if the load repeats, which a large transfer cache shows.
 */
#include "caches/bin.h"
#include "base/work.h"
#include "pages/shuffle.h"
#include "pages/sysmem.h"

/* A bin's first, usual and largest capacity, each as the lesser of so many slots and bytes. */
#define FIRST_SLOTS	8U
#define FIRST_BYTES	SZ_8K
#define USUAL_SLOTS	(2 * GOMEM_BATCH)
#define USUAL_BYTES	SZ_32K
#define MAX_SLOTS	256U
#define MAX_BYTES	SZ_1M

/* This much of a CPU's budget is only for bins of the first capacity. */
#define KEPT_FOR_NEW_BINS SZ_1M

DEFINE_PER_CPU(unsigned long, gomem_bin_index);
GOMEM_EXPORT_FOR_TESTS(gomem_bin_index);
DEFINE_PER_CPU(struct gomem_mcache, gomem_mcaches);
GOMEM_EXPORT_FOR_TESTS(gomem_mcaches);

struct gomem_bin gomem_closed_bin __ro_after_init = { .node = NUMA_NO_NODE };
GOMEM_EXPORT_FOR_TESTS(gomem_closed_bin);

/* A capacity within @slots and @bytes, but with room for one object, or for a shuffled batch. */
static unsigned int capacity_for(const struct gomem_class *class, unsigned int slots, u32 bytes)
{
	unsigned int least = gomem_shuffles(class->size) ? GOMEM_MIN_SHUFFLE : 1;

	return rounddown_pow_of_two(clamp(bytes / class->stride, least, slots));
}

unsigned int gomem_usual_capacity(const struct gomem_class *class)
{
	return capacity_for(class, USUAL_SLOTS, USUAL_BYTES);
}

/* Give the bin a new array of @capacity slots, or none. Does nothing if no memory is ready. */
static void resize(struct gomem_bin *bin, unsigned int capacity)
{
	struct gomem_meta *meta = &bin->central->mheap->meta;
	struct gomem_slot *slots = NULL;

	if (capacity) {
		slots = gomem_meta_take(meta, capacity * sizeof(*slots));
		if (!slots)
			return;
		gomem_slots_copy(slots, bin->slots, bin->nr);
	}
	if (bin->capacity)
		gomem_meta_free(meta, bin->slots, bin->capacity * sizeof(*slots));
	atomic_long_add(((long)capacity - bin->capacity) * bin->central->class->stride,
			&per_cpu(gomem_mcaches, bin->cpu).capacity_bytes);
	bin->slots = slots;
	WRITE_ONCE(bin->capacity, capacity);
}

/* May the bin hold @bytes? Not beyond its CPU's budget, nor near a memory limit. */
static bool may_hold(struct gomem_bin *bin, size_t bytes)
{
	struct gomem_class *class = bin->central->class;
	size_t others = atomic_long_read(&this_cpu_ptr(&gomem_mcaches)->capacity_bytes) -
			(size_t)bin->capacity * class->stride;
	size_t room = 2 * bytes + SZ_512K;

	if (bytes <= FIRST_BYTES)
		return others + bytes <= GOMEM_CPU_BYTES;
	return others + bytes <= GOMEM_CPU_BYTES - KEPT_FOR_NEW_BINS &&
	       gomem_sysmem_has_room(room) && gomem_heap_has_room(class->heap, room);
}

/*
 * Double the capacity of this CPU's bin after a miss, if worthwhile. The caller follows with
 * gomem_meta_refill(), outside the critical section.
 */
void gomem_bin_grow(struct gomem_bin *bin)
{
	struct gomem_class *class = bin->central->class;
	unsigned int capacity = 2 * bin->capacity ?: capacity_for(class, FIRST_SLOTS, FIRST_BYTES);
	bool repeats = gomem_racy_read(bin->central->capacity) >= bin->capacity;
	size_t bytes = (size_t)capacity * class->stride;

	if (bin->capacity && (repeats ? capacity > MAX_SLOTS || bytes > MAX_BYTES :
					capacity > USUAL_SLOTS || bytes > USUAL_BYTES))
		return;
	if (may_hold(bin, bytes))
		resize(bin, capacity);
}

/*
 * Take a batch out of a bin that is to be emptied, and return its size. The caller frees
 * the batch to the mcentral, and calls again. With the last batch the capacity becomes 0.
 */
unsigned int gomem_bin_shrink(struct gomem_bin *bin, struct gomem_slot slots[GOMEM_BATCH])
{
	unsigned int n = min(bin->nr, GOMEM_BATCH);

	bin->nr -= n;
	bin->filled -= n;
	gomem_slots_copy(slots, bin->slots + bin->nr, n);
	if (!bin->nr && bin->capacity)
		resize(bin, 0);
	return n;
}

/* Give this CPU a bin for @central, if it has none and memory can be had. Hold no lock. */
void gomem_bin_create(struct gomem_mcentral *central, gfp_t gfp)
{
	struct gomem_meta *meta = &central->mheap->meta;
	struct gomem_bin *bin = gomem_meta_alloc(meta, sizeof(*bin), gfp);
	struct gomem_class *class = central->class;
	unsigned long flags, index;

	if (!bin)
		return;
	index = gomem_mcache_enter();
	*bin = (struct gomem_bin) {
		.node = central->mheap->node,
		.central = central,
		.cpu = smp_processor_id(),
	};
	gomem_lock(&class->heap->lock, flags);
	/* Whoever destroys the class or its heap takes this lock afterwards, to close the bins. */
	if (index && gomem_home_mheap(class) == central->mheap &&
	    gomem_bin(class, index) == &gomem_closed_bin && !gomem_class_dying(class)) {
		rcu_assign_pointer(class->bins[index], bin);
		bin = NULL;
	}
	gomem_unlock(&class->heap->lock, flags);
	gomem_mcache_leave(index);

	if (bin)
		gomem_meta_free(meta, bin, sizeof(*bin));
	gomem_work_queue(&gomem_scavenger_work);
}

/* Add the counts of any CPU's bin to @sum. */
void gomem_bin_count(const struct gomem_bin *bin, struct gomem_counts *sum)
{
	sum->n[GOMEM_FREES] += gomem_racy_read(bin->frees);
	sum->n[GOMEM_ALLOCS] += gomem_bin_allocs(bin);
	sum->n[GOMEM_PACKED_FREES] += gomem_racy_read(bin->packed_frees);
	sum->n[GOMEM_PACKED_ALLOCS] += gomem_racy_read(bin->packed_allocs);
}

/* Empty and free a bin that has been closed for a grace period. Hold gomem_class_mutex. */
void gomem_bin_destroy(struct gomem_bin *bin)
{
	struct gomem_mcache *mcache = per_cpu_ptr(&gomem_mcaches, bin->cpu);
	struct gomem_slot slots[GOMEM_BATCH], block = gomem_tiny_close(&bin->tiny);
	struct gomem_mcentral *central = bin->central;
	struct gomem_counts counts = {};
	unsigned int i;

	gomem_bin_count(bin, &counts);
	mcache->hits += max_t(long, counts.n[GOMEM_ALLOCS] - bin->refills, 0);
	mcache->refills += bin->refills;
	mcache->frees += bin->frees;

	if (block.addr) {
		WRITE_ONCE(*block.state, GOMEM_FREED);
		counts.n[GOMEM_FREES]++;
		gomem_mcentral_free(central, &block, 1);
	}
	for (i = 0; i < GOMEM_NR_COUNTERS; i++)
		gomem_class_count(central->class, i, counts.n[i]);
	while ((i = gomem_bin_shrink(bin, slots)))
		gomem_mcentral_free(central, slots, i);
	gomem_meta_free(&central->mheap->meta, bin, sizeof(*bin));
}
