// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel's side of the scripts in this folder. Writing "name [number]" to the
 * parameter "run" runs a command, and fails if one of its expectations does.
 */
#include "client.h"

#include <linux/module.h>

#define COMMAND(name) { #name, do_##name }

static const struct {
	const char *name;
	void (*run)(unsigned long arg);
} commands[] = {
	COMMAND(drop), COMMAND(verify), COMMAND(empty),
	COMMAND(probe), COMMAND(workout),
	COMMAND(usercopy), COMMAND(cleared_on_alloc), COMMAND(cleared_on_free),
	COMMAND(dirty_on_alloc), COMMAND(dirty_on_free), COMMAND(new_cache_is_clear),
	COMMAND(charge), COMMAND(destroy_accounted), COMMAND(overcharge), COMMAND(fail_page),
	COMMAND(hide), COMMAND(unhide), COMMAND(held_lock),
	COMMAND(peak), COMMAND(touch), COMMAND(steady),
	COMMAND(trickle), COMMAND(inodes), COMMAND(namesakes), COMMAND(one_of_each),
	COMMAND(uncache),
	COMMAND(placement), COMMAND(policy), COMMAND(bound),
	COMMAND(grow), COMMAND(grow_nofs), COMMAND(grow_noio),
	COMMAND(reserves), COMMAND(single_pages),
	COMMAND(free_rcu), COMMAND(abandon),
};

static atomic_t failures;
static void *held;	/* chained through their first words */

bool client_expect(bool holds, const char *condition, const char *where)
{
	if (!holds && atomic_inc_return(&failures) < 8)
		pr_err("%s: expected %s\n", where, condition);
	return holds;
}

void *hold(void *p)
{
	if (p) {
		*(void **)p = held;
		held = p;
	}
	return p;
}

void do_drop(unsigned long unused)
{
	while (held) {
		void *p = held;

		held = *(void **)p;
		gomem_free(p);
		cond_resched();
	}
}

void do_verify(unsigned long unused)
{
	expect(!gomem_verify());
}

void do_empty(unsigned long unused)
{
	struct gomem_stats stats;

	gomem_read_stats(&stats);
	expect(!stats.heap_inuse && !stats.heap_idle);
}

static int run(const char *text, const struct kernel_param *kp)
{
	unsigned long arg = 0;
	unsigned int i;
	char name[32];

	if (sscanf(text, "%31s %lu", name, &arg) < 1)
		return -EINVAL;
	for (i = 0; i < ARRAY_SIZE(commands); i++) {
		if (strcmp(name, commands[i].name))
			continue;
		atomic_set(&failures, 0);
		commands[i].run(arg);
		return atomic_read(&failures) ? -EIO : 0;
	}
	pr_err("there is no command '%s'\n", name);
	return -EINVAL;
}

static const struct kernel_param_ops run_ops = { .set = run };
module_param_cb(run, &run_ops, NULL, 0200);
MODULE_PARM_DESC(run, "Write a command to run it");

MODULE_DESCRIPTION("Client for gomem's system tests");
MODULE_LICENSE("GPL");
