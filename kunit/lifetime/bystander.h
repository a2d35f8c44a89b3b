/* SPDX-License-Identifier: GPL-2.0 */
/* A module that stands for the rest of the kernel: it neither knows nor depends on gomem. */
#ifndef BYSTANDER_H
#define BYSTANDER_H

#include <linux/module.h>
#include <linux/slab.h>

#define GIFT_SIZE	100
#define GIFT_BYTE	'x'

/* Take over @p, which holds GIFT_SIZE bytes of GIFT_BYTE. @free is to free it. */
int bystander_take(void *p, void (*free)(const void *p));

/* The kernel's own calls, without the drop-in header. */
struct kmem_cache *bystander_cache_create(unsigned int size);
void bystander_cache_destroy(struct kmem_cache *s);

static inline int run_command(const char *text, const struct kernel_param *kp)
{
	int (*command)(const char *text) = kp->arg;

	return command(text);
}

/* The parameter "@name" calls do_@name() with the text that is written to it. */
#define COMMAND(name) module_param_call(name, run_command, NULL, do_##name, 0200)

#endif /* BYSTANDER_H */
