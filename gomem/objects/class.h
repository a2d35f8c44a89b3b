/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A span class: objects of one size and kind, and all that serves them. The
 * size classes and named caches are both just this.
 */
#ifndef GOMEM_CLASS_H
#define GOMEM_CLASS_H

#include "mspan.h"

#include <linux/mutex.h>

#define GOMEM_NOSCAN		BIT(0)	/* objects hold no pointers */
#define GOMEM_DMA		BIT(1)
#define GOMEM_TYPESAFE		BIT(2)	/* spans wait for a grace period */
#define GOMEM_KEEPS		BIT(3)	/* contents must survive a free */
#define GOMEM_NO_KMEMLEAK	BIT(4)
#define GOMEM_NAMED		BIT(5)
#define GOMEM_TINY		BIT(6)	/* slots are blocks of tiny objects */
#define GOMEM_REGION		BIT(7)	/* spans belong to regions */
#define GOMEM_VMALLOC		BIT(8)

#define GOMEM_REDZONE		BIT(9)
#define GOMEM_POISON		BIT(10)
#define GOMEM_TRACK		BIT(11)
#define GOMEM_QUARANTINE	BIT(12)
#define GOMEM_DEBUG		(GOMEM_REDZONE | GOMEM_POISON | GOMEM_TRACK | GOMEM_QUARANTINE)

/* Classes whose slots users never see as objects. */
#define GOMEM_INTERNAL		(GOMEM_TINY | GOMEM_REGION)

#define GOMEM_REDZONE_MIN	16
#define GOMEM_NAME_SIZE		64

/* One CPU's share of a class's totals; any one of them may be negative. */
struct gomem_counts {
	long allocs;		/* those that bypassed the bins, which count their own */
	long frees;
	long large_bytes;	/* in live objects, if the class has no size */
	long spans;
	long span_bytes;
	long slots;
};

struct gomem_class {
	u32 size;		/* usable bytes; 0 if each span is one object of any size */
	u32 stride;		/* @size and its redzone */
	u32 asked;		/* what a named cache's creator gave as the size */
	u32 flags;
	u32 batch;		/* objects moved at a time; a bin holds two batches */
	bool destroyed;		/* with objects left; under gomem_class_mutex */
	void (*ctor)(void *object);
	struct gomem_shape usual;
	struct gomem_shape wide;		/* for a CPU that allocates in bulk */
	struct gomem_shape least;		/* for when memory is short */
	struct gomem_mcentral *centrals;	/* by heap id */
	struct gomem_bin __percpu *cpu_bins;
	struct gomem_counts __percpu *counts;
	struct list_head list;
	char name[GOMEM_NAME_SIZE];
	struct gomem_bin __rcu *bins[];		/* by lane; see mcache.h */
};

struct gomem_class_spec {
	const char *name;
	u32 size;
	u32 align;
	u32 span_bytes;		/* or 0 to choose */
	u32 flags;
	void (*ctor)(void *object);
};

/* A class's counts over all CPUs, with the bins' own added in. */
struct gomem_totals {
	struct gomem_counts sum;
	long live;
};

/* The debug= parameter. */
extern unsigned int gomem_debug_flags;

/* Guards the list and the closing of bins. Reclaim takes it: never allocate under it. */
extern struct mutex gomem_class_mutex;
extern struct list_head gomem_class_list;

/* The counts of classes that are gone. */
extern struct gomem_counts gomem_retired_counts;

#define gomem_for_each_class(class) list_for_each_entry(class, &gomem_class_list, list)

u32 gomem_span_bytes_for(u32 stride);
struct gomem_class *gomem_class_create(const struct gomem_class_spec *spec);
void gomem_class_destroy(struct gomem_class *class);
void gomem_class_totals(struct gomem_class *class, struct gomem_totals *totals);
bool gomem_class_report_live(struct gomem_class *class, const char *event);
void gomem_classes_exit(void);

/* The shape of a span of @bytes that is one object of a class without a size. */
static inline struct gomem_shape gomem_large_shape(const struct gomem_class *class, u32 bytes,
						   u32 align)
{
	struct gomem_shape shape = class->usual;

	shape.bytes = bytes;
	shape.align = align;
	return shape;
}

static __always_inline bool gomem_wants_zero(const struct gomem_class *class, gfp_t gfp)
{
	return (gfp & __GFP_ZERO) || (want_init_on_alloc(0) && !(class->flags & GOMEM_KEEPS));
}

#endif /* GOMEM_CLASS_H */
