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

/* Go's page size. Usual spans and large objects are multiples of it. */
#define GOMEM_SPAN_UNIT		8192UL

/* Names are cut to this length in trace events. */
#define GOMEM_TRACE_NAME 32

#if IS_ENABLED(CONFIG_KUNIT)
#define GOMEM_EXPORT_FOR_TESTS(symbol) EXPORT_SYMBOL_GPL(symbol)
#else
#define GOMEM_EXPORT_FOR_TESTS(symbol) static_assert(sizeof(#symbol))
#endif

/*
 * The priorities of gomem's module notifiers; the highest runs first. They run before all
 * others: if a notifier refuses a module, only the earlier ones are told that it is going.
 */
enum {
	GOMEM_NOTIFY_SITES = INT_MAX - 3,	/* after the module's last RCU frees */
	GOMEM_NOTIFY_HEAP_GOING,
	GOMEM_NOTIFY_HANDOVERS,			/* runs while the module has its heap */
	GOMEM_NOTIFY_HEAP_COMING,
};

/* Read what another CPU may be writing, for a statistic or a hint that may be a little off. */
#define gomem_racy_read(x) data_race(READ_ONCE(x))

/* Log @invariant and evaluate to 1 if it is false; else evaluate to 0. For gomem_verify(). */
#define gomem_broken(invariant)							\
	((invariant) ? 0 : (pr_err("%s: violated: %s\n", __func__, #invariant), 1))

/* The largest power of two that divides @size, which is the alignment that kmalloc promises. */
static inline size_t gomem_natural_align(size_t size)
{
	return size & -size;
}

#endif /* GOMEM_BASE_H */
