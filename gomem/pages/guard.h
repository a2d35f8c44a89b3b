/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The page guard: keeps a heap page from being freed when a gomem object in it is passed to
 * the kernel's own kfree(). Such a call is a stray free.
 */
#ifndef GOMEM_GUARD_H
#define GOMEM_GUARD_H

#include "base/base.h"

void gomem_guard(struct page *page);
void gomem_unguard(struct page *page);
unsigned int gomem_guard_repair(struct page *page);

#endif /* GOMEM_GUARD_H */
