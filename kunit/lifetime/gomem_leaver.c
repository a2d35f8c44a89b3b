// SPDX-License-Identifier: GPL-2.0
/* A drop-in client that hands objects on, and whose code runs after its exit function. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include "bystander.h"

#include <linux/async.h>
#include <linux/delay.h>
#include <linux/gomem.h>
#include <linux/mempool.h>
#include <linux/sizes.h>

static struct kmem_cache *cache;

/* Hand on an object, with a pointer to kfree(). It is SLUB's if @text is "slub". */
static int do_give(const char *text)
{
	void *p = sysfs_streq(text, "slub") ? gomem_slub(kmalloc(GIFT_SIZE, GFP_KERNEL)) :
					      kmalloc(GIFT_SIZE, GFP_KERNEL);

	return bystander_take(p ? memset(p, GIFT_BYTE, GIFT_SIZE) : NULL, kfree);
}
COMMAND(give);

static int do_leak(const char *text)
{
	void *p = kmalloc(GIFT_SIZE, GFP_KERNEL);

	OPTIMIZER_HIDE_VAR(p);
	/* The exit function no longer finds the cache. */
	cache = NULL;
	return p ? 0 : -ENOMEM;
}
COMMAND(leak);

/* Succeed if every kind of call allocates from @text, which is "gomem" or "slub". */
static int do_served_by(const char *text)
{
	void *objects[] = {
		kmalloc(100, GFP_KERNEL), kzalloc(100, GFP_ATOMIC), kmalloc_node(100, GFP_KERNEL, 0),
		kmalloc(SZ_64K, GFP_KERNEL), kvmalloc(100, GFP_KERNEL), kvmalloc(SZ_8M, GFP_KERNEL),
		kstrdup("text", GFP_KERNEL), kasprintf(GFP_KERNEL, "%d", 1),
		krealloc(NULL, 100, GFP_KERNEL), mempool_kmalloc(GFP_KERNEL, (void *)100),
		kmem_cache_alloc(cache, GFP_KERNEL), kmem_cache_alloc_node(cache, GFP_KERNEL, 0),
		mempool_alloc_slab(GFP_KERNEL, cache), NULL,
	};
	bool gomem = sysfs_streq(text, "gomem");
	unsigned int i;
	int err = 0;

	if (!kmem_cache_alloc_bulk(cache, GFP_KERNEL, 1, &objects[ARRAY_SIZE(objects) - 1]))
		err = -ENOMEM;
	for (i = 0; i < ARRAY_SIZE(objects); i++) {
		if (!objects[i] || gomem_owns(objects[i]) != gomem) {
			pr_err("object %u is not from %s", i, text);
			err = -EDOM;
		}
		if (i < ARRAY_SIZE(objects) - 4)
			kvfree(objects[i]);
		else if (objects[i])
			kmem_cache_free(cache, objects[i]);
	}
	return err;
}
COMMAND(served_by);

/* Have the cache destroyed without the header. No later cache may then be taken for it. */
static int do_lose_cache(const char *text)
{
	struct kmem_cache *later[32];
	unsigned int i;
	int err = 0;

	bystander_cache_destroy(cache);
	cache = NULL;
	for (i = 0; i < ARRAY_SIZE(later); i++) {
		void *p;

		later[i] = bystander_cache_create(512);
		p = later[i] ? kmem_cache_alloc(later[i], GFP_KERNEL) : NULL;
		if (!p || ksize(p) < 512)
			err = -EDOM;
		if (p)
			kmem_cache_free(later[i], p);
	}
	while (i--)
		bystander_cache_destroy(later[i]);
	return err;
}
COMMAND(lose_cache);

/* The kernel frees a parameter after everything else. */
static void *note;

static int set_note(const char *text, const struct kernel_param *kp)
{
	kfree(note);
	note = kstrdup(text, GFP_KERNEL);
	return note ? 0 : -ENOMEM;
}

/* The last of the module's code to run. Allocating here must not tie a heap to the module. */
static void free_note(void *unused)
{
	kfree(note);
	kfree(kmalloc(5000, GFP_KERNEL));
}

static const struct kernel_param_ops note_ops = { .set = set_note, .free = free_note };
module_param_cb(note, &note_ops, NULL, 0200);

static bool slow;
module_param(slow, bool, 0444);
MODULE_PARM_DESC(slow, "Leave async work behind the exit function");

/* Runs well after MODULE_STATE_GOING, which the kernel announces before it waits for this. */
static void power_down(void *device, async_cookie_t cookie)
{
	void *p;

	ssleep(2);
	p = kzalloc(3000, GFP_KERNEL);
	pr_info("a late allocation is %s\n", gomem_size(p) >= 3000 ? "gomem's" : "bad");
	kfree(p);
	kfree(device);
}

static int __init leaver_init(void)
{
	cache = kmem_cache_create("leaver", 64, 0, 0, NULL);
	return cache ? 0 : -ENOMEM;
}
module_init(leaver_init);

static void __exit leaver_exit(void)
{
	kmem_cache_destroy(cache);
	if (slow)
		async_schedule(power_down, kmalloc(64, GFP_KERNEL));
}
module_exit(leaver_exit);

MODULE_DESCRIPTION("A drop-in client for gomem's lifetime test");
MODULE_LICENSE("GPL");
