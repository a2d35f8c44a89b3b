/* SPDX-License-Identifier: GPL-2.0 */
#include <linux/types.h>

void *plain_helper(size_t size);
