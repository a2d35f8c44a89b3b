/* SPDX-License-Identifier: GPL-2.0 */
/* Sending some calls of a kernel function to another function, with ftrace. */
#ifndef GOMEM_REDIRECT_H
#define GOMEM_REDIRECT_H

#include "dropin/dropin.h"

struct gomem_redirect {
	const char *name;
	/*
	 * NULL for a function that is not exported, which is found by @name. A
	 * call cannot be traced back to its row then, so such rows come last and
	 * agree in @wanted and @to.
	 */
	const void *from;
	/* Given the call's arguments, in any context. Calls no function that has a row. */
	bool (*wanted)(unsigned long first, unsigned long second, unsigned long third);
	/* Of the same type as the function. Ends with gomem_redirect_done(). */
	const void *to;
	bool on;
};

/* Callers serialise these, pass the same @table throughout, and may sleep. */
int gomem_redirect_add(struct gomem_redirect *table, struct gomem_redirect *row);
void gomem_redirect_remove(struct gomem_redirect *row);
void gomem_redirects_stop(void);
void gomem_redirects_exit(void);

void gomem_redirect_done(void);

#endif /* GOMEM_REDIRECT_H */
