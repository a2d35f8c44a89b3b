/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A span class: objects of one size and kind, and all that serves them. The
 * size classes and named caches are both just this.
 */
#ifndef GOMEM_CLASS_H
#define GOMEM_CLASS_H

#include "pages/mspan.h"

#include <linux/gomem.h>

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
	struct gomem_mcentral *centrals;	/* by mheap id */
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

/* The debug= parameter. */
extern unsigned int gomem_debug_flags;

u32 gomem_span_bytes_for(u32 stride);
void gomem_class_init(struct gomem_class *class, const struct gomem_class_spec *spec);

/*
 * Users know a class as a struct gomem_cache. That type is never defined, so the
 * versions of gomem's symbols do not change when its insides do.
 */
static __always_inline struct gomem_class *gomem_cache_class(struct gomem_cache *cache)
{
	return (struct gomem_class *)cache;
}

static inline struct gomem_cache *gomem_class_cache(struct gomem_class *class)
{
	return (struct gomem_cache *)class;
}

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
