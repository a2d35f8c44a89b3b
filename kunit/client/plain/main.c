// SPDX-License-Identifier: GPL-2.0
/* A module that has never heard of gomem. It leaks 7 objects, and 1 more through a helper. */
#include <linux/module.h>
#include <linux/slab.h>

#include "parts/helper.h"

static int error;
module_param(error, int, 0);

static void *lost[8];

static int __init plain_init(void)
{
	int i;

	for (i = 0; i < 7; i++)
		WRITE_ONCE(lost[i], kmalloc(100, GFP_KERNEL));	/* leak: init */
	WRITE_ONCE(lost[7], plain_helper(3000));		/* leak: caller */
	return -error;
}
module_init(plain_init);

static void __exit plain_exit(void)
{
}
module_exit(plain_exit);

MODULE_DESCRIPTION("A leaking user of kmalloc");
MODULE_LICENSE("GPL");
