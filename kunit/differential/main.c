// SPDX-License-Identifier: GPL-2.0
/*
 * Run each case on SLUB and then on gomem, and compare. Many warnings are given only once,
 * and only user space can arm them again. So a write to "resume" runs until the kernel has
 * warned, and the script repeats it until "finished".
 */
#define pr_fmt(fmt) "differential: " fmt

#include <linux/jhash.h>
#include <linux/kmsg_dump.h>
#include <linux/module.h>
#include <linux/sched.h>

#include "differential.h"

/* Of each property, this many differences are described. */
#define MAX_REPORTS 20

static unsigned int seed;
module_param(seed, uint, 0444);
MODULE_PARM_DESC(seed, "Chooses the cases");

static unsigned int cases = 1000;
module_param(cases, uint, 0444);
MODULE_PARM_DESC(cases, "How many to run");

static bool finished;
module_param(finished, bool, 0444);
MODULE_PARM_DESC(finished, "Shows whether all cases have run");

static const char *const property_names[NR_PROPERTIES] = {
	[SUCCESS] = "success",		[ZERO_SIZE] = "zero-size",	[VMALLOC] = "vmalloc",
	[WARNING] = "warning",		[ZEROING] = "zeroing",		[NO_OLD_DATA] = "no-old-data",
	[WIPING] = "wiping",		[CONTENTS] = "contents",	[ALIGNMENT] = "alignment",
	[ZONE] = "zone",		[NODE] = "node",		[USABLE_SIZE] = "usable-size",
	[CACHE_SIZE] = "cache-size",	[SHRINKING] = "shrinking",
};

/* In how many cases SLUB had each property, and in how many gomem differed. */
static unsigned int seen[NR_PROPERTIES], differed[NR_PROPERTIES];
static unsigned long objects, gomems;

static struct kmsg_dump_iter log_position;

/* Has the kernel logged a backtrace since the last call? */
static bool has_warned(void)
{
	static char line[1024];
	bool found = false;
	size_t len;

	while (kmsg_dump_get_line(&log_position, false, line, sizeof(line), &len))
		found |= strnstr(line, "Call Trace:", len) || strnstr(line, "Call trace:", len);
	return found;
}

static const char *answer(const struct outcome *outcome, enum property which)
{
	static const char *const answers[] = { "-", "yes", "no", "sometimes" };

	return answers[test_bit(which, &outcome->yes) + 2 * test_bit(which, &outcome->no)];
}

static void report(unsigned int n, const struct request *r, enum property which,
		   const struct outcome *slub, const struct outcome *gomem)
{
	char more[80] = "";

	if (r->traits & RESIZES)
		snprintf(more, sizeof(more), ", from %zu bytes%s", r->old_size,
			 r->old_is_slubs ? " of SLUB's" : "");
	if (r->traits & CACHE)
		snprintf(more, sizeof(more), ", align %u, cache flags %#x%s", r->align,
			 (__force unsigned int)r->cache_flags, r->ctor ? ", constructor" : "");
	pr_err("%s: SLUB %s, gomem %s: case %u: %u x %s(%zu, %pGg, node %d) on CPU %d%s\n",
	       property_names[which], answer(slub, which), answer(gomem, which), n, r->burst,
	       on_slub.allocs[r->call].name, r->size, &r->gfp, r->node, r->cpu, more);
}

static bool differs(enum property property, const struct outcome *slub, const struct outcome *gomem)
{
	unsigned long bit = BIT(property);

	if (property >= FIRST_PROMISE)
		return slub->yes & ~slub->no & gomem->no & bit;
	/* Whether an object is vmalloc memory cannot be compared if only one allocator gave one. */
	return ((slub->yes ^ gomem->yes) | (slub->no ^ gomem->no)) & bit &&
	       (slub->yes | slub->no) & (gomem->yes | gomem->no) & bit;
}

/* Is the property left to chance on SLUB, or a difference that kmalloc.rst lists? */
static bool is_excused(enum property property, const struct request *r, const struct outcome *gomem)
{
	/* SLUB, and the older kvrealloc() too, leave an object where it is if the new size fits. */
	if (property == ALIGNMENT)
		return r->old_is_slubs || (!SINCE(6, 12) && (r->traits & KV) && r->old_size > r->size);
	if (property != WARNING)
		return false;

	/* SLUB notices a flag that it does not take only when it needs a new slab. */
	if ((r->gfp & (__GFP_DMA32 | __GFP_HIGHMEM)) && r->size <= KMALLOC_MAX_CACHE_SIZE)
		return true;
	if (test_bit(WARNING, &gomem->yes))
		return false;
	/* The header cannot tell this size from an array that overflows, which fails quietly. */
	if (r->size == SIZE_MAX)
		return true;
	/* Whether the kernel's vrealloc() warns of an impossible size depends on the size. */
	if (r->size > INT_MAX && r->old_size > KMALLOC_MAX_SIZE)
		return true;
	/* Older page allocators warn of a request for over two pages that must not fail. */
	return !SINCE(6, 12) && (r->gfp & __GFP_NOFAIL) && r->size <= KMALLOC_MAX_SIZE;
}

static void compare(unsigned int n, const struct request *r, const struct outcome *slub,
		    const struct outcome *gomem)
{
	enum property property;

	objects += gomem->objects;
	gomems += gomem->gomems;
	for (property = 0; property < NR_PROPERTIES; property++) {
		seen[property] += test_bit(property, &slub->yes);
		if (differs(property, slub, gomem) && !is_excused(property, r, gomem) &&
		    differed[property]++ < MAX_REPORTS)
			report(n, r, property, slub, gomem);
	}
}

/* Run the next half of a case. Returns true if the kernel warned. */
static bool step(void)
{
	static struct outcome outcomes[2];
	static struct request request;
	static unsigned int steps;
	unsigned int n = steps / 2, side = steps % 2;
	bool warned;

	if (!side)
		draw(&request, jhash_2words(seed, n, 0));
	has_warned();
	observe(side ? &on_gomem : &on_slub, &request, &outcomes[side]);
	warned = has_warned();
	__set_bit(WARNING, warned ? &outcomes[side].yes : &outcomes[side].no);
	if (side)
		compare(n, &request, &outcomes[0], &outcomes[1]);
	finished = ++steps / 2 >= cases;
	return warned;
}

static int resume(const char *value, const struct kernel_param *kp)
{
	while (!finished && !step())
		cond_resched();
	return set_cpus_allowed_ptr(current, cpu_possible_mask);
}
module_param_call(resume, resume, NULL, NULL, 0200);
MODULE_PARM_DESC(resume, "A write runs cases until the kernel warns");

static int show_summary(char *buffer, const struct kernel_param *kp)
{
	int len = sysfs_emit(buffer, "objects %lu %lu\n", objects, gomems);
	enum property property;

	for (property = 0; property < NR_PROPERTIES; property++)
		len += sysfs_emit_at(buffer, len, "%s %u %u\n", property_names[property],
				     seen[property], differed[property]);
	return len;
}
module_param_call(summary, NULL, show_summary, NULL, 0444);
MODULE_PARM_DESC(summary, "For each property, the cases in which SLUB had it and gomem differed");

static int __init differential_init(void)
{
	kmsg_dump_rewind(&log_position);
	return observe_init();
}
module_init(differential_init);

static void __exit differential_exit(void)
{
	observe_exit();
}
module_exit(differential_exit);

MODULE_DESCRIPTION("The same random calls on SLUB and through gomem's drop-in header");
MODULE_LICENSE("GPL");
