// SPDX-License-Identifier: GPL-2.0
/*
 * As in a livepatch, an ftrace callback at a function's entry changes the instruction
 * pointer, so the replacement runs in the caller's context and returns to the caller.
 *
 * Functions share one ftrace_ops where they can, as each ops takes a grace period of
 * Tasks RCU to remove. A registered ops is never given more functions: only registering
 * makes a BPF trampoline on a function respect the changed instruction pointer.
 */
#include "dropin/redirect.h"

#include <linux/delay.h>

/* The number of calls that are inside a replacement. Only the sum over all CPUs means anything. */
static DEFINE_PER_CPU(long, running);

/* While @task is set, its calls of the function of @row are noted and not carried out. */
static struct {
	struct task_struct *task;
	const struct gomem_redirect *row;
	bool reached;
} test __read_mostly;

void gomem_redirect_enter(void)
{
	this_cpu_inc(running);
}

void gomem_redirect_leave(void)
{
	this_cpu_dec(running);
}

/* Redirect the current task's calls of the function of @row to nothing. */
void gomem_redirect_test_begin(const struct gomem_redirect *row)
{
	test.row = row;
	test.reached = false;
	barrier();	/* divert() may run in an interrupt of this task */
	WRITE_ONCE(test.task, current);
}

/* End the test, and say whether a call was redirected. */
bool gomem_redirect_test_end(void)
{
	WRITE_ONCE(test.task, NULL);
	return READ_ONCE(test.reached);
}

#ifdef __GOMEM_CAN_HOOK
#include "compat/ftrace.h"

/* ftrace's call is within this many bytes of a function's address. */
#define PROLOGUE 12

static const struct gomem_redirect *rows __read_mostly;
static bool ever_registered;

/* A group of rows uses the ops with the index of its first row. */
static struct ftrace_ops groups[GOMEM_MAX_REDIRECTS];

static void *test_replacement(void)
{
	WRITE_ONCE(test.reached, true);
	return NULL;
}

/*
 * The ftrace callback: send the call to its replacement if its row wants it. It cannot
 * recurse, so it does without FTRACE_OPS_FL_RECURSION, which may skip a call.
 */
static void notrace divert(unsigned long ip, unsigned long parent_ip, struct ftrace_ops *ops,
			   struct ftrace_regs *fregs)
{
	const struct gomem_redirect *row = rows;

	while (ip - (unsigned long)row->from >= PROLOGUE && row->from)
		row++;
	if (unlikely(row->wanted(gomem_ftrace_arg(fregs, 0), gomem_ftrace_arg(fregs, 1),
				 gomem_ftrace_arg(fregs, 2))))
		gomem_ftrace_jump(fregs, (unsigned long)row->to);
	else if (unlikely(READ_ONCE(test.task) == current) && in_task() &&
		 row->from == test.row->from)
		gomem_ftrace_jump(fregs, (unsigned long)test_replacement);
}

static int add_to_filter(struct ftrace_ops *ops, const struct gomem_redirect *row, bool reset)
{
	unsigned char name[32];

	if (row->from)
		return ftrace_set_filter_ip(ops, (unsigned long)row->from, false, reset);
	return ftrace_set_filter(ops, name, strscpy(name, row->name, sizeof(name)), reset);
}

/* Turn on the rows from @first up to @end, which are all off, with one ops; or none of them. */
static bool add_group(struct gomem_redirect *table, unsigned int first, unsigned int end)
{
	struct ftrace_ops *ops = &groups[first];
	unsigned int i;
	int err = 0;

	ops->func = divert;
	/* Permanent, or the sysctl kernel.ftrace_enabled could silently end the protection. */
	ops->flags |= GOMEM_FTRACE_ARGS | FTRACE_OPS_FL_IPMODIFY | FTRACE_OPS_FL_PERMANENT;
	for (i = first; i < end && !err; i++)
		err = add_to_filter(ops, &table[i], i == first);
	err = err ?: register_ftrace_function(ops);
	ever_registered |= !err;
	for (i = first; i < end; i++) {
		table[i].on = !err;
		table[i].err = err;
	}
	return !err;
}

/*
 * Turn on as many as possible of the rows from @first up to @end. A row's error is -EINVAL
 * if its function cannot be traced, and -EBUSY if another ftrace user redirects it.
 */
void gomem_redirects_add(struct gomem_redirect *table, unsigned int first, unsigned int end)
{
	bool all_off = true;
	unsigned int i;

	if (!rows)
		rows = table;
	for (i = first; i < end; i++)
		all_off &= !table[i].on;
	if (all_off && end - first > 1 && add_group(table, first, end))
		return;
	for (i = first; i < end; i++)
		if (!table[i].on)
			add_group(table, i, i + 1);
}

/* Turn off the rows from @first up to @end, which are whole groups. Waits for Tasks RCU. */
void gomem_redirects_remove(struct gomem_redirect *table, unsigned int first, unsigned int end)
{
	unsigned int i;

	/* Last row first, as a row may be safe only while an earlier one is hooked. */
	for (i = end; i-- > first;) {
		/* If ftrace has shut itself down, it goes on calling divert(): stay loaded. */
		if ((groups[i].flags & FTRACE_OPS_FL_ENABLED) &&
		    WARN_ON(unregister_ftrace_function(&groups[i])))
			try_module_get(THIS_MODULE);
		table[i].on = false;
	}
}

static bool any_running(void)
{
	long sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += gomem_racy_read(per_cpu(running, cpu));
	return sum;
}

/* Wait until no task is in a replacement. All rows have been turned off. */
void gomem_redirects_exit(void)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(groups); i++)
		if (groups[i].func)
			ftrace_free_filter(&groups[i]);
	if (!ever_registered)
		return;
	/*
	 * No task sleeps between divert() and gomem_redirect_enter(), and ftrace has waited
	 * for Tasks RCU, so the counts only fall. But a replacement may sleep.
	 */
	while (any_running())
		msleep(20);
	/* For the instructions after gomem_redirect_leave(). */
	synchronize_rcu_tasks();
}

#else

void gomem_redirects_add(struct gomem_redirect *table, unsigned int first, unsigned int end) {}
void gomem_redirects_remove(struct gomem_redirect *table, unsigned int first, unsigned int end) {}
void gomem_redirects_exit(void) {}

#endif /* __GOMEM_CAN_HOOK */
