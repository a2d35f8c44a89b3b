// SPDX-License-Identifier: GPL-2.0
/* kfree_rcu() and kvfree_rcu(). */
#include "dropin/dropin.h"
#include "api/free.h"
#include "base/events.h"
#include "dropin/rcu.h"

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

/*
 * A head of one word, as newer kernels allow, can only link objects. So they go
 * through their grace periods in batches, which share an rcu_head.
 */
struct link {
	struct link *next;
};

static DEFINE_RAW_SPINLOCK(links_lock);
static struct link *batch;		/* free_batch()'s, unless it is NULL */
static struct link *next_batch;
static struct rcu_head batch_rcu;

static void free_batch(struct rcu_head *rcu);

static void start_batch(void)
{
	lockdep_assert_held(&links_lock);
	batch = next_batch;
	next_batch = NULL;
	if (batch)
		call_rcu(&batch_rcu, free_batch);
}

static void free_batch(struct rcu_head *rcu)
{
	struct gomem_object obj;
	unsigned long flags;
	struct link *link;

	for (link = batch; link;) {
		gomem_object_find(link, &obj);
		link = link->next;
		gomem_free_claimed(&obj, _RET_IP_);
		gomem_count(GOMEM_RCU_PENDING, -1);
	}
	gomem_lock(&links_lock, flags);
	start_batch();
	gomem_unlock(&links_lock, flags);
}

/* As __gomem_kvfree_call_rcu(), for a @head of any size. */
void __gomem_kvfree_call_rcu_link(void *head, void *p)
{
	struct link *link = head;
	struct gomem_object obj;
	unsigned long flags;

	if (!gomem_owns(head))
		return kvfree_call_rcu(head, p);

	/* kfree_rcu_nolock() has only guessed @p. */
	rcu_read_lock();
	gomem_object_find(head, &obj);
	rcu_read_unlock();
	if (!gomem_claim(obj.slot.addr ?: head, NULL, &obj, _RET_IP_))
		return;

	gomem_count(GOMEM_RCU_PENDING, 1);
	gomem_lock(&links_lock, flags);
	link->next = next_batch;
	next_batch = link;
	if (!batch)
		start_batch();
	gomem_unlock(&links_lock, flags);
}
EXPORT_SYMBOL_GPL(__gomem_kvfree_call_rcu_link);

/* Wait until the objects that are linked so far have been freed. */
void gomem_rcu_links_barrier(void)
{
	unsigned int i;

	/* One for the batch that is on its way, and one for the next. */
	for (i = 0; i < 2; i++) {
		unsigned long flags;
		bool pending;

		gomem_lock(&links_lock, flags);
		pending = batch;
		gomem_unlock(&links_lock, flags);
		if (pending)
			rcu_barrier();
	}
}
