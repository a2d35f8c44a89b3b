/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Gives each module a heap with no change to its source. Not for direct use.
 * <linux/gomem_dropin.h> reads this before a source has configured any header.
 */
#ifndef _LINUX_GOMEM_CLIENT_H
#define _LINUX_GOMEM_CLIENT_H

#include <linux/types.h>

struct gomem_heap;
struct module;

/* Up to this size objects come from one of Go's size classes; above it, whole pages. */
#define GOMEM_MAX_SMALL		32768

/*
 * The GFP flags that inline code tests, as numbers: <linux/gfp_types.h> would read headers that
 * a source may still configure. gomem checks the values when it is built.
 */
#define __GOMEM_GFP_ZERO	((__force gfp_t)0x100)
#define __GOMEM_GFP_ACCOUNT	((__force gfp_t)0x400000)
#define __GOMEM_GFP_PLACED	((__force gfp_t)0x200017)	/* a zone, a node or a migrate type */

/* Tells a call that allocates who is asking. */
struct gomem_client {
	struct gomem_heap *heap;	/* __gomem_no_heap until an allocation looks it up */
	struct module *module;		/* NULL for code that is built in */
	const char *name;		/* of code that is built in */
	bool dropin;			/* calls through <linux/gomem_dropin.h> */
	bool needs_hooks;		/* use SLUB unless the kernel's frees are hooked */
};

/* A heap in which every allocation misses the fast path. */
extern struct gomem_heap __gomem_no_heap;

/*
 * The client is a weak symbol, so that all files of a module share one. Built-in code has one
 * for each KBUILD_MODNAME.
 */
#ifdef MODULE
extern struct module __this_module;
#define __GOMEM_CLIENT		__gomem_client
#define __GOMEM_CLIENT_ID	.module = &__this_module
#else
#define __GOMEM_CLIENT		__PASTE(__gomem_client_, __KBUILD_MODNAME)
#define __GOMEM_CLIENT_ID	.name = KBUILD_MODNAME
#endif

extern struct gomem_client __GOMEM_CLIENT;
#ifndef __GOMEM_ITSELF
struct gomem_client __GOMEM_CLIENT __weak = { .heap = &__gomem_no_heap, __GOMEM_CLIENT_ID };
#endif

/*
 * Can the compiler choose the class and the function for this allocation? Where DMA is not
 * coherent, the alignment that a size needs, and so its class, is known only at run time.
 */
#define __gomem_is_known(size, gfp)							\
	(!IS_ENABLED(CONFIG_ARCH_HAS_SYNC_DMA_FOR_DEVICE) && __builtin_constant_p(size) &&	\
	 __builtin_constant_p(gfp) && (size) - 1 < 1024 &&				\
	 !((gfp) & __GOMEM_GFP_PLACED))

/* The number of Go's size class for a @size from 1 to 1024. */
static __always_inline size_t __gomem_known_id(size_t size)
{
	if (size <= 32)
		return (size + 7) / 8;
	if (size <= 256)
		return 2 + (size + 15) / 16;
	if (size <= 512)
		return 10 + (size + 31) / 32;
	return size <= 768 ? 18 + (size + 63) / 64 : 24 + (size + 127) / 128;
}

#endif /* _LINUX_GOMEM_CLIENT_H */
