// SPDX-License-Identifier: GPL-2.0
/*
 * Freeing after an RCU grace period. An object is claimed at once, which catches a second
 * free before it can corrupt a list.
 *
 * gomem_free_rcu() promises that one rcu_barrier() waits for it, so it gives each object
 * to call_rcu(). kfree_rcu() does so too, until a CPU frees many objects in a burst. Those
 * go in per-CPU batches, which share an rcu_head and take no lock and no barrier to fill.
 */
#include "api/rcu.h"
#include "api/free.h"
#include "debug/report.h"
#include "pages/sysmem.h"

/* With its header, a batch is 1 KiB. */
#define BATCH_OBJECTS 122

/* So many objects within a jiffy are a burst. */
#define BURST_OBJECTS (BATCH_OBJECTS / 2)

/*
 * A batch is queued for RCU as soon as it is made, so that it needs no timer. It is open
 * while its CPU points to it. Its CPU seals it when it is full; otherwise its callback
 * closes it, and seals it a grace period later, when no CPU can still be adding to it.
 */
struct batch {
	struct rcu_head rcu;
	struct gomem_meta *meta;	/* which it came from */
	struct rcu_cpu *cpu;
	unsigned long cookie;		/* once sealed: the grace period to wait for */
	u16 nr;
	u16 capacity;
	bool closed;			/* no CPU finds it any more */
	bool sealed;			/* no CPU is still adding to it */
	const void *objects[];
};

/* Used in critical sections, except that a callback on any CPU may clear @open. */
struct rcu_cpu {
	struct batch *open;
	unsigned long jiffy;
	unsigned int recent;		/* objects freed during @jiffy */
};

static DEFINE_PER_CPU(struct rcu_cpu, rcu_cpus);

/* Free the claimed object that holds the address @p. */
static noinline void free_claimed_at(const void *p)
{
	struct gomem_object obj;

	rcu_read_lock();
	gomem_object_find(p, &obj);
	gomem_free_claimed(&obj, _RET_IP_);
	rcu_read_unlock();
}

static void free_one(struct rcu_head *head)
{
	free_claimed_at(head);
	gomem_count(GOMEM_RCU_PENDING, -1);
}

static void queue_one(struct rcu_head *head)
{
	gomem_count(GOMEM_RCU_PENDING, 1);
	call_rcu(head, free_one);
}

void __gomem_free_rcu(const void *p, struct rcu_head *head)
{
	struct gomem_object obj;

	rcu_read_lock();
	if (ZERO_OR_NULL_PTR(p) || !gomem_claim(p, NULL, &obj, _RET_IP_))
		goto out;
	if (unlikely((size_t)((void *)(head + 1) - p) > obj.size)) {
		/* The object is too small to be of the type that the caller says. */
		gomem_unclaim(&obj);
		gomem_report_bad_free(GOMEM_FOREIGN, head, &obj, NULL, _RET_IP_);
		goto out;
	}
	queue_one(head);
out:
	rcu_read_unlock();
}
EXPORT_SYMBOL_GPL(__gomem_free_rcu);

static void seal(struct batch *batch)
{
	batch->cookie = get_state_synchronize_rcu();
	/* Pairs with the acquire in batch_callback(). */
	smp_store_release(&batch->sealed, true);
}

static void free_batch(struct batch *batch)
{
	unsigned int i;

	for (i = 0; i < batch->nr; i++) {
		const void *p = batch->objects[i];
		bool hit;

		preempt_disable();
		hit = gomem_push_if(p, gomem_near_span(p), GOMEM_LIVE | GOMEM_DYING);
		preempt_enable();
		if (unlikely(!hit))
			free_claimed_at(p);
	}
	gomem_meta_free(batch->meta, batch, struct_size(batch, objects, batch->capacity));
	gomem_count(GOMEM_RCU_PENDING, -1);
}

static void batch_callback(struct rcu_head *head)
{
	struct batch *batch = container_of(head, struct batch, rcu);

	/* Pairs with the release in seal(). */
	if (smp_load_acquire(&batch->sealed)) {
		if (poll_state_synchronize_rcu(batch->cookie))
			return free_batch(batch);
	} else if (batch->closed) {
		seal(batch);
	} else {
		cmpxchg(&batch->cpu->open, batch, NULL);
		batch->closed = true;
	}
	call_rcu(head, batch_callback);
}

static struct gomem_meta *local_meta(void)
{
	return &gomem_mheap_of(raw_cpu_read(gomem_mcaches.node), GOMEM_MHEAP_NORMAL)->meta;
}

/* Return an empty batch for @capacity objects, or NULL if no metadata is ready. */
static struct batch *new_batch(unsigned int capacity)
{
	struct gomem_meta *meta = local_meta();
	struct batch *batch = gomem_meta_take(meta, struct_size(batch, objects, capacity));

	if (batch) {
		*batch = (struct batch) { .meta = meta, .capacity = capacity };
		gomem_count(GOMEM_RCU_PENDING, 1);
	}
	return batch;
}

/* Open a batch on this CPU, if it is in a burst. Returns the batch, or NULL. */
static struct batch *open_batch(struct rcu_cpu *cpu)
{
	unsigned long now = jiffies;
	struct batch *batch;

	if (cpu->jiffy != now)
		cpu->recent = 0;
	cpu->jiffy = now;
	if (++cpu->recent < BURST_OBJECTS)
		return NULL;

