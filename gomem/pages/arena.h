/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The arena map: from any address to the span that holds it. It is Go's name for this map,
 * which has nothing to do with the 2 MiB arenas of pagealloc.h.
 */
#ifndef GOMEM_ARENA_H
#define GOMEM_ARENA_H

#include "pages/mspan.h"

#include <linux/xarray.h>

/* A leaf is one kernel page of span pointers, one pointer for each heap page. */
#define GOMEM_LEAF_ENTRIES	(PAGE_SIZE / sizeof(void *))
#define GOMEM_LEAF_BYTES	(GOMEM_LEAF_ENTRIES * GOMEM_PAGE_SIZE)

struct gomem_leaf {
	struct gomem_mspan *spans[GOMEM_LEAF_ENTRIES];
};

/*
 * A leaf exists while gomem owns a page under it, and is freed by RCU. All leaves are in
 * @leaves. @near is a faster copy, a flat array that covers the memory that the machine had at
 * load. Memory that is hot-added or far away is only slower to look up.
 */
struct gomem_arena_map {
	unsigned long first;		/* leaf number of @near[0] */
	unsigned long nr_near;
	struct gomem_leaf **near;	/* never NULL: gaps share an empty leaf */
	struct xarray leaves;		/* its lock also guards changes to @near */
};

extern struct gomem_arena_map gomem_arenas;

/* Placeholders that the map holds instead of NULL. They have no slots, so every free misses. */
extern struct gomem_mspan gomem_no_span;	/* not gomem's */
extern struct gomem_mspan gomem_idle_span;	/* gomem's, and in no span */

static inline bool gomem_is_span(const struct gomem_mspan *span)
{
	return span != &gomem_no_span && span != &gomem_idle_span;
}

static __always_inline struct gomem_mspan **gomem_leaf_entry(struct gomem_leaf *leaf,
							     const void *p)
{
	return &leaf->spans[(unsigned long)p / GOMEM_PAGE_SIZE % GOMEM_LEAF_ENTRIES];
}

/* The leaf that covers @p, or NULL if @p is outside the flat array. */
static __always_inline struct gomem_leaf *gomem_arena_near(struct gomem_arena_map *map,
							   const void *p)
{
	unsigned long i = (unsigned long)p / GOMEM_LEAF_BYTES - map->first;
	struct gomem_leaf *leaf;

	if (unlikely(i >= map->nr_near))
		return NULL;
	leaf = READ_ONCE(*(map->near + i));
	if (!leaf)
		__builtin_unreachable();
	return leaf;
}

struct gomem_leaf *gomem_arena_far(struct gomem_arena_map *map, const void *p);

static __always_inline struct gomem_leaf *gomem_arena_leaf(struct gomem_arena_map *map,
							   const void *p)
{
	return gomem_arena_near(map, p) ?: gomem_arena_far(map, p);
}

/*
 * Return the span that holds @p, or a placeholder. Unless @p is known to be a live object,
 * call this inside an RCU read-side critical section.
 */
static __always_inline struct gomem_mspan *gomem_arena_span(struct gomem_arena_map *map,
							    const void *p)
{
	return READ_ONCE(*gomem_leaf_entry(gomem_arena_leaf(map, p), p));
}

void gomem_arena_set_long(struct gomem_arena_map *map, void *base, size_t bytes,
			  struct gomem_mspan *span);

/* Point a range at @span. The caller has the pages to itself, so there is no lock. */
static __always_inline void gomem_arena_set(struct gomem_arena_map *map, void *base, size_t bytes,
					    struct gomem_mspan *span)
{
	struct gomem_mspan **entry, **end;

	/* Publish the descriptor; pairs with the address dependency in gomem_arena_span(). */
	smp_wmb();
	if (bytes > SZ_32K || (unsigned long)base % GOMEM_LEAF_BYTES + bytes > GOMEM_LEAF_BYTES) {
		gomem_arena_set_long(map, base, bytes, span);
		return;
	}
	entry = gomem_leaf_entry(gomem_arena_leaf(map, base), base);
	end = entry + bytes / GOMEM_PAGE_SIZE;
	do {
		WRITE_ONCE(*entry, span);
	} while (++entry != end);
}

int gomem_arena_init(struct gomem_arena_map *map, const void *start, size_t bytes);
void gomem_arena_destroy(struct gomem_arena_map *map);
bool gomem_arena_add(struct gomem_arena_map *map, void *base, size_t bytes, gfp_t gfp, int node);
void gomem_arena_remove(struct gomem_arena_map *map, void *base, size_t bytes);
int gomem_arena_verify(struct gomem_arena_map *map, size_t *idle_bytes, size_t *span_bytes);

#endif /* GOMEM_ARENA_H */
