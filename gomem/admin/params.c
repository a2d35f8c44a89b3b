// SPDX-License-Identifier: GPL-2.0
/*
 * All of this runs under the module's parameter lock. Values given at load take effect later,
 * in gomem_params_apply(): if gomem is built in, they are parsed before even kmalloc works.
 */
#include "admin/params.h"
#include "admin/parse.h"
#include "base/switch.h"
#include "base/failstack.h"
#include "caches/drain.h"
#include "compat/stack.h"
#include "debug/profile.h"
#include "pages/shuffle.h"
#include "pages/sysmem.h"

#include <linux/module.h>

#define MAX_SETTING 256

/* The room that a limit must leave for a first object: a page for each kind of metadata. */
#define FIRST_OBJECT (16 * PAGE_SIZE)

static unsigned long limit, least_limit, profile_rate;
static char early_settings[2048];
static bool loaded;

static int check_limit(unsigned long bytes)
{
	if (!bytes || bytes >= least_limit)
		return 0;
	pr_err("limit: bad value '%lu'; an empty heap takes %lu bytes\n", bytes, least_limit);
	return -EINVAL;
}

static int set_limit(const char *text, const struct kernel_param *kp)
{
	unsigned long bytes;

	if (gomem_parse_total_limit(text, &bytes))
		return gomem_refuse(kp->name, text, "a size such as 256M, or none");
	if (check_limit(bytes))
		return -EINVAL;
	limit = bytes;
	if (loaded)
		WRITE_ONCE(gomem_limit, limit);
	return 0;
}

static const struct kernel_param_ops limit_ops = { .set = set_limit, .get = param_get_ulong };
module_param_cb(limit, &limit_ops, &limit, 0644);
MODULE_PARM_DESC(limit, "Cap on all memory held, such as 256M (default: 0, none)");

/*
 * Drain all bins so that a new setting takes effect. A bin caches the bytes until its next
 * sample and whether it may serve the fast path, and its objects are already in their order.
 */
static void tell_bins(void)
{
	if (loaded)
		gomem_drain_heap(NULL);
}

static int set_profile_rate(const char *text, const struct kernel_param *kp)
{
	unsigned long rate;

	if (gomem_parse_key(GOMEM_KEY_PROFILE_RATE, text, &rate))
		return -EINVAL;
	if (loaded && rate && gomem_stack_init())
		return -ENOMEM;
	profile_rate = rate;
	if (loaded)
		WRITE_ONCE(gomem_profile_rate, rate);
	tell_bins();
	return 0;
}

static const struct kernel_param_ops profile_rate_ops = {
	.set = set_profile_rate,
	.get = param_get_ulong,
};

module_param_cb(profile_rate, &profile_rate_ops, &profile_rate, 0644);
MODULE_PARM_DESC(profile_rate, "Mean bytes between heap profile samples (default: 0, off)");

static int get_key(char *buf, enum gomem_key key, unsigned long value)
{
	int len = gomem_print_key(buf, PAGE_SIZE - 1, key, value);

	return len + sprintf(buf + len, "\n");
}

/* Set debug=. If it is given several times the modes add up; "none" starts afresh. */
static int set_debug(const char *text, const struct kernel_param *kp)
{
	unsigned long flags;

	if (gomem_parse_key(GOMEM_KEY_DEBUG, text, &flags))
		return -EINVAL;
	if (!flags && (*text != 'F' || gomem_says_off(text)))
		gomem_debug_flags = 0;
	gomem_debug_flags |= flags;
	return 0;
}

static int get_debug(char *buf, const struct kernel_param *kp)
{
	return get_key(buf, GOMEM_KEY_DEBUG, gomem_debug_flags);
}

static const struct kernel_param_ops debug_ops = { .set = set_debug, .get = get_debug };
module_param_cb(debug, &debug_ops, NULL, 0444);
MODULE_PARM_DESC(debug, "List of redzone, poison, track and quarantine, or all (default: none)");

static int set_randomize(const char *text, const struct kernel_param *kp)
{
	bool on = !text || gomem_says_on(text);

	if (!on && !gomem_says_off(text) && kstrtobool(text, &on))
		return gomem_refuse(kp->name, text, "on or off");
	WRITE_ONCE(gomem_randomize, on);
	tell_bins();
	return 0;
}

static const struct kernel_param_ops randomize_ops = {
	.flags = KERNEL_PARAM_OPS_FL_NOARG,
	.set = set_randomize,
	.get = param_get_bool,
};

module_param_cb(randomize, &randomize_ops, &gomem_randomize, 0644);
MODULE_PARM_DESC(randomize, "Place objects at random (default: as CONFIG_SLAB_FREELIST_RANDOM)");

