// SPDX-License-Identifier: GPL-2.0
/*
 * A bin is made at a class's first miss on a CPU, and starts small. It grows by
 * what it runs out of after it has had to give as much away, so it comes to hold
 * just the swing of a load that repeats. What it may hold is reserved from its
 * CPU's budget; when that runs short, bins that have no use for theirs shrink.
 */
#include "caches/budget.h"
#include "base/chore.h"
#include "pages/arena.h"
#include "pages/sysmem.h"

#define BIN_RECORD	(sizeof(struct gomem_bin) + GOMEM_BIN_SLOTS * sizeof(struct gomem_slot))
#define FIRST_BYTES	SZ_16K

/* The rest of the budget is for bins that have yet to get their first objects. */
#define GROWTH_BYTES	(GOMEM_CPU_BYTES - SZ_1M)

/* Under a limit, a CPU's bins grow to this fraction of the room that is left. */
#define ROOM_DIVISOR	2

/* Bins that one tidying looks at, and the least in parcels that is worth taking from one. */
#define TIDY_BINS	16
#define TIDY_BYTES	SZ_64K

static struct gomem_fixalloc *records(struct gomem_mheap *mheap)
{
	return &mheap->records[gomem_mheap_record(BIN_RECORD)];
}

static unsigned int capacity_for(const struct gomem_class *class, size_t bytes, unsigned int most)
{
	return clamp_t(size_t, bytes / class->stride, class->size <= GOMEM_MAX_SMALL ? 2 : 1,
		       most);
}

unsigned int gomem_usual_capacity(const struct gomem_class *class)
{
	return capacity_for(class, GOMEM_BIN_BYTES, GOMEM_BIN_OBJECTS);
}

/* The most that a bin can keep from others: objects, their parcels, and the rest of a span. */
static long cost(const struct gomem_class *class, unsigned long capacity)
{
	if (!capacity)
		return 0;
	return capacity * (class->stride + sizeof(struct gomem_slot) + 2) +
	       class->shapes[GOMEM_WIDE].bytes - class->stride;
}

static void set_capacity(struct gomem_bin *bin, struct gomem_mcache *mc, unsigned int capacity)
{
	struct gomem_class *class = bin->central->class;

	atomic_long_add(cost(class, capacity) - cost(class, bin->capacity), &mc->reserved);
	WRITE_ONCE(bin->capacity, capacity);
	bin->end = bin->slots + min_t(u32, capacity, GOMEM_BIN_SLOTS);
}

/* @capacity is 0, or enough for the array as it is. */
static void shrink(struct gomem_bin *bin, struct gomem_mcache *mc, unsigned int capacity,
		   struct gomem_leftovers *left)
{
	gomem_mcentral_put_parcels(bin->central, &bin->parcels);
	while (!capacity && bin->top != bin->slots) {
		unsigned int n = min_t(size_t, bin->top - bin->slots, GOMEM_PARCEL_SLOTS);

		bin->top -= n;
		bin->filled -= n;
		gomem_mcentral_put(bin->central, bin->top, n, left);
	}
	if (!capacity && bin->span) {
		gomem_mcentral_disown(bin->span, left);
		bin->span = NULL;
	}
	bin->spilled = 0;
	set_capacity(bin, mc, capacity);
}

/* Note whether the bin has been used since the last look. Hold its CPU's lock. */
void gomem_bin_look(struct gomem_bin *bin)
{
	u32 uses = gomem_bin_allocs(bin) + gomem_peek(bin->frees) + gomem_peek(bin->packed_allocs);
	struct gomem_idleness *idle = &bin->idle;
	u32 turns = gomem_peek(bin->turns);

	if (idle->turns != turns)
		*idle = (struct gomem_idleness) { .turns = turns, .seen_at = jiffies };
	if (idle->uses != uses)
		idle->ticks = 0;
	idle->uses = uses;
}

/* Look at the next of the CPU's bins: has it been @used since the last look, or @turned? */
static struct gomem_bin *look_at_next(struct gomem_mcache *mc, bool *used, bool *turned)
{
	struct gomem_bin *bin;
	unsigned long flags;

	gomem_lock(&mc->lock, flags);
	bin = list_first_entry_or_null(&mc->bins, struct gomem_bin, list);
	if (bin) {
		struct gomem_idleness before = bin->idle;

		list_move_tail(&bin->list, &mc->bins);
		gomem_bin_look(bin);
		*used = bin->idle.uses != before.uses;
		*turned = bin->idle.turns != before.turns;
	}
	gomem_unlock(&mc->lock, flags);
	return bin;
}

