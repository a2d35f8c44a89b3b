// SPDX-License-Identifier: GPL-2.0
/* The timed workloads as they are written; Kbuild adds <linux/gomem_dropin.h>. */
#define ALLOCATOR with_dropin
#include "workloads.h"
