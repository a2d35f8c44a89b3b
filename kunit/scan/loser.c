// SPDX-License-Identifier: GPL-2.0
/* Writing "NAME COUNT" to the parameter make sets a scene up, and "NAME" to drop ends it. */
#include "loser.h"

#include <linux/module.h>

static struct scene *const tables[] = { lost_scenes, held_scenes, moving_scenes };

static struct scene *find(const char *name)
{
	struct scene *scene;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(tables); i++)
		for (scene = tables[i]; scene->name; scene++)
			if (sysfs_streq(name, scene->name))
				return scene;
	return NULL;
}

/* The last addresses that a scene handled would stay in the stack of the shell. */
static noinline void clear_stack(unsigned int depth)
{
	char frame[512];

	if (depth)
		clear_stack(depth - 1);
	memzero_explicit(frame, sizeof(frame));
}

static int make(const char *text, const struct kernel_param *kp)
{
	struct scene *scene;
	unsigned int n;
	char name[32];

	if (sscanf(text, "%31s %u", name, &n) != 2)
		return -EINVAL;
	scene = find(name);
	if (!scene || scene->heap)
		return -EINVAL;
	scene->heap = gomem_heap_create(name);
	if (!scene->heap)
		return -ENOMEM;
	scene->make(scene->heap, n);
	clear_stack(7);
	return 0;
}

static void end(struct scene *scene)
{
	if (scene->heap && scene->undo)
		scene->undo();
	gomem_heap_destroy(scene->heap);
	scene->heap = NULL;
}

static void end_all(void)
{
	struct scene *scene;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(tables); i++)
		for (scene = tables[i]; scene->name; scene++)
			end(scene);
}

static int drop(const char *text, const struct kernel_param *kp)
{
	struct scene *scene = find(text);

	if (scene)
		end(scene);
	else if (sysfs_streq(text, "all"))
		end_all();
	else
		return -EINVAL;
	return 0;
}

module_param_call(make, make, NULL, NULL, 0200);
module_param_call(drop, drop, NULL, NULL, 0200);

static bool leave;
module_param(leave, bool, 0444);
MODULE_PARM_DESC(leave, "End no scene at unload; not for those with threads");

static void __exit loser_exit(void)
{
	if (!leave)
		end_all();
}

static int __init loser_init(void)
{
	return 0;
}

module_init(loser_init);
module_exit(loser_exit);
MODULE_DESCRIPTION("Objects for gomem's scan to find, and others for it to leave alone");
MODULE_LICENSE("GPL");
