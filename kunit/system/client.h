/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GOMEM_CLIENT_H
#define GOMEM_CLIENT_H

#undef pr_fmt
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/gomem.h>
#include <linux/mm.h>
#include <linux/sizes.h>

/* Fail the current command unless @condition holds, and evaluate to whether it does. */
#define expect(condition) client_expect(condition, #condition, __func__)
bool client_expect(bool holds, const char *condition, const char *where);

/* Keep an object of at least a pointer's size until do_drop(). Returns it; it may be NULL. */
void *hold(void *p);

/* What a script can ask for. Each is a function do_<name>() of one number. */
#define COMMANDS(X)								\
	X(drop) X(verify)							\
	X(probe) X(workout)							\
	X(usercopy) X(cleared_on_alloc) X(cleared_on_free) X(hide) X(unhide)	\
	X(peak) X(touch) X(steady)						\
	X(placement)								\
	X(grow_noio) X(grow_nofs) X(grow) X(reserves) X(single_pages)		\
	X(free_rcu) X(abandon)

#define DECLARE_COMMAND(name) void do_##name(unsigned long arg);
COMMANDS(DECLARE_COMMAND)

#endif /* GOMEM_CLIENT_H */
