/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Generic KASAN for an allocator outside mm/. The kernel exports one function
 * that writes the shadow, and keeps it and its values in a private header.
 */
#ifndef GOMEM_COMPAT_KASAN_H
#define GOMEM_COMPAT_KASAN_H

#include <linux/mm.h>

#define GOMEM_KASAN		IS_ENABLED(CONFIG_KASAN_GENERIC)
#define GOMEM_KASAN_GRANULE	8
#define GOMEM_KASAN_FREE	0xfb
#define GOMEM_KASAN_REDZONE	0xfc

void kasan_poison(const void *addr, size_t size, u8 value, bool init);

/* Set the shadow of a range to @value, where 0 unpoisons. @p and @size are whole granules. */
static inline void gomem_kasan_mark(const void *p, size_t size, u8 value)
{
	if (GOMEM_KASAN && (IS_ENABLED(CONFIG_KASAN_VMALLOC) || !is_vmalloc_addr(p)))
		kasan_poison(p, size, value, false);
}

static inline void gomem_kasan_open(const void *p, size_t size)
{
	gomem_kasan_mark(p, size, 0);
}

/* The room that a region's object needs: granules of its own, and at least a byte of redzone. */
static __always_inline size_t gomem_kasan_footprint(size_t size)
{
	return GOMEM_KASAN ? round_up(size + 1, GOMEM_KASAN_GRANULE) : size;
}

/* Of @extent unpoisoned bytes at @p, turn all but the first @size into a redzone. */
static inline void gomem_kasan_fence(const void *p, size_t size, size_t extent)
{
	size_t end = round_up(size, GOMEM_KASAN_GRANULE);

	if (end != size)
		gomem_kasan_mark(p + end - GOMEM_KASAN_GRANULE, GOMEM_KASAN_GRANULE,
				 size % GOMEM_KASAN_GRANULE);
	gomem_kasan_mark(p + end, extent - end, GOMEM_KASAN_REDZONE);
}

#endif /* GOMEM_COMPAT_KASAN_H */
