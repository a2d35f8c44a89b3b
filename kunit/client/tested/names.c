// SPDX-License-Identifier: GPL-2.0
/* A client that leaves nothing behind. */
#include <linux/gomem.h>
#include <linux/module.h>

#include "names.h"

static char *own;

char *names_copy(const char *name)
{
	return gomem_strdup(name, GFP_KERNEL);
}
EXPORT_SYMBOL_GPL(names_copy);

static int __init names_init(void)
{
	own = names_copy("a name that is not tiny");
	return own ? 0 : -ENOMEM;
}
module_init(names_init);

static void __exit names_exit(void)
{
	gomem_free(own);
}
module_exit(names_exit);

MODULE_DESCRIPTION("A tidy client of gomem");
MODULE_LICENSE("GPL");
