// SPDX-License-Identifier: GPL-2.0
#include "caches/mcache.h"
#include "base/trace.h"
#include "pages/arena.h"
#include "pages/sysmem.h"

/* New spans in a row, with no reuse in between, after which a bin gets wide ones. */
#define WIDE_STREAK 4

DEFINE_PER_CPU(unsigned long, gomem_lane);
GOMEM_EXPORT_FOR_TESTS(gomem_lane);
DEFINE_PER_CPU(struct gomem_mcache, gomem_mcaches);

struct gomem_bin gomem_closed_bin __ro_after_init = {
	.top = gomem_closed_bin.slots,
	.end = gomem_closed_bin.slots,
};

/* The mheap of the memory nearest to @cpu, whose own node may have none, or only movable. */
struct gomem_mheap *gomem_home_mheap(int cpu, u32 class_flags)
{
	int node = cpu_to_node(cpu);
	struct zoneref *z;

	if (node == NUMA_NO_NODE || !node_online(node))
		node = first_memory_node;
	for (z = node_zonelist(node, GFP_KERNEL)->_zonerefs; zonelist_zone_idx(z) > ZONE_NORMAL; )
		z++;
	node = zonelist_node_idx(z);
	return gomem_mheap_of(node, class_flags & GOMEM_DMA ? GOMEM_MHEAP_DMA : 0);
}

void __init gomem_mcaches_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu) {
		per_cpu(gomem_mcaches, cpu).mheap = gomem_home_mheap(cpu, 0);
		per_cpu(gomem_mcaches, cpu).open = true;
	}
}

static size_t bin_bytes(const struct gomem_class *class)
{
	return sizeof(struct gomem_bin) + 2 * class->batch * sizeof(struct gomem_slot);
}

/* Every CPU gets its bin now, because a CPU that only frees could not allocate one. */
int gomem_bins_init(struct gomem_class *class)
{
	int cpu;

	class->batch = clamp_t(u32, GOMEM_BIN_BYTES / class->size,
			       class->size < GOMEM_BIN_BYTES ? 4 : 2, GOMEM_BIN_OBJECTS) / 2;
	class->cpu_bins = gomem_sysmem_alloc_percpu(bin_bytes(class));
	if (!class->cpu_bins)
		return -ENOMEM;

	RCU_INIT_POINTER(class->bins[0], &gomem_closed_bin);
	for_each_possible_cpu(cpu) {
		struct gomem_bin *bin = per_cpu_ptr(class->cpu_bins, cpu);

		bin->top = bin->slots;
		bin->end = bin->slots + 2 * class->batch;
		bin->mheap = gomem_home_mheap(cpu, class->flags);
		RCU_INIT_POINTER(class->bins[gomem_lane_of(cpu)], bin);
	}
	return 0;
}

void gomem_bins_exit(struct gomem_class *class)
{
	gomem_sysmem_free_percpu(class->cpu_bins, bin_bytes(class));
}

static bool serves(const struct gomem_mheap *mheap, int node)
{
	return mheap && (node == NUMA_NO_NODE || node == mheap->node);
}

/*
 * Give @bin a new span from idle pages. Making and unmaking a span costs as much
 * as ten objects, so a bin that needs one after another gets wider ones.
 */
static bool new_span(struct gomem_class *class, struct gomem_bin *bin, struct gomem_mcache *mc)
{
	const struct gomem_shape *shape = ++bin->streak > WIDE_STREAK ? &class->wide : &class->usual;

	bin->span = gomem_mheap_try_span(bin->mheap, &mc->pages, class, shape);
	if (!bin->span) {
		/* Short runs may be left; use them up before the mheap grows. */
		bin->streak = 0;
		return false;
	}
	gomem_span_prepare(bin->span);
	mc->uses++;
	return true;
}

