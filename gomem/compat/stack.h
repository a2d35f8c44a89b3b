/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Call stacks as 32-bit handles; 0 is no stack. A kernel without the stack
 * depot gets stacks of one frame, kept in the handle itself.
 */
#ifndef GOMEM_COMPAT_STACK_H
#define GOMEM_COMPAT_STACK_H

#include <linux/gomem.h>
#include <linux/stackdepot.h>
#include <linux/stacktrace.h>

#define GOMEM_STACK_DEPTH 16

#ifdef CONFIG_STACKDEPOT

static inline int gomem_stack_init(void)
{
	return stack_depot_init();
}

/* Save the current stack from the frame of @ip outwards. */
static inline depot_stack_handle_t gomem_stack_save(unsigned long ip, gfp_t gfp)
{
	unsigned long frames[GOMEM_STACK_DEPTH + 8];
	unsigned int nr = 0, skip = 0;

	/* Without frame pointers User Mode Linux searches the whole stack, and reports nothing. */
	if (!IS_ENABLED(CONFIG_UML) || IS_ENABLED(CONFIG_FRAME_POINTER))
		nr = stack_trace_save(frames, ARRAY_SIZE(frames), 0);
	while (skip < nr && frames[skip] != ip)
		skip++;
	if (skip == nr)
		return stack_depot_save(&ip, 1, gfp);
	return stack_depot_save(frames + skip, min_t(u32, nr - skip, GOMEM_STACK_DEPTH), gfp);
}

/* Frame @i of a stack, or 0 past its end. */
static inline unsigned long gomem_stack_frame(depot_stack_handle_t stack, unsigned int i)
{
	unsigned long *frames;

	return stack && i < stack_depot_fetch(stack, &frames) ? frames[i] : 0;
}

#else

/* A handle is an offset from this address, which is within 2 GiB of every module. */
#define GOMEM_STACK_ORIGIN ((unsigned long)gomem_free)

static inline int gomem_stack_init(void)
{
	return 0;
}

static inline depot_stack_handle_t gomem_stack_save(unsigned long ip, gfp_t gfp)
{
	long offset = ip - GOMEM_STACK_ORIGIN;

	return offset == (s32)offset ? offset : 0;
}

static inline unsigned long gomem_stack_frame(depot_stack_handle_t stack, unsigned int i)
{
	return stack && !i ? GOMEM_STACK_ORIGIN + (s32)stack : 0;
}

#endif
#endif /* GOMEM_COMPAT_STACK_H */
