// SPDX-License-Identifier: GPL-2.0
/* The same tests, with the drop-in header read after the kernel's headers. */
#include "../gomem_dropin_test.c"
