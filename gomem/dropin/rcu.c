// SPDX-License-Identifier: GPL-2.0
/* kfree_rcu() and kvfree_rcu(). */
#include "dropin/dropin.h"

/* Lends an rcu_head to an object that has none. */
struct carrier {
	struct rcu_head rcu;
	void *object;
};

static void free_carried(struct rcu_head *rcu)
{
	struct carrier *carrier = container_of(rcu, struct carrier, rcu);

	gomem_free(carrier->object);
	kfree(carrier);
}

static void free_headless(void *p)
{
	struct carrier *carrier = kmalloc(sizeof(*carrier), GFP_NOWAIT | __GFP_NOWARN);

	might_sleep();
	if (carrier) {
		carrier->object = p;
		call_rcu(&carrier->rcu, free_carried);
	} else {
		synchronize_rcu();
		gomem_free(p);
	}
}

void __gomem_kvfree_call_rcu(void *head, void *p)
{
	void *object = gomem_rcu_object(head, p);

	if (!gomem_owns(object))
		kvfree_call_rcu(head, p);
	else if (head)
		__gomem_free_rcu(object, head);
	else
		free_headless(object);
}
EXPORT_SYMBOL_GPL(__gomem_kvfree_call_rcu);
