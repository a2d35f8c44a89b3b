// SPDX-License-Identifier: GPL-2.0
/* What kbuild would define for a built-in module of this name. */
#undef MODULE
#undef KBUILD_MODNAME
#undef __KBUILD_MODNAME
#define KBUILD_MODNAME "first"
#define __KBUILD_MODNAME kmod_first

#include "keeper.h"

#include <linux/gomem.h>

void *first_alloc(void)
{
	return gomem_alloc(100, GFP_ATOMIC);
}
