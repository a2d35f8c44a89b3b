/* SPDX-License-Identifier: GPL-2.0 */
/*
 * tiny: several pointer-free objects in one 16-byte block.
 *
 * A block is cut into pieces. While a CPU allocates from a block, the block is open, and its
 * last piece is the unused room, which belongs to that CPU. Closing the block frees the room
 * like any other piece. Whoever frees the last live piece frees the block, and only freeing
 * needs an atomic. Padding belongs to the piece before it.
 */
#ifndef GOMEM_TINY_H
#define GOMEM_TINY_H

#include "compat/cmpxchg.h"
#include "pages/mspan.h"

#define GOMEM_TINY_BLOCK 16

/*
 * The largest object that shares a block. From 8 bytes up, two objects would rarely fit in
 * one, and a slot of its own is both faster and smaller than a block with its marks. With this
 * bound, a new block always has more room left than the block that was too full.
 */
#define GOMEM_MAX_PACKED 7

/* A block's marks: two bitmaps with a bit for each of its bytes. span->aux is an array of them. */
struct gomem_marks {
	u16 starts;	/* a piece starts here; written by the block's CPU alone */
	u16 freed;	/* the piece that starts here has been freed; changed atomically */
};

/* A block that is being allocated from. */
struct gomem_tiny {
	void *next;	/* the start of the room left, or NULL if there is none */
	struct gomem_marks *marks;
	u8 *state;
};

enum gomem_tiny_result {
	GOMEM_TINY_IN_USE,
	GOMEM_TINY_EMPTY,	/* the caller frees the block */
	GOMEM_TINY_TWICE,	/* nothing done: the piece was free */
};

static inline unsigned int gomem_tiny_offset(const void *p)
{
	return (unsigned long)p % GOMEM_TINY_BLOCK;
}

static __always_inline struct gomem_marks *gomem_tiny_marks(const struct gomem_mspan *span,
							    const void *p)
{
	return (struct gomem_marks *)span->aux + (size_t)(p - span->base) / GOMEM_TINY_BLOCK;
}

/* Start allocating from @block, whose first @size bytes are the first object. */
static __always_inline void gomem_tiny_open(struct gomem_tiny *tiny, struct gomem_slot block,
					    struct gomem_marks *marks, unsigned int size)
{
	/* Zero the whole block now, so that no object in it needs zeroing. */
	memset(block.addr, 0, GOMEM_TINY_BLOCK);

	*marks = (struct gomem_marks) { .starts = 1 | 1U << size };
	*block.state = GOMEM_TINY_OPEN;
	*tiny = (struct gomem_tiny) { block.addr + size, marks, block.state };
}

static __always_inline bool gomem_tiny_alloc(struct gomem_tiny *tiny, unsigned int size, void **p)
{
	void *next = tiny->next;
	unsigned int offset = gomem_tiny_offset(next);
	unsigned int padding = -offset & ((size & -size) - 1);
	unsigned int end = offset + padding + size, starts;

	if (!next || end > GOMEM_TINY_BLOCK)
		return false;

	starts = tiny->marks->starts | 1U << end;
	if (padding)
		starts ^= (1 | 1U << padding) << offset;
	WRITE_ONCE(tiny->marks->starts, starts);

	*p = next + padding;
	tiny->next = *p + size;
	if (end == GOMEM_TINY_BLOCK) {
		WRITE_ONCE(*tiny->state, GOMEM_TINY_FULL);
		tiny->next = NULL;
	}
	return true;
}

/*
 * If @p is the newest object of the open block, free it by adding it to the room, with no
 * atomic.
 */
static __always_inline bool gomem_tiny_take_back(struct gomem_tiny *tiny, const void *p)
{
	unsigned int offset = gomem_tiny_offset(p), starts;

	if (((unsigned long)p ^ (unsigned long)tiny->next) >= GOMEM_TINY_BLOCK)
		return false;
	starts = tiny->marks->starts ^ 1U << gomem_tiny_offset(tiny->next);
	if ((starts ^ READ_ONCE(tiny->marks->freed)) >> offset != 1 || starts >> offset != 1)
		return false;

	WRITE_ONCE(tiny->marks->starts, starts);
	tiny->next = (void *)p;
	/* Keep the room zeroed: clear from @p to the block's end, and nothing before @p. */
	if (offset <= GOMEM_TINY_BLOCK / 2) {
		memset(tiny->next, 0, GOMEM_TINY_BLOCK / 2);
		memset(tiny->next - offset + GOMEM_TINY_BLOCK / 2, 0, GOMEM_TINY_BLOCK / 2);
	} else {
		memset(tiny->next, 0, GOMEM_TINY_BLOCK - offset);
	}
	return true;
}

/* Return the start bits of a block's objects, live or freed; an open block's room is left out. */
static __always_inline unsigned int gomem_tiny_objects(const struct gomem_marks *marks, u8 state)
{
	unsigned int starts = READ_ONCE(marks->starts);

	if (state == GOMEM_TINY_FULL)
		return starts;
	return state == GOMEM_TINY_OPEN && starts ? starts ^ BIT(__fls(starts)) : 0;
}

static __always_inline enum gomem_tiny_result gomem_tiny_free(struct gomem_marks *marks,
							      unsigned int offset)
{
	u16 old, new, starts;

	do {
		/*
		 * Pairs with the cmpxchg() of other frees: @starts must know of every piece in
		 * @old. It cannot be read after our cmpxchg(), when the block may already have
		 * been freed and reused.
		 */
		old = smp_load_acquire(&marks->freed);
		starts = READ_ONCE(marks->starts);
		new = old | 1U << offset;
		if (unlikely(new == old))
			return GOMEM_TINY_TWICE;
	} while (gomem_cmpxchg_small(&marks->freed, old, new) != old);

	return new == starts ? GOMEM_TINY_EMPTY : GOMEM_TINY_IN_USE;
}

/* Close the open block by freeing its room. Returns the block if the caller must now free it. */
static __always_inline struct gomem_slot gomem_tiny_close(struct gomem_tiny *tiny)
{
	unsigned int offset = gomem_tiny_offset(tiny->next);
	struct gomem_slot block = { .state = tiny->state };

	if (tiny->next) {
		WRITE_ONCE(*tiny->state, GOMEM_TINY_FULL);
		if (gomem_tiny_free(tiny->marks, offset) == GOMEM_TINY_EMPTY)
			block.addr = tiny->next - offset;
		tiny->next = NULL;
	}
	return block;
}

bool gomem_tiny_unused(const struct gomem_tiny *tiny);
void gomem_tiny_piece(const struct gomem_marks *marks, unsigned int offset, unsigned int *start,
		      unsigned int *size);

#endif /* GOMEM_TINY_H */
