// SPDX-License-Identifier: GPL-2.0
/*
 * No header can see an object change hands by assignment, so the kernel's frees
 * must cope with gomem's objects. Three things see to that:
 *
 *  - ftrace hooks (replace.c, redirect.c) give the right result. They slow a few
 *    calls down, so this file sets them only while they are wanted.
 *  - Until every hook has passed a test, drop-in clients allocate from SLUB.
 *  - The page guard (pages/guard.c) is always there, and makes a free that no hook
 *    caught a leak. debug/stray.c reports it.
 *
 * Any call into ftrace may wait for Tasks RCU, which a busy kernel thread can stall for
 * as long as it likes. So one work item makes all of those calls, with no lock held.
 */
#include "dropin/dropin.h"
#include "api/heap.h"
#include "base/switch.h"
#include "compat/module.h"
#include "compat/slab.h"
#include "debug/stray.h"
#include "dropin/freers.h"
#include "dropin/handover.h"
#include "dropin/redirect.h"
#include "dropin/replace.h"
#include "policy/deferred.h"

#define CAN_HOOK	__is_defined(__GOMEM_CAN_HOOK)
#define MIN_RETRY	(2 * HZ)	/* while the hooks are not as the settings ask */
#define MAX_RETRY	(60 * HZ)
#define LOAD_TIMEOUT	(30 * HZ)	/* after which a new client starts on SLUB */
#define SHOW_TIMEOUT	(2 * HZ)	/* after which debugfs shows the last test's result */

enum mode { OFF, AUTO, ON };
static const char *const modes[] = { [OFF] = "off", [AUTO] = "auto", [ON] = "on" };

static DEFINE_MUTEX(mutex);	/* guards changes to the following; nests in gomem_heap_mutex */
static enum mode mode = AUTO;
static bool with_caches;
static unsigned int users;	/* heaps whose objects the kernel may free */
static enum gomem_hooks hooks;	/* as of their last test */
static unsigned long requests;	/* updates that have been asked for */
static unsigned long served;	/* how many of @requests are done */
static unsigned long retry_delay = MIN_RETRY;
static struct workqueue_struct *queue;	/* NULL before init and after exit */

static DECLARE_WAIT_QUEUE_HEAD(updated);

static bool settings_want_hooks(void)
{
	return CAN_HOOK && (mode == ON || (mode == AUTO && users));
}

static const char *protection(void)
{
	lockdep_assert_held(&mutex);
	if (!CAN_HOOK)
		return "page guard only, as this kernel's ftrace cannot hook its frees";
	if (hooks == GOMEM_HOOKS_ALL && mode == OFF)
		return "page guard and ftrace hooks, until drop-in clients' objects are freed";
	if (hooks == GOMEM_HOOKS_ALL)
		return "page guard and ftrace hooks";
	if (hooks == GOMEM_HOOKS_SOME)
		return "page guard, and only some ftrace hooks";
	if (mode == OFF)
		return "page guard only, as handover=off";
	if (settings_want_hooks())
		return "page guard only, as no ftrace hook works yet";
	return "page guard, and ftrace hooks once a drop-in client is loaded";
}

/* Is there a drop-in client that allocates from SLUB for want of the hooks? */
static bool diverting(void)
{
	return CAN_HOOK && users && gomem_hooks_missing;
}

/* Let drop-in clients use gomem only if all hooks work and are to stay. */
static void route_clients(void)
{
	bool missing = hooks != GOMEM_HOOKS_ALL || mode == OFF;

	lockdep_assert_held(&mutex);
	if (missing != gomem_hooks_missing) {
		gomem_clients_divert(missing);
		gomem_twins_reroute();
	}
}

/* Log the protection, and the diversion to SLUB, each if it has changed. */
static void announce(void)
{
	static const char *last;
	static bool diverted;

	if (protection() != last)
		pr_info("protection of objects that the kernel frees: %s\n", protection());
	if (diverting() && !diverted)
		pr_warn("drop-in clients that rely on the ftrace hooks allocate from SLUB until all are set\n");
	last = protection();
	diverted = diverting();
}

static void update(struct work_struct *work);
static DECLARE_DELAYED_WORK(update_work, update);

