/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The out-of-line half of <linux/gomem_dropin.h>. This directory is built without
 * that header, so kfree() here is the kernel's.
 */
#ifndef GOMEM_DROPIN_H
#define GOMEM_DROPIN_H

#include "base/base.h"

#include <linux/gomem.h>
#include <linux/gomem_dropin_calls.h>
#include <linux/gomem_dropin_compat.h>

bool gomem_has_twin(struct kmem_cache *s);
void gomem_twins_reroute(void);
void gomem_twins_reap(void);
void gomem_twins_exit(void);

#endif /* GOMEM_DROPIN_H */
