// SPDX-License-Identifier: GPL-2.0
/*
 * Random use of gomem from threads, timers, interrupts and NMIs on every CPU, from
 * loading until unloading, which checks the heap and prints the verdict.
 * torture.sh disturbs the machine meanwhile.
 *
 * The seed fixes each actor's dice, but not how the actors interleave.
 */
#include "torture.h"
#include "../nolock/nmi.h"

#include <linux/cpuhotplug.h>
#include <linux/delay.h>
#include <linux/hash.h>
#include <linux/irq_work.h>
#include <linux/kthread.h>
#include <linux/module.h>
#include <linux/random.h>
#include <linux/timer.h>

/* Operations at a time. The thread sets off the others, so they cannot starve it. */
#define THREAD_TURN	256
#define ATOMIC_TURN	24
#define NMI_TURN	12
#define ADOPTER_TURN	4

#define CHURN_MS	100
#define MAX_REPORTS	8

enum { THREAD, TIMER, INTERRUPT, NOLOCK, NR_CONTEXTS };

struct worker {
	struct actor *actors[NR_CONTEXTS];
	struct task_struct *thread;
	struct timer_list timer;
	call_single_data_t ipi;
	struct irq_work irq_work;
	unsigned int cpu;
	unsigned int neighbour;		/* the CPU that it interrupts */
};

static unsigned long seed;
module_param(seed, ulong, 0444);
MODULE_PARM_DESC(seed, "Seed of all random choices (default: 0, pick one)");

static unsigned long operations;
module_param(operations, ulong, 0444);
MODULE_PARM_DESC(operations, "For reading: the operations done so far");

bool torture_hands_over;
module_param_named(hand_over, torture_hands_over, bool, 0444);
MODULE_PARM_DESC(hand_over, "Give some objects to the kernel's kvfree(), which gomem has hooked");

static bool have_nmis;
static struct worker *workers;
static struct task_struct *keeper;
static unsigned int caches, heaps;
static atomic_t errors;

/* Works so slowly that some of a module's objects outlast its unloading. */
static struct actor *adopter;
static DEFINE_MUTEX(adopter_mutex);

#define for_each_worker(w) for (w = workers; w != workers + nr_cpu_ids; w++)

void torture_fail(const char *what, const struct object *obj)
{
	if (atomic_inc_return(&errors) > MAX_REPORTS)
		return;
	pr_err("BUG: expected %s, with seed=%lu\n", what, seed);
	if (obj)
		pr_err("the object is %p: %u bytes, %u of %#x at each end, %s\n", obj->p, obj->size,
		       obj->edge, obj->fill, obj->pool ? "of a named cache" : "of no named cache");
	dump_stack();
}

void torture_adopt(void *p, u32 size)
{
	mutex_lock(&adopter_mutex);
	actor_adopt(adopter, p, size);
	mutex_unlock(&adopter_mutex);
}
EXPORT_SYMBOL_GPL(torture_adopt);

static void on_timer(struct timer_list *timer)
{
	actor_run(container_of(timer, struct worker, timer)->actors[TIMER], ATOMIC_TURN);
}

static void on_irq_work(struct irq_work *work)
{
	actor_run(container_of(work, struct worker, irq_work)->actors[INTERRUPT], ATOMIC_TURN);
}

static void on_nmi(void)
{
	actor_run_nolock(workers[smp_processor_id()].actors[NOLOCK], NMI_TURN);
}

/* PREEMPT_RT allows no other allocation in a hard interrupt, and runs irq_work in a thread. */
static void on_ipi(void *data)
{
	struct worker *w = data;

	if (!have_nmis)
		on_nmi();
	if (IS_ENABLED(CONFIG_PREEMPT_RT))
		irq_work_queue(&w->irq_work);
	else
		on_irq_work(&w->irq_work);
}

static void nothing(void *data)
{
}

