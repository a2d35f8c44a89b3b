/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A span class: one heap's objects of one size and kind, and all that serves
 * them. The size classes and named caches are both just this.
 */
#ifndef GOMEM_CLASS_H
#define GOMEM_CLASS_H

#include "pages/mheap.h"

#include <linux/gomem.h>
#include <linux/rbtree.h>

#define GOMEM_NOSCAN		BIT(0)	/* objects hold no pointers */
#define GOMEM_LARGE		BIT(1)	/* one of the classes above GOMEM_MAX_SMALL */
#define GOMEM_TYPESAFE		BIT(2)	/* spans wait for a grace period */
#define GOMEM_KEEPS		BIT(3)	/* contents must survive a free */
#define GOMEM_NO_KMEMLEAK	BIT(4)
#define GOMEM_NAMED		BIT(5)
#define GOMEM_TINY		BIT(6)	/* slots are blocks of tiny objects */
#define GOMEM_REGION		BIT(7)	/* spans belong to regions */
#define GOMEM_VMALLOC		BIT(8)
#define GOMEM_TINY_ALONE	BIT(9)	/* tiny objects, a slot each */

#define GOMEM_REDZONE		BIT(10)
#define GOMEM_POISON		BIT(11)
#define GOMEM_TRACK		BIT(12)
#define GOMEM_QUARANTINE	BIT(13)
#define GOMEM_DEBUG		(GOMEM_REDZONE | GOMEM_POISON | GOMEM_TRACK | GOMEM_QUARANTINE)

#define GOMEM_FAILSLAB		BIT(14)	/* passes failslab's cache-filter */

/* Classes whose slots users never see as objects. */
#define GOMEM_INTERNAL		(GOMEM_TINY | GOMEM_REGION)

#define GOMEM_REDZONE_MIN	16
#define GOMEM_NAME_SIZE		64

/* What a class counts. The bins count the objects that pass through them. */
enum gomem_counter {
	GOMEM_ALLOCS,
	GOMEM_FREES,
	GOMEM_PACKED_ALLOCS,	/* of the tiny objects in its blocks */
	GOMEM_PACKED_FREES,
	GOMEM_LARGE_BYTES,	/* in live objects, if the class has no size */
	GOMEM_SPAN_BYTES,
	GOMEM_SLOTS,
	GOMEM_SPANS,
	GOMEM_NR_COUNTERS
};

struct gomem_counts {
	long n[GOMEM_NR_COUNTERS];
};

/* What a drop-in client's cache knows of the SLUB cache that is its handle. */
struct gomem_handle {
	struct kobject *kobj;	/* a reference, or NULL without sysfs */
	u32 useroffset;		/* the usercopy whitelist */
	u32 usersize;
	bool accounted;		/* SLAB_ACCOUNT */
	bool needs_hooks;	/* as its creator's struct gomem_client says */
	bool diverted;		/* a hook is missing, so SLUB serves it */
};

struct gomem_class {
	u32 size;		/* usable bytes; 0 if each span is one object of any size */
	u32 stride;		/* @size and its redzone */
	u32 asked;		/* what a named cache's creator gave as the size */
	u32 flags;
	u16 id;			/* in its heap's table; 0 for a named cache */
	u8 kind;		/* of the mheaps that it draws on by default */
	bool destroyed;		/* takes no new bin, and goes with its last span */
	struct gomem_heap *heap;
	void (*ctor)(void *object);
	struct gomem_shape shapes[GOMEM_NR_SHAPES];
	struct gomem_mcentral **centrals;	/* by mheap id; made on first use */
	struct gomem_stash __rcu *stash;	/* or NULL; changed under the heap's lock */
	struct list_head list;			/* in its heap */
	struct rb_node node;			/* among the named caches that exist */
	struct list_head grave;			/* among those destroyed too early */
	struct rcu_head rcu;
	char name[GOMEM_NAME_SIZE];

	atomic_long_t counts[GOMEM_NR_COUNTERS] ____cacheline_aligned_in_smp;

	/* For a cache of a drop-in client; see dropin/caches.c. */
	struct gomem_handle handle;
	struct kmem_cache *twin ____cacheline_aligned_in_smp;	/* the SLUB cache */
	struct kmem_cache *twin_if_plain;	/* @twin; NULL if accounted or diverted */
	struct gomem_class __rcu *next_twin;
	struct gomem_bin __rcu *bins[];		/* by lane; see caches/mcache.h */
};

struct gomem_class_spec {
	const char *name;
	u32 size;
	u32 align;
	u32 span_bytes;		/* or 0 to choose */
	u32 flags;
	u16 id;
	u8 kind;
	void (*ctor)(void *object);
};

u32 gomem_span_bytes_for(u32 stride);
void gomem_copy_name(char name[GOMEM_NAME_SIZE], const char *text, const char *banned);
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

static inline void gomem_class_count(struct gomem_class *class, enum gomem_counter counter, long n)
{
	atomic_long_add(n, &class->counts[counter]);
}

static inline long gomem_class_spans(const struct gomem_class *class)
{
	return atomic_long_read(&class->counts[GOMEM_SPANS]);
}

static inline void gomem_counts_add(struct gomem_counts *sum, const struct gomem_counts *counts)
{
	unsigned int i;

	for (i = 0; i < GOMEM_NR_COUNTERS; i++)
		sum->n[i] += counts->n[i];
}

/* Slots in use. A busy class can show a free whose allocation was read too early. */
static inline long gomem_counts_live(const struct gomem_counts *counts)
{
	return max(counts->n[GOMEM_ALLOCS] - counts->n[GOMEM_FREES], 0L);
}

/* What users have live in a class with @flags: its slots, or the tiny objects in them. */
static inline long gomem_counts_objects(const struct gomem_counts *counts, u32 flags)
{
	if (flags & GOMEM_INTERNAL)
		return max(counts->n[GOMEM_PACKED_ALLOCS] - counts->n[GOMEM_PACKED_FREES], 0L);
	return gomem_counts_live(counts);
}

static inline long gomem_counts_bytes(const struct gomem_counts *counts, u32 size)
{
	return gomem_counts_live(counts) * size + max(counts->n[GOMEM_LARGE_BYTES], 0L);
}

/* The shape of a span of @bytes that is one object of a class without a size. */
static inline struct gomem_shape gomem_large_shape(const struct gomem_class *class, u32 bytes,
						   u32 align)
{
	struct gomem_shape shape = class->shapes[GOMEM_USUAL];

	shape.bytes = bytes;
	shape.align = align;
	return shape;
}

static __always_inline bool gomem_wants_zero(const struct gomem_class *class, gfp_t gfp)
{
	return (gfp & __GFP_ZERO) || (want_init_on_alloc(0) && !(class->flags & GOMEM_KEEPS));
}

#endif /* GOMEM_CLASS_H */
