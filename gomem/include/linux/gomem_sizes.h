/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What lets a constant size find its class at compile time. Not for direct use.
 * <linux/gomem_dropin.h> reads this before a source has configured any header.
 */
#ifndef _LINUX_GOMEM_SIZES_H
#define _LINUX_GOMEM_SIZES_H

#include <linux/types.h>

struct gomem_cache;

/* Up to this size objects come from a size class; above it, whole pages. */
#define GOMEM_MAX_SMALL		32768

/*
 * Up to 1 KiB the table has an entry per 8 bytes. Above, it has two per 128
 * bytes, because an exact multiple may need a better aligned class than the
 * sizes just below it.
 */
#define __GOMEM_NR_SIZES	624
extern struct gomem_cache *__gomem_classes[2][__GOMEM_NR_SIZES];

static __always_inline size_t __gomem_size_index(size_t size)
{
	if (__builtin_expect(size - 1 < 1024, 1))
		return (size - 1) / 8;
	return (size - 1) / 128 + size / 128 + 112;
}

#endif /* _LINUX_GOMEM_SIZES_H */
