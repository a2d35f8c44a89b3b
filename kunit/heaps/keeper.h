/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GOMEM_KEEPER_H
#define GOMEM_KEEPER_H

#include <linux/module.h>

/* Hold @p until the script has it freed. Returns whether it is an object. */
bool keeper_take(void *p);

/* From first.c and second.c, which pass for two modules that are built in. */
void *first_alloc(void);
void *second_alloc(void);

static inline int run_command(const char *text, const struct kernel_param *kp)
{
	int (*command)(const char *text) = kp->arg;

	return command(text);
}

/* The parameter "@name" calls @name() with the text that is written to it. */
#define COMMAND(name) module_param_call(name, run_command, NULL, name, 0200)

#endif /* GOMEM_KEEPER_H */
