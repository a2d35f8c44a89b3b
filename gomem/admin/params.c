// SPDX-License-Identifier: GPL-2.0
/* All of this runs under the module's parameter lock. */
#include "admin/params.h"
#include "base/events.h"
#include "base/inject.h"
#include "debug/profile.h"
#include "objects/class.h"
#include "pages/sysmem.h"

#include <linux/ctype.h>
#include <linux/module.h>

#define MAX_VALUE	64
#define MAX_RATE	SZ_1G
#define MILLION		1000000

static const struct {
	const char *name;
	unsigned int flags;
} debug_modes[] = {
	{ "redzone",	GOMEM_REDZONE },
	{ "poison",	GOMEM_POISON },
	{ "track",	GOMEM_TRACK },
	{ "quarantine",	GOMEM_QUARANTINE },
	{ "all",	GOMEM_DEBUG },
	{ "none",	0 },
	{ "",		0 },
};

/* What was asked for at load takes effect when there is a heap to apply it to. */
static unsigned long limit, profile_rate;
static bool loaded;

/* A copy of @text without the white space around it, or NULL if it is too long. */
static char *trimmed(char buf[MAX_VALUE], const char *text)
{
	return strscpy(buf, text, MAX_VALUE) < 0 ? NULL : strim(buf);
}

/* Read the decimal digits at *@text and step over them. */
static int parse_digits(char **text, unsigned long *value)
{
	char *end = *text + strspn(*text, "0123456789"), after = *end;
	int err;

	*end = '\0';
	err = kstrtoul(*text, 10, value);
	*end = after;
	*text = end;
	return err;
}

/* Not memparse(), which wraps around, reads 010 as 8 and takes "M" for 0. */
int gomem_parse_bytes(const char *text, unsigned long *bytes)
{
	static const char units[] = "kmgt";
	char buf[MAX_VALUE], *s = trimmed(buf, text);
	unsigned int shift = 0;
	unsigned long value;
	const char *unit;

	if (s && !strncasecmp(s, "0x", 2))
		return kstrtoul(s, 16, bytes) ? -EINVAL : 0;
	if (!s || parse_digits(&s, &value))
		return -EINVAL;

	s = skip_spaces(s);
	unit = *s ? strchr(units, tolower(*s)) : NULL;
	if (unit) {
		shift = 10 * (unit - units + 1);
		s += strcasecmp(s + 1, "ib") ? 1 : 2;
	}
	if ((*s && strcasecmp(s, "b")) || value > ULONG_MAX >> shift)
		return -EINVAL;
	*bytes = value << shift;
	return 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_parse_bytes);

/* "0.01", "1%" or "1/100", in parts per million. */
int gomem_parse_fraction(const char *text, u32 *ppm)
{
	char buf[MAX_VALUE], *s = trimmed(buf, text);
	unsigned long whole, value, weight = MILLION, divisor = 1;

	if (!s || parse_digits(&s, &whole) || whole > U32_MAX)
		return -EINVAL;
	value = whole * MILLION;
	if (*s == '.')
		for (s++; isdigit(*s) && weight > 1; s++)
			value += (*s - '0') * (weight /= 10);

	if (*s == '%') {
		divisor = 100;
		s++;
	} else if (*s == '/') {
		s++;
		if (parse_digits(&s, &divisor) || !divisor)
			return -EINVAL;
	}
	/* Too small to represent must not quietly mean never. */
	if (*s || value / divisor > MILLION || (value && value < divisor))
		return -EINVAL;
	*ppm = value / divisor;
	return 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_parse_fraction);

int gomem_parse_debug(const char *text, unsigned int *flags)
{
	char buf[MAX_VALUE], *word, *s = trimmed(buf, text);
	unsigned int i, found = 0;

	if (!s)
		return -EINVAL;
	while ((word = strsep(&s, ","))) {
		word = strim(word);
		for (i = 0; strcasecmp(word, debug_modes[i].name); )
			if (++i == ARRAY_SIZE(debug_modes))
				return -EINVAL;
		found |= debug_modes[i].flags;
	}
	*flags = found;
	return 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_parse_debug);

static int refuse(const struct kernel_param *kp, const char *text, const char *expected)
{
	pr_err("%s: bad value '%*pE'; expected %s\n", kp->name,
	       (int)min_t(size_t, strcspn(text, "\n"), MAX_VALUE), text, expected);
	return -EINVAL;
}

static int set_limit(const char *text, const struct kernel_param *kp)
{
	if (gomem_parse_bytes(text, &limit))
		return refuse(kp, text, "a size such as 256M, or 0 for none");
	if (loaded)
		WRITE_ONCE(gomem_limit, limit);
	return 0;
}

static const struct kernel_param_ops limit_ops = { .set = set_limit, .get = param_get_ulong };
module_param_cb(limit, &limit_ops, &limit, 0644);
MODULE_PARM_DESC(limit, "Cap on all memory held, such as 256M (default: 0, none)");

