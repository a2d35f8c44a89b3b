// SPDX-License-Identifier: GPL-2.0
/*
 * debugobjects does not export debug_check_no_obj_freed(), which checks a range and stops the
 * timers and work items that it finds. So a loadable gomem looks for that function by name,
 * among the symbols next to an exported one. Only debugging kernels have this code.
 */
#include "debug/checkers.h"

#ifdef CONFIG_DEBUG_OBJECTS_FREE
#include <linux/debugobjects.h>
#include <linux/kallsyms.h>
#include <linux/static_call.h>

#define NEIGHBOURS 256

/* A direct call: with IBT, a function whose address the kernel never takes allows no other. */
DEFINE_STATIC_CALL_NULL(gomem_check_range, debug_check_no_obj_freed);

void gomem_check_no_obj_freed(const void *p, size_t size)
{
	static_call_cond(gomem_check_range)(p, size);
}

/* Go from the function at @at to the next ones, up or down, until one is called @name. */
static unsigned long __init find_function(const char *name, unsigned long at, bool up)
{
	static char text[KSYM_SYMBOL_LEN] __initdata;
	unsigned long offset, size;
	unsigned int i;
	char *place;

	for (i = 0; i < NEIGHBOURS; i++) {
		sprint_symbol(text, at);
		place = strchr(text, '+');
		if (!place || sscanf(place, "+%lx/%lx", &offset, &size) != 2)
			break;
		*place = '\0';
		if (!strcmp(text, name))
			return at - offset;
		at += (up ? size : -1UL) - offset;
	}
	return 0;
}

void __init gomem_checkers_init(void)
{
#ifdef MODULE
	unsigned long near = (unsigned long)debug_object_free;
	unsigned long found = find_function("debug_check_no_obj_freed", near, true) ?:
			      find_function("debug_check_no_obj_freed", near, false);
	typeof(&debug_check_no_obj_freed) check = (void *)found;

	/* On such architectures a function pointer is not the address of the code. */
	if (IS_ENABLED(CONFIG_HAVE_FUNCTION_DESCRIPTORS))
		check = NULL;
#else
	typeof(&debug_check_no_obj_freed) check = debug_check_no_obj_freed;
#endif
	if (check)
		static_call_update(gomem_check_range, check);
	else
		pr_warn("debugobjects will not see frees: debug_check_no_obj_freed() was not found\n");
}
#endif /* CONFIG_DEBUG_OBJECTS_FREE */
