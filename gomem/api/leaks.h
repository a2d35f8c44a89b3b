/* SPDX-License-Identifier: GPL-2.0 */
/* Telling the log what is left in a heap. */
#ifndef GOMEM_LEAKS_H
#define GOMEM_LEAKS_H

#include "debug/report.h"

bool gomem_leaks_at_unload(struct gomem_heap *heap, const char *module);
void gomem_leaks_at_exit(void);

#endif /* GOMEM_LEAKS_H */
