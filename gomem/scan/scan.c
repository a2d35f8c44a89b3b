// SPDX-License-Identifier: GPL-2.0
/*
 * The scan: Go's mark phase, used to report leaks and never to free. It is conservative:
 * any aligned word that points into an object keeps the object reachable. The allocator
 * does not know of it, and runs on while it does.
 *
 *  1. bits.c gives each object of this moment a mark bit.
 *  2. mark.c marks what the kernel's memory (roots.c) and the objects that were declared
 *     not to be leaks (exempt.c) lead to. It repeats that while pointers may be hiding.
 *  3. lost.c finds the roots among the objects that are left.
 *  4. report.c shows the result (result.c) until the next scan.
 *
 * All of them see the allocator through heap.c. The scan's own memory is scanned like any
 * other, so it must not hold the address of an unmarked object. Its stack does, and is
 * left out.
 *
 * Lock order: @mutex, then the allocator's locks, then the mutex in report.c.
 */
#include "scan/scan.h"
#include "compat/roots.h"
#include "scan/exempt.h"
#include "scan/lost.h"
#include "scan/mark.h"
#include "scan/report.h"

#include <linux/ktime.h>
#include <linux/mutex.h>
#include <linux/sched/signal.h>

static DEFINE_MUTEX(mutex);	/* one scan at a time; guards @running */
static bool running;		/* gomem is between its init and its exit */

static noinline int scan_into(struct gomem_scan_result *result, const void *caller_stack)
{
	u64 start = ktime_get_ns();
	int err;

	err = gomem_roots_begin();
	if (err)
		return err;
	err = gomem_mark(result, caller_stack) ?: gomem_find_lost_roots(result);
	gomem_roots_end();
	result->nsecs = ktime_get_ns() - start;
	return err;
}

/* All of the stack above this function's frame is the callers', and so is a root. */
static noinline int scan_and_publish(void)
{
	struct gomem_scan_result *result = gomem_result_create();
	int err = result ? scan_into(result, __builtin_frame_address(0)) : -ENOMEM;

	if (err) {
		gomem_result_destroy(result);
		result = NULL;
	}
	gomem_scan_publish(result);
	return err;
}

/**
 * gomem_scan() - find the objects that nothing points to
 *
 * Reads all of the kernel's memory, several times if there are such objects. The result
 * is in &struct gomem_stats and in debugfs, until the next scan. Nothing is
 * freed. A scan that is under way is waited for, and a new one follows it.
 *
 * Context: Process context. May sleep, for seconds.
 * Return: 0; -EINTR after a signal; or with the reason in the log -ENOMEM, -EPERM under
 * lockdown, or -EOPNOTSUPP where memory cannot be read safely. A scan that fails midway
 * leaves no result.
 */
int gomem_scan(void)
{
	sigset_t harmless, old_mask;
	const char *refusal;
	int err;

	might_sleep();
	refusal = gomem_roots_refusal(&err);
	if (refusal) {
		pr_err("scan: refused: %s\n", refusal);
		return err;
	}
	/* Put the caller's registers on the stack, and drop what its earlier calls left there. */
	__builtin_unwind_init();
	gomem_scan_clear_stack();

	/* A shell handles these, and does not mean them to end its "echo". */
	siginitset(&harmless, SIG_KERNEL_IGNORE_MASK);
	sigprocmask(SIG_BLOCK, &harmless, &old_mask);
	err = mutex_lock_interruptible(&mutex);
	if (!err) {
		err = running ? scan_and_publish() : -ENODEV;
		gomem_scan_clear_stack();
		mutex_unlock(&mutex);
	}
	sigprocmask(SIG_SETMASK, &old_mask, NULL);

	if (err == -ENOMEM)
		pr_err("scan: out of memory for its bookkeeping, so there is no result\n");
	return err;
}
EXPORT_SYMBOL_GPL(gomem_scan);

int __init gomem_scan_init(void)
{
	running = true;
	return 0;
}

/* Waits for a scan that the parameter has started. */
void gomem_scan_exit(void)
{
	mutex_lock(&mutex);
	running = false;
	mutex_unlock(&mutex);
	gomem_scan_publish(NULL);
	gomem_exempt_exit();
}
