/* SPDX-License-Identifier: GPL-2.0 */
/* How an ftrace callback reads a call's arguments and sends it elsewhere. */
#ifndef GOMEM_COMPAT_FTRACE_H
#define GOMEM_COMPAT_FTRACE_H

#include <linux/ftrace.h>
#include <linux/version.h>

#if defined(CONFIG_DYNAMIC_FTRACE_WITH_ARGS) && LINUX_VERSION_CODE >= KERNEL_VERSION(6, 2, 0)
#define GOMEM_FTRACE_ARGS		0
#define gomem_ftrace_arg(fregs, n)	ftrace_regs_get_argument(fregs, n)
#define gomem_ftrace_jump(fregs, ip)	ftrace_regs_set_instruction_pointer(fregs, ip)
#else
#define GOMEM_FTRACE_ARGS		FTRACE_OPS_FL_SAVE_REGS
#define gomem_ftrace_arg(fregs, n)	regs_get_kernel_argument(ftrace_get_regs(fregs), n)
#define gomem_ftrace_jump(fregs, ip)	instruction_pointer_set(ftrace_get_regs(fregs), ip)
#endif

#endif /* GOMEM_COMPAT_FTRACE_H */