/* Bring the hooks in line with the settings, and test them. */
static void update(struct work_struct *work)
{
	static bool just_removed;
	bool wanted, caches, in_use, was_set = hooks != GOMEM_HOOKS_UNSET;
	enum gomem_hooks now = GOMEM_HOOKS_UNSET;
	unsigned long request;

	mutex_lock(&mutex);
	request = requests;
	wanted = settings_want_hooks();
	caches = with_caches;
	mutex_unlock(&mutex);

	/*
	 * ftrace removes a hook under a lock that every module load and unload takes. If
	 * Tasks RCU is stalled, wait for it here instead, with the hooks still in place.
	 */
	if (was_set && (!wanted || (!caches && gomem_cache_free_is_hooked())))
		synchronize_rcu_tasks();
	/* handover=off must not take the hooks from objects that were allocated under them. */
	in_use = !wanted && (was_set || just_removed) && gomem_clients_need_hooks();

	mutex_lock(&mutex);
	wanted |= in_use || settings_want_hooks();
	if (!wanted) {
		WRITE_ONCE(hooks, GOMEM_HOOKS_UNSET);
		route_clients();
	}
	mutex_unlock(&mutex);

	if (wanted)
		now = gomem_hooks_set(caches);
	else
		gomem_hooks_remove();

	mutex_lock(&mutex);
	WRITE_ONCE(hooks, now);
	route_clients();
	announce();
	/* After a removal, look once more for an allocation that slept through it. */
	just_removed = was_set && !wanted && users;
	if (queue && (just_removed || in_use || (wanted && now != GOMEM_HOOKS_ALL))) {
		queue_delayed_work(queue, &update_work, retry_delay);
		retry_delay = min_t(unsigned long, 2 * retry_delay, MAX_RETRY);
	}
	WRITE_ONCE(served, request);
	mutex_unlock(&mutex);
	wake_up_all(&updated);
}

/* Ask for an update after @delay jiffies. Returns the request's number, for await_update(). */
static unsigned long request_update(unsigned long delay)
{
	lockdep_assert_held(&mutex);
	if (!CAN_HOOK || !queue)
		return served;
	retry_delay = MIN_RETRY;
	/* Bring a retry forward, but do not put off an update that was asked for. */
	if (delay && served != requests)
		queue_delayed_work(queue, &update_work, delay);
	else
		mod_delayed_work(queue, &update_work, delay);
	return ++requests;
}

static void await_update(unsigned long request, long timeout)
{
	wait_event_killable_timeout(updated, READ_ONCE(served) >= request, timeout);
}

/* Would the kernel's frees handle a gomem object correctly now? Any context. */
bool gomem_handovers_caught(void)
{
	return READ_ONCE(hooks) == GOMEM_HOOKS_ALL;
}

int gomem_handovers_show(struct seq_file *seq, void *unused)
{
	unsigned long request;

	gomem_strays_report();
	mutex_lock(&mutex);
	request = request_update(0);
	mutex_unlock(&mutex);
	await_update(request, SHOW_TIMEOUT);

	mutex_lock(&mutex);
	seq_printf(seq, "# %s\n", protection());
	gomem_hooks_print_faults(seq);
	if (diverting())
		seq_puts(seq, "# drop-in clients that rely on the hooks allocate from SLUB\n");
	mutex_unlock(&mutex);
	return gomem_freers_print(seq);
}

/* Finish what is on its way to being freed, so that it is not reported as a leak. */
static void flush_frees(void)
{
	gomem_deferred_flush();
	/* The kernel's kfree_rcu() may have queued an object before the hooks were set. */
	if (gomem_handovers_caught())
		gomem_kvfree_rcu_barrier();
	gomem_twins_reap();
	gomem_strays_report();
}

static void put_hooks(void)
{
	mutex_lock(&mutex);
	users--;
	/* Not at once: gomem is often unloaded next, and would wait for that update too. */
	request_update(HZ);
	mutex_unlock(&mutex);
}

static const struct gomem_handover_ops handover_ops = { .flush = flush_frees, .put = put_hooks };

/* Keep gomem, and its hooks if the mode allows, while @module or any of its objects exists. */
static void get_hooks(struct module *module)
{
	unsigned long request;
	bool ready;

	if (!gomem_module_hands_over(module, &handover_ops))
		return;
	mutex_lock(&mutex);
	users++;
	ready = hooks == GOMEM_HOOKS_ALL || mode == OFF;
	request = request_update(0);
	mutex_unlock(&mutex);
	if (!ready && !gomem_module_going(module))
		await_update(request, LOAD_TIMEOUT);
}

