// SPDX-License-Identifier: GPL-2.0
#include "class.h"
#include "compat/kasan.h"
#include "mcache.h"
#include "report.h"
#include "sysmem.h"

#include <linux/ctype.h>

/* A wide span is enough usual ones for this many objects, within this many bytes. */
#define WIDE_OBJECTS	16U
#define WIDE_BYTES	(48U * SZ_1K)

unsigned int gomem_debug_flags __read_mostly;
GOMEM_EXPORT_FOR_TESTS(gomem_debug_flags);
DEFINE_MUTEX(gomem_class_mutex);
LIST_HEAD(gomem_class_list);
struct gomem_counts gomem_retired_counts;

static size_t class_bytes(void)
{
	return sizeof(struct gomem_class) + gomem_nr_lanes() * sizeof(struct gomem_bin *);
}

/* A name is one word that does not start a comment, whatever it was given as. */
static void set_name(struct gomem_class *class, const char *name)
{
	char *c;

	strscpy(class->name, name, sizeof(class->name));
	for (c = class->name; *c; c++)
		if (!isascii(*c) || !isgraph(*c) || *c == '#')
			*c = '_';
}

static void set_flags(struct gomem_class *class, u32 flags)
{
	if (!(flags & GOMEM_INTERNAL))
		flags |= gomem_debug_flags;
	if (class->ctor || (flags & GOMEM_TYPESAFE))
		flags |= GOMEM_KEEPS;
	if (flags & GOMEM_QUARANTINE)
		flags |= GOMEM_POISON;
	if (flags & GOMEM_KEEPS)
		flags &= ~GOMEM_POISON;
	class->flags = flags;
}

static u32 choose_stride(const struct gomem_class *class, u32 align)
{
	u32 stride = class->size;

	if ((class->flags & GOMEM_REDZONE) || (GOMEM_KASAN && !(class->flags & GOMEM_TINY)))
		stride = class->asked + GOMEM_REDZONE_MIN;
	/* Few enough slots that their records fit in a page. */
	if (class->flags & GOMEM_DEBUG)
		stride = max_t(u32, stride, GOMEM_PAGE_SIZE / SZ_4K * sizeof(struct gomem_track));
	return min_t(u32, round_up(stride, align), KMALLOC_MAX_SIZE);
}

/* The rule of scripts/mksizeclasses.py: waste at most 1/8 in the tail. */
u32 gomem_span_bytes_for(u32 stride)
{
	u32 bytes = round_up(stride, GOMEM_PAGE_SIZE);

	while (stride <= GOMEM_MAX_SHARED_STRIDE && bytes % stride > bytes / 8)
		bytes += GOMEM_PAGE_SIZE;
	return bytes;
}
GOMEM_EXPORT_FOR_TESTS(gomem_span_bytes_for);

static struct gomem_shape make_shape(const struct gomem_class *class, u32 bytes, u32 align)
{
	struct gomem_shape shape = {
		.bytes = bytes,
		.align = align,
		.nelems = 1,
		.aux_record = GOMEM_NO_RECORD,
	};

	if (class->size) {
		shape.nelems = bytes / class->stride;
		shape.magic = gomem_mspan_magic(class->stride, shape.nelems);
	}
	shape.record = gomem_mheap_record(gomem_mspan_size(shape.nelems));
	if (class->flags & GOMEM_TINY)
		shape.aux_record = gomem_mheap_record(shape.nelems * sizeof(struct gomem_marks));
	if (class->flags & GOMEM_DEBUG)
		shape.aux_record = gomem_mheap_record(shape.nelems * sizeof(struct gomem_track));
	return shape;
}

static void set_layout(struct gomem_class *class, const struct gomem_class_spec *spec)
{
	u32 usual = spec->span_bytes, least, times;

	if (!spec->size) {
		class->usual = make_shape(class, 0, 0);
		return;
	}
	class->asked = spec->size;
	class->size = round_up(spec->size, spec->align);
	class->stride = choose_stride(class, spec->align);

	if (!usual || class->stride != class->size)
		usual = gomem_span_bytes_for(class->stride);
	least = class->stride <= GOMEM_GRAIN ? GOMEM_GRAIN :
					       round_up(class->stride, GOMEM_PAGE_SIZE);
	class->usual = make_shape(class, usual, spec->align);
	times = min(DIV_ROUND_UP(WIDE_OBJECTS, class->usual.nelems), WIDE_BYTES / usual);
	class->wide = make_shape(class, usual * max(times, 1U), spec->align);
	class->least = make_shape(class, least, spec->align);
}

