/* SPDX-License-Identifier: GPL-2.0 */
/* Sending some calls of a kernel function to a replacement, with ftrace. */
#ifndef GOMEM_REDIRECT_H
#define GOMEM_REDIRECT_H

#include "dropin/dropin.h"

#define GOMEM_MAX_REDIRECTS 11

/* One hooked function: a row of the table that the calls below take. */
struct gomem_redirect {
	const char *name;
	/*
	 * NULL for a function that is not exported, which is found by @name. A
	 * call cannot be traced back to its row then, so such rows come last and
	 * agree in @wanted and @to.
	 */
	const void *from;
	/* Should this call be redirected? Runs in any context; calls no hooked function. */
	bool (*wanted)(unsigned long first, unsigned long second, unsigned long third);
	/* The replacement. Its body lies between gomem_redirect_enter() and _leave(). */
	const void *to;
	bool on;
	int err;	/* why the last attempt did not turn it on */
};

/* Callers serialise these, pass the same @table throughout, and may sleep. */
void gomem_redirects_add(struct gomem_redirect *table, unsigned int first, unsigned int end);
void gomem_redirects_remove(struct gomem_redirect *table, unsigned int first, unsigned int end);
void gomem_redirect_test_begin(const struct gomem_redirect *row);
bool gomem_redirect_test_end(void);
void gomem_redirects_exit(void);

void gomem_redirect_enter(void);
void gomem_redirect_leave(void);

#endif /* GOMEM_REDIRECT_H */
