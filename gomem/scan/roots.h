/* SPDX-License-Identifier: GPL-2.0 */
/* The roots of a scan: all of the kernel's memory that is not gomem's. */
#ifndef GOMEM_SCAN_ROOTS_H
#define GOMEM_SCAN_ROOTS_H

#include "base/base.h"

enum gomem_root_kind {
	GOMEM_ROOT_NONE,
	GOMEM_ROOT_MODULE,	/* a module's variables */
	GOMEM_ROOT_BOOT,	/* the kernel's image, and what it allocated at boot */
	GOMEM_ROOT_SLAB,
	GOMEM_ROOT_PAGE,	/* any other page, so also vmalloc memory and stacks */
	GOMEM_ROOT_TASK,	/* the stack and registers of a running task */
	GOMEM_ROOT_EXEMPT,	/* not a place: gomem_not_leak() has been called */
};

struct gomem_root {
	enum gomem_root_kind kind;
	unsigned long addr;
};

/* Is given a copy of the @n words at @root, and may sleep. An error ends the walk. */
typedef int gomem_root_fn(void *context, const unsigned long *words, size_t n,
			  struct gomem_root root);

/* The size of @buffer: a page, or a stack and its registers. */
#define GOMEM_ROOT_BUFFER (THREAD_SIZE + PAGE_SIZE)

struct gomem_root_walk {
	gomem_root_fn *visit;
	void *context;
	unsigned long *buffer;
	const void *caller_stack;	/* the lowest address of it that is not the scan's own */
};

const char *gomem_roots_refusal(int *err);
int gomem_roots_walk_modules(const struct gomem_root_walk *walk);
int gomem_roots_walk(const struct gomem_root_walk *walk);
bool gomem_root_is_bookkeeping(struct gomem_root root, unsigned long value);
void gomem_root_name(char *name, size_t size, struct gomem_root root);
int gomem_roots_begin(void);
void gomem_roots_end(void);

#endif /* GOMEM_SCAN_ROOTS_H */
