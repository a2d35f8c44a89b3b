/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GOMEM_DEBUGFS_H
#define GOMEM_DEBUGFS_H

#include "api/heap.h"

extern const struct gomem_heap_observer gomem_folders;

int gomem_debugfs_init(void);
void gomem_debugfs_exit(void);

#endif /* GOMEM_DEBUGFS_H */
