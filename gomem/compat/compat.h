/* SPDX-License-Identifier: GPL-2.0 */
/*
 * gomem is written for the newest kernel with everything configured in. This
 * file supplies what older or leaner ones lack.
 */
#ifndef GOMEM_COMPAT_H
#define GOMEM_COMPAT_H

#include <linux/version.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 1, 0)
#error "gomem needs Linux 6.1 or later."
#endif
#ifndef CONFIG_64BIT
#error "gomem needs a 64-bit kernel: its heap is the direct map of all memory."
#endif

#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/swap.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 4, 0)
#define mm_account_reclaimed_pages gomem_account_reclaimed_pages
static inline void mm_account_reclaimed_pages(unsigned long pages)
{
	if (current->reclaim_state)
		current->reclaim_state->reclaimed_slab += pages;
}
#endif

/* Before 6.7 a shrinker was the caller's to allocate. */
#ifndef SHRINKER_ALLOCATED
static inline struct shrinker *shrinker_alloc(unsigned int flags, const char *fmt, ...)
{
	struct shrinker *shrinker = kzalloc(sizeof(*shrinker), GFP_KERNEL);

	if (shrinker)
		shrinker->flags = flags;
	return shrinker;
}

static inline void shrinker_free(struct shrinker *shrinker)
{
	unregister_shrinker(shrinker);
	kfree(shrinker);
}

#define gomem_shrinker_register(shrinker) register_shrinker(shrinker, "gomem")
#else
#define gomem_shrinker_register(shrinker) (shrinker_register(shrinker), 0)
#endif

typedef unsigned long gomem_shrink_fn(struct shrinker *self, struct shrink_control *sc);

/* Register a NUMA-aware shrinker for idle pages, or return NULL. */
static inline struct shrinker *gomem_shrinker_start(const char *name, gomem_shrink_fn *count,
						    gomem_shrink_fn *scan)
{
	struct shrinker *shrinker = shrinker_alloc(SHRINKER_NUMA_AWARE, "%s", name);

	if (!shrinker)
		return NULL;
	shrinker->count_objects = count;
	shrinker->scan_objects = scan;
	shrinker->seeks = 0;	/* an idle page costs nothing to make again */
	if (gomem_shrinker_register(shrinker)) {
		shrinker_free(shrinker);
		return NULL;
	}
	return shrinker;
}

/* Is kswapd left alone without __GFP_KSWAPD_RECLAIM? In 6.1 a boosted watermark wakes it anyway. */
#define GOMEM_ALLOC_CAN_BE_QUIET (LINUX_VERSION_CODE >= KERNEL_VERSION(6, 12, 0))

#ifndef SLAB_NO_MERGE
#define SLAB_NO_MERGE 0
#endif
#ifndef SLAB_NO_SHEAVES
#define SLAB_NO_SHEAVES 0
#endif
#ifndef SLAB_MEM_SPREAD
#define SLAB_MEM_SPREAD 0
#endif

#endif /* GOMEM_COMPAT_H */
