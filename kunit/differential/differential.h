/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The same random calls on SLUB and through the drop-in header. draw.c makes up a case,
 * observe.c runs it on one allocator with the calls of calls.h, and main.c compares.
 */
#ifndef GOMEM_DIFFERENTIAL_H
#define GOMEM_DIFFERENTIAL_H

#include <linux/slab.h>
#include <linux/version.h>

#define SINCE(major, minor) (KERNEL_VERSION(major, minor, 0) <= LINUX_VERSION_CODE)

/* What a call takes and does. */
#define ZEROES		BIT(0)
#define BY_NODE		BIT(1)
#define ARRAY		BIT(2)	/* takes a count and a size */
#define KV		BIT(3)	/* may return vmalloc memory */
#define COPIES		BIT(4)
#define STRING		BIT(5)	/* ends the copy with a NUL */
#define RESIZES		BIT(6)
#define CACHE		BIT(7)
#define BULK		BIT(8)
#define CONSTANT	BIT(9)	/* the compiler knows the size and the flags */

#define CONSTANT_SIZES(x)								\
	x(0) x(1) x(8) x(9) x(24) x(88) x(96) x(192) x(200) x(1000) x(1024) x(1025)	\
	x(4096) x(4097) x(8193) x(32768) x(32769) x(70000)
#define CONSTANT_FLAGS(x)								\
	x(GFP_KERNEL) x(GFP_ATOMIC) x(GFP_KERNEL | __GFP_ZERO) x(GFP_KERNEL_ACCOUNT)	\
	x(GFP_NOFS | __GFP_RECLAIMABLE) x(GFP_KERNEL | __GFP_DMA | __GFP_ZERO)

#define MAX_BURST	300

/* The longest object that is copied from, and the byte that the source is filled with. */
#define MAX_COPY	(6 << 20)
#define SOURCE_BYTE	'x'

/* One case: a burst of objects from one call, which are then freed. */
struct request {
	unsigned int call, free;	/* indexes into the tables of struct allocator */
	unsigned int traits;		/* the call's */
	unsigned int burst;
	size_t count, each;		/* of an array */
	size_t size;			/* SIZE_MAX for an array that overflows */
	gfp_t gfp;
	int node;
	int cpu;
	bool in_softirq;
	bool keep;			/* leave one object live during later cases */
	u8 tag;				/* what the objects are filled with */

	size_t old_size;		/* of the object that is resized */
	bool old_is_slubs;		/* as if the core kernel had allocated it */

	unsigned int align;		/* these describe the cache */
	slab_flags_t cache_flags;
	bool ctor, usercopy;
};

/* What a call is given besides its request. */
struct operands {
	struct kmem_cache *cache;
	const char *source;
	void *old;
	void **array;			/* for a bulk call to fill */
};

struct alloc_call {
	const char *name;
	unsigned int traits;
	void *(*call)(const struct request *r, const struct operands *o);
};

/* What a free accepts and does, besides KV and CACHE. */
#define WIPES		BIT(16)
#define DEFERS		BIT(17)
#define NEEDS_HEAD	BIT(18)	/* the object must have room for a struct rcu_head */
#define KMALLOCED	BIT(19)

struct free_call {
	const char *name;
	unsigned int traits;
	void (*call)(void *p, size_t size, struct kmem_cache *cache);
};

struct allocator {
	const struct alloc_call *allocs;
	const struct free_call *frees;
	unsigned int nr_allocs, nr_frees;
	void *(*alloc_old)(size_t size, gfp_t gfp, bool kv);
	void (*free_any)(const void *p);
	size_t (*usable_size)(const void *p);
	size_t (*round_size)(size_t size);
	struct kmem_cache *(*create)(const struct request *r, void (*ctor)(void *));
	int (*shrink)(struct kmem_cache *cache);
	void (*destroy)(struct kmem_cache *cache);
};

extern const struct allocator on_slub, on_gomem;

enum property {
	/* Facts, which must be the same on both. */
	SUCCESS, ZERO_SIZE, VMALLOC, WARNING,
	/* Promises, which gomem must keep wherever SLUB does. */
	ZEROING, NO_OLD_DATA, WIPING, CONTENTS, ALIGNMENT, ZONE, NODE, USABLE_SIZE, CACHE_SIZE,
	SHRINKING,
	NR_PROPERTIES
};

#define FIRST_PROMISE ZEROING

/* Bits by enum property: was it looked at, and was it true or false of any object? */
struct outcome {
	unsigned long yes, no;
	unsigned int objects, gomems;
};

void draw(struct request *r, u64 seed);
void observe(const struct allocator *with, const struct request *r, struct outcome *outcome);
int observe_init(void);
void observe_exit(void);

#endif /* GOMEM_DIFFERENTIAL_H */
