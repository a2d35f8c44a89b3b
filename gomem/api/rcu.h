/* SPDX-License-Identifier: GPL-2.0 */
/* kfree_rcu() for gomem's objects. gomem_deferred_flush() waits for these frees. */
#ifndef GOMEM_RCU_H
#define GOMEM_RCU_H

#include <linux/types.h>

bool gomem_free_rcu_hit(const void *p);
void gomem_free_rcu_slow(const void *p, void *head, size_t head_size, unsigned long ip);

#endif /* GOMEM_RCU_H */
