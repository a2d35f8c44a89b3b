// SPDX-License-Identifier: GPL-2.0
/* What kbuild would define for a built-in module of this name. */
#undef MODULE
#undef KBUILD_MODNAME
#undef __KBUILD_MODNAME
#define KBUILD_MODNAME "second"
#define __KBUILD_MODNAME kmod_second

#include "keeper.h"

#include <linux/gomem.h>

void *second_alloc(void)
{
	return gomem_alloc(100, GFP_ATOMIC);
}
