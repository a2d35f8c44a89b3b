/* SPDX-License-Identifier: GPL-2.0 */
/* Hand-overs, counted by the function that freed the object. */
#ifndef GOMEM_FREERS_H
#define GOMEM_FREERS_H

#include "objects/heap.h"

#include <linux/seq_file.h>

void gomem_freers_count(struct gomem_heap *heap, unsigned long ip);
void gomem_freers_forget_code(void);
int gomem_freers_print(struct seq_file *seq);

#endif /* GOMEM_FREERS_H */
