/* SPDX-License-Identifier: GPL-2.0 */
/* A module that knows nothing of gomem, and outlives it. */
#ifndef OUTSIDER_H
#define OUTSIDER_H

#include <linux/types.h>

#define OUTSIDER_SIZE 200

void outsider_inherit(void *to_free, u8 *to_keep);
void reuse_free_pages(void);

#endif /* OUTSIDER_H */
