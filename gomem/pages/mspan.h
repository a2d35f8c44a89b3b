/* SPDX-License-Identifier: GPL-2.0 */
/* mspan: a run of pages cut into equal slots. */
#ifndef GOMEM_MSPAN_H
#define GOMEM_MSPAN_H

#include "base/base.h"

#define GOMEM_MAX_SLOTS 1024

/* A span of up to this many bytes can give back single pages. */
#define GOMEM_MAX_PUNCHED (32 * GOMEM_PAGE_SIZE)

/*
 * A slot's state. It is a byte, not a bit, so that whoever holds the object can
 * change it with a plain store, and it is outside the object, so that it
 * survives the object's misuse and leaves constructed contents alone.
 */
enum {
	GOMEM_ZEROED,		/* never handed out, and known to be zero */
	GOMEM_UNUSED,		/* never handed out */
	GOMEM_FREED,
	GOMEM_QUARANTINED,
	GOMEM_LOST,		/* some of its bytes are in a page that the span gave back */
	GOMEM_TINY_OPEN,	/* a tiny block that a CPU still allocates from */
	GOMEM_TINY_FULL,
	GOMEM_LIVE	= 0x10,
	/* Added to GOMEM_LIVE, these keep the object off the fast free path. */
	GOMEM_SAMPLED	= 0x20,
	GOMEM_DYING	= 0x40,	/* a free is under way, or waits for RCU */
	GOMEM_UNSEEN	= 0x80,	/* allocated past those of its class's hooks that take a lock */
	/* Added to GOMEM_LIVE and GOMEM_DYING; see policy/late.c. */
	GOMEM_LATE_SOON	= 0x01,
	GOMEM_LATE	= 0x02,
	GOMEM_SPENT	= 0x04,
};

/* A free object on its way to or from a span. */
struct gomem_slot {
	void *addr;
	u8 *state;
};

/* For a batch, memcpy() takes longer to start than this does to finish. */
static __always_inline void gomem_slots_copy(struct gomem_slot *to, const struct gomem_slot *from,
					     unsigned int n)
{
	for (; n >= 4; n -= 4, to += 4, from += 4) {
		to[0] = from[0];
		to[1] = from[1];
		to[2] = from[2];
		to[3] = from[3];
		barrier();
	}
	while (n--) {
		*to++ = *from++;
		barrier();	/* or the compiler makes it a memcpy() again */
	}
}

/* How to build a span. */
struct gomem_shape {
	u32 magic;	/* see gomem_magic_divide(); 0 if the span is one large object */
	u32 bytes;
	u32 align;
	u16 nelems;
	u8 record;	/* gomem_mheap_record() of the descriptor */
	u8 aux_record;	/* the same of its @aux, or GOMEM_NO_RECORD */
};

#define GOMEM_NO_RECORD	U8_MAX
#define GOMEM_NO_LIST	U8_MAX

/*
 * While a span is on no mcentral list it has an owner (a CPU's bin, or whoever
 * is setting it up), and the "owner" fields are that owner's, with no lock.
 * On a list they are under the mcentral's lock, as the "lock" fields always are.
 */
struct gomem_mspan {
	union {
		struct list_head list;		/* lock */
		struct rcu_head rcu;
		struct llist_node llist;
	};
	/* All that a free reads is in the first line, which no state dirties. */
	void *base;
	struct gomem_class *class;
	struct gomem_mheap *mheap;
	u32 magic;
	u32 bytes;
	void *aux;		/* tiny marks, debugging's records, or a region's next span */
	u32 holes;		/* lock: a bit for each page that has been given back */
	u16 nelems;
	u16 bits_at;		/* offset of the bitmaps from @state */
	u16 alloc_count;	/* owner: bits set in alloc_bits */
	u16 nfreed;		/* lock: bits set in free_bits */
	u16 nlost;		/* lock: slots in state GOMEM_LOST; they count as taken */
	u8 list_index;		/* lock: or GOMEM_NO_LIST */
	u8 record;
	u8 aux_record;
	u8 free_index;		/* owner: a word of alloc_bits; those below it are full */
	bool combed;		/* lock: has been searched for free pages since the last put */
	/*
	 * Followed by two bitmaps. alloc_bits (owner): slots taken from the span.
	 * free_bits (lock): those of them that have come back since the last sweep.
	 */
	u8 state[] __aligned(8);
};

/* A span's unusable tail gets a state too, so that an index needs no range check. */
static inline unsigned int gomem_mspan_state_bytes(unsigned int nelems)
{
	return nelems == GOMEM_MAX_SLOTS ? nelems : round_up(nelems + 1, 8);
}

