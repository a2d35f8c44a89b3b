/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Users know a class as a struct gomem_cache. That type is never defined, so the
 * versions of gomem's symbols do not change when its insides do.
 */
#ifndef GOMEM_CACHE_H
#define GOMEM_CACHE_H

#include "class.h"

#include <linux/gomem.h>

static __always_inline struct gomem_class *gomem_cache_class(struct gomem_cache *cache)
{
	return (struct gomem_class *)cache;
}

static inline struct gomem_cache *gomem_class_cache(struct gomem_class *class)
{
	return (struct gomem_cache *)class;
}

#endif /* GOMEM_CACHE_H */
