/* SPDX-License-Identifier: GPL-2.0 */
/* The heap profile: allocations sampled by bytes. */
#ifndef GOMEM_PROFILE_H
#define GOMEM_PROFILE_H

#include "pages/mspan.h"

#include <linux/jump_label.h>
#include <linux/percpu.h>

DECLARE_STATIC_KEY_FALSE(gomem_profile_key);
DECLARE_PER_CPU(long, gomem_next_sample);

/* The mean distance between samples in bytes, or 0. */
extern unsigned long gomem_profile_rate;

/*
 * Count @size bytes off the distance to the next sample, unless they reach it.
 * An update lost to an interrupt or a migration only moves a random point.
 */
static __always_inline bool gomem_profile_due(size_t size)
{
	long left;

	if (!static_branch_unlikely(&gomem_profile_key))
		return false;
	left = raw_cpu_read(gomem_next_sample) - size;
	if (unlikely(left <= 0))
		return true;
	raw_cpu_write(gomem_next_sample, left);
	return false;
}

int gomem_profile_set_rate(unsigned long rate);
void gomem_profile_sample(struct gomem_slot slot, size_t asked, size_t size, gfp_t gfp,
			  unsigned long ip);
void gomem_profile_free(const void *p);
void gomem_profile_init(void);
void gomem_profile_exit(void);

#endif /* GOMEM_PROFILE_H */
