/* SPDX-License-Identifier: GPL-2.0 */
/* guard: keeps the kernel from freeing a heap page that it takes for its own. */
#ifndef GOMEM_GUARD_H
#define GOMEM_GUARD_H

#include "base/base.h"

void gomem_guard(struct page *page);
void gomem_unguard(struct page *page);
unsigned int gomem_guard_repair(struct page *page);

#endif /* GOMEM_GUARD_H */
