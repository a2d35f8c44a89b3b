// SPDX-License-Identifier: GPL-2.0
/* Threads that lose nothing, and never let a pointer rest. */
#include "loser.h"

#include <linux/delay.h>
#include <linux/kthread.h>
#include <linux/prandom.h>
#include <linux/vmalloc.h>

#define SLOTS (SZ_4M / sizeof(void *))

struct mover {
	void (*step)(struct mover *mover);
	struct task_struct *task;
	struct gomem_heap *heap;
	struct rnd_state dice;
	struct node **slots;
	struct list_head list;
};

static unsigned int roll(struct mover *mover, unsigned int n)
{
	return prandom_u32_state(&mover->dice) % n;
}

/* Each object has one pointer, which jumps to any of a thousand pages. Nothing is written to. */
static void step_shuffle(struct mover *mover)
{
	struct node **a = &mover->slots[roll(mover, SLOTS / 64) * 64];
	struct node **b = &mover->slots[roll(mover, SLOTS / 64) * 64];

	if (a != b)
		WRITE_ONCE(*a, xchg(b, xchg(a, NULL)));
}

/* One pointer goes back and forth between two pages that are otherwise empty. */
static void step_bounce(struct mover *mover)
{
	struct node **a = &mover->slots[0], **b = &mover->slots[SLOTS - 1];

	if (READ_ONCE(*a))
		WRITE_ONCE(*b, xchg(a, NULL));
	else
		WRITE_ONCE(*a, xchg(b, NULL));
}

static void step_rotate(struct mover *mover)
{
	list_rotate_left(&mover->list);
}

static void free_node(struct rcu_head *head)
{
	struct node *node = container_of(head, struct node, rcu);

	gomem_free(node->child);
	gomem_free(node);
}

/* Slots are reused, spans come and go, and objects wait for RCU in both ways. */
static void step_churn(struct mover *mover)
{
	struct node *old, *new = new_node(mover->heap);
	size_t size = roll(mover, 100) ? 1 + roll(mover, 300) : 1 + roll(mover, SZ_64K);

	new->child = gomem_heap_alloc_noscan(mover->heap, size, GFP_TEST);
	old = xchg(&mover->slots[roll(mover, 500) * 1000], new);
	if (old && !roll(mover, 20)) {
		call_rcu(&old->rcu, free_node);
	} else if (old) {
		gomem_free(old->child);
		if (roll(mover, 20))
			gomem_free(old);
		else
			gomem_free_rcu(old, rcu);
	}
}

static void step_heaps(struct mover *mover)
{
	struct gomem_heap *heap = gomem_heap_create("brief");
	unsigned int i;

	for (i = 0; heap && i < 200; i++)
		WRITE_ONCE(mover->slots[i], gomem_heap_alloc(heap, 8 << i % 14, GFP_TEST));
	if (heap)
		WRITE_ONCE(mover->slots[i], gomem_heap_kvalloc(heap, HUGE_SIZE, GFP_KERNEL));
	msleep(20);
	gomem_heap_destroy(heap);
	memset(mover->slots, 0, PAGE_SIZE);
}

enum { SHUFFLE, BOUNCE, ROTATE, CHURN, HEAPS };

static struct mover movers[] = {
	[SHUFFLE] = { step_shuffle }, [BOUNCE] = { step_bounce }, [ROTATE] = { step_rotate },
	[CHURN] = { step_churn }, [HEAPS] = { step_heaps },
};

static int move(void *arg)
{
	struct mover *mover = arg;

	while (!kthread_should_stop()) {
		mover->step(mover);
		cond_resched();
	}
	return 0;
}

static void start(struct mover *mover, struct gomem_heap *heap, unsigned int n)
{
	mover->heap = heap;
	mover->slots = vzalloc(SLOTS * sizeof(void *));
	if (WARN_ON(!mover->slots))
		return;
	prandom_seed_state(&mover->dice, get_random_u64());
	INIT_LIST_HEAD(&mover->list);
	while (n--) {
		if (mover->step == step_rotate)
			list_add(&new_node(heap)->list, &mover->list);
		else
			mover->slots[n * 64 % SLOTS] = new_node(heap);
	}
	mover->task = kthread_run(move, mover, "gomem_mover");
	WARN_ON(IS_ERR(mover->task));
}

static void stop(struct mover *mover)
{
	kthread_stop(mover->task);
	rcu_barrier();
	kvfree_sensitive(mover->slots, SLOTS * sizeof(void *));
	INIT_LIST_HEAD(&mover->list);
}

#define MOVER(name, index)							\
static void start_##name(struct gomem_heap *heap, unsigned int n)		\
{										\
	start(&movers[index], heap, n);						\
}										\
static void stop_##name(void)							\
{										\
	stop(&movers[index]);							\
}

MOVER(shuffle, SHUFFLE)
MOVER(bounce, BOUNCE)
MOVER(rotate, ROTATE)
MOVER(churn, CHURN)
MOVER(heaps, HEAPS)

struct scene moving_scenes[] = {
	{ "shuffle",	start_shuffle, stop_shuffle },
	{ "bounce",	start_bounce, stop_bounce },
	{ "rotate",	start_rotate, stop_rotate },
	{ "churn",	start_churn, stop_churn },
	{ "heaps",	start_heaps, stop_heaps },
	{}
};
