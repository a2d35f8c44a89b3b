// SPDX-License-Identifier: GPL-2.0
/* The kernel sets megabytes aside for the first module that is loaded. Let it not be gomem. */
#include <linux/module.h>

static int empty_init(void)
{
	return 0;
}
module_init(empty_init);

MODULE_DESCRIPTION("Does nothing");
MODULE_LICENSE("GPL");
