/* SPDX-License-Identifier: GPL-2.0 */
/* A module's compatibility header, which is forced in before the drop-in header. */
#define AFTER_COMPAT_HEADER

#include <linux/mempool.h>
#include <linux/skbuff.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>
