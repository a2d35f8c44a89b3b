// SPDX-License-Identifier: GPL-2.0
#include "admin/parse.h"
#include "base/switch.h"

#include <linux/ctype.h>

#define MAX_VALUE	64
#define MAX_RATE	SZ_1G
#define MAX_EXPONENT	99
#define MILLION		1000000

#define DIGITS		"0123456789"
#define GAPS		" \t\r\n,"

static const struct {
	const char *name;
	char letter;		/* as for slab_debug */
	unsigned int flags;
} debug_modes[] = {
	{ "redzone",	'Z', GOMEM_REDZONE },
	{ "poison",	'P', GOMEM_POISON },
	{ "track",	'U', GOMEM_TRACK },
	{ "quarantine",	'Q', GOMEM_QUARANTINE },
	{ "all",	0,   GOMEM_DEBUG },
	{ "none",	'-', 0 },
	{ "",		'F', 0 },	/* the checks on frees, which are always on */
};

/* A copy of @text without the white space around it, or NULL if it is too long. */
static char *trimmed(char buf[MAX_VALUE], const char *text)
{
	return strscpy(buf, text, MAX_VALUE) < 0 ? NULL : strim(buf);
}

/* Read the decimal digits at *@text and step over them. */
static int parse_digits(char **text, unsigned long *value)
{
	char *end = *text + strspn(*text, DIGITS), after = *end;
	int err;

	*end = '\0';
	err = kstrtoul(*text, 10, value);
	*end = after;
	*text = end;
	return err;
}

/* Read an exponent such as "e-3" at *@text and step over it. Returns 0 if there is none. */
static int parse_exponent(char **text)
{
	unsigned long value;
	char *s = *text;
	bool negative;

	if (tolower(*s++) != 'e')
		return 0;
	negative = *s == '-';
	s += negative || *s == '+';
	if (parse_digits(&s, &value) || value > MAX_EXPONENT)
		return 0;
	*text = s;
	return negative ? -value : value;
}

/*
 * Read a number such as "1", "1.5", ".5" or "2.5e-3" at *@text and step over it. Its first
 * six decimal places become *@millionths, and any further ones are dropped.
 */
static int parse_decimal(char **text, unsigned long *whole, unsigned long *millionths)
{
	char *digit = *text, *point = digit + strspn(digit, DIGITS);
	char *end = *point == '.' ? point + 1 + strspn(point + 1, DIGITS) : point, *s = end;
	int place = point - digit + parse_exponent(&s);

	if (!isdigit(digit[*digit == '.']))
		return -EINVAL;
	*whole = 0;
	*millionths = 0;
	while (digit != end || place > 0) {
		unsigned long value = digit != end ? *digit++ : '0';

		if (value == '.')
			continue;
		value -= '0';
		if (--place >= 0) {
			if (*whole > (ULONG_MAX - value) / 10)
				return -EINVAL;
			*whole = *whole * 10 + value;
		} else if (place >= -6) {
			*millionths += value * int_pow(10, 6 + place);
		} else if (value && !*whole && !*millionths) {
			return -EINVAL;		/* too small to represent is not the same as 0 */
		}
	}
	*text = skip_spaces(s);
	return 0;
}

/* Parse a size such as "1.5M". memparse() wraps around, reads 010 as 8 and takes "M" for 0. */
int gomem_parse_bytes(const char *text, unsigned long *bytes)
{
	static const char units[] = "kmgt";
	char buf[MAX_VALUE], *s = trimmed(buf, text);
	unsigned long whole, millionths;
	unsigned int shift = 0;
	const char *unit;

	if (s && !strncasecmp(s, "0x", 2))
		return kstrtoul(s, 16, bytes) ? -EINVAL : 0;
	if (!s || parse_decimal(&s, &whole, &millionths))
		return -EINVAL;

	unit = *s ? strchr(units, tolower(*s)) : NULL;
	if (unit) {
		shift = 10 * (unit - units + 1);
		s += strcasecmp(s + 1, "ib") && strcasecmp(s + 1, "i") ? 1 : 2;
	}
	/* Refuse a fraction without a unit: the user has forgotten the unit. */
	if ((*s && strcasecmp(s, "b")) || whole > ULONG_MAX >> shift || (millionths && !unit))
		return -EINVAL;
	*bytes = (whole << shift) + DIV_ROUND_UP(millionths << shift, MILLION);
	return 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_parse_bytes);

int gomem_parse_count(const char *text, unsigned long *count)
{
	char buf[MAX_VALUE], *s = trimmed(buf, text);
	unsigned long value, millionths;

	if (!s)
		return -EINVAL;
	s += *s == '+';
	if (!strncasecmp(s, "0x", 2) ? kstrtoul(s, 16, &value) :
	    parse_decimal(&s, &value, &millionths) || millionths || *s)
		return -EINVAL;
	if (value > S64_MAX)
		return -EINVAL;
	*count = value;
	return 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_parse_count);

/* Parse "0.01", "1e-2", "1%" or "1/100" into parts per million. */
int gomem_parse_fraction(const char *text, unsigned long *ppm)
{
	char buf[MAX_VALUE], *s = trimmed(buf, text);
	unsigned long whole, value, divisor = 1;

	if (!s || parse_decimal(&s, &whole, &value) || whole > U32_MAX)
		return -EINVAL;
	value += whole * MILLION;
	if (*s == '%') {
		divisor = 100;
		s++;
	} else if (*s == '/') {
		s = skip_spaces(s + 1);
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

static int parse_mode(const char *word, unsigned long *flags)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(debug_modes); i++) {
		if (!strcasecmp(word, debug_modes[i].name)) {
			*flags |= debug_modes[i].flags;
			return 0;
		}
	}
	for (; *word; word++) {
		for (i = 0; toupper(*word) != debug_modes[i].letter; )
			if (++i == ARRAY_SIZE(debug_modes))
				return -EINVAL;
		*flags |= debug_modes[i].flags;
	}
	return 0;
}

