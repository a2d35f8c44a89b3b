/* SPDX-License-Identifier: GPL-2.0 */
/* kfree_rcu() and kvfree_rcu(). */
#ifndef GOMEM_DROPIN_RCU_H
#define GOMEM_DROPIN_RCU_H

void gomem_rcu_links_barrier(void);

#endif /* GOMEM_DROPIN_RCU_H */
