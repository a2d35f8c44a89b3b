/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GOMEM_WITNESS_H
#define GOMEM_WITNESS_H

#include <linux/types.h>

void gomem_witness_watch(void *p, size_t size);

#endif /* GOMEM_WITNESS_H */
