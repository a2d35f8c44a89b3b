/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's checks on memory that is being freed: lockdep's and debugobjects'. */
#ifndef GOMEM_CHECKERS_H
#define GOMEM_CHECKERS_H

#include "base/base.h"

#include <linux/debug_locks.h>

#ifdef CONFIG_DEBUG_OBJECTS_FREE
void gomem_check_no_obj_freed(const void *p, size_t size);
void gomem_checkers_init(void);
#else
static inline void gomem_check_no_obj_freed(const void *p, size_t size) { }
static inline void gomem_checkers_init(void) { }
#endif

/* Report any lock that is held in the range, and report and stop any active timer or the like. */
static inline void gomem_check_freed(const void *p, size_t size)
{
	debug_check_no_locks_freed(p, size);
	gomem_check_no_obj_freed(p, size);
}

#endif /* GOMEM_CHECKERS_H */
