/* SPDX-License-Identifier: GPL-2.0 */
/* Hand-overs: gomem objects that reach the kernel's own frees. */
#ifndef GOMEM_HANDOVER_H
#define GOMEM_HANDOVER_H

#include <linux/types.h>

struct seq_file;

bool gomem_handovers_caught(void);
int gomem_handovers_show(struct seq_file *seq, void *unused);
int gomem_handover_init(void);
void gomem_handover_exit(void);

#endif /* GOMEM_HANDOVER_H */
