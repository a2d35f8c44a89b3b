/* SPDX-License-Identifier: GPL-2.0 */
/* Force-included to build gomem as for a kernel without the stack depot. */
#undef CONFIG_STACKDEPOT
