// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "compat/kasan.h"
#include "debug/site.h"
#include "debug/unwind.h"
#include "policy/quarantine.h"

#include <linux/kasan.h>
#include <linux/module.h>
#include <linux/poison.h>

#define OVERFLOW	"BUG: gomem: redzone overflow at offset "
#define AFTER_FREE	"BUG: gomem: write after free at offset "

static bool kasan_reports;
module_param(kasan_reports, bool, 0444);
MODULE_PARM_DESC(kasan_reports, "Provoke KASAN reports; needs kasan_multi_shot");

/* A user's bug, as a kernel without KASAN would let it pass. */
static void scribble(u8 *p)
{
	kasan_disable_current();
	WRITE_ONCE(*p, 0x77);
	kasan_enable_current();
}

static noinline void *culprit_allocates(struct gomem_cache *cache)
{
	void *p = gomem_cache_alloc(cache, GFP_KERNEL);

	barrier();	/* no tail call */
	return p;
}

static noinline void culprit_frees(void *p)
{
	gomem_free(p);
	barrier();
}

static void needs_debug(struct kunit *test, unsigned int flags, const char *why)
{
	if ((gomem_debug_flags & flags) != flags)
		kunit_skip(test, "needs debug=%s", why);
	test_expect_reports("BUG: gomem:");
}

static void overflow_of_a_cached_object(struct kunit *test)
{
	struct gomem_cache *cache = test_cache(test, 100, SLAB_RED_ZONE | SLAB_STORE_USER);
	u64 corruptions = test_stats().corruptions;
	u8 *p = culprit_allocates(cache);

	test_expect_reports("BUG: gomem:");
	memset(p, 0x77, 100);
	scribble(p + 100);
	gomem_free(p);
	KUNIT_EXPECT_TRUE(test, test_logged(OVERFLOW "100 of 100-byte object", test->name));
	KUNIT_EXPECT_TRUE(test, test_logged("found 0x77", ""));
	KUNIT_EXPECT_TRUE(test, test_logged("gomem: ", "culprit_allocates"));
	KUNIT_EXPECT_EQ(test, test_stats().corruptions, corruptions + 1);
	gomem_cache_destroy(cache);
}

static void write_after_free_of_a_cached_object(struct kunit *test)
{
	struct gomem_cache *cache = test_cache(test, 100, SLAB_POISON | SLAB_STORE_USER);
	u8 *p = culprit_allocates(cache);

	test_expect_reports("BUG: gomem:");
	if (!want_init_on_alloc(0) && !want_init_on_free())
		KUNIT_EXPECT_TRUE(test, test_filled(p, POISON_INUSE, 100));
	culprit_frees(p);
	scribble(p + 42);
	gomem_free(gomem_cache_alloc(cache, GFP_KERNEL));
	gomem_cache_shrink(cache);
	KUNIT_EXPECT_EQ(test, test_logged(AFTER_FREE "42 ", test->name), 1);
	KUNIT_EXPECT_TRUE(test, test_logged("allocated by:", ""));
	KUNIT_EXPECT_TRUE(test, test_logged("gomem: ", "culprit_allocates"));
	KUNIT_EXPECT_TRUE(test, test_logged("freed by:", ""));
	KUNIT_EXPECT_TRUE(test, test_logged("gomem: ", "culprit_frees"));

	/* A slot that is never handed out again is checked when its span goes. */
	p = gomem_cache_alloc(cache, GFP_KERNEL);
	gomem_free(p);
	scribble(p + 7);
	gomem_cache_destroy(cache);
	KUNIT_EXPECT_EQ(test, test_logged(AFTER_FREE "7 ", test->name), 1);
}

/* A site of its own, also on a kernel whose stacks have one frame. */
static noinline void culprit_leaks(struct gomem_cache *cache, void **p)
{
	*p = gomem_cache_alloc(cache, GFP_KERNEL);
}

static void leaks_are_grouped_by_stack(struct kunit *test)
{
	struct gomem_cache *cache = test_cache(test, 112, SLAB_STORE_USER);
	void **objects = test_array(test, 50);
	unsigned int i;

	for (i = 0; i < 50; i++)
		culprit_leaks(cache, &objects[i]);
	test_free_all(objects, 20);
	test_expect_reports("");
	gomem_sites_print(NULL, NULL, GOMEM_LEAKS);
	KUNIT_EXPECT_TRUE(test,
			  test_logged("live_bytes 3360 live_objects 30 ", "total_objects 50"));
	KUNIT_EXPECT_TRUE(test, test_logged("culprit_leaks", ""));
	test_free_all(objects, 50);
	gomem_cache_destroy(cache);
}

static noinline depot_stack_handle_t save_here(bool anew)
{
	depot_stack_handle_t stack = anew ? gomem_stack_save(_RET_IP_, GFP_KERNEL) :
					    gomem_unwind(_RET_IP_, GFP_KERNEL);

	barrier();	/* no tail call */
	return stack;
}

/* Each @path is another stack of one depth, down to one call site. */
static noinline depot_stack_handle_t descend(unsigned int path, unsigned int depth, bool anew)
{
	depot_stack_handle_t stack;

	if (!depth) {
		stack = save_here(anew);
		barrier();
	} else if (path & 1) {
		stack = descend(path >> 1, depth - 1, anew);
		OPTIMIZER_HIDE_VAR(stack);
	} else {
		stack = ~descend(path >> 1, depth - 1, anew);
		OPTIMIZER_HIDE_VAR(stack);
		stack = ~stack;
	}
	return stack;
}

