/* SPDX-License-Identifier: GPL-2.0 */
/* Parsers for values as people type them. Each returns 0, or -EINVAL with nothing changed. */
#ifndef GOMEM_PARSE_H
#define GOMEM_PARSE_H

#include "api/settings.h"

int gomem_parse_bytes(const char *text, unsigned long *bytes);
int gomem_parse_total_limit(const char *text, unsigned long *bytes);
int gomem_parse_count(const char *text, unsigned long *count);
int gomem_parse_fraction(const char *text, unsigned long *ppm);
int gomem_parse_debug(const char *text, unsigned long *flags);

int gomem_refuse(const char *what, const char *text, const char *expected);
int gomem_parse_key(enum gomem_key key, const char *text, unsigned long *value);
int gomem_parse_settings(char *text, struct gomem_settings *settings);
int gomem_print_key(char *buf, size_t size, enum gomem_key key, unsigned long value);
const char *gomem_key_name(enum gomem_key key);

#endif /* GOMEM_PARSE_H */
