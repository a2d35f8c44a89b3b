/* SPDX-License-Identifier: GPL-2.0 */
/* Allocation stacks and their tallies: the table behind "leaks" and "profile". */
#ifndef GOMEM_SITE_H
#define GOMEM_SITE_H

#include "base/base.h"
#include "compat/stack.h"

#include <linux/seq_file.h>

enum gomem_tally_kind {
	GOMEM_LEAKS,		/* every object of a tracked class */
	GOMEM_PROFILE,		/* estimated from samples */
	GOMEM_NR_TALLIES
};

/* One object in a tally: a sample may stand for a fraction more than a whole number. */
#define GOMEM_ONE_OBJECT 256

depot_stack_handle_t gomem_site_here(unsigned long ip, gfp_t gfp);
void gomem_site_add(depot_stack_handle_t stack, enum gomem_tally_kind kind, s64 objects, s64 bytes);
void gomem_site_print_stack(struct seq_file *seq, depot_stack_handle_t stack);
int gomem_sites_print(struct seq_file *seq, enum gomem_tally_kind kind);
int gomem_sites_init(void);
void gomem_sites_exit(void);

#endif /* GOMEM_SITE_H */
