// SPDX-License-Identifier: GPL-2.0
/* Kbuild adds <linux/gomem_dropin.h>. */
#include "everyday.h"
