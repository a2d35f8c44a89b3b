// SPDX-License-Identifier: GPL-2.0
#include "caches/sizeclass.h"
#include "objects/tiny.h"

#include <linux/dma-mapping.h>

const struct gomem_size_class gomem_size_classes[GOMEM_NR_SIZE_CLASSES] = {
#include "objects/sizeclass_table.h"
};
GOMEM_EXPORT_FOR_TESTS(gomem_size_classes);

struct gomem_cache *__gomem_classes[2][__GOMEM_NR_SIZES] __ro_after_init;
EXPORT_SYMBOL_GPL(__gomem_classes);

struct gomem_class *gomem_span_classes[GOMEM_NR_SPAN_CLASSES] __ro_after_init;
GOMEM_EXPORT_FOR_TESTS(gomem_span_classes);
struct gomem_class *gomem_tiny_class __ro_after_init;
struct gomem_class *gomem_region_class __ro_after_init;
struct gomem_class *gomem_vmalloc_class __ro_after_init;
size_t gomem_max_tiny __ro_after_init;
GOMEM_EXPORT_FOR_TESTS(gomem_max_tiny);

/* The alignment that an object of @size bytes is promised. */
size_t gomem_align_for(size_t size)
{
	size_t align = max_t(size_t, ARCH_KMALLOC_MINALIGN, arch_slab_minalign());
	size_t dma = dma_get_cache_alignment();

	/*
	 * The DMA API judges by a buffer's size whether kmalloc would have given
	 * it cache lines of its own, and bounces it only if not. Agree with it.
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

static struct gomem_class *__init create(const char *name, u32 size, u32 span_bytes, u32 flags)
{
	return gomem_class_create(&(struct gomem_class_spec) {
		.name = name,
		.size = size,
		.align = gomem_natural_align(size),
		.span_bytes = span_bytes,
		.flags = flags,
	});
}

/* On failure, gomem_classes_exit() cleans up. */
int __init gomem_sizeclasses_init(void)
{
	char name[GOMEM_NAME_SIZE];
	unsigned int i;
	size_t size;

	for (i = 0; i < GOMEM_NR_SPAN_CLASSES; i++) {
		const struct gomem_size_class *row = &gomem_size_classes[i >> 1];
		const char *prefix = i & 1 ? "gomem-noscan" : "gomem";

		if (row->size)
			snprintf(name, sizeof(name), "%s-%u", prefix, row->size);
		else
			snprintf(name, sizeof(name), "%s-large", prefix);
		gomem_span_classes[i] = create(name, row->size, row->span_bytes,
					       i & 1 ? GOMEM_NOSCAN : 0);
		if (!gomem_span_classes[i])
			return -ENOMEM;
	}
	gomem_tiny_class = create("gomem-tiny", GOMEM_TINY_BLOCK, 0, GOMEM_TINY | GOMEM_NOSCAN);
	gomem_region_class = create("gomem-region", 0, 0, GOMEM_REGION);
	/* vmalloc tells kmemleak itself. */
	gomem_vmalloc_class = create("gomem-vmalloc", 0, 0, GOMEM_VMALLOC | GOMEM_NO_KMEMLEAK);
	if (!gomem_tiny_class || !gomem_region_class || !gomem_vmalloc_class)
		return -ENOMEM;

	for (size = 8; size <= GOMEM_MAX_SMALL; size += 8) {
		struct gomem_class **pair = &gomem_span_classes[first_fit(size) << 1];

		for (i = 0; i < 2; i++)
			__gomem_classes[i][__gomem_size_index(size)] = gomem_class_cache(pair[i]);
	}

	/* Debugging needs a slot per object; so does DMA, where kmalloc gives it a line. */
	if (!gomem_debug_flags && gomem_align_for(8) == 8)
		gomem_max_tiny = GOMEM_MAX_PACKED;
	return 0;
}
