// SPDX-License-Identifier: GPL-2.0
/* Holds what a client hands on, gets in the way of the hooks, and stalls Tasks RCU. */
#include "bystander.h"

#include <linux/ftrace.h>
#include <linux/kprobes.h>
#include <linux/kthread.h>

static struct {
	void *p;
	void (*free)(const void *p);
} gifts[16];
static unsigned int nr_gifts;

int bystander_take(void *p, void (*free)(const void *p))
{
	if (!p || nr_gifts == ARRAY_SIZE(gifts))
		return -ENOMEM;
	gifts[nr_gifts].p = p;
	gifts[nr_gifts++].free = free;
	return 0;
}
EXPORT_SYMBOL_GPL(bystander_take);

/* Resize each object with the kernel's krealloc(), and fail if one loses its contents. */
static int do_grow(const char *text)
{
	unsigned int i;

	for (i = 0; i < nr_gifts; i++) {
		void *p = krealloc(gifts[i].p, 20000, GFP_KERNEL);

		if (!p)
			return -ENOMEM;
		gifts[i].p = p;
		if (memchr_inv(p, GIFT_BYTE, GIFT_SIZE))
			return -EDOM;
	}
	return nr_gifts ? 0 : -ENOENT;
}
COMMAND(grow);

static int do_free(const char *text)
{
	if (!nr_gifts)
		return -ENOENT;
	while (nr_gifts) {
		nr_gifts--;
		gifts[nr_gifts].free(gifts[nr_gifts].p);
	}
	return 0;
}
COMMAND(free);

/* A constructor keeps a cache from being merged. */
static void construct(void *p)
{
}

struct kmem_cache *bystander_cache_create(unsigned int size)
{
	static unsigned int serial;
	char name[24];

	snprintf(name, sizeof(name), "bystander-%u", serial++);
	return kmem_cache_create(name, size, 0, 0, construct);
}
EXPORT_SYMBOL_GPL(bystander_cache_create);

void bystander_cache_destroy(struct kmem_cache *s)
{
	kmem_cache_destroy(s);
}
EXPORT_SYMBOL_GPL(bystander_cache_destroy);

static struct task_struct *poller;
static bool polling;
module_param(polling, bool, 0444);
MODULE_PARM_DESC(polling, "Is the thread still polling? It gives up after two minutes");

/* Never sleeping, the thread never passes through a quiescent state of Tasks RCU. */
static int busy_poll(void *unused)
{
	unsigned long end = jiffies + 120 * HZ;

	while (!kthread_should_stop() && time_before(jiffies, end))
		cond_resched();
	polling = false;
	while (!kthread_should_stop())
		schedule_timeout_interruptible(HZ / 10);
	return 0;
}

static int do_poll(const char *text)
{
	if (!IS_ERR_OR_NULL(poller))
		kthread_stop(poller);
	polling = sysfs_streq(text, "on");
	poller = polling ? kthread_run(busy_poll, NULL, "bystander") : NULL;
	return PTR_ERR_OR_ZERO(poller);
}
COMMAND(poll);

#ifdef CONFIG_KPROBES_ON_FTRACE
static void after(struct kprobe *probe, struct pt_regs *regs, unsigned long flags)
{
}

/* Put a kprobe with a post handler on the function @text, or with "none" remove it. */
static int do_kprobe(const char *text)
{
	static struct kprobe probe;
	static char name[64];

	if (sysfs_streq(text, "none")) {
		unregister_kprobe(&probe);
		return 0;
	}
	strscpy(name, text, sizeof(name));
	probe = (struct kprobe) { .symbol_name = strim(name), .post_handler = after };
	return register_kprobe(&probe);
}
COMMAND(kprobe);
#endif

#if defined(CONFIG_X86_64) && defined(CONFIG_DYNAMIC_FTRACE_WITH_REGS)
/* ftrace calls the oldest ops last, so this undoes the redirection of any later one. */
static void notrace go_on(unsigned long ip, unsigned long parent_ip, struct ftrace_ops *ops,
			  struct ftrace_regs *fregs)
{
	instruction_pointer_set(ftrace_get_regs(fregs), ip + MCOUNT_INSN_SIZE);
}

/* Defeat hooks on the function @text in a way that ftrace cannot see; or, with "none", stop. */
static int do_bypass(const char *text)
{
	static struct ftrace_ops ops = { .func = go_on, .flags = FTRACE_OPS_FL_SAVE_REGS };
	char name[64];

	if (sscanf(text, "%63s", name) != 1)
		return -EINVAL;
	if (strcmp(name, "none"))
		return ftrace_set_filter(&ops, name, strlen(name), 1) ?: register_ftrace_function(&ops);
	return unregister_ftrace_function(&ops);
}
COMMAND(bypass);
#endif

MODULE_DESCRIPTION("The rest of the kernel, for gomem's lifetime test");
MODULE_LICENSE("GPL");