/* Take back the budget of a few bins that have not needed it for a jiffy. In a section. */
static void free_up_budget(struct gomem_mcache *mc, struct gomem_bin *spared)
{
	struct gomem_bin *bin;
	struct gomem_leftovers left = GOMEM_LEFTOVERS_INIT(left);
	bool used, turned;
	unsigned int i;

	for (i = 0; i < TIDY_BINS && (bin = look_at_next(mc, &used, &turned)); i++) {
		unsigned int capacity = used ? GOMEM_BIN_SLOTS : 0;

		if (bin != spared && bin->capacity > capacity && (u32)jiffies - bin->idle.seen_at > 1)
			shrink(bin, mc, capacity, &left);
	}
	gomem_spans_retire(&left.empty);
}

static bool may_reserve(struct gomem_bin *bin, struct gomem_mcache *mc, unsigned int capacity)
{
	struct gomem_class *class = bin->central->class;
	long bytes = atomic_long_read(&mc->reserved) + cost(class, capacity) -
		     cost(class, bin->capacity);

	return bytes <= (bin->capacity ? GROWTH_BYTES : GOMEM_CPU_BYTES);
}

/* Would growing by @bytes crowd out live objects? */
static bool near_a_limit(struct gomem_class *class, unsigned int capacity)
{
	size_t bytes = (size_t)ROOM_DIVISOR * capacity * class->stride + SZ_512K;

	return !gomem_sysmem_has_room(bytes) || !gomem_heap_has_room(class->heap, bytes);
}

/* The bin has run @empty, or else full, and cannot help itself. Let it grow if that would pay. */
void gomem_bin_missed(struct gomem_bin *bin, bool empty)
{
	struct gomem_mcache *mc = this_cpu_ptr(&gomem_mcaches);
	struct gomem_class *class = bin->central->class;
	unsigned int capacity = bin->capacity, missed = 0;

	if (!capacity) {
		capacity = capacity_for(class, FIRST_BYTES, GOMEM_BIN_SLOTS);
	} else if (empty && bin->spilled) {
		missed = min3(bin->spilled, (capacity + 1) / 2, GOMEM_BIN_OBJECTS);
		capacity += missed;
	} else if (capacity < GOMEM_BIN_OBJECTS &&
		   2UL * capacity * class->stride <= GOMEM_BIN_BYTES) {
		capacity = min(2 * capacity, GOMEM_BIN_OBJECTS);
	} else {
		return;
	}
	if (bin->capacity && near_a_limit(class, capacity))
		return;

	if (!may_reserve(bin, mc, capacity) && time_is_before_jiffies(mc->tidied_at)) {
		long before = atomic_long_read(&mc->reserved);

		free_up_budget(mc, bin);
		if (atomic_long_read(&mc->reserved) >= before)
			mc->tidied_at = jiffies;
	}
	if (may_reserve(bin, mc, capacity)) {
		bin->spilled -= missed;
		set_capacity(bin, mc, capacity);
	}
}

/*
 * An mheap is about to grow. Pass on the parcels of a few bins that have not
 * touched them since the last time, and return about how many bytes they hold.
 */
size_t gomem_mcache_tidy(void)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_mcache *mc = this_cpu_ptr(&gomem_mcaches);
	struct gomem_bin *bin, *first = NULL;
	bool used, turned;
	size_t bytes = 0;
	unsigned int i;

	for (i = 0; lane && i < TIDY_BINS && atomic_long_read(&mc->reserved) >= TIDY_BYTES; i++) {
		if (first && gomem_peek(mc->bins.next) == &first->list)
			break;
		bin = look_at_next(mc, &used, &turned);
		if (!bin)
			break;
		first = first ?: bin;
		if (!turned && bin->parcels.nr * bin->central->class->stride >= TIDY_BYTES) {
			bytes += bin->parcels.nr * bin->central->class->stride;
			gomem_mcentral_put_parcels(bin->central, &bin->parcels);
		}
	}
	gomem_mcache_leave(lane);
	return bytes;
}

