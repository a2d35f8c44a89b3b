// SPDX-License-Identifier: GPL-2.0
/* Kbuild adds <linux/gomem_dropin.h>. */
#define ALLOCATOR on_gomem
#include "calls.h"
