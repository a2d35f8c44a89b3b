// SPDX-License-Identifier: GPL-2.0
#include "pages/meta.h"
#include "pages/sysmem.h"

/*
 * Records are multiples of a cache line, so that CPUs do not share one. 680 and 1360 are
 * exceptions: they fit the span descriptors of the 16-byte and 8-byte classes.
 */
static const u16 record_sizes[GOMEM_META_SIZES] = {
	128, 192, 256, 320, 384, 512, 680, 1024, 1360, 2048, 4096
};

static unsigned int size_index(size_t size)
{
	unsigned int i = 0;

	while (record_sizes[i] < size)
		i++;
	return i;
}

void gomem_meta_init(struct gomem_meta *meta, int node)
{
	unsigned int i;

	for (i = 0; i < GOMEM_META_SIZES; i++)
		gomem_fixalloc_init(&meta->sizes[i], record_sizes[i], node);
}

/* Free all pages, with any records that are still in them. */
void gomem_meta_destroy(struct gomem_meta *meta)
{
	unsigned int i;

	for (i = 0; i < GOMEM_META_SIZES; i++)
		gomem_fixalloc_destroy(&meta->sizes[i]);
}

void *gomem_meta_alloc(struct gomem_meta *meta, size_t size, gfp_t gfp)
{
	return gomem_fixalloc_alloc(&meta->sizes[size_index(size)], gfp);
}

/*
 * Allocate a record without calling the page allocator, so under any of gomem's locks.
 * This is for records that the caller can do without: after a failure it carries on, and
 * calls gomem_meta_refill() once it holds no lock, so that the next attempt succeeds.
 */
void *gomem_meta_take(struct gomem_meta *meta, size_t size)
{
	unsigned int i = size_index(size);
	void *record = gomem_fixalloc_take(&meta->sizes[i]);

	if (unlikely(!record))
		set_bit(i, &meta->wanted);
	return record;
}

void __gomem_meta_refill(struct gomem_meta *meta)
{
	unsigned long i, wanted = xchg(&meta->wanted, 0);

	for_each_set_bit(i, &wanted, GOMEM_META_SIZES)
		gomem_fixalloc_grow(&meta->sizes[i], GOMEM_GFP_QUIET);
}

void gomem_meta_free(struct gomem_meta *meta, void *record, size_t size)
{
	gomem_fixalloc_free(&meta->sizes[size_index(size)], record);
}

/* Give the pages that hold no record back to the kernel. */
void gomem_meta_trim(struct gomem_meta *meta)
{
	unsigned int i;

	for (i = 0; i < GOMEM_META_SIZES; i++)
		gomem_fixalloc_trim(&meta->sizes[i]);
}
