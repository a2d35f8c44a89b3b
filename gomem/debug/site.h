/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Allocation stacks and their tallies: the tables behind "leaks" and "profile".
 * A site is a stack, known by a number; 0 is one that could not be saved.
 */
#ifndef GOMEM_SITE_H
#define GOMEM_SITE_H

#include "compat/stack.h"
#include "objects/heap.h"

#include <linux/seq_file.h>

enum gomem_tally_kind {
	GOMEM_LEAKS,		/* every object of a tracked class */
	GOMEM_PROFILE,		/* estimated from samples */
	GOMEM_NR_TALLIES
};

/* Tallies count objects in units of 1/256, as a sample may stand for a fractional number. */
#define GOMEM_ONE_OBJECT 256

/* Room for the name of a frame. */
#define GOMEM_FRAME_SIZE 128

__printf(3, 4) void gomem_print_line(struct seq_file *seq, int level, const char *fmt, ...);
u32 gomem_site_here(struct gomem_heap *heap, unsigned long ip, gfp_t gfp);
void gomem_site_add(struct gomem_heap *heap, u32 site, enum gomem_tally_kind kind, s64 objects,
		    s64 bytes);
bool gomem_site_frame(u32 site, unsigned int i, char name[GOMEM_FRAME_SIZE]);
void gomem_site_print_stack(struct seq_file *seq, int level, u32 site);
int gomem_sites_print(struct seq_file *seq, struct gomem_heap *heap, enum gomem_tally_kind kind);
void gomem_sites_forget(struct gomem_heap *heap);
int gomem_sites_init(void);
void gomem_sites_exit(void);

#endif /* GOMEM_SITE_H */
