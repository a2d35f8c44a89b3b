/* SPDX-License-Identifier: GPL-2.0 */
/* Saving the current stack, without unwinding it if it is one that was saved lately. */
#ifndef GOMEM_UNWIND_H
#define GOMEM_UNWIND_H

#include "base/base.h"
#include "compat/stack.h"

depot_stack_handle_t gomem_unwind(unsigned long ip, gfp_t gfp);
void gomem_unwind_forget(void);

#endif /* GOMEM_UNWIND_H */
