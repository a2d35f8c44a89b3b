/* SPDX-License-Identifier: GPL-2.0 */
/* A named cache is a class; struct gomem_cache is only the name that users know it by. */
#ifndef GOMEM_CACHE_H
#define GOMEM_CACHE_H

#include "class.h"

#include <linux/gomem.h>

static __always_inline struct gomem_class *gomem_cache_class(struct gomem_cache *cache)
{
	return (struct gomem_class *)cache;
}

#endif /* GOMEM_CACHE_H */
