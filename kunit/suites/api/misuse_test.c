// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "objects/object.h"
#include "policy/reclaim.h"

#include <linux/vmalloc.h>

static u64 bad_frees;

static void expect_a_report(void)
{
	test_expect_reports("BUG: gomem:");
	bad_frees = test_stats().bad_frees;
}

static void check_report(struct kunit *test, const char *kind, const char *where)
{
	KUNIT_EXPECT_TRUE_MSG(test, test_logged(kind, where), "no '%s' in '%s'", kind, where);
	KUNIT_EXPECT_TRUE(test, test_logged("Call ", "race:"));
	KUNIT_EXPECT_EQ(test, test_stats().bad_frees, bad_frees + 1);
}

static void free_badly(struct kunit *test, const void *p, const char *kind, const char *where)
{
	expect_a_report();
	gomem_free(p);
	check_report(test, kind, where);
}

static long free_one(void *p)
{
	gomem_free(p);
	return 0;
}

#define DOUBLE		"BUG: gomem: double free"
#define INTERIOR	"BUG: gomem: interior pointer"
#define FOREIGN		"BUG: gomem: foreign pointer"

static const struct {
	size_t size;
	const char *class;
} kinds[] = {
	{ 4, "gomem-" }, { 128, "gomem-noscan-128" }, { 100000, "gomem-noscan-large" },
};

static void double_free(struct kunit *test)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(kinds); i++) {
		/* The neighbour keeps the span, and a tiny object's block. */
		void *neighbour = gomem_alloc_noscan(kinds[i].size, GFP_KERNEL);
		void *p = gomem_alloc_noscan(kinds[i].size, GFP_KERNEL);

		work_on_cpu(cpumask_last(cpu_online_mask), free_one, p);
		free_badly(test, p, DOUBLE, kinds[i].class);
		if (kinds[i].size <= GOMEM_MAX_SMALL) {
			gomem_trim();
			free_badly(test, p, DOUBLE, kinds[i].class);
		}
		gomem_free(neighbour);
	}
}

static void double_free_after_the_span_has_gone(struct kunit *test)
{
	void *p;

	/* The second time, the mheap keeps the pages. */
	gomem_trim();
	gomem_free(gomem_alloc(SZ_2M, GFP_KERNEL));
	gomem_reclaim(GOMEM_SCOPE(), GOMEM_RECLAIM_ALL, SIZE_MAX);
	p = gomem_alloc(SZ_2M, GFP_KERNEL);
	gomem_free(p);
	gomem_reclaim(GOMEM_SCOPE(), GOMEM_RECLAIM_ALL, SIZE_MAX);
	free_badly(test, p, DOUBLE, "free pages");
	gomem_trim();
	free_badly(test, p, FOREIGN, "no class");
}

static void interior_pointer(struct kunit *test)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(kinds); i++) {
		void *p = gomem_alloc_noscan(kinds[i].size, GFP_KERNEL);

		free_badly(test, p + kinds[i].size / 2, INTERIOR, kinds[i].class);
		free_badly(test, p + 1, INTERIOR, kinds[i].class);
		KUNIT_EXPECT_TRUE(test, test_logged("is 1 bytes into", ""));
		KUNIT_EXPECT_GE(test, gomem_size(p), kinds[i].size);
		KUNIT_EXPECT_EQ(test, gomem_size(p + 1), 0);
		gomem_free(p);
	}
}

static void memory_that_was_never_handed_out(struct kunit *test)
{
	struct gomem_cache *cache = test_cache(test, 1000, 0);
	struct gomem_class *class = gomem_cache_class(cache);
	void *tiny, *p = gomem_cache_alloc(cache, GFP_KERNEL);
	struct gomem_object obj;

	gomem_object_find(p, &obj);
	free_badly(test, obj.index ? p - class->stride : p + class->stride, DOUBLE, test->name);
	/* Where one more slot would start, in the span's tail. */
	free_badly(test, obj.span->base + obj.span->nelems * class->stride, INTERIOR, test->name);
	gomem_free(p);
	gomem_cache_destroy(cache);

	if (!gomem_packs(gomem_this_heap(), 1))
		return;
	gomem_trim();
	tiny = gomem_alloc_noscan(7, GFP_KERNEL);
	free_badly(test, tiny + gomem_size(tiny), DOUBLE, "gomem-tiny");
	gomem_free(tiny);
}

static void foreign_pointer(struct kunit *test)
{
	struct gomem_region *region = gomem_region_create(GFP_KERNEL);
	void *mapped = vmalloc(PAGE_SIZE);

	KUNIT_ASSERT_NOT_NULL(test, region);
	KUNIT_ASSERT_NOT_NULL(test, mapped);
	free_badly(test, test_array(test, 8), FOREIGN, "no class");
	free_badly(test, &region, FOREIGN, "no class");
	free_badly(test, mapped, FOREIGN, "no class");
	free_badly(test, ERR_PTR(-EINVAL), FOREIGN, "no class");
	free_badly(test, (void *)0xdead000000000100, FOREIGN, "no class");
	free_badly(test, gomem_region_alloc(region, 8, 8, GFP_KERNEL), FOREIGN, "gomem-region");
	gomem_region_destroy(region);
	vfree(mapped);
}

