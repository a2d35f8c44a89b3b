/* SPDX-License-Identifier: GPL-2.0 */
/* The module parameters. */
#ifndef GOMEM_PARAMS_H
#define GOMEM_PARAMS_H

#include "base/base.h"

int gomem_parse_bytes(const char *text, unsigned long *bytes);
int gomem_parse_fraction(const char *text, u32 *ppm);
int gomem_parse_debug(const char *text, unsigned int *flags);
int gomem_params_apply(void);

#endif /* GOMEM_PARAMS_H */
