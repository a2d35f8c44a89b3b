// SPDX-License-Identifier: GPL-2.0
#include "base/inject.h"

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
