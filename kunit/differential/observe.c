// SPDX-License-Identifier: GPL-2.0
/* Run a case on one allocator, and note all that its caller could see. */
#include <linux/gomem.h>
#include <linux/interrupt.h>
#include <linux/mm.h>
#include <linux/sched.h>
#include <linux/vmalloc.h>

#include "differential.h"

#define KEPT		256
#define CTOR_BYTE	0x3c

/* Objects of earlier cases, by allocator, so that the heaps are not empty. */
static struct kept {
	void *p;
	size_t size;
	u8 tag;
} kept[2][KEPT];

static void *objects[MAX_BURST];
static char *source;

static void note(struct outcome *outcome, enum property property, bool yes)
{
	__set_bit(property, yes ? &outcome->yes : &outcome->no);
}

static bool is_filled(const void *p, size_t from, size_t to, u8 byte)
{
	return from >= to || !memchr_inv(p + from, byte, to - from);
}

/* Is any whole word of @p still filled with the tag of some case? */
static bool shows_a_tag(const unsigned long *p, size_t size)
{
	for (; size >= sizeof(*p); size -= sizeof(*p), p++) {
		unsigned long word = READ_ONCE_NOCHECK(*p);

		if ((word & 0xf0) == 0xd0 && word == REPEAT_BYTE(word & 0xff))
			return true;
	}
	return false;
}

static void construct(void *p)
{
	*(u8 *)p = CTOR_BYTE;
}

static size_t promised_alignment(const struct request *r, const void *p)
{
	size_t align = ARCH_KMALLOC_MINALIGN;

	if (is_vmalloc_addr(p))
		return PAGE_SIZE;
	if (!(r->traits & CACHE))
		return r->size ? max(align, r->size & -r->size) : align;
	if (r->cache_flags & SLAB_HWCACHE_ALIGN)
		align = min_t(size_t, cache_line_size(), roundup_pow_of_two(r->size));
	return max3(align, (size_t)r->align, sizeof(void *));
}

static enum zone_type highest_zone(const struct request *r, const void *p)
{
	if (r->traits & CACHE)
		return gfp_zone(r->cache_flags & SLAB_CACHE_DMA ? GFP_DMA :
				r->cache_flags & SLAB_CACHE_DMA32 ? GFP_DMA32 : 0);
	if (is_vmalloc_addr(p))
		return gfp_zone(r->gfp & GFP_DMA32 ? GFP_DMA32 : (r->gfp & __GFP_MOVABLE) | __GFP_HIGHMEM);
	return gfp_zone(r->gfp & GFP_DMA);
}

static void look_at_place(const struct request *r, const void *p, struct outcome *outcome)
{
	const void *ends[] = { p, p + max_t(size_t, r->size, 1) - 1 };
	unsigned int i;

	note(outcome, VMALLOC, is_vmalloc_addr(p));
	note(outcome, ALIGNMENT, IS_ALIGNED((unsigned long)p, promised_alignment(r, p)));
	for (i = 0; i < ARRAY_SIZE(ends); i++) {
		struct page *page = is_vmalloc_addr(p) ? vmalloc_to_page(ends[i]) :
							 virt_to_page(ends[i]);

		note(outcome, ZONE, page_zonenum(page) <= highest_zone(r, p));
		if (r->node != NUMA_NO_NODE)
			note(outcome, NODE, page_to_nid(page) == r->node);
	}
}

/* @fresh: no object of the request's cache has been freed yet. */
static void look_at_contents(const struct request *r, const u8 *p, size_t usable, bool fresh,
			     struct outcome *outcome)
{
	bool zeroed = (r->traits & ZEROES) || (r->gfp & __GFP_ZERO);
	bool keeps_state = r->ctor || (r->cache_flags & (SLAB_TYPESAFE_BY_RCU | SLAB_POISON));
	size_t defined = 0;

