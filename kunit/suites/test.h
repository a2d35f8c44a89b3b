/* SPDX-License-Identifier: GPL-2.0 */
/* What the suites share. They expect to be gomem's only user while they run. */
#ifndef GOMEM_TEST_H
#define GOMEM_TEST_H

#include "base/base.h"
#include "caches/registry.h"

#include <kunit/test.h>
#include <linux/gomem.h>
#include <linux/prandom.h>

int gomem_test_init(struct kunit *test);
void gomem_test_exit(struct kunit *test);

/* After each case the heap must verify, and the case must have freed all that it took. */
#define GOMEM_SUITE(layer, ...)						\
static struct kunit_case layer##_cases[] = { __VA_ARGS__, {} };		\
static struct kunit_suite layer##_suite = {				\
	.name = "gomem_" #layer,					\
	.init = gomem_test_init,					\
	.exit = gomem_test_exit,					\
	.test_cases = layer##_cases,					\
};									\
kunit_test_suite(layer##_suite)

/* Uniform below @n, from a generator that each case seeds anew. */
u32 test_random(u32 n);

/* Read afresh for each use. By value, every use would take stack of its own. */
const struct gomem_stats *test_read_stats(void);
#define test_stats() (*test_read_stats())

/* An array of @n null pointers that lasts as long as the case. */
void **test_array(struct kunit *test, size_t n);
void test_free_all(void **objects, size_t n);

struct gomem_cache *test_cache(struct kunit *test, size_t size, slab_flags_t flags);

/* One of the classes of the suites' own heap. */
struct gomem_class *test_class(struct kunit *test, size_t size, bool noscan);
long test_count(struct gomem_class *class, enum gomem_counter counter);

const struct gomem_stats *test_read_heap_stats(struct gomem_heap *heap);
#define test_heap_stats(heap) (*test_read_heap_stats(heap))

static inline bool test_filled(const void *p, int byte, size_t size)
{
	return !memchr_inv(p, byte, size);
}

/* Forget the log so far, and tell the harness that reports matching @regex are meant. */
void test_expect_reports(const char *regex);

/* How many lines since then have @first and then @second in them. */
unsigned int test_logged(const char *first, const char *second);

#endif /* GOMEM_TEST_H */
