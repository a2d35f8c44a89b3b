// SPDX-License-Identifier: GPL-2.0
#include <linux/export.h>
#include <linux/slab.h>

#include "helper.h"

void *plain_helper(size_t size)
{
	return kzalloc(size, GFP_KERNEL);	/* leak: tail */
}
EXPORT_SYMBOL_GPL(plain_helper);
