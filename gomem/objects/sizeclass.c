// SPDX-License-Identifier: GPL-2.0
#include "objects/sizeclass.h"
#include "objects/tiny.h"

#include <linux/dma-mapping.h>

const struct gomem_size_class gomem_size_classes[GOMEM_NR_SIZE_CLASSES] = {
#include "objects/sizeclass_table.h"
};
GOMEM_EXPORT_FOR_TESTS(gomem_size_classes);

u8 gomem_size_ids[624] __ro_after_init;
GOMEM_EXPORT_FOR_TESTS(gomem_size_ids);

/* The alignment that an object of @size bytes is promised. */
size_t gomem_align_for(size_t size)
{
	size_t align = max_t(size_t, ARCH_KMALLOC_MINALIGN, arch_slab_minalign());
	size_t dma = dma_get_cache_alignment();

	/*
	 * The DMA API judges by a buffer's size whether kmalloc would have given it cache
	 * lines of its own, and bounces it only if not. So align as kmalloc would.
	 */
	if (dma > align)
		align = max(align, min(dma, gomem_natural_align(kmalloc_size_roundup(size))));
	return max(align, gomem_natural_align(size));
}
GOMEM_EXPORT_FOR_TESTS(gomem_align_for);

static unsigned int __init first_fit(size_t size)
{
	size_t align = gomem_align_for(size);
	unsigned int i = 1;

	while (gomem_size_classes[i].size < size || !IS_ALIGNED(gomem_size_classes[i].size, align))
		i++;
	return i;
}

/* The id of the class for @size, which is not 0. */
unsigned int gomem_id_for(size_t size, bool noscan)
{
	unsigned int id = GOMEM_ID_HUGE;

	if (noscan && size < GOMEM_TINY_BLOCK)
		return gomem_alone_id(size);
	if (size <= GOMEM_MAX_SIZED)
		id = gomem_size_id(size);
	return noscan ? id + GOMEM_ID_NOSCAN : id;
}
GOMEM_EXPORT_FOR_TESTS(gomem_id_for);

/* The row of gomem_size_classes[] that describes the class, or 0. */
unsigned int gomem_id_row(unsigned int id)
{
	if (gomem_id_is_small(id))
		return id % GOMEM_NR_SIZE_IDS;
	if (id == GOMEM_ID_ALONE)
		return gomem_size_ids[0];
	/* Sizes from 9 to 12 need an alignment of 4 at most, so their class of 12 has no row. */
	if (id == GOMEM_ID_ALONE + 2 || (id == GOMEM_ID_ALONE + 1 && !gomem_may_pack()))
		return gomem_size_ids[1];
	return 0;
}

/* The size of the class's objects, or 0 if they differ. */
size_t gomem_id_size(unsigned int id)
{
	if (gomem_id_row(id))
		return gomem_size_classes[gomem_id_row(id)].size;
	if (id < GOMEM_ID_TINY && id % GOMEM_NR_SIZE_IDS != GOMEM_ID_HUGE)
		return GOMEM_MAX_SMALL + (id % GOMEM_NR_SIZE_IDS - GOMEM_ID_LARGE + 1) * GOMEM_SPAN_UNIT;
	if (id == GOMEM_ID_TINY)
		return GOMEM_TINY_BLOCK;
	return id == GOMEM_ID_ALONE + 1 ? 12 : 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_id_size);

/* Describe the class @id, with its name in @name. Classes of one name share a row in debugfs. */
struct gomem_class_spec gomem_id_spec(unsigned int id, char name[GOMEM_NAME_SIZE])
{
	struct gomem_class_spec spec = {
		.name = name,
		.size = gomem_id_size(id),
		.align = gomem_natural_align(gomem_id_size(id)),
		.span_bytes = gomem_size_classes[gomem_id_row(id)].span_bytes,
		.id = id,
	};
	bool reclaimable = id >= GOMEM_ID_RECLAIMABLE && id < GOMEM_ID_TINY;
	bool noscan = id >= GOMEM_ID_NOSCAN && id < GOMEM_ID_REGION && !reclaimable;
	const char *prefix = noscan ? "gomem-noscan" : "gomem";

	if (id == GOMEM_ID_TINY) {
		spec.name = "gomem-tiny";
		spec.flags = GOMEM_TINY | GOMEM_NOSCAN;
	} else if (id == GOMEM_ID_REGION) {
		spec.name = "gomem-region";
		spec.flags = GOMEM_REGION;
	} else if (id == GOMEM_ID_VMALLOC) {
		spec.name = "gomem-vmalloc";
		spec.flags = GOMEM_VMALLOC | GOMEM_NO_KMEMLEAK;	/* vmalloc tells kmemleak */
	} else if (spec.size && spec.size <= GOMEM_MAX_SMALL) {
		snprintf(name, GOMEM_NAME_SIZE, "%s-%u", prefix, spec.size);
		spec.flags = id >= GOMEM_ID_ALONE ? GOMEM_TINY_ALONE : 0;
	} else {
		snprintf(name, GOMEM_NAME_SIZE, "%s-large", prefix);
		spec.flags = GOMEM_LARGE;
	}
	if (noscan)
		spec.flags |= GOMEM_NOSCAN;
	if (reclaimable)
		spec.kind = GOMEM_MHEAP_RECLAIMABLE;
	return spec;
}

void __init gomem_sizeclasses_init(void)
{
	size_t size;

	for (size = 8; size <= GOMEM_MAX_SMALL; size += 8)
		gomem_size_ids[gomem_size_index(size)] = first_fit(size);
}