static int set_countdown(const char *text, const struct kernel_param *kp)
{
	unsigned long n = 0;

	if (!gomem_says_off(text) && gomem_parse_count(text, &n))
		return gomem_refuse(kp->name, text, "a count, or off");
	atomic64_set(kp->arg, n);
	if (n && kp->arg == &gomem_inject.nth)
		tell_bins();
	return 0;
}

static int get_countdown(char *buf, const struct kernel_param *kp)
{
	return get_key(buf, GOMEM_KEY_FAIL_NTH, atomic64_read(kp->arg));
}

static const struct kernel_param_ops countdown_ops = { .set = set_countdown, .get = get_countdown };
module_param_cb(fail_nth, &countdown_ops, &gomem_inject.nth, 0644);
MODULE_PARM_DESC(fail_nth, "Fail the Nth allocation from now, once (default: 0, off)");
module_param_cb(fail_page_nth, &countdown_ops, &gomem_inject_page_nth, 0644);
MODULE_PARM_DESC(fail_page_nth, "The same for gomem's own requests for pages and metadata");

static int set_fail_rate(const char *text, const struct kernel_param *kp)
{
	unsigned long ppm;

	if (gomem_parse_key(GOMEM_KEY_FAIL_RATE, text, &ppm))
		return -EINVAL;
	atomic_set(&gomem_inject.sequence, 0);
	WRITE_ONCE(gomem_inject.ppm, ppm);
	if (ppm)
		tell_bins();
	return 0;
}

static int get_fail_rate(char *buf, const struct kernel_param *kp)
{
	return get_key(buf, GOMEM_KEY_FAIL_RATE, gomem_inject.ppm);
}

static const struct kernel_param_ops fail_rate_ops = { .set = set_fail_rate, .get = get_fail_rate };
module_param_cb(fail_rate, &fail_rate_ops, NULL, 0644);
MODULE_PARM_DESC(fail_rate, "Fraction of allocations to fail, such as 1% (default: 0)");

static int set_fail_seed(const char *text, const struct kernel_param *kp)
{
	unsigned long seed;

	if (gomem_parse_count(text, &seed) || seed > U32_MAX)
		return gomem_refuse(kp->name, text, "a 32-bit number");
	WRITE_ONCE(gomem_inject_seed, seed);
	atomic_set(&gomem_inject.sequence, 0);
	return 0;
}

static const struct kernel_param_ops fail_seed_ops = { .set = set_fail_seed, .get = param_get_uint };
module_param_cb(fail_seed, &fail_seed_ops, &gomem_inject_seed, 0644);
MODULE_PARM_DESC(fail_seed, "Chooses which allocations fail_rate hits (default: 0)");

static int set_fail_stack(const char *text, const struct kernel_param *kp)
{
	int err = gomem_failstack_set(text);

	if (err == -EINVAL)
		return gomem_refuse(kp->name, text, "new, a stack's ID, or 0 for off");
	tell_bins();
	return err;
}

static const struct kernel_param_ops fail_stack_ops = {
	.set = set_fail_stack,
	.get = gomem_failstack_get,
};

module_param_cb(fail_stack, &fail_stack_ops, NULL, 0644);
MODULE_PARM_DESC(fail_stack, "Fail once at a new call stack, or at that with an ID (default: 0, off)");

/* Parse one heap's "NAME key=value...", in the first @len bytes of @text. */
static int parse_heap(const char *text, size_t len, struct gomem_settings *settings)
{
	char buf[MAX_SETTING], *rest = buf, *name = NULL;

	*settings = (struct gomem_settings) {};
	if (len < sizeof(buf)) {
		memcpy(buf, text, len);
		buf[len] = '\0';
		rest = strim(buf);
		name = strsep(&rest, " \t,");
	}
	if (!name || !rest || strchr(name, '='))
		return gomem_refuse("heap", text,
				    "NAME key=value...; at load, quote it for the kernel or use commas");
	gomem_heap_name(settings->name, name);
	return gomem_parse_settings(rest, settings);
}

/* Parse the settings of heaps, separated by newlines or semicolons; call @fn, if any, for each. */
static int walk_heaps(const char *text, int (*fn)(const struct gomem_settings *settings))
{
	struct gomem_settings settings;
	int err = 0;

	while (!err && *(text += strspn(text, " \t\r\n;"))) {
		size_t len = strcspn(text, "\n;");

		err = parse_heap(text, len, &settings) ?: fn ? fn(&settings) : 0;
		text += len;
	}
	return err;
}

