// SPDX-License-Identifier: GPL-2.0
/* A module that is right until an allocation fails. A number written to "work" picks a bug. */
#include <linux/completion.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

static bool careless;
module_param(careless, bool, 0);

static void *table, *items[500];
static void *kept[2];

static noinline int leaks(void)
{
	WRITE_ONCE(kept[0], kmalloc(40, GFP_KERNEL));		/* leaked */
	if (!kept[0])
		return -ENOMEM;
	WRITE_ONCE(kept[1], kmalloc(50, GFP_KERNEL));		/* fails: leak */
	if (!kept[1])
		return -ENOMEM;
	kfree(kept[0]);
	kfree(kept[1]);
	return 0;
}

static noinline int crashes(void)
{
	int *p = kmalloc(sizeof(*p), GFP_KERNEL);		/* fails: crash */

	WRITE_ONCE(*p, 1);					/* crashed */
	kfree(p);
	return 0;
}

static noinline int warns(void)
{
	void *p = kmalloc(60, GFP_KERNEL);			/* fails: warning */

	WARN_ON_ONCE(!p);					/* warned */
	kfree(p);
	return 0;
}

static noinline int hangs(void)
{
	DECLARE_COMPLETION_ONSTACK(never);
	void *p = kmalloc(70, GFP_KERNEL);			/* fails: hang */

	if (!p)
		wait_for_completion(&never);			/* hung */
	kfree(p);
	return 0;
}

static noinline int leaks_vmalloc(void)
{
	WRITE_ONCE(kept[0], vmalloc(1 << 20));			/* always leaked */
	return 0;
}

static int set_work(const char *text, const struct kernel_param *kp)
{
	static int (*const bugs[])(void) = { leaks, crashes, warns, hangs, leaks_vmalloc };
	unsigned int n;

	return kstrtouint(text, 0, &n) || n >= ARRAY_SIZE(bugs) ? -EINVAL : bugs[n]();
}

static const struct kernel_param_ops work_ops = { .set = set_work };
module_param_cb(work, &work_ops, NULL, 0200);

static void free_items(void)
{
	int i;

	for (i = 0; i < ARRAY_SIZE(items); i++)
		kfree(items[i]);
}

static int __init faulty_init(void)
{
	int i;

	table = vmalloc(1 << 16);				/* the table */
	if (!table)
		return -ENOMEM;
	for (i = 0; i < ARRAY_SIZE(items); i++) {
		items[i] = kmalloc(100, GFP_KERNEL);		/* fails: loop */
		if (!items[i]) {
			free_items();
			if (!careless)
				vfree(table);
			return -ENOMEM;
		}
	}
	return 0;
}
module_init(faulty_init);

static void __exit faulty_exit(void)
{
	free_items();
	vfree(table);
}
module_exit(faulty_exit);

MODULE_DESCRIPTION("Bad error paths");
MODULE_LICENSE("GPL");
