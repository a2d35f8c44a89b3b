/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A class is gomem's kmem_cache: one heap's objects of one size and kind. Size classes and
 * named caches are both classes.
 */
#ifndef GOMEM_CLASS_H
#define GOMEM_CLASS_H

#include "pages/mheap.h"
#include "pages/mspan.h"

#include <linux/gomem.h>
#include <linux/rbtree.h>

#define GOMEM_NOSCAN		BIT(0)	/* objects hold no pointers */
#define GOMEM_LARGE		BIT(1)	/* one of the classes above GOMEM_MAX_SMALL */
#define GOMEM_TYPESAFE		BIT(2)	/* an empty span waits for an RCU grace period */
#define GOMEM_KEEP_CONTENTS	BIT(3)	/* an object's contents must survive its free */
#define GOMEM_NO_KMEMLEAK	BIT(4)
#define GOMEM_NAMED		BIT(5)
#define GOMEM_TINY		BIT(6)	/* slots are blocks of tiny objects */
#define GOMEM_REGION		BIT(7)	/* spans belong to regions */
#define GOMEM_VMALLOC		BIT(8)
#define GOMEM_TINY_ALONE	BIT(9)	/* tiny objects that have a slot each */

#define GOMEM_REDZONE		BIT(10)
#define GOMEM_POISON		BIT(11)
#define GOMEM_TRACK		BIT(12)
#define GOMEM_QUARANTINE	BIT(13)
#define GOMEM_DEBUG		(GOMEM_REDZONE | GOMEM_POISON | GOMEM_TRACK | GOMEM_QUARANTINE)

#define GOMEM_FAILSLAB		BIT(14)	/* passes failslab's cache-filter */

/* Classes with either of the next two flags have no fast path: each allocation needs extra work. */
#define GOMEM_ACCOUNT		BIT(15)	/* objects are charged to memory cgroups */
#define GOMEM_CHECK_HWPOISON	BIT(16)	/* objects in hwpoisoned pages are withheld */

/* Classes whose slots users never see as objects. */
#define GOMEM_INTERNAL		(GOMEM_TINY | GOMEM_REGION)

#define GOMEM_REDZONE_MIN	16
#define GOMEM_NAME_SIZE		64

/* A class's counters. Objects that pass through a bin are counted in the bin instead. */
enum gomem_counter {
	GOMEM_ALLOCS,
	GOMEM_FREES,
	GOMEM_PACKED_ALLOCS,	/* these two count the tiny objects within blocks */
	GOMEM_PACKED_FREES,
	GOMEM_LARGE_BYTES,	/* in live objects, if the class has no fixed size */
	GOMEM_SPAN_BYTES,
	GOMEM_SLOTS,
	GOMEM_SPANS,
	GOMEM_NR_COUNTERS
};

struct gomem_counts {
	long n[GOMEM_NR_COUNTERS];
};

/* For a drop-in client's cache: facts about the SLUB cache that the client holds as its handle. */
struct gomem_handle {
	struct kobject *kobj;	/* a reference, or NULL without sysfs */
	u32 useroffset;		/* the usercopy whitelist */
	u32 usersize;
	bool accounted;		/* SLAB_ACCOUNT */
	bool needs_hooks;	/* as its creator's struct gomem_client says */
	bool diverted;		/* an ftrace hook is missing, so SLUB serves the cache */
};

struct gomem_class {
	atomic_long_t counts[GOMEM_NR_COUNTERS];

	char name[GOMEM_NAME_SIZE];
	struct list_head list;			/* in its heap */
	struct rb_node node;			/* among the named caches that exist */
	struct list_head zombie;		/* among those destroyed with live objects */
	struct rcu_head rcu;
	void (*ctor)(void *object);
	struct gomem_reserve __rcu *reserve;	/* or NULL; changed under the heap's lock */
	struct gomem_mcentral **centrals;	/* by mheap id; each is made on first use */
	struct gomem_heap *heap;
	struct gomem_handle handle;
	u32 span_bytes;		/* the size of its usual span */
	u32 align;
	u32 stride;		/* from one object to the next: @size and its redzone */
	u16 id;			/* in its heap's table; 0 for a named cache */
	u8 kind;		/* enum gomem_kind: the memory that its bins hold */
	bool destroyed;		/* it takes no new bin, and is freed with its last span */
	bool warned;		/* __GFP_ZERO despite a constructor has been reported */
	bool unused;		/* no recent miss for its own size; see policy/fallback.c */

	/* The fast paths read only what follows. */
	u32 size ____cacheline_aligned_in_smp;	/* usable bytes; 0 if each object has its own */
	u32 asked;		/* the size that a named cache's creator gave */
	u32 flags;
	/* For a cache of a drop-in client; see dropin/caches.c. */
	struct kmem_cache *twin;		/* the handle: the client's SLUB cache */
	struct kmem_cache *twin_if_plain;	/* @twin; NULL if accounted or diverted */
	struct gomem_class __rcu *next_twin;
	struct gomem_bin __rcu *bins[];		/* see caches/bin.h */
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
u32 gomem_class_flags(const struct gomem_class_spec *spec);
void gomem_class_init(struct gomem_class *class, const struct gomem_class_spec *spec);

/*
 * Users know a class as a struct gomem_cache. That type is never defined, so the versions of
 * gomem's symbols do not change when struct gomem_class does.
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

/* The smallest span that holds an object of @class, which has a fixed size. */
static inline u32 gomem_class_least_span(const struct gomem_class *class)
{
	return round_up(class->stride, GOMEM_PAGE_SIZE);
}

static inline void gomem_counts_add(struct gomem_counts *sum, const struct gomem_counts *counts)
{
	unsigned int i;

	for (i = 0; i < GOMEM_NR_COUNTERS; i++)
		sum->n[i] += counts->n[i];
}

/* Slots in use. The counts of a busy class can include a free but not its allocation. */
static inline long gomem_counts_live(const struct gomem_counts *counts)
{
	return max(counts->n[GOMEM_ALLOCS] - counts->n[GOMEM_FREES], 0L);
}

/* Count the live objects of a class with @flags: its slots in use, or the tiny objects in them. */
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

static __always_inline bool gomem_wants_zero(const struct gomem_class *class, gfp_t gfp)
{
	return (gfp & __GFP_ZERO) || (want_init_on_alloc(0) && !(class->flags & GOMEM_KEEP_CONTENTS));
}

#endif /* GOMEM_CLASS_H */
