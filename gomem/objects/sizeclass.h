/* SPDX-License-Identifier: GPL-2.0 */
/* The size classes, which every heap has without creating a cache, and which one serves a size. */
#ifndef GOMEM_SIZECLASS_H
#define GOMEM_SIZECLASS_H

#include "objects/class.h"

/* Go's size classes count from 1. Above them is a class for each 8 KiB, up to GOMEM_MAX_SIZED. */
#define GOMEM_NR_SIZE_CLASSES	68
#define GOMEM_MAX_SIZED		SZ_512K

/*
 * A class's id is its place in a heap's table. The ids below GOMEM_NR_SIZE_IDS stand for
 * sizes. Each size also has a noscan and a reclaimable class, whose ids are higher by a
 * constant.
 */
enum {
	GOMEM_ID_HUGE,		/* any size above GOMEM_MAX_SIZED */
	GOMEM_ID_LARGE		= GOMEM_NR_SIZE_CLASSES,
	GOMEM_NR_SIZE_IDS	= GOMEM_ID_LARGE + (GOMEM_MAX_SIZED - GOMEM_MAX_SMALL) / GOMEM_SPAN_UNIT,
	GOMEM_ID_NOSCAN		= GOMEM_NR_SIZE_IDS,		/* plus the id of a size */
	GOMEM_ID_RECLAIMABLE	= 2 * GOMEM_NR_SIZE_IDS,	/* plus the id of a size */
	GOMEM_ID_TINY		= 3 * GOMEM_NR_SIZE_IDS,
	GOMEM_ID_ALONE,		/* three ids: unshared tiny objects of up to 8, 12 and 15 bytes */
	GOMEM_ID_REGION		= GOMEM_ID_ALONE + 3,
	GOMEM_ID_VMALLOC,
	GOMEM_NR_IDS
};

struct gomem_size_class {
	u32 size;
	u32 span_bytes;
};

extern const struct gomem_size_class gomem_size_classes[GOMEM_NR_SIZE_CLASSES];

/*
 * The id for each small size. Up to 1 KiB the table has an entry per 8 bytes. Above,
 * it has two per 128 bytes, because an exact multiple may need a better aligned class
 * than the sizes just below it.
 */
extern u8 gomem_size_ids[624];

static __always_inline size_t gomem_size_index(size_t size)
{
	if (likely(size - 1 < 1024))
		return (size - 1) / 8;
	return (size - 1) / 128 + size / 128 + 112;
}

/* The id for @size, which is from 1 to GOMEM_MAX_SIZED. */
static __always_inline size_t gomem_size_id(size_t size)
{
	if (likely(size - 1 < 1024) || size <= GOMEM_MAX_SMALL)
		return gomem_size_ids[gomem_size_index(size)];
	return GOMEM_ID_LARGE + (size - 1 - GOMEM_MAX_SMALL) / GOMEM_SPAN_UNIT;
}

static __always_inline size_t gomem_alone_id(size_t size)
{
	return GOMEM_ID_ALONE + (size > 8) + (size > 12);
}

/* Is @id one of Go's size classes, whether ordinary, noscan or reclaimable? */
static inline bool gomem_id_is_small(unsigned int id)
{
	return id < GOMEM_ID_TINY && id % GOMEM_NR_SIZE_IDS - 1U < GOMEM_ID_LARGE - 1;
}

/* May tiny objects share a block? Not where DMA needs each object to have its own cache line. */
static inline bool gomem_may_pack(void)
{
	return gomem_size_ids[0] == 1;
}

size_t gomem_align_for(size_t size);
unsigned int gomem_id_for(size_t size, bool noscan);
unsigned int gomem_id_row(unsigned int id);
size_t gomem_id_size(unsigned int id);
struct gomem_class_spec gomem_id_spec(unsigned int id, char name[GOMEM_NAME_SIZE]);
void gomem_sizeclasses_init(void);

#endif /* GOMEM_SIZECLASS_H */
