/* SPDX-License-Identifier: GPL-2.0 */
/* What every layer needs. Each layer's header includes this first. */
#ifndef GOMEM_BASE_H
#define GOMEM_BASE_H

#undef pr_fmt
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include "compat/compat.h"

#include <linux/export.h>
#include <linux/mm.h>
#include <linux/sizes.h>

/* A heap page, whatever the kernel's page size. */
#define GOMEM_PAGE_SHIFT	12
#define GOMEM_PAGE_SIZE		(1UL << GOMEM_PAGE_SHIFT)

/* Go's page: what usual spans and large objects are multiples of. */
#define GOMEM_SPAN_UNIT		8192UL

/* Names are cut to this length in trace events. */
#define GOMEM_TRACE_NAME 32

#if IS_ENABLED(CONFIG_KUNIT)
#define GOMEM_EXPORT_FOR_TESTS(symbol) EXPORT_SYMBOL_GPL(symbol)
#else
#define GOMEM_EXPORT_FOR_TESTS(symbol) static_assert(sizeof(#symbol))
#endif

/*
 * The order of the module notifiers. They come before all others, for if one of
 * those refuses a module, only the earlier ones hear that it is going again.
 */
enum {
	GOMEM_NOTIFY_SITES = INT_MAX - 3,	/* once the last RCU frees are in */
	GOMEM_NOTIFY_HEAP_GOING,
	GOMEM_NOTIFY_HANDOVERS,			/* finds the module's heap both times */
	GOMEM_NOTIFY_HEAP_COMING,
};

/* Read what another CPU owns, for a statistic or a hint that may be a little off. */
#define gomem_racy_read(x) data_race(READ_ONCE(x))

/* For the verifier: log a broken invariant, and evaluate to 1 if it is. */
#define gomem_broken(invariant)							\
	((invariant) ? 0 : (pr_err("%s: violated: %s\n", __func__, #invariant), 1))

/* The largest power of two that divides @size: the alignment it is owed. */
static inline size_t gomem_natural_align(size_t size)
{
	return size & -size;
}

#endif /* GOMEM_BASE_H */