/* Refill an empty bin with what gomem has at hand. */
static void refill(struct gomem_class *class, struct gomem_bin *bin, unsigned long lane)
{
	unsigned int n = 0;

	if (!bin->span || !gomem_mspan_available(bin->span)) {
		struct gomem_mcache *mc = gomem_mcache(lane);

		n = gomem_mcentral_take(gomem_mcentral_of(class, bin->mheap), &bin->span,
					bin->slots, class->batch);
		if (n)
			bin->streak = 0;
		/* Constructors must not run with preemption off. */
		else if (!mc || mc->mheap != bin->mheap || class->ctor || !new_span(class, bin, mc))
			return;
	}
	n = n ?: gomem_mspan_take(bin->span, class->stride, bin->slots, class->batch);
	bin->top += n;
	bin->refills++;
	trace_gomem_refill(class->name, n, bin->mheap->node);
}

/* Allocate through this CPU's bin, if it serves @node and gomem need not grow. */
bool gomem_mcache_alloc(struct gomem_class *class, int node, struct gomem_slot *slot)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, lane);
	bool done = false;

	if (serves(bin->mheap, node)) {
		if (bin->top == bin->slots)
			refill(class, bin, lane);
		done = gomem_bin_pop(bin, slot);
	}
	gomem_mcache_leave(lane);
	return done;
}

/* Allocate from the caller's new span, and leave the rest of it to the bin or the mcentral. */
void gomem_mcache_adopt(struct gomem_mspan *span, struct gomem_slot *slot)
{
	struct gomem_class *class = span->class;
	unsigned long lane = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, lane);
	LIST_HEAD(empty);

	/* We may have slept or moved since the bin was found empty. */
	if (likely(bin->mheap == span->mheap && !bin->span && bin->top == bin->slots)) {
		bin->span = span;
		refill(class, bin, lane);
		gomem_bin_pop(bin, slot);
		gomem_mcache_leave(lane);
		return;
	}
	gomem_mcache_leave(lane);

	gomem_mspan_take(span, class->stride, slot, 1);
	this_cpu_inc(class->counts->allocs);
	gomem_mcentral_disown(span, &empty);
}

static struct gomem_mspan *remove_large(struct gomem_mcache *mc, unsigned int i)
{
	struct gomem_mspan *span = mc->large[i];

	mc->large_bytes -= span->bytes;
	for (mc->nr_large--; i < mc->nr_large; i++)
		mc->large[i] = mc->large[i + 1];
	return span;
}

/* A large object of just this size that this CPU freed a moment ago, or NULL. */
struct gomem_mspan *gomem_mcache_alloc_large(struct gomem_class *class, size_t bytes, size_t align,
					     int node)
{
	unsigned long i, lane = gomem_mcache_enter();
	struct gomem_mcache *mc = gomem_mcache(lane);
	struct gomem_mspan *found = NULL;

	for (i = mc && serves(mc->mheap, node) ? mc->nr_large : 0; i--; ) {
		struct gomem_mspan *span = mc->large[i];

		if (span->bytes == bytes && span->class == class &&
		    IS_ALIGNED((unsigned long)span->base, align)) {
			found = remove_large(mc, i);
			mc->uses++;
			break;
		}
	}
	gomem_mcache_leave(lane);
	return found;
}

static void free_large(struct gomem_mspan *span, struct list_head *empty)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_mcache *mc = gomem_mcache(lane);

	if (mc && mc->mheap == span->mheap && span->bytes <= GOMEM_LARGE_BYTES &&
	    !(span->class->flags & GOMEM_VMALLOC)) {
		while (mc->nr_large == GOMEM_LARGE_SPANS ||
		       mc->large_bytes + span->bytes > GOMEM_LARGE_BYTES)
			list_add(&remove_large(mc, 0)->list, empty);
		mc->large[mc->nr_large++] = span;
		mc->large_bytes += span->bytes;
		mc->uses++;
	} else {
		list_add(&span->list, empty);
	}
	gomem_mcache_leave(lane);
}

/* gomem_mheap_try_span() through this CPU's page cache, if that is for @mheap. */
struct gomem_mspan *gomem_mcache_try_span(struct gomem_mheap *mheap, struct gomem_class *class,
					  const struct gomem_shape *shape)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_mcache *mc = gomem_mcache(lane);
	struct gomem_mspan *span = NULL;

	if (mc && mc->mheap == mheap) {
		span = gomem_mheap_try_span(mheap, &mc->pages, class, shape);
		mc->uses += !!span;
	}
	gomem_mcache_leave(lane);
	return span;
}