	if (r->traits & COPIES) {
		bool string = r->traits & STRING;

		defined = r->size;
		note(outcome, CONTENTS, is_filled(p, 0, defined - string, SOURCE_BYTE) &&
					(!string || !p[defined - 1]));
	} else if (r->traits & RESIZES) {
		defined = min(r->old_size, r->size);
		note(outcome, CONTENTS, is_filled(p, 0, defined, r->tag));
		usable = r->size;
	} else if (r->ctor && !zeroed) {
		note(outcome, CONTENTS, *p == CTOR_BYTE);
	}

	if (zeroed || (want_init_on_alloc(0) && !keeps_state))
		note(outcome, ZEROING, is_filled(p, defined, usable, 0));
	else if ((want_init_on_alloc(0) || want_init_on_free()) && fresh && !defined)
		note(outcome, NO_OLD_DATA, !shows_a_tag((const void *)p, usable));
}

static void look_at(const struct allocator *with, const struct request *r, void *p, bool fresh,
		    struct outcome *outcome)
{
	size_t usable = r->size;

	note(outcome, SUCCESS, p);
	note(outcome, ZERO_SIZE, p == ZERO_SIZE_PTR);
	if (ZERO_OR_NULL_PTR(p))
		return;
	outcome->objects++;
	outcome->gomems += gomem_owns(p);

	if (!is_vmalloc_addr(p) && !(r->traits & CACHE)) {
		usable = with->usable_size(p);
		note(outcome, USABLE_SIZE, usable >= r->size && with->round_size(r->size) >= r->size);
		if (!r->old_is_slubs)
			note(outcome, USABLE_SIZE, usable >= with->round_size(r->size));
	}
	look_at_place(r, p, outcome);
	look_at_contents(r, p, usable, fresh, outcome);
	memset(p, r->tag, usable);
}

static void *call(const struct allocator *with, const struct request *r, const struct operands *o)
{
	void *p;

	if (r->in_softirq)
		local_bh_disable();
	p = with->allocs[r->call].call(r, o);
	if (r->in_softirq)
		local_bh_enable();
	return p;
}

/* Allocate an object of the old size and resize it. If that fails, the old one must be intact. */
static void *resize(const struct allocator *with, const struct request *r, struct outcome *outcome)
{
	const struct allocator *first = r->old_is_slubs ? &on_slub : with;
	gfp_t gfp = GFP_KERNEL | (r->gfp & (__GFP_ZERO | __GFP_DMA));
	struct operands o = {};
	void *p;

	if (r->old_size) {
		o.old = first->alloc_old(r->old_size, gfp, r->traits & KV);
		if (!o.old)
			return NULL;
		memset(o.old, r->tag, r->old_size);
	}
	p = call(with, r, &o);
	/* A size of 0 frees the old object, and vrealloc() then returns NULL. */
	if (!p && o.old && r->size) {
		note(outcome, CONTENTS, is_filled(o.old, 0, r->old_size, r->tag));
		with->free_any(o.old);
	}
	return p;
}

static void allocate_burst(const struct allocator *with, const struct request *r,
			   struct kmem_cache *cache, bool fresh, struct outcome *outcome)
{
	struct operands o = { .cache = cache, .array = objects };
	unsigned int i;

	/* The source ends in a NUL, which only a string takes in. */
	if ((r->traits & COPIES) && r->size <= MAX_COPY)
		o.source = source + MAX_COPY + 1 - r->size + !!(r->traits & STRING);
	if ((r->traits & BULK) && !call(with, r, &o))
		memset(objects, 0, sizeof(objects));
	for (i = 0; i < r->burst; i++) {
		if (!(r->traits & BULK))
			objects[i] = r->traits & RESIZES ? resize(with, r, outcome) : call(with, r, &o);
		look_at(with, r, objects[i], fresh, outcome);
	}
}

