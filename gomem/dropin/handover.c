// SPDX-License-Identifier: GPL-2.0
/*
 * No header can see an object change hands by assignment, so the kernel's frees
 * must cope with gomem's objects. Two things see to that:
 *
 *  - Hooks (standins.c, redirect.c) give the right result. They need ftrace and
 *    slow a few calls down, so this file keeps them to when they are wanted.
 *  - The guard (pages/guard.c) is always there, and makes a free that no hook
 *    caught a leak. debug/stray.c reports it.
 */
#include "dropin/dropin.h"
#include "api/heap.h"
#include "base/switch.h"
#include "compat/module.h"
#include "compat/slab.h"
#include "debug/stray.h"
#include "dropin/freers.h"
#include "dropin/handover.h"
#include "dropin/rcu.h"
#include "dropin/redirect.h"
#include "dropin/standins.h"

enum mode { OFF, AUTO, ON };
static const char *const modes[] = { [OFF] = "off", [AUTO] = "auto", [ON] = "on" };

static DEFINE_MUTEX(mutex);	/* guards all of these */
static enum mode mode = AUTO;
static bool with_caches;
static unsigned int users;
static bool loaded;		/* between init and exit */
static bool hooked;		/* as far as the kernel lets us */
static bool caught;		/* and that is everywhere; read without the mutex */

static const char *protection(void)
{
	lockdep_assert_held(&mutex);
	if (!__is_defined(__GOMEM_CAN_HOOK))
		return "page guard only, as this kernel's ftrace cannot hook its frees";
	if (mode == OFF)
		return "page guard only, as handover=off";
	if (!hooked)
		return "page guard, and ftrace hooks once a drop-in client is loaded";
	return caught ? "page guard and ftrace hooks" : "page guard, and only some ftrace hooks";
}

static void announce(void)
{
	pr_info("protection of objects that the kernel frees: %s\n", protection());
}

/* Bring the hooks in line with the settings, and say whether the protection has changed. */
static bool update(void)
{
	bool was = hooked, was_caught = caught;

	lockdep_assert_held(&mutex);
	hooked = __is_defined(__GOMEM_CAN_HOOK) && loaded && (mode == ON || (mode == AUTO && users));
	if (hooked) {
		/* What was in the way of a hook may have gone since the last try. */
		if (!caught)
			WRITE_ONCE(caught, gomem_standins_start());
		gomem_standins_for_caches(with_caches);
	} else if (was) {
		WRITE_ONCE(caught, false);
		gomem_standins_stop();
	}
	return hooked != was || caught != was_caught;
}

/* Keep the hooks in place until put_hooks(), if the mode allows. May sleep. */
static void get_hooks(void)
{
	mutex_lock(&mutex);
	users++;
	if (update())
		announce();
	mutex_unlock(&mutex);
}

/* The last one sleeps for a grace period of Tasks RCU, so not in reclaim or in a stand-in. */
static void put_hooks(void)
{
	mutex_lock(&mutex);
	if (!WARN_ON(!users))
		users--;
	if (update() && loaded)
		announce();
	mutex_unlock(&mutex);
}

/* Would the kernel's frees do right by a gomem object now? Any context. */
bool gomem_handovers_caught(void)
{
	return READ_ONCE(caught);
}

int gomem_handovers_show(struct seq_file *seq, void *unused)
{
	gomem_strays_report();
	mutex_lock(&mutex);
	seq_printf(seq, "# %s\n", protection());
	mutex_unlock(&mutex);
	return gomem_freers_print(seq);
}

/* Was @module built with <linux/gomem_dropin.h>? True where there is no telling. */
static bool is_dropin_client(const struct module *module)
{
	return !GOMEM_SEES_IMPORTS || gomem_module_imports(module, "__gomem_dropin_client");
}

static int module_event(struct notifier_block *nb, unsigned long state, void *module)
{
	if (state == MODULE_STATE_COMING) {
		gomem_freers_forget_code();
		if (is_dropin_client(module)) {
			get_hooks();
			/* If its heap cannot be found, they stay for good. */
			gomem_module_at_end(module, put_hooks);
		}
	} else if (state == MODULE_STATE_GOING) {
		gomem_rcu_links_barrier();
		/* What the kernel has queued for kfree_rcu() is no leak. */
		if (gomem_handovers_caught() && gomem_module_has_spans(module))
			gomem_kvfree_rcu_barrier();
		gomem_strays_report();
	}
	return NOTIFY_OK;
}

static struct notifier_block module_notifier = {
	.notifier_call = module_event,
	.priority = GOMEM_NOTIFY_HANDOVERS,
};

static int set_mode(const char *text, const struct kernel_param *kp)
{
	enum mode new = gomem_says_on(text) ? ON : gomem_says_off(text) ? OFF : AUTO;

	if (new == AUTO && !gomem_text_is(text, "auto")) {
		pr_err("handover: bad value '%*pE'; use auto, on or off\n",
		       (int)strnlen(text, 32), text);
		return -EINVAL;
	}
	mutex_lock(&mutex);
	mode = new;
	update();
	if (loaded)
		announce();
	mutex_unlock(&mutex);
	return 0;
}

static int get_mode(char *buf, const struct kernel_param *kp)
{
	return sysfs_emit(buf, "%s\n", modes[mode]);
}

static const struct kernel_param_ops mode_ops = { .set = set_mode, .get = get_mode };
module_param_cb(handover, &mode_ops, NULL, 0644);
MODULE_PARM_DESC(handover,
		 "Hook the kernel's frees to catch gomem objects: auto (for drop-in clients), on or off");

static int set_caches(const char *text, const struct kernel_param *kp)
{
	int err;

	mutex_lock(&mutex);
	err = param_set_bool(!text || gomem_says_on(text) ? "1" : gomem_says_off(text) ? "0" : text, kp);
	if (err)
		pr_err("handover_caches: bad value '%*pE'; use 0 or 1\n", (int)strnlen(text, 32), text);
	else
		update();
	mutex_unlock(&mutex);
	return err;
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
	int err = register_module_notifier(&module_notifier);

	if (err)
		return err;
	mutex_lock(&mutex);
	loaded = true;
	/* A built-in client is never announced, so suppose that there is one. */
	users += !__is_defined(MODULE);
	update();
	announce();
	mutex_unlock(&mutex);
	return 0;
}

void gomem_handover_exit(void)
{
	unregister_module_notifier(&module_notifier);
	mutex_lock(&mutex);
	loaded = false;
	update();
	mutex_unlock(&mutex);
	gomem_redirects_exit();
	gomem_rcu_links_barrier();
	gomem_strays_report();
}
