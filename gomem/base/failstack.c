// SPDX-License-Identifier: GPL-2.0
/*
 * Fail one allocation, chosen by its call stack: the parameter fail_stack.
 *
 * A stack's ID is a hash of its frames as they are printed, so it stays the same when a module
 * is loaded again or the kernel is booted again. With fail_stack=new, the first allocation
 * whose ID is not in @tried fails, and its ID is added there. Setting that again before each
 * run of a workload fails each stack once.
 */
#include "base/failstack.h"
#include "base/inject.h"

#include <linux/jhash.h>
#include <linux/module.h>
#include <linux/stacktrace.h>

/* The values of gomem_inject.stack that are not IDs. */
enum { STACK_OFF, STACK_NEW, STACK_FIRST_ID };

#define DEPTH		16	/* frames that tell stacks apart */
#define OWN_FRAMES	12	/* room for gomem's own, which are dropped */

static u32 tried[4096];
static atomic_t nr_tried;

/* Address hashes of stacks that are not to fail. They save looking up symbols, which is slow. */
static u32 spared[256];

#if defined(CONFIG_UML) && !defined(CONFIG_FRAME_POINTER)
/*
 * User Mode Linux without frame pointers cannot unwind. If gomem and its clients were built
 * with frame pointers all the same, follow those as far as the first frame outside a module.
 */
#define HAVE_STACKS __is_defined(GOMEM_FRAME_POINTERS)

static unsigned int save_frames(unsigned long *frames, unsigned int room)
{
	unsigned long *fp = __builtin_frame_address(0);
	unsigned int nr = 0;

	while (nr < room) {
		frames[nr++] = fp[1];
		if (!is_vmalloc_addr((void *)fp[1]) || fp[0] - (unsigned long)fp >= THREAD_SIZE)
			break;
		fp = (unsigned long *)fp[0];
	}
	return nr;
}
#elif defined(CONFIG_STACKTRACE)
#define HAVE_STACKS true

/* Save the current stack; in an interrupt, without the frames of the interrupted code. */
static unsigned int save_frames(unsigned long *frames, unsigned int room)
{
	return filter_irq_stacks(frames, stack_trace_save(frames, room, 0));
}
#else
#define HAVE_STACKS false

static unsigned int save_frames(unsigned long *frames, unsigned int room)
{
	return 0;
}
#endif

/* Drop gomem's own frames, which depend on the state of its caches. Return how many are left. */
static unsigned int drop_own_frames(unsigned long *frames, unsigned int nr)
{
	unsigned int i, kept = 0;

	for (i = 0; i < nr && kept < DEPTH; i++)
		if (!__is_defined(MODULE) || !within_module(frames[i], THIS_MODULE))
			frames[kept++] = frames[i];
	return kept;
}

static u32 stack_id(const unsigned long *frames, unsigned int nr)
{
	char name[128];
	unsigned int i;
	u32 id = 0;

	for (i = 0; i < nr; i++) {
		int len = scnprintf(name, sizeof(name), "%pB", (void *)frames[i]);

		/* A trampoline has only an address, which changes. */
		if (!str_has_prefix(name, "0x"))
			id = jhash(name, len, id);
	}
	return max_t(u32, id, STACK_FIRST_ID);
}

static bool was_tried(u32 id)
{
	unsigned int i, nr = atomic_read(&nr_tried);

	for (i = 0; i < nr; i++)
		if (READ_ONCE(tried[i]) == id)
			return true;
	return false;
}

static int add_tried(u32 id)
{
	unsigned int i = atomic_fetch_add_unless(&nr_tried, 1, ARRAY_SIZE(tried));

	if (i == ARRAY_SIZE(tried))
		return -ENOSPC;
	WRITE_ONCE(tried[i], id);
	return 0;
}

/* Should this allocation fail because of its stack? If so, log the stack. Any context. */
noinline bool gomem_failstack_alloc(gfp_t gfp)
{
	u32 wanted = READ_ONCE(gomem_inject.stack), hash, id, *slot;
	unsigned long frames[DEPTH + OWN_FRAMES];
	unsigned int i, nr;

	/* A caller that may not even wake kswapd may hold a lock that printk() takes. */
	if (!HAVE_STACKS || wanted == STACK_OFF || !(gfp & __GFP_RECLAIM))
		return false;

	nr = drop_own_frames(frames, save_frames(frames, ARRAY_SIZE(frames)));
	hash = jhash(frames, nr * sizeof(*frames), wanted);
	slot = &spared[hash % ARRAY_SIZE(spared)];
	if (READ_ONCE(*slot) == hash)
		return false;

	id = stack_id(frames, nr);
	if (wanted == STACK_NEW ? was_tried(id) : id != wanted) {
		WRITE_ONCE(*slot, hash);
		return false;
	}
	if (cmpxchg(&gomem_inject.stack, wanted, STACK_OFF) != wanted)
		return false;

	add_tried(id);
	pr_warn("fail_stack=0x%08x: failing the allocation at\n", id);
	for (i = 0; i < nr; i++)
		pr_warn("    %pB\n", (void *)frames[i]);
	return true;
}

/* Set fail_stack from @text: "new", an ID, or 0 for off. The caller then drains the bins. */
int gomem_failstack_set(const char *text)
{
	unsigned int i;
	u32 wanted;

	if (sysfs_streq(text, "new"))
		wanted = STACK_NEW;
	else if (kstrtou32(text, 16, &wanted) || wanted == STACK_NEW)
		return -EINVAL;

	if (wanted && !(HAVE_STACKS && IS_ENABLED(CONFIG_KALLSYMS))) {
		pr_err("fail_stack: this kernel cannot record stacks\n");
		return -EOPNOTSUPP;
	}
	if (wanted == STACK_NEW && atomic_read(&nr_tried) == ARRAY_SIZE(tried)) {
		pr_err("fail_stack: no room for more than %zu stacks\n", ARRAY_SIZE(tried));
		return -ENOSPC;
	}
	/* The cached addresses may belong to another module by now. */
	for (i = 0; i < ARRAY_SIZE(spared); i++)
		WRITE_ONCE(spared[i], 0);
	WRITE_ONCE(gomem_inject.stack, wanted);
	return 0;
}

int gomem_failstack_get(char *buf, const struct kernel_param *kp)
{
	u32 wanted = READ_ONCE(gomem_inject.stack);

	if (wanted >= STACK_FIRST_ID)
		return sysfs_emit(buf, "0x%08x\n", wanted);
	return sysfs_emit(buf, "%s\n", wanted ? "new" : "0");
}

static int set_tried(const char *text, const struct kernel_param *kp)
{
	u32 id;

	if (kstrtou32(text, 16, &id)) {
		pr_err("%s: bad value; expected a stack's ID, such as 0x1c2d3e4f\n", kp->name);
		return -EINVAL;
	}
	return was_tried(id) ? 0 : add_tried(id);
}

static const struct kernel_param_ops tried_ops = { .set = set_tried };
module_param_cb(fail_stack_tried, &tried_ops, NULL, 0200);
MODULE_PARM_DESC(fail_stack_tried, "Write a stack's ID to have fail_stack=new pass over it");
