// SPDX-License-Identifier: GPL-2.0
#include "base/inject.h"
#include "base/failstack.h"

#include <linux/debugfs.h>
#include <linux/fault-inject.h>
#include <linux/jhash.h>

struct gomem_inject gomem_inject;
GOMEM_EXPORT_FOR_TESTS(gomem_inject);
u32 gomem_inject_seed;
atomic64_t gomem_inject_page_nth;
GOMEM_EXPORT_FOR_TESTS(gomem_inject_page_nth);

/* Should this allocation by a user fail? */
bool gomem_inject_alloc(struct gomem_inject *inject, gfp_t gfp)
{
	u32 ppm = READ_ONCE(inject->ppm);
	u32 roll;

	if (gfp & __GFP_NOFAIL)
		return false;
	if (!atomic64_dec_if_positive(&inject->nth))
		return true;
	if (READ_ONCE(inject->stack) && gomem_failstack_alloc(gfp))
		return true;
	if (!ppm)
		return false;

	roll = jhash_1word(atomic_inc_return(&inject->sequence), READ_ONCE(gomem_inject_seed));
	return reciprocal_scale(roll, 1000000) < ppm;
}

/* Should this request by gomem for pages or bookkeeping fail? */
bool gomem_inject_page(gfp_t gfp)
{
	return !(gfp & __GFP_NOFAIL) && !atomic64_dec_if_positive(&gomem_inject_page_nth);
}

#ifdef CONFIG_FAILSLAB
/* A module cannot reach the settings of the kernel's failslab, so gomem has a second set. */
static DECLARE_FAULT_ATTR(failslab);
static bool ignore_gfp_wait = true;
static bool cache_filter;

/*
 * Call should_fail() without letting it print: with %__GFP_NOWARN the caller may hold a lock
 * that the console takes. Modules cannot ask for silence, so pass a quiet copy of the
 * settings, and then apply the changes of its counters to the original.
 */
static bool should_fail_silently(size_t size)
{
	struct fault_attr copy = failslab;
	int space = atomic_read(&copy.space), times = atomic_read(&copy.times);
	unsigned long count = copy.count;
	bool fail;

	copy.verbose = 0;
	fail = should_fail(&copy, size);
	if (copy.count != count)
		failslab.count++;
	if (atomic_read(&copy.space) != space)
		atomic_sub(size, &failslab.space);
	if (atomic_read(&copy.times) != times)
		atomic_dec_if_positive(&failslab.times);
	return fail;
}

/* Should failslab fail this allocation? @marked: its cache has %SLAB_FAILSLAB. */
bool gomem_failslab(size_t size, bool marked, gfp_t gfp)
{
	if ((gfp & __GFP_NOFAIL) || (READ_ONCE(cache_filter) && !marked) ||
	    (READ_ONCE(ignore_gfp_wait) && gfpflags_allow_blocking(gfp)))
		return false;
	size = min_t(size_t, size, INT_MAX);
	return gfp & __GFP_NOWARN ? should_fail_silently(size) : should_fail(&failslab, size);
}

void __init gomem_failslab_show(struct dentry *parent)
{
	struct dentry *dir = fault_create_debugfs_attr("failslab", parent, &failslab);

	debugfs_create_bool("ignore-gfp-wait", 0600, dir, &ignore_gfp_wait);
	debugfs_create_bool("cache-filter", 0600, dir, &cache_filter);
}
#endif
