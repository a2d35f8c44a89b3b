/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GOMEM_KEEPER_H
#define GOMEM_KEEPER_H

#include <linux/module.h>

/* Hold @p until the script has it freed. Returns whether it is an object. */
bool keeper_take(void *p);

/* From first.c and second.c, which pass for two modules that are built in. */
void *first_alloc(void);
void *second_alloc(void);

/* The parameter "@name" calls @name() with the text that is written to it. */
#define COMMAND(name)								\
static int set_##name(const char *text, const struct kernel_param *kp)		\
{										\
	return name(text);							\
}										\
static const struct kernel_param_ops name##_ops = { .set = set_##name };	\
module_param_cb(name, &name##_ops, NULL, 0200)

#endif /* GOMEM_KEEPER_H */
