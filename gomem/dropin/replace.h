/* SPDX-License-Identifier: GPL-2.0 */
/* What runs in the place of the kernel's frees when they are given a gomem object. */
#ifndef GOMEM_REPLACE_H
#define GOMEM_REPLACE_H

#include <linux/seq_file.h>

/* Which of the ftrace hooks work. */
enum gomem_hooks {
	GOMEM_HOOKS_UNSET,
	GOMEM_HOOKS_FAILED,
	GOMEM_HOOKS_SOME,
	GOMEM_HOOKS_ALL,
};

/* Callers serialise these three, and may sleep. */
enum gomem_hooks gomem_hooks_set(bool with_caches);
bool gomem_cache_free_is_hooked(void);
void gomem_hooks_remove(void);

void gomem_hooks_print_faults(struct seq_file *seq);

#endif /* GOMEM_REPLACE_H */