static void a_remembered_stack_is_the_true_one(struct kunit *test)
{
	depot_stack_handle_t stacks[2];
	unsigned int i, path = 0;

	KUNIT_ASSERT_EQ(test, gomem_stack_init(), 0);
	for (i = 0; i < 2 * 500; i++) {
		if (!(i % 2) && !test_random(3))
			path = test_random(8);
		/* Both from one place, or the stacks would differ in that. */
		OPTIMIZER_HIDE_VAR(i);
		stacks[i % 2] = descend(path, 3, i % 2);
		if (i % 2) {
			KUNIT_ASSERT_NE(test, stacks[0], 0);
			KUNIT_ASSERT_EQ(test, stacks[0], stacks[1]);
		}
	}
}

static void overflow_by_one_of_any_size(struct kunit *test)
{
	static const size_t sizes[] = { 1, 8, 61, 64, 4096, GOMEM_MAX_SMALL, 100000, SZ_128K };
	char text[80];
	unsigned int i;

	needs_debug(test, GOMEM_REDZONE, "redzone");
	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		u8 *p = gomem_alloc_noscan(sizes[i], GFP_KERNEL);

		scribble(p + sizes[i]);
		gomem_free(p);
		snprintf(text, sizeof(text), OVERFLOW "%zu of %zu-byte", sizes[i], sizes[i]);
		KUNIT_EXPECT_TRUE_MSG(test, test_logged(text, ""), "%s", text);
	}
}

static void the_redzone_follows_the_size(struct kunit *test)
{
	u8 *p;

	needs_debug(test, GOMEM_REDZONE, "redzone");
	p = gomem_alloc(100, GFP_KERNEL);
	memset(p, 0x77, gomem_size(p));
	p = gomem_realloc(p, 50, GFP_KERNEL);
	KUNIT_EXPECT_FALSE(test, test_logged("BUG: gomem: ", "offset"));
	scribble(p + 50);
	gomem_free(p);
	KUNIT_EXPECT_TRUE(test, test_logged(OVERFLOW "50 ", ""));
}

static void the_quarantine_delays_reuse_and_is_bounded(struct kunit *test)
{
	unsigned int i;
	u8 *p, *q;

	needs_debug(test, GOMEM_QUARANTINE, "quarantine");
	gomem_trim();
	p = gomem_alloc(100, GFP_KERNEL);
	gomem_free(p);
	for (i = 1; i < GOMEM_QUARANTINE_OBJECTS; i++) {
		q = gomem_alloc(100, GFP_KERNEL);
		gomem_free(q);
		KUNIT_ASSERT_PTR_NE(test, q, p);
	}
	scribble(p + 9);
	gomem_free(gomem_alloc(100, GFP_KERNEL));
	KUNIT_EXPECT_TRUE(test, test_logged(AFTER_FREE "9 ", "gomem-"));

	for (i = 0; i < 20; i++)
		gomem_free(gomem_alloc(SZ_1M, GFP_KERNEL));
	KUNIT_EXPECT_LE(test, test_stats().heap_inuse, GOMEM_QUARANTINE_BYTES + SZ_2M);
	KUNIT_EXPECT_EQ(test, test_stats().heap_alloc, 0);
}

static long touch(void *p)
{
	return READ_ONCE(*(u8 *)p);
}

/* In another thread, because KASAN fails the test that it finds running. */
static bool kasan_catches(void *p, const char *kind)
{
	test_expect_reports("BUG: KASAN");
	work_on_cpu(raw_smp_processor_id(), touch, p);
	return test_logged("BUG: KASAN", kind);
}

static void kasan_sees_overflow_and_use_after_free(struct kunit *test)
{
	static const size_t sizes[] = { 3, 8, 64, 1001, 100000 };
	struct gomem_region *region;
	unsigned int i;
	u8 *p;

	if (!GOMEM_KASAN || !kasan_reports)
		kunit_skip(test, "needs KASAN and kasan_reports=1");
	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		p = gomem_alloc_noscan(sizes[i], GFP_KERNEL);
		KUNIT_EXPECT_FALSE(test, kasan_catches(p + sizes[i] - 1, ""));
		KUNIT_EXPECT_TRUE(test, kasan_catches(p + sizes[i], "out-of-bounds"));
		gomem_free(p);
		KUNIT_EXPECT_TRUE(test, kasan_catches(p, "use-after-free"));
	}

	region = gomem_region_create(GFP_KERNEL);
	KUNIT_ASSERT_NOT_NULL(test, region);
	p = gomem_region_alloc(region, 16, 1, GFP_KERNEL);
	KUNIT_EXPECT_NOT_NULL(test, gomem_region_alloc(region, 16, 1, GFP_KERNEL));
	KUNIT_EXPECT_TRUE(test, kasan_catches(p + 16, "out-of-bounds"));
	gomem_region_destroy(region);
	KUNIT_EXPECT_TRUE(test, kasan_catches(p, "use-after-free"));
}

GOMEM_SUITE(debug,
	    KUNIT_CASE(overflow_of_a_cached_object),
	    KUNIT_CASE(write_after_free_of_a_cached_object),
	    KUNIT_CASE(leaks_are_grouped_by_stack),
	    KUNIT_CASE(a_remembered_stack_is_the_true_one),
	    KUNIT_CASE(overflow_by_one_of_any_size),
	    KUNIT_CASE(the_redzone_follows_the_size),
	    KUNIT_CASE(the_quarantine_delays_reuse_and_is_bounded),
	    KUNIT_CASE(kasan_sees_overflow_and_use_after_free));
