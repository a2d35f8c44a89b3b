// SPDX-License-Identifier: GPL-2.0
/* Outlives the other clients, to hold their objects. Also makes the explicit heaps. */
#include "keeper.h"

#include <linux/gomem.h>
#include <linux/irq_work.h>

static void *objects[4096];
static struct gomem_heap *heaps[1024];
static unsigned int nr_objects, nr_heaps;

bool keeper_take(void *p)
{
	if (!p || WARN_ON(nr_objects == ARRAY_SIZE(objects)))
		return false;
	objects[nr_objects++] = p;
	return true;
}
EXPORT_SYMBOL_GPL(keeper_take);

/* Free this many objects, newest first; or "all". */
static int release(const char *text)
{
	unsigned int n;

	if (kstrtouint(text, 10, &n))
		n = nr_objects;
	while (n-- && nr_objects)
		gomem_free(objects[--nr_objects]);
	return 0;
}
COMMAND(release);

/* A heap with the name @text, byte for byte. */
static int create(const char *text)
{
	if (nr_heaps == ARRAY_SIZE(heaps))
		return -ENOSPC;
	heaps[nr_heaps] = gomem_heap_create(text);
	return heaps[nr_heaps] ? (nr_heaps++, 0) : -EINVAL;
}
COMMAND(create);

static int create_many(const char *text)
{
	unsigned int n;
	int err = kstrtouint(text, 10, &n);

	while (!err && n--)
		err = create("many");
	return err;
}
COMMAND(create_many);

/* Leave three objects, a cache and a region in each heap. */
static int populate(const char *text)
{
	struct gomem_region *region;
	struct gomem_cache *cache;
	unsigned int i;

	for (i = 0; i < nr_heaps; i++) {
		cache = gomem_heap_cache_create(heaps[i], "left", 72, 0, 0, NULL);
		region = gomem_heap_region_create(heaps[i], GFP_KERNEL);
		if (!cache || !region || !gomem_cache_alloc(cache, GFP_KERNEL) ||
		    !gomem_region_alloc(region, 100, 0, GFP_KERNEL) ||
		    !gomem_heap_zalloc(heaps[i], 100, GFP_KERNEL) ||
		    !gomem_heap_alloc_noscan(heaps[i], 3, GFP_KERNEL))
			return -ENOMEM;
	}
	return 0;
}
COMMAND(populate);

static int destroy(const char *text)
{
	while (nr_heaps)
		gomem_heap_destroy(heaps[--nr_heaps]);
	return 0;
}
COMMAND(destroy);

static void in_irq_work(struct irq_work *work)
{
	WARN_ON(!in_hardirq() && !IS_ENABLED(CONFIG_PREEMPT_RT));
	keeper_take(gomem_alloc(100, GFP_ATOMIC));
	keeper_take(first_alloc());
	keeper_take(first_alloc());
	keeper_take(second_alloc());
}

static int interrupt(const char *text)
{
	static DEFINE_IRQ_WORK(work, in_irq_work);

	irq_work_queue(&work);
	irq_work_sync(&work);
	return 0;
}
COMMAND(interrupt);

static void __exit keeper_exit(void)
{
	release("all");
	destroy("all");
}
module_exit(keeper_exit);

MODULE_DESCRIPTION("Holds objects and heaps for gomem's tests");
MODULE_LICENSE("GPL");