/* Empty this CPU's bin for @class, or else the next in turn. False if it held nothing. */
static bool shed_one(struct gomem_class *class)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_mcache *mc = this_cpu_ptr(&gomem_mcaches);
	struct gomem_bin *bin = NULL;
	bool used, turned, any;
	struct gomem_leftovers left = GOMEM_LEFTOVERS_INIT(left);

	if (lane)
		bin = class ? gomem_bin(class, lane) : look_at_next(mc, &used, &turned);
	any = bin && (bin->top != bin->slots || bin->span || bin->parcels.nr);
	if (any)
		shrink(bin, mc, 0, &left);
	gomem_mcache_leave(lane);
	gomem_spans_retire(&left.empty);
	return any;
}

/* Empty a few of this CPU's bins of @heap, or of any. That takes no waiting. False if none. */
bool gomem_mcache_shed(struct gomem_heap *heap)
{
	unsigned int tries = 8 * TIDY_BINS, n = 0;
	struct gomem_class *class;

	if (!heap) {
		while (n < TIDY_BINS && tries--)
			n += shed_one(NULL);
		return n;
	}
	rcu_read_lock();
	list_for_each_entry_rcu(class, &heap->class_list, list)
		if (n < TIDY_BINS)
			n += shed_one(class);
	rcu_read_unlock();
	return n;
}

/* Give this CPU a bin for @class, if it has none and memory is to be had. Not in a section. */
void gomem_bin_create(struct gomem_class *class, gfp_t gfp)
{
	struct gomem_mheap *mheap = gomem_home_mheap(class);
	struct gomem_mcentral *central = gomem_mcentral_get(class, mheap, gfp);
	struct gomem_bin *bin = central ? gomem_fixalloc_alloc(records(mheap), gfp) : NULL;
	unsigned long flags, lane;
	struct gomem_mcache *mc;

	if (!bin)
		return;
	*bin = (struct gomem_bin) {
		.top = bin->slots,
		.end = bin->slots,
		.node = mheap->node,
		.central = central,
		.idle.seen_at = jiffies,
	};
	gomem_parcels_init(&bin->parcels);

	lane = gomem_mcache_enter();
	mc = this_cpu_ptr(&gomem_mcaches);
	gomem_lock(&mc->lock, flags);
	/* Whoever makes the class die takes this lock afterwards, to drain it. */
	if (lane && mc->node == mheap->node && gomem_bin(class, lane) == &gomem_closed_bin &&
	    !gomem_class_dying(class)) {
		list_add_tail(&bin->list, &mc->bins);
		rcu_assign_pointer(class->bins[lane], bin);
		bin = NULL;
	}
	gomem_unlock(&mc->lock, flags);
	gomem_mcache_leave(lane);

	if (bin)
		gomem_fixalloc_free(records(mheap), bin);
	gomem_chore_ask(&gomem_scavenging);
}

void gomem_bin_count(const struct gomem_bin *bin, struct gomem_counts *sum)
{
	sum->n[GOMEM_FREES] += gomem_peek(bin->frees);
	sum->n[GOMEM_ALLOCS] += gomem_bin_allocs(bin);
	sum->n[GOMEM_PACKED_FREES] += gomem_peek(bin->packed_frees);
	sum->n[GOMEM_PACKED_ALLOCS] += gomem_peek(bin->packed_allocs);
}

/* Empty and free a bin of @mc that has been closed for a grace period. */
void gomem_bin_destroy(struct gomem_bin *bin, struct gomem_mcache *mc)
{
	struct gomem_slot block = gomem_tiny_close(&bin->tiny);
	struct gomem_mcentral *central = bin->central;
	struct gomem_counts counts = {};
	struct gomem_leftovers left = GOMEM_LEFTOVERS_INIT(left);
	unsigned long flags;
	unsigned int i;

	gomem_bin_count(bin, &counts);
	gomem_lock(&mc->lock, flags);
	mc->hits += max_t(long, counts.n[GOMEM_ALLOCS] - bin->refills, 0);
	mc->refills += bin->refills;
	mc->frees += bin->frees;
	gomem_unlock(&mc->lock, flags);

	if (block.addr) {
		WRITE_ONCE(*block.state, GOMEM_FREED);
		counts.n[GOMEM_FREES]++;
		gomem_mcentral_put_one(gomem_arena_span(&gomem_arenas, block.addr), block, &left);
	}
	for (i = 0; i < GOMEM_NR_COUNTERS; i++)
		gomem_class_count(central->class, i, counts.n[i]);
	shrink(bin, mc, 0, &left);
	gomem_fixalloc_free(records(central->mheap), bin);
	gomem_spans_retire(&left.empty);
}