static void free_uncached(struct gomem_mspan *span, struct gomem_slot slot, struct list_head *empty)
{
	this_cpu_inc(span->class->counts->frees);
	gomem_mcentral_put(gomem_mcentral_of(span->class, span->mheap), &slot, 1, empty);
}

static void free_small(struct gomem_mspan *span, struct gomem_slot slot, struct list_head *empty)
{
	struct gomem_class *class = span->class;
	unsigned long lane = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, lane);

	/* An object of another mheap goes home: another node's, DMA or from the reserves. */
	if (unlikely(bin->mheap != span->mheap)) {
		gomem_mcache_leave(lane);
		free_uncached(span, slot, empty);
		return;
	}
	if (bin->top == bin->end) {
		unsigned int i;

		bin->top -= class->batch;
		gomem_mcentral_put(gomem_mcentral_of(class, bin->mheap), bin->top, class->batch,
				   empty);
		for (i = 0; i < class->batch; i++)
			kmemleak_erase(&bin->top[i].addr);
	}
	gomem_bin_push(bin, slot);
	gomem_mcache_leave(lane);
}

/* Take back a slot that has passed all checks. */
void gomem_mcache_free(struct gomem_mspan *span, struct gomem_slot slot)
{
	LIST_HEAD(empty);

	WRITE_ONCE(*slot.state, GOMEM_FREED);
	if (span->class->size) {
		free_small(span, slot, &empty);
	} else {
		this_cpu_inc(span->class->counts->frees);
		this_cpu_sub(span->class->counts->large_bytes, span->bytes);
		free_large(span, &empty);
	}
	if (!list_empty(&empty))
		gomem_spans_retire(&empty);
}

static void shed(struct gomem_mcache *mc, struct list_head *empty)
{
	while (mc->nr_large)
		list_add(&remove_large(mc, 0)->list, empty);
	gomem_mheap_flush(mc->mheap, &mc->pages);
}

/* Give back this CPU's large objects and pages, which takes no waiting. */
void gomem_mcache_shed(void)
{
	unsigned long lane = gomem_mcache_enter();
	struct gomem_mcache *mc = gomem_mcache(lane);
	LIST_HEAD(empty);

	if (mc)
		shed(mc, &empty);
	gomem_mcache_leave(lane);
	gomem_spans_retire(&empty);
}

/* Empty a bin that has been closed for a grace period, and open it again. */
void gomem_bin_drain(struct gomem_class *class, int cpu)
{
	struct gomem_bin *bin = per_cpu_ptr(class->cpu_bins, cpu);
	LIST_HEAD(empty);

	lockdep_assert_held(&gomem_class_mutex);
	gomem_mcentral_put(gomem_mcentral_of(class, bin->mheap), bin->slots, bin->top - bin->slots,
			   &empty);
	if (bin->span)
		gomem_mcentral_disown(bin->span, &empty);
	while (bin->top != bin->slots)
		(--bin->top)->addr = NULL;
	bin->span = NULL;
	bin->streak = 0;
	bin->mheap = gomem_home_mheap(cpu, class->flags);
	rcu_assign_pointer(class->bins[gomem_lane_of(cpu)], bin);
	gomem_spans_retire(&empty);
}

/* The same for the rest of a CPU's cache. */
void gomem_mcache_drain(int cpu)
{
	struct gomem_mcache *mc = per_cpu_ptr(&gomem_mcaches, cpu);
	struct gomem_slot block = gomem_tiny_close(&mc->tiny);
	LIST_HEAD(empty);

	lockdep_assert_held(&gomem_class_mutex);
	if (block.addr) {
		WRITE_ONCE(*block.state, GOMEM_FREED);
		free_uncached(gomem_arena_span(&gomem_arenas, block.addr), block, &empty);
	}
	shed(mc, &empty);
	mc->mheap = gomem_home_mheap(cpu, 0);
	/* Pairs with the acquire in gomem_mcache(). */
	smp_store_release(&mc->open, true);
	gomem_spans_retire(&empty);
}
