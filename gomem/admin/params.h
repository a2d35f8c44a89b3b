/* SPDX-License-Identifier: GPL-2.0 */
/* The module parameters. */
#ifndef GOMEM_PARAMS_H
#define GOMEM_PARAMS_H

#include "base/base.h"

int gomem_trim_on_request(const char *text);
int gomem_params_apply(void);
void gomem_params_exit(void);

#endif /* GOMEM_PARAMS_H */
