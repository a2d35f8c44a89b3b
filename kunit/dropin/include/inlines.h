/* SPDX-License-Identifier: GPL-2.0 */
/* Stands for a header of the kernel's, as any below a folder called include does. */
#include <linux/slab.h>

static inline void *inline_alloc(void)
{
	return kzalloc(64, GFP_KERNEL);
}

static inline void inline_free(void *p)
{
	kfree(p);
}