/* Wait for the contexts that the thread has set off. */
static void quiesce(struct worker *w)
{
	timer_delete_sync(&w->timer);
	smp_call_function_single(w->neighbour, nothing, NULL, true);
	irq_work_sync(&w->irq_work);
}

static int work(void *data)
{
	struct worker *w = data;

	/* Let the script that disturbs us run when it wants to. */
	set_user_nice(current, MAX_NICE);
	while (!kthread_should_stop()) {
		timer_reduce(&w->timer, jiffies + 1);
		smp_call_function_single_async(w->neighbour, &w->ipi);
		actor_run(w->actors[THREAD], THREAD_TURN / 2);
		if (have_nmis)
			nmi_send(w->neighbour);
		actor_run(w->actors[THREAD], THREAD_TURN / 2);
		cond_resched();
		if (kthread_should_park()) {
			quiesce(w);
			kthread_parkme();
		}
	}
	quiesce(w);
	return 0;
}

static int set_paused(const char *text, const struct kernel_param *kp)
{
	static bool paused;
	struct worker *w;
	bool pause;

	if (kstrtobool(text, &pause) || pause == paused || THIS_MODULE->state != MODULE_STATE_LIVE)
		return -EINVAL;
	paused = pause;
	for_each_worker(w) {
		if (w->thread && pause)
			kthread_park(w->thread);
		else if (w->thread)
			kthread_unpark(w->thread);
	}
	return 0;
}

static const struct kernel_param_ops paused_ops = { .set = set_paused };
module_param_cb(paused, &paused_ops, NULL, 0200);
MODULE_PARM_DESC(paused, "Write 1 to halt all operations, 0 to go on");

static unsigned long count_operations(unsigned int context)
{
	unsigned long sum = 0;
	struct worker *w;

	for_each_worker(w)
		if (w->actors[context])
			/* Exact once the workers have stopped. */
			sum += data_race(w->actors[context]->operations);
	return sum;
}

static unsigned long count_all_operations(void)
{
	return count_operations(THREAD) + count_operations(TIMER) + count_operations(INTERRUPT) +
	       count_operations(NOLOCK);
}

static int churn(void *unused)
{
	struct rnd_state random;

	prandom_seed_state(&random, seed);
	while (!kthread_should_stop()) {
		caches += pools_churn(&random);
		heaps += tenants_churn(&random);
		mutex_lock(&adopter_mutex);
		actor_run(adopter, ADOPTER_TURN);
		mutex_unlock(&adopter_mutex);
		WRITE_ONCE(operations, count_all_operations());
		msleep(CHURN_MS);
	}
	return 0;
}

static int make_actors(unsigned int cpu)
{
	struct worker *w = &workers[cpu];
	unsigned int i;

	for (i = 0; i < NR_CONTEXTS; i++) {
		w->actors[i] = actor_create(seed + (1 + cpu * NR_CONTEXTS + i) * GOLDEN_RATIO_64,
					    i == THREAD);
		if (!w->actors[i])
			return -ENOMEM;
	}
	return 0;
}

static int start_worker(unsigned int cpu)
{
	struct worker *w = &workers[cpu];
	struct task_struct *thread;

	w->cpu = cpu;
	w->neighbour = cpumask_next(cpu, cpu_present_mask);
	if (w->neighbour >= nr_cpu_ids)
		w->neighbour = cpumask_first(cpu_present_mask);
	timer_setup(&w->timer, on_timer, TIMER_PINNED);
	INIT_CSD(&w->ipi, on_ipi, w);
	init_irq_work(&w->irq_work, on_irq_work);

	thread = kthread_run(work, w, "gomem_torture/%u", cpu);
	if (IS_ERR(thread))
		return PTR_ERR(thread);
	w->thread = thread;
	return 0;
}

static int hotplug_state;

static int pin_worker(unsigned int cpu)
{
	if (workers[cpu].thread)
		set_cpus_allowed_ptr(workers[cpu].thread, cpumask_of(cpu));
	return 0;
}