static void free_class(struct gomem_class *class)
{
	gomem_bins_exit(class);
	gomem_mcentrals_exit(class);
	gomem_sysmem_free_percpu(class->counts, sizeof(struct gomem_counts));
	gomem_sysmem_zfree(class, class_bytes());
}

/* @spec->align is a power of two from 8, and the aligned size is at most KMALLOC_MAX_SIZE. */
struct gomem_class *gomem_class_create(const struct gomem_class_spec *spec)
{
	struct gomem_class *class = gomem_sysmem_zalloc(class_bytes(), GFP_KERNEL);

	if (!class)
		return NULL;
	class->ctor = spec->ctor;
	set_name(class, spec->name);
	set_flags(class, spec->flags);
	set_layout(class, spec);

	class->counts = gomem_sysmem_alloc_percpu(sizeof(struct gomem_counts));
	if (!class->counts || ((class->flags & GOMEM_TRACK) && gomem_stack_init()) ||
	    (class->size && (gomem_mcentrals_init(class) || gomem_bins_init(class)))) {
		free_class(class);
		return NULL;
	}
	if (class->flags & GOMEM_DEBUG)
		gomem_hooks_get();

	mutex_lock(&gomem_class_mutex);
	list_add_tail(&class->list, &gomem_class_list);
	mutex_unlock(&gomem_class_mutex);
	return class;
}

static void unregister_class(struct gomem_class *class)
{
	struct gomem_totals totals;

	mutex_lock(&gomem_class_mutex);
	gomem_class_totals(class, &totals);
	gomem_retired_counts.allocs += totals.sum.allocs;
	gomem_retired_counts.frees += totals.sum.frees;
	list_del(&class->list);
	mutex_unlock(&gomem_class_mutex);

	if (class->flags & GOMEM_DEBUG)
		gomem_hooks_put();
}

/* The class has been drained and has no span left. */
void gomem_class_destroy(struct gomem_class *class)
{
	unregister_class(class);
	/* A report on a stray pointer may still be reading the name. */
	synchronize_rcu_expedited();
	free_class(class);
}

/* Exact when the class is quiet. */
void gomem_class_totals(struct gomem_class *class, struct gomem_totals *totals)
{
	struct gomem_counts *sum = &totals->sum;
	int cpu;

	*sum = (struct gomem_counts) {};
	for_each_possible_cpu(cpu) {
		const struct gomem_counts *counts = per_cpu_ptr(class->counts, cpu);

		sum->allocs += gomem_peek(counts->allocs);
		sum->frees += gomem_peek(counts->frees);
		sum->large_bytes += gomem_peek(counts->large_bytes);
		sum->spans += gomem_peek(counts->spans);
		sum->span_bytes += gomem_peek(counts->span_bytes);
		sum->slots += gomem_peek(counts->slots);
		if (class->size) {
			sum->allocs += gomem_peek(per_cpu_ptr(class->cpu_bins, cpu)->allocs);
			sum->frees += gomem_peek(per_cpu_ptr(class->cpu_bins, cpu)->frees);
		}
	}
	/* A busy class can show a free whose allocation was read too early. */
	totals->live = max(sum->allocs - sum->frees, 0L);
}
GOMEM_EXPORT_FOR_TESTS(gomem_class_totals);

/* Report the objects of a drained class that are still live, if there are any. */
bool gomem_class_report_live(struct gomem_class *class, const char *event)
{
	struct gomem_totals totals;

	gomem_class_totals(class, &totals);
	if (totals.live)
		gomem_report_live(class, event, totals.live,
				  totals.live * class->size + totals.sum.large_bytes);
	return totals.live;
}

/* At unload, after a full drain. Spans that are left keep their pages for good. */
void gomem_classes_exit(void)
{
	struct gomem_class *class, *next;
	bool leaked = false;

	list_for_each_entry_safe(class, next, &gomem_class_list, list) {
		if (gomem_class_report_live(class, "unloaded"))
			leaked = true;
		else if ((class->flags & GOMEM_NAMED) && !class->destroyed)
			pr_warn("cache %s was never destroyed\n", class->name);
		unregister_class(class);
		free_class(class);
	}
	if (leaked)
		gomem_sites_print(NULL, GOMEM_LEAKS);
}