static void wrong_cache(struct kunit *test)
{
	struct gomem_cache *right = gomem_cache_create("right", 64, 0, 0, NULL);
	struct gomem_cache *wrong = gomem_cache_create("wrong", 64, 0, 0, NULL);
	void *p;

	KUNIT_ASSERT_NOT_NULL(test, right);
	KUNIT_ASSERT_NOT_NULL(test, wrong);
	p = gomem_cache_alloc(right, GFP_KERNEL);
	expect_a_report();
	gomem_cache_free(wrong, p);
	check_report(test, "BUG: gomem: wrong cache", "in right");
	KUNIT_EXPECT_TRUE(test, test_logged("freed to", "wrong"));

	expect_a_report();
	gomem_cache_free_bulk(wrong, 1, &p);
	check_report(test, "BUG: gomem: wrong cache", "in right");

	expect_a_report();
	gomem_cache_free_bulk(right, 2, (void *[]) { p, p });
	check_report(test, DOUBLE, "in right");
	gomem_cache_destroy(wrong);
	gomem_cache_destroy(right);
}

static void every_call_that_frees_checks(struct kunit *test)
{
	struct {
		struct rcu_head rcu;
		char data[112];
	} *p = gomem_alloc(sizeof(*p), GFP_KERNEL);

	expect_a_report();
	rcu_read_lock();
	gomem_free_rcu(p, rcu);
	gomem_free_rcu(p, rcu);
	rcu_read_unlock();
	check_report(test, DOUBLE, "gomem-128");
	rcu_barrier();

	expect_a_report();
	KUNIT_EXPECT_NULL(test, gomem_realloc(p, 1000, GFP_KERNEL));
	check_report(test, DOUBLE, "gomem-128");
	expect_a_report();
	gomem_free_sensitive(p);
	check_report(test, DOUBLE, "gomem-128");
}

static void a_flood_is_counted_but_not_logged(struct kunit *test)
{
	unsigned int i;

	expect_a_report();
	for (i = 0; i < 1000; i++)
		gomem_free(test);
	KUNIT_EXPECT_EQ(test, test_stats().bad_frees, bad_frees + 1000);
	KUNIT_EXPECT_TRUE(test, test_logged(FOREIGN, ""));
	KUNIT_EXPECT_LE(test, test_logged(FOREIGN, ""), 3 * DEFAULT_RATELIMIT_BURST);
}

static void destroying_a_cache_with_live_objects(struct kunit *test)
{
	u64 meta = (gomem_trim(), test_heap_stats(gomem_this_heap()).meta_sys);
	struct gomem_cache *cache = test_cache(test, 100, SLAB_STORE_USER);
	void *objects[3];

	KUNIT_ASSERT_TRUE(test, gomem_cache_alloc_bulk(cache, GFP_KERNEL, 3, objects));
	memset(objects[2], 0x77, 100);
	expect_a_report();
	gomem_cache_destroy(cache);
	KUNIT_EXPECT_TRUE(test,
			  test_logged("BUG: gomem: cache destroyed with 3 live objects",
				      test->name));
	KUNIT_EXPECT_TRUE(test, test_logged("allocated by:", ""));
	gomem_cache_destroy(cache);
	KUNIT_EXPECT_TRUE(test, test_logged("BUG: gomem: destroy of", "is destroyed"));

	gomem_trim();
	KUNIT_EXPECT_TRUE(test, test_filled(objects[2], 0x77, 100));
	test_free_all(objects, 3);
	KUNIT_EXPECT_EQ(test, test_stats().bad_frees, bad_frees);
	/* The cache has gone with its last object. */
	gomem_trim();
	KUNIT_EXPECT_EQ(test, test_heap_stats(gomem_this_heap()).meta_sys, meta);
}

static void the_verifier_sees_damage(struct kunit *test)
{
	void *p = gomem_alloc(100, GFP_KERNEL);
	struct gomem_object obj;

	KUNIT_ASSERT_EQ(test, gomem_object_find(p, &obj), 0);
	test_expect_reports("violated:");
	__change_bit(obj.index, gomem_mspan_free_bits(obj.span));
	KUNIT_EXPECT_NE(test, gomem_verify(), 0);
	KUNIT_EXPECT_TRUE(test, test_logged("violated:", "nfree"));
	__change_bit(obj.index, gomem_mspan_free_bits(obj.span));

	*obj.slot.state ^= GOMEM_LIVE;
	KUNIT_EXPECT_NE(test, gomem_verify(), 0);
	KUNIT_EXPECT_TRUE(test, test_logged("violated:", "found->live"));
	*obj.slot.state ^= GOMEM_LIVE;
	test_expect_reports("");
	gomem_free(p);
}

GOMEM_SUITE(misuse,
	    KUNIT_CASE(double_free),
	    KUNIT_CASE(double_free_after_the_span_has_gone),
	    KUNIT_CASE(interior_pointer),
	    KUNIT_CASE(memory_that_was_never_handed_out),
	    KUNIT_CASE(foreign_pointer),
	    KUNIT_CASE(wrong_cache),
	    KUNIT_CASE(every_call_that_frees_checks),
	    KUNIT_CASE(a_flood_is_counted_but_not_logged),
	    KUNIT_CASE(destroying_a_cache_with_live_objects),
	    KUNIT_CASE(the_verifier_sees_damage));