/* The first of the frees, from the request's on, that accepts the object. */
static const struct free_call *free_for(const struct allocator *with, const struct request *r,
					const void *p)
{
	unsigned int kind = r->traits & CACHE ? CACHE : is_vmalloc_addr(p) ? KV : KMALLOCED, i;

	for (i = r->free; ; i++) {
		const struct free_call *free = &with->frees[i % with->nr_frees];

		if (!(free->traits & kind))
			continue;
		if ((free->traits & NEEDS_HEAD) && (r->size < sizeof(struct rcu_head) || r->ctor))
			continue;
		/* Large objects that wait for a grace period would use up the guest's memory. */
		if (!(free->traits & DEFERS) || (r->size && r->size < SZ_64K && !(r->gfp & GFP_DMA)))
			return free;
	}
}

/* Returns true if a free is deferred. */
static bool free_burst(const struct allocator *with, const struct request *r,
		       struct kmem_cache *cache, struct outcome *outcome)
{
	bool deferred = false;
	unsigned int i;

	for (i = 0; i < r->burst; i++) {
		const struct free_call *free = free_for(with, r, objects[i]);
		bool readable = !is_vmalloc_addr(objects[i]) && !debug_pagealloc_enabled();
		void *p = objects[i];

		if (ZERO_OR_NULL_PTR(p)) {
			if (!cache)
				with->free_any(p);
			continue;
		}
		note(outcome, CONTENTS, is_filled(p, 0, r->size, r->tag));
		if (r->ctor)
			construct(p);
		free->call(p, r->size, cache);

		if (free->traits & DEFERS)
			deferred = true;
		else if (readable && ((free->traits & WIPES) || (want_init_on_free() && !r->ctor &&
			 !(r->cache_flags & (SLAB_TYPESAFE_BY_RCU | SLAB_POISON)))))
			note(outcome, WIPING, !shows_a_tag(p, r->size));
	}
	return deferred;
}

/* Leave the burst's last object live, and check and free the one that had its place. */
static void keep_one(const struct allocator *with, const struct request *r, struct outcome *outcome)
{
	struct kept *place = &kept[with == &on_gomem][r->free % KEPT];
	void **last = &objects[r->burst - 1];

	if (ZERO_OR_NULL_PTR(*last))
		return;
	if (place->p)
		note(outcome, CONTENTS, is_filled(place->p, 0, place->size, place->tag));
	with->free_any(place->p);
	*place = (struct kept) { *last, r->size, r->tag };
	*last = NULL;
}

/* Two bursts, so that the second is given the objects of the first. */
static void observe_cache(const struct allocator *with, const struct request *r,
			  struct outcome *outcome)
{
	struct kmem_cache *cache = with->create(r, r->ctor ? construct : NULL);
	bool deferred = false;
	int burst;

	note(outcome, SUCCESS, cache);
	if (!cache)
		return;
	note(outcome, CACHE_SIZE, kmem_cache_size(cache) >= r->size);
	for (burst = 0; burst < 2; burst++) {
		allocate_burst(with, r, cache, !burst, outcome);
		deferred |= free_burst(with, r, cache, outcome);
	}
	if (!deferred)
		note(outcome, SHRINKING, !with->shrink(cache));
	with->destroy(cache);
}

void observe(const struct allocator *with, const struct request *r, struct outcome *outcome)
{
	*outcome = (struct outcome) {};
	set_cpus_allowed_ptr(current, cpumask_of(r->cpu));
	if (r->traits & CACHE) {
		observe_cache(with, r, outcome);
		return;
	}
	allocate_burst(with, r, NULL, true, outcome);
	if (r->keep)
		keep_one(with, r, outcome);
	free_burst(with, r, NULL, outcome);
}

/* The source has one byte more in front, for a call that must stop short of the NUL. */
int observe_init(void)
{
	source = vmalloc(MAX_COPY + 2);
	if (!source)
		return -ENOMEM;
	memset(source, SOURCE_BYTE, MAX_COPY + 1);
	source[MAX_COPY + 1] = '\0';
	return 0;
}

void observe_exit(void)
{
	unsigned int i;

	for (i = 0; i < KEPT; i++) {
		on_slub.free_any(kept[false][i].p);
		on_gomem.free_any(kept[true][i].p);
	}
	vfree(source);
}
