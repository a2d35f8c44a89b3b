// SPDX-License-Identifier: GPL-2.0
/* A client whose objects outlive it: the torture's actors are busy with them as it goes. */
#include "torture.h"

#include <linux/module.h>

static void give_away(void)
{
	gfp_t gfp = GFP_KERNEL | __GFP_NOWARN;
	u32 size;

	for (size = 3; size < SZ_128K; size *= 8) {
		torture_adopt(gomem_alloc(size, gfp), size);
		torture_adopt(gomem_alloc_noscan(size, gfp), size);
		torture_adopt(gomem_kvalloc(size, gfp), size);
	}
}

static int __init passer_init(void)
{
	give_away();
	return 0;
}
module_init(passer_init);

static void __exit passer_exit(void)
{
	give_away();
}
module_exit(passer_exit);

MODULE_DESCRIPTION("A client that comes and goes during gomem's torture");
MODULE_LICENSE("GPL");
