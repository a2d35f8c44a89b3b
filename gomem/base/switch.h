/* SPDX-License-Identifier: GPL-2.0 */
/* The words for on and off that all of gomem's parameters understand. */
#ifndef GOMEM_SWITCH_H
#define GOMEM_SWITCH_H

#include <linux/string.h>

/* Is @text one of @words, a list that ends with NULL? Case and surrounding space do not count. */
static inline bool gomem_text_is_any(const char *text, const char *const *words)
{
	text = skip_spaces(text);
	for (; *words; words++)
		if (!strncasecmp(text, *words, strlen(*words)) && !*skip_spaces(text + strlen(*words)))
			return true;
	return false;
}

#define gomem_text_is(text, ...) gomem_text_is_any(text, (const char *const []) { __VA_ARGS__, NULL })

/* Is @text a word for on? kstrtobool() will not do: it would take "nonsense" for "no". */
static inline bool gomem_says_on(const char *text)
{
	return gomem_text_is(text, "1", "on", "y", "yes", "true", "enable", "enabled", "always");
}

static inline bool gomem_says_off(const char *text)
{
	return gomem_text_is(text, "0", "off", "n", "no", "false", "disable", "disabled", "never",
			     "none");
}

#endif /* GOMEM_SWITCH_H */