/*
 * While its CPU is offline, a worker competes for another. Left to the scheduler,
 * breaking its affinity can race with migrate_enable() and warn on PREEMPT_RT.
 */
static int unpin_worker(unsigned int cpu)
{
	if (workers[cpu].thread)
		set_cpus_allowed_ptr(workers[cpu].thread, cpu_possible_mask);
	return 0;
}

static void stop_workers(void)
{
	struct worker *w;

	if (hotplug_state > 0)
		cpuhp_remove_state_nocalls(hotplug_state);
	for_each_worker(w)
		if (w->thread)
			kthread_stop(w->thread);
	if (have_nmis)
		nmis_stop();
}

/* Returns how many allocations they were refused. */
static unsigned long destroy_workers(void)
{
	unsigned long refusals = 0;
	struct worker *w;
	unsigned int i;

	for_each_worker(w) {
		for (i = 0; i < NR_CONTEXTS && w->actors[i]; i++) {
			refusals += w->actors[i]->refusals;
			actor_destroy(w->actors[i]);
		}
	}
	actor_destroy(adopter);
	kfree(workers);
	return refusals;
}

static int __init torture_init(void)
{
	int cpu, err = 0;

	seed = seed ?: get_random_u32();
	pr_info("seed=%lu\n", seed);
	workers = kcalloc(nr_cpu_ids, sizeof(*workers), GFP_KERNEL);
	if (!workers)
		return -ENOMEM;

	adopter = actor_create(seed, false);
	if (!adopter)
		err = -ENOMEM;
	for_each_present_cpu(cpu)
		err = err ?: make_actors(cpu);
	have_nmis = !err && !nmis_start(on_nmi);
	for_each_present_cpu(cpu)
		err = err ?: start_worker(cpu);
	hotplug_state = err ?: cpuhp_setup_state(CPUHP_AP_ONLINE_DYN, "gomem_torture:online",
						 pin_worker, unpin_worker);
	err = min(hotplug_state, 0);
	keeper = err ? ERR_PTR(err) : kthread_run(churn, NULL, "gomem_torture");
	if (IS_ERR(keeper)) {
		stop_workers();
		destroy_workers();
	}
	return PTR_ERR_OR_ZERO(keeper);
}

static void __exit torture_exit(void)
{
	unsigned long in_timers, in_interrupts, no_lock, refusals;
	struct gomem_stats stats;

	kthread_stop(keeper);
	stop_workers();
	operations = count_all_operations();
	in_timers = count_operations(TIMER);
	in_interrupts = count_operations(INTERRUPT);
	no_lock = count_operations(NOLOCK);
	expect(in_timers && in_interrupts && no_lock, NULL);
	expect(!gomem_verify(), NULL);

	refusals = destroy_workers();
	pools_destroy();
	tenants_destroy();
	expect(!gomem_verify(), NULL);

	gomem_trim();
	gomem_read_stats(&stats);
	expect(!gomem_verify(), NULL);
	expect(!stats.heap_objects && !stats.heap_inuse && !stats.heap_idle, NULL);
	expect(!stats.bad_frees && !stats.corruptions && !stats.regions, NULL);
	expect(!stats.handovers == !torture_hands_over, NULL);
	/* An allocator that mostly says no would pass all other checks. */
	expect(refusals < operations / 2, NULL);

	pr_info("%lu in timers, %lu in interrupts, %lu %s\n", in_timers, in_interrupts, no_lock,
		have_nmis ? "in NMIs" : "more there with no lock");
	pr_info("%lu refused, %u caches, %u heaps, %llu hand-overs\n", refusals, caches, heaps,
		stats.handovers);
	pr_info("done: %lu operations, %d errors, seed=%lu\n", operations, atomic_read(&errors),
		seed);
}

module_init(torture_init);
module_exit(torture_exit);

MODULE_DESCRIPTION("Torture test for gomem");
MODULE_LICENSE("GPL");
