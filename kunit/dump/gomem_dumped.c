// SPDX-License-Identifier: GPL-2.0
/* Leaves an object of each kind for a dump, and logs what each address is. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/gomem.h>
#include <linux/module.h>
#include <linux/sizes.h>

#define note(what, p) pr_info("%s is 0x%lx\n", what, (unsigned long)(p))

static struct gomem_heap *tracked;

static noinline void *in_tracked(size_t size)
{
	void *p = gomem_heap_alloc(tracked, size, GFP_KERNEL);

	barrier();	/* a tail call would leave no frame */
	return p;
}

static noinline void let_go(void *p)
{
	gomem_free(p);
	barrier();
}

static void leave_plain(void)
{
	struct gomem_cache *cache = gomem_cache_create("widget", 200, 0, 0, NULL);
	struct gomem_region *region = gomem_region_create(GFP_KERNEL);
	void *p;
	int i;

	for (i = 0; i < 5000; i++)
		gomem_alloc(16 + i, GFP_KERNEL);
	note("small", gomem_alloc(100, GFP_KERNEL));
	note("large", gomem_alloc(SZ_64K, GFP_KERNEL));
	note("vmalloc", gomem_kvalloc(SZ_8M, GFP_KERNEL));
	note("cached", gomem_cache_alloc(cache, GFP_KERNEL));
	note("region", gomem_region_alloc(region, 64, 8, GFP_KERNEL));
	note("slab", kmalloc(100, GFP_KERNEL));

	p = gomem_alloc_noscan(3, GFP_KERNEL);
	note("tiny", gomem_alloc_noscan(5, GFP_KERNEL));
	note("tiny_freed", p);
	gomem_free(p);

	p = gomem_alloc(100, GFP_KERNEL);
	note("freed", p);
	gomem_free(p);
}

/* Sysfs calls this once the module is live, so its stack is still in the depot's hands. */
static int leave_late(const char *text, const struct kernel_param *kp)
{
	void *p = in_tracked(300);

	note("late", in_tracked(300));
	note("late_freed", p);
	let_go(p);
	return 0;
}
module_param_call(late, leave_late, NULL, NULL, 0200);

static int __init dumped_init(void)
{
	tracked = gomem_heap_create("tracked");
	if (!tracked || gomem_heap_configure(tracked, "debug=track,redzone limit=4M"))
		return -ENOMEM;
	note("early", in_tracked(300));
	leave_plain();
	return 0;
}
module_init(dumped_init);

MODULE_DESCRIPTION("Known objects for a crash dump");
MODULE_LICENSE("GPL");
