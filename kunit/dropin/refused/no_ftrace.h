/* SPDX-License-Identifier: GPL-2.0 */
/* Makes a stock kernel look, to the drop-in header, like one that cannot be hooked. */
#undef CONFIG_DYNAMIC_FTRACE_WITH_ARGS
#undef CONFIG_DYNAMIC_FTRACE_WITH_REGS
