/* SPDX-License-Identifier: GPL-2.0 */
/* mspan: a run of pages cut into equal slots, like a slab. Its descriptor lies outside them. */
#ifndef GOMEM_MSPAN_H
#define GOMEM_MSPAN_H

#include "base/base.h"

#define GOMEM_MAX_SLOTS 1024

/* A span of up to this size can release single free pages, which leaves holes in it. */
#define GOMEM_MAX_HOLED_SPAN (16 * GOMEM_PAGE_SIZE)

/*
 * A slot's state. It is a byte, not a bit, so that whoever holds the object can
 * change it with a plain store. It is outside the object, so that it survives the
 * object's misuse and leaves constructed contents alone.
 */
enum {
	GOMEM_ZEROED,		/* never handed out, and known to be zero */
	GOMEM_UNUSED,		/* never handed out */
	GOMEM_FREED,
	GOMEM_QUARANTINED,
	GOMEM_LOST,		/* unusable: it overlaps a hole or a hwpoisoned page */
	GOMEM_TINY_OPEN,	/* a tiny block that a CPU still allocates from */
	GOMEM_TINY_FULL,	/* a tiny block that no CPU allocates from any more */
	GOMEM_LIVE	= 0x10,
	/* Flags of a GOMEM_LIVE slot. Each keeps the object off the fast free path. */
	GOMEM_SAMPLED	= 0x20,	/* the heap profile has a record of it */
	GOMEM_DYING	= 0x40,	/* claimed: its free has begun, or waits for RCU */
	GOMEM_NOLOCK	= 0x80,	/* from gomem_alloc_nolock(): not tracked or traced */
	/* Flags of a GOMEM_LIVE | GOMEM_DYING slot; see policy/deferred.c. */
	GOMEM_DEFERRING	= 0x01,
	GOMEM_DEFERRED	= 0x02,
	GOMEM_SLOT_ONLY	= 0x04,
};

/*
 * A free slot as caches hold it. With the address of its state byte, allocating needs no
 * look-up.
 */
struct gomem_slot {
	void *addr;
	u8 *state;
};

/* Copy a batch of slots. For so few bytes a plain loop is faster than memcpy(). */
static __always_inline void gomem_slots_copy(struct gomem_slot *to, const struct gomem_slot *from,
					     unsigned int n)
{
	while (n--) {
		*to++ = *from++;
		barrier();	/* or the compiler makes the loop a memcpy() again */
	}
}

/*
 * Fields marked "lock" are under the lock of the span's mcentral. The rest are constant.
 * The struct is one cache line, which is all that a free reads besides the slot's state.
 */
struct gomem_mspan {
	union {
		struct list_head list;		/* lock */
		struct rcu_head rcu;
		struct llist_node llist;
	};
	void *base;
	struct gomem_class *class;
	struct gomem_mheap *mheap;
	u32 magic;		/* see gomem_magic_divide(); 0 in a class without a fixed size */
	u32 bytes;
	void *aux;		/* tiny marks, debugging's records, or a region's next span */
	u16 nelems;
	u16 nfree : 15;		/* lock: bits set in the free bitmap */
	u16 no_free_page : 1;	/* lock: known to have no whole page to release */
	u16 holes;		/* lock: a bit for each page that has been released */
	u16 nlost;		/* lock: slots in state GOMEM_LOST */
	/* A byte for each slot. The free bitmap (lock) follows, with a bit for each free slot. */
	u8 state[];
};

/*
 * The size of the state array for @nelems slots. The unusable tail of a span gets a state byte
 * too, so that an index needs no range check.
 */
static inline unsigned int gomem_mspan_state_bytes(unsigned int nelems)
{
	return nelems == GOMEM_MAX_SLOTS ? nelems : round_up(nelems + 1, 8);
}

/* The size of the descriptor of a span with @nelems slots. */
static inline size_t gomem_mspan_size(unsigned int nelems)
{
	return sizeof(struct gomem_mspan) + gomem_mspan_state_bytes(nelems) +
	       BITS_TO_LONGS(nelems) * sizeof(long);
}

static inline unsigned long *gomem_mspan_free_bits(struct gomem_mspan *span)
{
	return (unsigned long *)(span->state + gomem_mspan_state_bytes(span->nelems));
}

/* A larger slot gets a span to itself, as gomem_magic_divide() would not be exact for it. */
#define GOMEM_MAX_SHARED_STRIDE SZ_32K

static inline u32 gomem_mspan_magic(u32 stride, u32 nelems)
{
	return nelems == 1 ? 1 : U32_MAX / stride + 1;
}

/*
 * Set @index to the slot at @offset, and tell whether @offset is the slot's first byte.
 *
 * The magic is 1 / stride as a 32-bit fraction, rounded up. Times the offset,
 * its whole part is the index, and its fraction is below one step only at the
 * start of a slot. A magic of 0 gives index 0 and never matches.
 */
static __always_inline bool gomem_magic_divide(u32 magic, size_t offset, size_t *index)
{
	u64 product = offset * magic;

	*index = product >> 32;
	return (u32)product < magic;
}

static __always_inline bool gomem_mspan_locate(const struct gomem_mspan *span, const void *p,
					       size_t *index)
{
	return gomem_magic_divide(span->magic, p - span->base, index);
}

/* The slots that can be used, whether they are in use or free. */
static inline unsigned int gomem_mspan_usable(const struct gomem_mspan *span)
{
	return span->nelems - span->nlost;
}

/* The size of the span less its holes. */
static inline size_t gomem_mspan_bytes(const struct gomem_mspan *span)
{
	return span->bytes - (span->holes ? hweight16(span->holes) * GOMEM_PAGE_SIZE : 0);
}

size_t gomem_mspan_next_run(const struct gomem_mspan *span, u16 skipped, size_t *offset);

/* Visit each run of pages whose bits are clear in @skipped, as @bytes at @offset. */
#define gomem_mspan_for_each_run(span, skipped, offset, bytes) \
	for (offset = 0; (bytes = gomem_mspan_next_run(span, skipped, &offset)); offset += bytes)

/* Mark slots free in @span, from @slot on. Returns the first slot of another span, or @end. */
static __always_inline const struct gomem_slot *
gomem_mspan_put(struct gomem_mspan *span, const struct gomem_slot *slot,
		const struct gomem_slot *end)
{
	unsigned long *free_bits = gomem_mspan_free_bits(span);
	const struct gomem_slot *first = slot;
	size_t index, nelems = span->nelems;

	while ((index = slot->state - span->state) < nelems) {
		free_bits[BIT_WORD(index)] |= BIT_MASK(index);
		if (++slot == end)
			break;
	}
	span->nfree += slot - first;
	return slot;
}

/* What gomem_verify() finds in a set of spans. */
struct gomem_census {
	long spans;
	long bytes;
	long slots;
	long taken;		/* slots that are not free, by the bitmaps */
	long live;		/* slots that hold an object, by their states */
	long quarantined;
};

void gomem_mspan_init(struct gomem_mspan *span, void *base, size_t bytes, u32 stride, bool zeroed);
unsigned int gomem_mspan_take(struct gomem_mspan *span, size_t stride, struct gomem_slot *slots,
			      unsigned int want);
u16 gomem_mspan_make_holes(struct gomem_mspan *span, size_t stride);
int gomem_mspan_verify(struct gomem_mspan *span, struct gomem_census *census);

#endif /* GOMEM_MSPAN_H */