static int set_heap(const char *text, const struct kernel_param *kp)
{
	if (walk_heaps(text, NULL))
		return -EINVAL;
	if (loaded)
		return walk_heaps(text, gomem_settings_save);
	if (strlen(early_settings) + strlen(text) + 1 >= sizeof(early_settings))
		return gomem_refuse(kp->name, text, "fewer settings at load");
	strcat(strcat(early_settings, text), ";");
	return 0;
}

static int get_heap(char *buf, const struct kernel_param *kp)
{
	struct gomem_settings *saved;
	unsigned long key;
	int len = 0;

	list_for_each_entry(saved, &gomem_settings_list, list) {
		if (len > PAGE_SIZE - MAX_SETTING)
			return len + sysfs_emit_at(buf, len, "...\n");
		len += scnprintf(buf + len, PAGE_SIZE - len, "%s", saved->name);
		for_each_set_bit(key, &saved->given, GOMEM_NR_KEYS) {
			len += scnprintf(buf + len, PAGE_SIZE - len, " %s=", gomem_key_name(key));
			len += gomem_print_key(buf + len, PAGE_SIZE - len, key, saved->value[key]);
		}
		len += scnprintf(buf + len, PAGE_SIZE - len, "\n");
	}
	return len;
}

static const struct kernel_param_ops heap_ops = { .set = set_heap, .get = get_heap };
module_param_cb(heap, &heap_ops, NULL, 0644);
MODULE_PARM_DESC(heap, "NAME and any of limit=, debug=, profile_rate=, fail_nth= and fail_rate=");

/**
 * gomem_heap_configure() - change the settings of one heap
 * @heap: the heap
 * @settings: as for the ``heap`` parameter, without the name: ``"debug=track limit=8M"``
 *
 * Context: Process context. May sleep.
 * Return: 0; or -EINVAL or -ENOMEM, with the reason in the log and nothing changed.
 */
int gomem_heap_configure(struct gomem_heap *heap, const char *settings)
{
	struct gomem_settings parsed = {};
	char buf[MAX_SETTING];

	if (strscpy(buf, settings, sizeof(buf)) < 0)
		return gomem_refuse("heap", settings, "a shorter one");
	return gomem_parse_settings(buf, &parsed) ?: gomem_settings_apply(heap, &parsed);
}
EXPORT_SYMBOL_GPL(gomem_heap_configure);

int gomem_trim_on_request(const char *text)
{
	unsigned long n;

	if (gomem_parse_count(text, &n) || n != 1)
		return gomem_refuse("trim", text, "1");
	gomem_trim();
	return 0;
}

static int set_trim(const char *text, const struct kernel_param *kp)
{
	return loaded ? gomem_trim_on_request(text) : 0;
}

/* The same as the debugfs file "trim", which cannot be written under lockdown. */
static const struct kernel_param_ops trim_ops = { .set = set_trim };
module_param_cb(trim, &trim_ops, NULL, 0200);
MODULE_PARM_DESC(trim, "Write 1 to give all unused memory back to the kernel");

static int set_scan(const char *text, const struct kernel_param *kp)
{
	int err;

	if (!gomem_says_on(text))
		return gomem_refuse(kp->name, text, "1");
	if (!loaded)
		return 0;
	/* A scan takes seconds, and nobody could interrupt a wait for this lock. */
	kernel_param_unlock(THIS_MODULE);
	err = gomem_scan();
	kernel_param_lock(THIS_MODULE);
	return err;
}

static const struct kernel_param_ops scan_ops = { .set = set_scan };
module_param_cb(scan, &scan_ops, NULL, 0200);
MODULE_PARM_DESC(scan, "Write 1 to find the objects that nothing points to");

int __init gomem_params_apply(void)
{
	int err;

	kernel_param_lock(THIS_MODULE);
	least_limit = gomem_sysmem_bytes(GOMEM_SYS_META) + FIRST_OBJECT;
	err = check_limit(limit);
	if (!err && (profile_rate || (gomem_debug_flags & GOMEM_TRACK)) && gomem_stack_init())
		err = -ENOMEM;
	err = err ?: walk_heaps(early_settings, gomem_settings_save);
	if (!err) {
		WRITE_ONCE(gomem_limit, limit);
		WRITE_ONCE(gomem_profile_rate, profile_rate);
		loaded = true;
	}
	kernel_param_unlock(THIS_MODULE);
	return err;
}

/* Make later writes harmless: the sysfs files outlast the module's exit function by a moment. */
void gomem_params_exit(void)
{
	kernel_param_lock(THIS_MODULE);
	loaded = false;
	gomem_settings_exit();
	kernel_param_unlock(THIS_MODULE);
}