static inline size_t gomem_mspan_size(unsigned int nelems)
{
	return sizeof(struct gomem_mspan) + gomem_mspan_state_bytes(nelems) +
	       2 * BITS_TO_LONGS(nelems) * sizeof(long);
}

static inline unsigned long *gomem_mspan_alloc_bits(struct gomem_mspan *span)
{
	return (unsigned long *)(span->state + span->bits_at);
}

static inline unsigned long *gomem_mspan_free_bits(struct gomem_mspan *span)
{
	return gomem_mspan_alloc_bits(span) + BITS_TO_LONGS(span->nelems);
}

/* A larger slot has a span to itself: 32 bits of magic could not tell it from the next. */
#define GOMEM_MAX_SHARED_STRIDE SZ_32K

static inline u32 gomem_mspan_magic(u32 stride, u32 nelems)
{
	return nelems == 1 ? 1 : U32_MAX / stride + 1;
}

/*
 * Set @index to the slot at @offset, and tell whether that is its first byte.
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

/* The state of the object that starts at @p, small or large, if it is just GOMEM_LIVE. */
static __always_inline u8 *gomem_mspan_plain(struct gomem_mspan *span, const void *p)
{
	size_t index;

	/* The arena map's stand-ins have no class, and their base is NULL. */
	if (!gomem_mspan_locate(span, p, &index) && (p != span->base || !span->class))
		return NULL;
	return READ_ONCE(span->state[index]) == GOMEM_LIVE ? &span->state[index] : NULL;
}

/* Slots that the owner can take without a sweep. */
static inline unsigned int gomem_mspan_available(const struct gomem_mspan *span)
{
	return span->nelems - span->alloc_count;
}

/* The bytes that the span still has. */
static inline size_t gomem_mspan_bytes(const struct gomem_mspan *span)
{
	return span->bytes - (span->holes ? hweight32(span->holes) * GOMEM_PAGE_SIZE : 0);
}

size_t gomem_mspan_next_run(const struct gomem_mspan *span, u32 skipped, size_t *offset);

/* Each run of pages whose bits are not in @skipped, as @bytes at @offset. */
#define gomem_mspan_for_each_run(span, skipped, offset, bytes) \
	for (offset = 0; (bytes = gomem_mspan_next_run(span, skipped, &offset)); offset += bytes)

/* The descriptor has room for gomem_mspan_size(@shape->nelems). */
static __always_inline void gomem_mspan_init(struct gomem_mspan *span,
					     const struct gomem_shape *shape, void *base,
					     bool need_zero)
{
	unsigned long fill = REPEAT_BYTE(need_zero ? GOMEM_UNUSED : GOMEM_ZEROED);
	unsigned long *word = (unsigned long *)span->state, *bits, *end;

	span->base = base;
	span->magic = shape->magic;
	span->holes = 0;
	span->nlost = 0;
	span->combed = false;
	span->bytes = shape->bytes;
	span->nelems = shape->nelems;
	span->bits_at = gomem_mspan_state_bytes(shape->nelems);
	span->alloc_count = 0;
	span->nfreed = 0;
	span->list_index = GOMEM_NO_LIST;
	span->record = shape->record;
	span->aux_record = shape->aux_record;
	span->free_index = 0;

	bits = gomem_mspan_alloc_bits(span);
	end = bits + 2 * BITS_TO_LONGS(shape->nelems);
	do {
		*word++ = fill;
	} while (word != bits);
	do {
		*word++ = 0;
		*word++ = 0;
	} while (word != end);
}

/* Take back slots from @slot on, and return the first that is another span's, or @end. */
static __always_inline const struct gomem_slot *
gomem_mspan_put(struct gomem_mspan *span, const struct gomem_slot *slot,
		const struct gomem_slot *end)
{
	unsigned long *free_bits = gomem_mspan_free_bits(span);
	const struct gomem_slot *first = slot;
	size_t index, nelems = span->nelems;

	while ((index = slot->state - span->state) < nelems) {
		__set_bit(index, free_bits);
		if (++slot == end)
			break;
	}
	span->nfreed += slot - first;
	return slot;
}

/* What the verifier finds in a set of spans. */
struct gomem_census {
	long spans;
	long bytes;
	long slots;
	long taken;		/* slots, by the bitmaps */
	long live;		/* slots, by their states */
	long quarantined;
};

unsigned int gomem_mspan_take(struct gomem_mspan *span, size_t stride, struct gomem_slot *slots,
			      unsigned int want);
void gomem_mspan_sweep(struct gomem_mspan *span);
u32 gomem_mspan_punch(struct gomem_mspan *span, size_t stride);
int gomem_mspan_verify(struct gomem_mspan *span, struct gomem_census *census);

#endif /* GOMEM_MSPAN_H */
