/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The out-of-line half of <linux/gomem_dropin.h>. This folder is built without
 * that header, so kfree() here is the kernel's.
 */
#ifndef GOMEM_DROPIN_H
#define GOMEM_DROPIN_H

#include "base/base.h"

#include <linux/gomem.h>
#include <linux/gomem_dropin_calls.h>
#include <linux/gomem_dropin_compat.h>

struct gomem_cache *gomem_twin_of(struct kmem_cache *s);

#endif /* GOMEM_DROPIN_H */