int gomem_parse_debug(const char *text, unsigned long *flags)
{
	char buf[MAX_VALUE], *word, *s = trimmed(buf, text);
	unsigned long found = 0;

	if (!s)
		return -EINVAL;
	while ((word = strsep(&s, GAPS)))
		if (parse_mode(word, &found))
			return -EINVAL;
	*flags = found;
	return 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_parse_debug);

/* Is @text a word that sets @key to 0, which turns any key off? */
static bool turns_off(enum gomem_key key, const char *text)
{
	/* A limit also takes the words that cgroups, ulimit and systemd have for none. */
	return gomem_says_off(text) ||
	       (key == GOMEM_KEY_LIMIT && gomem_text_is(text, "max", "unlimited", "infinity"));
}

/* Parse the limit of all heaps together. params.c checks that it is large enough. */
int gomem_parse_total_limit(const char *text, unsigned long *bytes)
{
	return gomem_parse_bytes(turns_off(GOMEM_KEY_LIMIT, text) ? "0" : text, bytes);
}

/* Parse one heap's limit. Refuse less than a page: the user has forgotten the unit. */
static int parse_limit(const char *text, unsigned long *bytes)
{
	return gomem_parse_bytes(text, bytes) ?: *bytes && *bytes < GOMEM_PAGE_SIZE ? -EINVAL : 0;
}

static int parse_rate(const char *text, unsigned long *bytes)
{
	return gomem_parse_bytes(text, bytes) ?: *bytes > MAX_RATE ? -EINVAL : 0;
}

static const struct {
	const char *name;
	int (*parse)(const char *text, unsigned long *value);
	const char *expected;
} keys[GOMEM_NR_KEYS] = {
	[GOMEM_KEY_LIMIT] = {
		"limit", parse_limit, "a size of a page or more, such as 256M, or none"
	},
	[GOMEM_KEY_DEBUG] = {
		"debug", gomem_parse_debug, "a list of redzone, poison, track and quarantine, or all"
	},
	[GOMEM_KEY_PROFILE_RATE] = {
		"profile_rate", parse_rate, "a size up to 1G, such as 512K, or off"
	},
	[GOMEM_KEY_FAIL_NTH] = {
		"fail_nth", gomem_parse_count, "a count, or off"
	},
	[GOMEM_KEY_FAIL_RATE] = {
		"fail_rate", gomem_parse_fraction,
		"a fraction from 1e-6 to 1, such as 0.01, 1% or 1/100, or off"
	},
};

const char *gomem_key_name(enum gomem_key key)
{
	return keys[key].name;
}

int gomem_refuse(const char *what, const char *text, const char *expected)
{
	pr_err("%s: bad value '%*pE'; expected %s\n", what,
	       (int)min_t(size_t, strcspn(text, "\n"), 2 * MAX_VALUE), text, expected);
	return -EINVAL;
}

/* Parse the value of @key. Unlike the plain parsers, this logs what is wrong. */
int gomem_parse_key(enum gomem_key key, const char *text, unsigned long *value)
{
	unsigned long found = 0;

	if (!turns_off(key, text) && keys[key].parse(text, &found))
		return gomem_refuse(keys[key].name, text, keys[key].expected);
	*value = found;
	return 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_parse_key);

/* Print @value in a form that gomem_parse_key() takes. Returns as scnprintf(). */
int gomem_print_key(char *buf, size_t size, enum gomem_key key, unsigned long value)
{
	int i, len = 0;

	if (key == GOMEM_KEY_FAIL_RATE)
		return scnprintf(buf, size, "%lu.%06lu", value / MILLION, value % MILLION);
	if (key != GOMEM_KEY_DEBUG)
		return scnprintf(buf, size, "%lu", value);
	for (i = 0; is_power_of_2(debug_modes[i].flags); i++)
		if (value & debug_modes[i].flags)
			len += scnprintf(buf + len, size - len, "%s%s", len ? "," : "",
					 debug_modes[i].name);
	return len ?: scnprintf(buf, size, "none");
}

/* End the value at @s before the next word that has an '=', and return that word. */
static char *cut_value(char *s)
{
	char *end = strchr(s, '=');

	if (!end)
		return s + strlen(s);
	while (end != s && !strchr(GAPS, end[-1]))
		end--;
	if (end == s)
		return s + strlen(s);
	s = end;
	while (strchr(GAPS, end[-1]))
		*--end = '\0';
	return s;
}

/*
 * Parse "key=value" pairs between spaces or commas, which a value may have too. Overwrites
 * @text.
 */
int gomem_parse_settings(char *text, struct gomem_settings *settings)
{
	text += strspn(text, GAPS);
	do {
		char *name = strsep(&text, "="), *value = text;
		unsigned long old;
		unsigned int key;

		for (key = 0; key < GOMEM_NR_KEYS && !gomem_same_name(name, keys[key].name); )
			key++;
		if (key == GOMEM_NR_KEYS || !value)
			return gomem_refuse("heap", name,
					    "limit=, debug=, profile_rate=, fail_nth= or fail_rate=");
		text = cut_value(value);
		old = settings->value[key];
		if (gomem_parse_key(key, value, &settings->value[key]))
			return -EINVAL;
		if (key == GOMEM_KEY_DEBUG)
			settings->value[key] |= old;
		settings->given |= BIT(key);
	} while (*text);
	return 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_parse_settings);