static int module_event(struct notifier_block *nb, unsigned long state, void *module)
{
	switch (state) {
	case MODULE_STATE_COMING:
		gomem_freers_forget_code();
		if (gomem_module_imports(module, "__gomem_dropin_client"))
			get_hooks(module);
		break;
	case MODULE_STATE_LIVE:
		/* The module may be a livepatch that bypasses a hook. */
		mutex_lock(&mutex);
		if (hooks != GOMEM_HOOKS_UNSET)
			request_update(HZ);
		mutex_unlock(&mutex);
		break;
	case MODULE_STATE_GOING:
		/* With handover=on any client may hand over. Without kallsyms, any may be drop-in. */
		if ((CAN_HOOK && READ_ONCE(mode) == ON) || !GOMEM_SEES_IMPORTS)
			get_hooks(module);
		gomem_deferred_flush();
		gomem_twins_reap();
		gomem_strays_report();
		break;
	}
	return NOTIFY_OK;
}

static struct notifier_block module_notifier = {
	.notifier_call = module_event,
	.priority = GOMEM_NOTIFY_HANDOVERS,
};

/* Apply a changed parameter and drop the mutex, then wait for the hooks to follow. */
static void apply_and_unlock(void)
{
	unsigned long request = request_update(0);

	route_clients();
	mutex_unlock(&mutex);
	/* The wait may be long, and this lock covers all of gomem's parameters. */
	kernel_param_unlock(THIS_MODULE);
	await_update(request, MAX_SCHEDULE_TIMEOUT);
	kernel_param_lock(THIS_MODULE);
}

static int set_mode(const char *text, const struct kernel_param *kp)
{
	enum mode new = gomem_says_on(text) ? ON : gomem_says_off(text) ? OFF : AUTO;

	if (new == AUTO && !gomem_text_is(text, "auto")) {
		pr_err("handover: bad value '%*pE'; use auto, on or off\n",
		       (int)strnlen(text, 32), text);
		return -EINVAL;
	}
	mutex_lock(&mutex);
	WRITE_ONCE(mode, new);
	apply_and_unlock();
	return 0;
}

static int get_mode(char *buf, const struct kernel_param *kp)
{
	return sysfs_emit(buf, "%s\n", modes[READ_ONCE(mode)]);
}

static const struct kernel_param_ops mode_ops = { .set = set_mode, .get = get_mode };
module_param_cb(handover, &mode_ops, NULL, 0644);
MODULE_PARM_DESC(handover,
		 "Hook the kernel's frees to catch gomem objects: auto (for drop-in clients), on or off");

static int set_caches(const char *text, const struct kernel_param *kp)
{
	bool new = !text || gomem_says_on(text);

	if (!new && !gomem_says_off(text) && kstrtobool(text, &new)) {
		pr_err("handover_caches: bad value '%*pE'; use 0 or 1\n", (int)strnlen(text, 32), text);
		return -EINVAL;
	}
	mutex_lock(&mutex);
	with_caches = new;
	apply_and_unlock();
	return 0;
}

static const struct kernel_param_ops caches_ops = {
	.flags = KERNEL_PARAM_OPS_FL_NOARG,
	.set = set_caches,
	.get = param_get_bool,
};
module_param_cb(handover_caches, &caches_ops, &with_caches, 0644);
MODULE_PARM_DESC(handover_caches, "Hook kmem_cache_free() too, which slows every call of it");

int __init gomem_handover_init(void)
{
	struct workqueue_struct *new = alloc_workqueue("gomem_hooks", WQ_UNBOUND, 1);

	if (!new)
		return -ENOMEM;
	mutex_lock(&mutex);
	queue = new;
	/* A built-in client is never announced, so suppose that there is one. */
	users += !__is_defined(MODULE);
	mutex_unlock(&mutex);

	queue_delayed_work(new, &update_work, 0);
	flush_delayed_work(&update_work);
	register_module_notifier(&module_notifier);
	return 0;
}

void gomem_handover_exit(void)
{
	struct workqueue_struct *old = queue;

	unregister_module_notifier(&module_notifier);
	mutex_lock(&mutex);
	queue = NULL;
	mutex_unlock(&mutex);
	cancel_delayed_work_sync(&update_work);
	destroy_workqueue(old);

	mutex_lock(&mutex);
	WRITE_ONCE(hooks, GOMEM_HOOKS_UNSET);
	WRITE_ONCE(served, requests);
	mutex_unlock(&mutex);
	wake_up_all(&updated);

	gomem_hooks_remove();
	gomem_redirects_exit();
	gomem_deferred_flush();
	gomem_twins_exit();
	gomem_strays_report();
}
