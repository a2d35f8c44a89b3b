// SPDX-License-Identifier: GPL-2.0
/*
 * As a livepatch does it: the callback at a function's entry changes where the
 * function goes on, so its stand-in runs in the caller's context and returns to
 * the caller. All functions share one ftrace_ops, for each takes a grace period
 * of Tasks RCU to remove.
 */
#include "dropin/redirect.h"

#include <linux/delay.h>

/* Calls that were redirected and have not returned; only the sum means anything. */
static DEFINE_PER_CPU(long, running);

void gomem_redirect_done(void)
{
	this_cpu_dec(running);
}

#ifdef __GOMEM_CAN_HOOK
#include "compat/ftrace.h"

/* ftrace's call is within this many bytes of a function's address. */
#define PROLOGUE 12

static const struct gomem_redirect *rows __read_mostly;
static bool registered, ever_registered;

/* No FTRACE_OPS_FL_RECURSION: this cannot recurse, and that flag may skip a call. */
static void notrace divert(unsigned long ip, unsigned long parent_ip, struct ftrace_ops *ops,
			   struct ftrace_regs *fregs)
{
	const struct gomem_redirect *row = rows;

	while (ip - (unsigned long)row->from >= PROLOGUE && row->from)
		row++;
	if (likely(!row->wanted(gomem_ftrace_arg(fregs, 0), gomem_ftrace_arg(fregs, 1),
				gomem_ftrace_arg(fregs, 2))))
		return;
	this_cpu_inc(running);
	gomem_ftrace_jump(fregs, (unsigned long)row->to);
}

/* Permanent, or the sysctl kernel.ftrace_enabled could silently end the protection. */
static struct ftrace_ops ops = {
	.func = divert,
	.flags = GOMEM_FTRACE_ARGS | FTRACE_OPS_FL_IPMODIFY | FTRACE_OPS_FL_PERMANENT,
};

static int filter(const struct gomem_redirect *row)
{
	unsigned char name[32];

	if (row->from)
		return ftrace_set_filter_ip(&ops, (unsigned long)row->from, false, !registered);
	return ftrace_set_filter(&ops, name, strscpy(name, row->name, sizeof(name)), !registered);
}

/* Returns -EINVAL if the function cannot be traced, and -EBUSY if another has changed it. */
int gomem_redirect_add(struct gomem_redirect *table, struct gomem_redirect *row)
{
	int err = filter(row);

	if (!err && !registered) {
		rows = table;
		err = register_ftrace_function(&ops);
		registered = !err;
		ever_registered |= registered;
	}
	row->on = !err;
	return err;
}

/* For a row with a @from. The last one stays until gomem_redirects_stop(). */
void gomem_redirect_remove(struct gomem_redirect *row)
{
	if (row->on && !ftrace_set_filter_ip(&ops, (unsigned long)row->from, true, false))
		row->on = false;
}

void gomem_redirects_stop(void)
{
	if (registered)
		WARN_ON(unregister_ftrace_function(&ops));
	registered = false;
}

static bool any_running(void)
{
	long sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += gomem_peek(per_cpu(running, cpu));
	return sum;
}

/* After gomem_redirects_stop(), wait until no task is in a stand-in. */
void gomem_redirects_exit(void)
{
	ftrace_free_filter(&ops);
	if (!ever_registered)
		return;
	/* ftrace has waited for divert(), so the counts only fall. But a stand-in may sleep. */
	while (any_running())
		msleep(20);
	/* For the instructions after gomem_redirect_done(). */
	synchronize_rcu_tasks();
}

#else

int gomem_redirect_add(struct gomem_redirect *table, struct gomem_redirect *row)
{
	return -EOPNOTSUPP;
}

void gomem_redirect_remove(struct gomem_redirect *row) {}
void gomem_redirects_stop(void) {}
void gomem_redirects_exit(void) {}

#endif /* __GOMEM_CAN_HOOK */