	batch = new_batch(BATCH_OBJECTS);
	if (!batch)
		return NULL;
	batch->cpu = cpu;
	WRITE_ONCE(cpu->open, batch);
	call_rcu(&batch->rcu, batch_callback);
	return batch;
}

/* Add @p to this CPU's batch, with preemption off. */
static __always_inline bool add_to_batch(const void *p, bool may_open)
{
	unsigned long index = __gomem_mcache_enter();
	struct rcu_cpu *cpu = this_cpu_ptr(&rcu_cpus);
	struct batch *batch = likely(index) ? READ_ONCE(cpu->open) : NULL;

	if (!batch && may_open && index)
		batch = open_batch(cpu);
	if (likely(batch)) {
		batch->objects[batch->nr++] = p;
		if (unlikely(batch->nr == BATCH_OBJECTS)) {
			WRITE_ONCE(cpu->open, NULL);
			seal(batch);
		}
	}
	__gomem_mcache_leave(index);
	return batch;
}

/* Give @p, which has no rcu_head, a batch of its own. One grace period frees that. */
static bool queue_alone(const void *p)
{
	struct batch *batch = new_batch(1);

	if (!batch)
		return false;
	batch->objects[batch->nr++] = p;
	seal(batch);
	call_rcu(&batch->rcu, batch_callback);
	return true;
}

/* Put @p in this CPU's batch if there is a burst, or else in one of its own if it @needs_head. */
static bool try_batch(const void *p, bool needs_head)
{
	bool done;

	preempt_disable();
	done = add_to_batch(p, true) || (needs_head && queue_alone(p));
	preempt_enable();
	return done;
}

/* try_batch(), which with @may_alloc gets more metadata if need be and tries again. */
static bool add_to_new_batch(const void *p, bool needs_head, bool may_alloc)
{
	struct gomem_meta *meta = local_meta();
	bool done = try_batch(p, needs_head);

	if (!may_alloc || !READ_ONCE(meta->wanted))
		return done;
	gomem_meta_refill(meta);
	return done || try_batch(p, needs_head);
}

/* The fast path of kfree_rcu(). Returns false, having done nothing, for any unusual @p. */
bool gomem_free_rcu_hit(const void *p)
{
	struct gomem_mspan *span;
	bool hit;
	u8 *state;

	preempt_disable();
	span = gomem_near_span(p);
	hit = gomem_slot_is(span, p, GOMEM_LIVE, &state) && !gomem_heap_destroying(span->class) &&
	      add_to_batch(p, false);
	if (likely(hit))
		*state = GOMEM_LIVE | GOMEM_DYING;
	preempt_enable();
	return hit;
}

/*
 * Newer kernels let an object have a head of one word, which is too small for call_rcu().
 * When there is no batch to be had, such objects are linked through that word. One list
 * at a time waits for a grace period, and the next one collects meanwhile.
 */
struct link {
	struct link *next;
};

static DEFINE_RAW_SPINLOCK(links_lock);
static struct link *waiting, *collecting;
static struct rcu_head links_rcu;

static void free_links(struct rcu_head *head);

static void start_waiting(void)
{
	lockdep_assert_held(&links_lock);
	waiting = collecting;
	collecting = NULL;
	if (waiting) {
		gomem_count(GOMEM_RCU_PENDING, 1);
		call_rcu(&links_rcu, free_links);
	}
}

static void free_links(struct rcu_head *head)
{
	struct link *link, *next;
	unsigned long flags;

	for (link = waiting; link; link = next) {
		next = link->next;
		free_claimed_at(link);
	}
	gomem_lock(&links_lock, flags);
	start_waiting();
	gomem_unlock(&links_lock, flags);
	gomem_count(GOMEM_RCU_PENDING, -1);
}

static void add_link(struct link *link)
{
	unsigned long flags;

	gomem_lock(&links_lock, flags);
	link->next = collecting;
	collecting = link;
	if (!waiting)
		start_waiting();
	gomem_unlock(&links_lock, flags);
}

/* With neither a head nor a batch, the caller lends a head from its stack and waits. */
struct waiter {
	struct rcu_head rcu;
	struct completion freed;
	const void *p;
};

static void free_and_wake(struct rcu_head *head)
{
	struct waiter *waiter = container_of(head, struct waiter, rcu);

	free_claimed_at(waiter->p);
	gomem_count(GOMEM_RCU_PENDING, -1);
	complete(&waiter->freed);
}

static void queue_waiter(struct waiter *waiter)
{
	init_completion(&waiter->freed);
	init_rcu_head_on_stack(&waiter->rcu);
	gomem_count(GOMEM_RCU_PENDING, 1);
	call_rcu(&waiter->rcu, free_and_wake);
}

/*
 * kfree_rcu() of any @p, whose @head has @head_size bytes. With no head this is
 * kfree_rcu_mightsleep().
 */
void gomem_free_rcu_slow(const void *p, void *head, size_t head_size, unsigned long ip)
{
	bool full_head = head && head_size >= sizeof(struct rcu_head), done;
	struct waiter waiter = { .p = p };
	struct gomem_object obj;

	rcu_read_lock();
	done = !gomem_claim(p, NULL, &obj, ip) ||
	       add_to_new_batch(p, !full_head, !head || gomem_may_alloc_in_free());
	if (!done && full_head)
		queue_one(head);
	else if (!done && head)
		add_link(head);
	else if (!done)
		queue_waiter(&waiter);
	rcu_read_unlock();

	if (!done && !head) {
		wait_for_completion(&waiter.freed);
		destroy_rcu_head_on_stack(&waiter.rcu);
	}
}