static int set_profile_rate(const char *text, const struct kernel_param *kp)
{
	unsigned long rate;
	int err;

	if (gomem_parse_bytes(text, &rate) || rate > MAX_RATE)
		return refuse(kp, text, "a size up to 1G, such as 512K, or 0 for off");
	err = loaded ? gomem_profile_set_rate(rate) : 0;
	if (!err)
		profile_rate = rate;
	return err;
}

static const struct kernel_param_ops profile_rate_ops = {
	.set = set_profile_rate,
	.get = param_get_ulong,
};

module_param_cb(profile_rate, &profile_rate_ops, &profile_rate, 0644);
MODULE_PARM_DESC(profile_rate, "Mean bytes between heap profile samples (default: 0, off)");

static int set_debug(const char *text, const struct kernel_param *kp)
{
	if (gomem_parse_debug(text, &gomem_debug_flags))
		return refuse(kp, text, "a list of redzone, poison, track and quarantine, or all");
	return 0;
}

static int get_debug(char *buf, const struct kernel_param *kp)
{
	int i, len = 0;

	for (i = 0; is_power_of_2(debug_modes[i].flags); i++)
		if (gomem_debug_flags & debug_modes[i].flags)
			len += sprintf(buf + len, "%s%s", len ? "," : "", debug_modes[i].name);
	return len + sprintf(buf + len, "%s\n", len ? "" : "none");
}

static const struct kernel_param_ops debug_ops = { .set = set_debug, .get = get_debug };
module_param_cb(debug, &debug_ops, NULL, 0444);
MODULE_PARM_DESC(debug, "List of redzone, poison, track and quarantine, or all (default: none)");

/* Injection sees allocations through the hooks, so hold them while it is armed. */
static void injection_changed(void)
{
	static bool hooked;
	bool armed = atomic64_read(&gomem_inject.nth) || gomem_inject.ppm;

	if (armed && !hooked)
		gomem_hooks_get();
	else if (hooked && !armed)
		gomem_hooks_put();
	hooked = armed;
}

static int set_countdown(const char *text, const struct kernel_param *kp)
{
	s64 n;

	if (kstrtos64(text, 10, &n) || n < 0)
		return refuse(kp, text, "a count, or 0 for off");
	atomic64_set(kp->arg, n);
	injection_changed();
	return 0;
}

static int get_countdown(char *buf, const struct kernel_param *kp)
{
	return sprintf(buf, "%lld\n", atomic64_read(kp->arg));
}

static const struct kernel_param_ops countdown_ops = { .set = set_countdown, .get = get_countdown };
module_param_cb(fail_nth, &countdown_ops, &gomem_inject.nth, 0644);
MODULE_PARM_DESC(fail_nth, "Fail the Nth allocation from now, once (default: 0, off)");
module_param_cb(fail_page_nth, &countdown_ops, &gomem_inject.page_nth, 0644);
MODULE_PARM_DESC(fail_page_nth, "The same for gomem's own requests for pages and metadata");

static int set_fail_rate(const char *text, const struct kernel_param *kp)
{
	u32 ppm;

	if (gomem_parse_fraction(text, &ppm))
		return refuse(kp, text, "a fraction up to 1, such as 0.01, 1% or 1/100");
	atomic_set(&gomem_inject.sequence, 0);
	WRITE_ONCE(gomem_inject.ppm, ppm);
	injection_changed();
	return 0;
}

static int get_fail_rate(char *buf, const struct kernel_param *kp)
{
	return sprintf(buf, "%u.%06u\n", gomem_inject.ppm / MILLION, gomem_inject.ppm % MILLION);
}

static const struct kernel_param_ops fail_rate_ops = { .set = set_fail_rate, .get = get_fail_rate };
module_param_cb(fail_rate, &fail_rate_ops, NULL, 0644);
MODULE_PARM_DESC(fail_rate, "Fraction of allocations to fail, such as 1% (default: 0)");

static int set_fail_seed(const char *text, const struct kernel_param *kp)
{
	u32 seed;

	if (kstrtou32(text, 0, &seed))
		return refuse(kp, text, "a 32-bit number");
	WRITE_ONCE(gomem_inject.seed, seed);
	atomic_set(&gomem_inject.sequence, 0);
	return 0;
}

static const struct kernel_param_ops fail_seed_ops = { .set = set_fail_seed, .get = param_get_uint };
module_param_cb(fail_seed, &fail_seed_ops, &gomem_inject.seed, 0644);
MODULE_PARM_DESC(fail_seed, "Chooses which allocations fail_rate hits (default: 0)");

int __init gomem_params_apply(void)
{
	unsigned long needed = gomem_sysmem_bytes(GOMEM_SYS_META);
	int err = -EINVAL;

	kernel_param_lock(THIS_MODULE);
	if (limit && limit <= needed) {
		pr_err("limit: bad value '%lu'; an empty heap takes %lu bytes\n", limit, needed);
	} else {
		WRITE_ONCE(gomem_limit, limit);
		err = gomem_profile_set_rate(profile_rate);
		loaded = !err;
	}
	kernel_param_unlock(THIS_MODULE);
	return err;
}
