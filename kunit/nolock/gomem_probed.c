// SPDX-License-Identifier: GPL-2.0
/*
 * One CPU does nothing but call gomem, and is interrupted by NMIs, a kprobe or a
 * tracepoint that allocate objects of the same size. Loading fails unless nine in
 * ten of those allocations succeed and every object stays intact.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include "nmi.h"

#include <linux/delay.h>
#include <linux/gomem.h>
#include <linux/kprobes.h>
#include <linux/kthread.h>
#include <linux/module.h>
#include <linux/tracepoint.h>

#define TRIES	2000
#define KEPT	100
#define BATCH	700

static char *kprobe, *tracepoint;
module_param(kprobe, charp, 0);
MODULE_PARM_DESC(kprobe, "A function to probe, instead of sending NMIs");
module_param(tracepoint, charp, 0);
MODULE_PARM_DESC(tracepoint, "Or a tracepoint, of the kernel's or of gomem's");

static unsigned int size = 64;
module_param(size, uint, 0);
MODULE_PARM_DESC(size, "Of all objects");

static bool starved;
module_param(starved, bool, 0);
MODULE_PARM_DESC(starved, "The heap has no room: expect one failure to lead to few others");

static struct task_struct *victim;
static unsigned int tries, failures, damaged;
static void *kept[KEPT];

/* Either free gets either's objects, through this. */
static void *swapped;

static void *filled(void *p)
{
	return p ? memset(p, hash_ptr(p, 8), size) : NULL;
}

static void *checked(void *p)
{
	if (p && memchr_inv(p, hash_ptr(p, 8), size))
		WRITE_ONCE(damaged, 1);
	return p;
}

static void interrupt(void)
{
	static bool inside;
	void **entry;

	if (current != READ_ONCE(victim) || tries >= TRIES || READ_ONCE(inside))
		return;
	WRITE_ONCE(inside, true);
	barrier();
	entry = &kept[tries % KEPT];
	gomem_free_nolock(checked(tries % 2 ? xchg(&swapped, *entry) : *entry));
	*entry = filled(gomem_alloc_nolock(size, 0));
	failures += !*entry;
	WRITE_ONCE(tries, tries + 1);
	WRITE_ONCE(inside, false);
}

static int keep_busy(void *unused)
{
	static void *objects[BATCH];
	unsigned int i;

	while (!kthread_should_stop()) {
		for (i = 0; i < BATCH; i++)
			objects[i] = filled(gomem_alloc(size, GFP_KERNEL));
		objects[0] = xchg(&swapped, objects[0]);
		for (i = 0; i < BATCH; i++)
			gomem_free(checked(objects[i]));
		/* Or the bin would soon hold the batch, and no lock be taken any more. */
		if (kprobe || tracepoint) {
			WRITE_ONCE(victim, NULL);
			gomem_trim();
			gomem_free(gomem_alloc(size, GFP_KERNEL));
		}
		WRITE_ONCE(victim, current);
		cond_resched();
	}
	return 0;
}

static int on_kprobe(struct kprobe *probe, struct pt_regs *regs)
{
	interrupt();
	return 0;
}

static void on_tracepoint(void *unused)
{
	interrupt();
}

static struct tracepoint *found;

static void consider(struct tracepoint *tp, void *unused)
{
	if (!strcmp(tp->name, tracepoint))
		found = tp;
}

static int consider_module(struct notifier_block *nb, unsigned long state, void *data)
{
#ifdef CONFIG_TRACEPOINTS
	struct module *module = ((struct tp_module *)data)->mod;
	unsigned int i;

	for (i = 0; i < module->num_tracepoints; i++)
		consider(tracepoint_ptr_deref(&module->tracepoints_ptrs[i]), NULL);
#endif
	return NOTIFY_OK;
}

static struct kprobe probe = { .pre_handler = on_kprobe };

static int start(void)
{
	struct notifier_block notifier = { .notifier_call = consider_module };

	probe.symbol_name = kprobe;
	if (kprobe)
		return register_kprobe(&probe);
	if (!tracepoint)
		return nmis_start(interrupt);
	if (!IS_ENABLED(CONFIG_TRACEPOINTS))
		return -EOPNOTSUPP;
	for_each_kernel_tracepoint(consider, NULL);
	register_tracepoint_module_notifier(&notifier);
	unregister_tracepoint_module_notifier(&notifier);
	return found ? tracepoint_probe_register(found, on_tracepoint, NULL) : -ENOENT;
}

static void stop(void)
{
	if (kprobe) {
		unregister_kprobe(&probe);
	} else if (!tracepoint) {
		nmis_stop();
	} else if (IS_ENABLED(CONFIG_TRACEPOINTS)) {
		tracepoint_probe_unregister(found, on_tracepoint, NULL);
		tracepoint_synchronize_unregister();
	}
}

static long starve(void *unused)
{
	int err = start();

	if (err)
		return err;
	WRITE_ONCE(victim, current);
	gomem_free(gomem_alloc_nolock(size, 0));
	mdelay(300);
	WRITE_ONCE(victim, NULL);
	stop();
	pr_info("%u of %u failed, starved\n", failures, tries);
	return tries && failures == tries && tries < TRIES / 2 ? 0 : -EIO;
}

static long run(void *unused)
{
	unsigned int i, cpu = cpumask_last(cpu_online_mask);
	unsigned long end = jiffies + 120 * HZ;
	struct task_struct *thread;
	int err = start();

	if (err)
		return err;
	thread = kthread_run_on_cpu(keep_busy, NULL, cpu, "gomem_probed/%u");
	while (!IS_ERR(thread) && READ_ONCE(tries) < TRIES && time_before(jiffies, end)) {
		if (!kprobe && !tracepoint)
			nmi_send(cpu);
		usleep_range(200, 400);
	}
	err = IS_ERR(thread) ? PTR_ERR(thread) : kthread_stop(thread);
	stop();

	for (i = 0; i < KEPT; i++)
		gomem_free(checked(kept[i]));
	gomem_free(checked(swapped));
	pr_info("%u of %u failed%s\n", failures, tries, damaged ? ", and objects were damaged" : "");
	if (!err && (tries < TRIES || failures > tries / 10 || damaged || gomem_verify()))
		err = -EIO;
	return err;
}

static int __init probed_init(void)
{
	return work_on_cpu(cpumask_first(cpu_online_mask), starved ? starve : run, NULL);
}

static void __exit probed_exit(void)
{
}

module_init(probed_init);
module_exit(probed_exit);

MODULE_DESCRIPTION("Calls gomem from contexts that interrupt it");
MODULE_LICENSE("GPL");
