// SPDX-License-Identifier: GPL-2.0
#include "test.h"
#include "base/inject.h"
#include "objects/object.h"
#include "pages/sysmem.h"

#include <linux/io.h>
#include <linux/scatterlist.h>

#define QUIET (GFP_KERNEL | __GFP_NOWARN)

static void zero_and_oversize(struct kunit *test)
{
	u64 failures = test_stats().alloc_failures;

	KUNIT_EXPECT_PTR_EQ(test, gomem_alloc(0, GFP_KERNEL), ZERO_SIZE_PTR);
	KUNIT_EXPECT_PTR_EQ(test, gomem_alloc_noscan(0, GFP_KERNEL), ZERO_SIZE_PTR);
	KUNIT_EXPECT_PTR_EQ(test, gomem_alloc_node(0, GFP_KERNEL, 0), ZERO_SIZE_PTR);
	KUNIT_EXPECT_PTR_EQ(test, gomem_kvalloc(0, GFP_KERNEL), ZERO_SIZE_PTR);
	KUNIT_EXPECT_PTR_EQ(test, gomem_calloc(0, 8, GFP_KERNEL), ZERO_SIZE_PTR);
	gomem_free(ZERO_SIZE_PTR);
	gomem_free(NULL);
	gomem_free_sensitive(NULL);
	KUNIT_EXPECT_EQ(test, gomem_size(ZERO_SIZE_PTR), 0);
	KUNIT_EXPECT_EQ(test, gomem_size(NULL), 0);
	KUNIT_EXPECT_EQ(test, gomem_size_roundup(0), 0);
	KUNIT_EXPECT_EQ(test, gomem_size_roundup(SIZE_MAX), SIZE_MAX);

	KUNIT_EXPECT_NULL(test, gomem_alloc(KMALLOC_MAX_SIZE + 1, GFP_KERNEL));
	KUNIT_EXPECT_NULL(test, gomem_alloc(SIZE_MAX, GFP_KERNEL | __GFP_NOFAIL));
	KUNIT_EXPECT_NULL(test, gomem_kvalloc(SIZE_MAX, GFP_KERNEL));
	KUNIT_EXPECT_NULL(test, gomem_alloc_array(BIT(33), BIT(31), GFP_KERNEL));
	KUNIT_EXPECT_EQ(test, test_stats().alloc_failures - failures, 4);
}

static void check_size(struct kunit *test, size_t size)
{
	size_t align = max_t(size_t, ARCH_KMALLOC_MINALIGN, size & -size);
	/* Two, because the first slot of a span is aligned to almost anything. */
	void *objects[] = { gomem_alloc(size, GFP_KERNEL), gomem_alloc(size, GFP_KERNEL) };
	struct scatterlist sg;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(objects); i++) {
		u8 *p = objects[i];

		KUNIT_ASSERT_NOT_NULL_MSG(test, p, "%zu", size);
		KUNIT_ASSERT_TRUE_MSG(test, IS_ALIGNED((unsigned long)p, align), "%zu", size);
		KUNIT_ASSERT_TRUE(test, virt_addr_valid(p));
		KUNIT_ASSERT_TRUE(test, virt_addr_valid(p + size - 1));
		sg_init_one(&sg, p, size);
		KUNIT_ASSERT_PTR_EQ(test, sg_virt(&sg), p);
		KUNIT_ASSERT_EQ(test, sg_phys(&sg) + size - 1, virt_to_phys(p + size - 1));
		p[0] = 1;
		p[size - 1] = 1;
		KUNIT_ASSERT_EQ(test, gomem_size(p), gomem_size_roundup(size));
	}
	test_free_all(objects, ARRAY_SIZE(objects));
}

static void every_size_is_aligned_and_contiguous(struct kunit *test)
{
	size_t size;

	/* Debugging fills and checks every byte; odd sizes add nothing to alignment. */
	for (size = 1; size <= GOMEM_MAX_SMALL; size += gomem_debug_flags && size >= 512 ? 64 : 1)
		check_size(test, size);
	for (size = GOMEM_MAX_SMALL; size <= SZ_256K; size += SZ_4K)
		check_size(test, size);
	for (size = SZ_256K; size <= SZ_2M; size *= 2) {
		check_size(test, size - 1);
		check_size(test, size + size / 2);
		check_size(test, 2 * size);
	}
}

static void large_objects_round_to_heap_pages(struct kunit *test)
{
	void *p = gomem_alloc(SZ_64K + 1, GFP_KERNEL);

	KUNIT_EXPECT_EQ(test, gomem_size(p), SZ_64K + SZ_8K);
	gomem_free(p);
}

static void a_huge_object_reuses_idle_pages_and_is_cleared(struct kunit *test)
{
	unsigned int round;
	u64 grows;
	void *p;

	gomem_trim();
	for (round = 0; round < 3; round++) {
		grows = test_stats().grows;
		p = gomem_zalloc(SZ_1M - round * SZ_64K, GFP_KERNEL);
		KUNIT_ASSERT_NOT_NULL(test, p);
		KUNIT_EXPECT_EQ(test, gomem_size(p), SZ_1M - round * SZ_64K);
		KUNIT_EXPECT_TRUE(test, test_filled(p, 0, gomem_size(p)));
		gomem_free(memset(p, 0xff, gomem_size(p)));
	}
	if (!gomem_debug_flags)
		KUNIT_EXPECT_EQ(test, test_stats().grows, grows);
}

static void churn_leaves_nothing(struct kunit *test)
{
	void **objects = test_array(test, 1000);
	struct gomem_stats stats;
	unsigned int step;

	for (step = 0; step < 10000; step++) {
		size_t size = 1 + test_random(1 << test_random(18));
		bool zero = !test_random(3);
		gfp_t gfp = zero ? GFP_KERNEL | __GFP_ZERO : GFP_KERNEL;
		unsigned int i = test_random(1000);

		if (objects[i])
			KUNIT_ASSERT_TRUE(test, test_filled(objects[i], (u8)i, 1));
		gomem_free(objects[i]);
		objects[i] = test_random(2) ? gomem_alloc(size, gfp) : gomem_alloc_noscan(size,
											  gfp);
		KUNIT_ASSERT_NOT_NULL(test, objects[i]);
		if (zero)
			KUNIT_ASSERT_TRUE(test, test_filled(objects[i], 0, size));
		memset(objects[i], i, size);
	}
	KUNIT_EXPECT_EQ(test, gomem_verify(), 0);
	test_free_all(objects, 1000);
	gomem_trim();

	stats = test_stats();
	KUNIT_EXPECT_EQ(test, stats.mallocs, stats.frees);
	KUNIT_EXPECT_EQ(test, stats.heap_alloc, 0);
	KUNIT_EXPECT_EQ(test, stats.heap_inuse, 0);
	KUNIT_EXPECT_EQ(test, stats.heap_idle, 0);
	KUNIT_EXPECT_EQ(test, stats.cached, 0);
	KUNIT_EXPECT_EQ(test, stats.sys, stats.meta_sys);
	KUNIT_EXPECT_LT(test, stats.sys, SZ_1M + num_possible_cpus() * SZ_256K);
}

static void scan_and_noscan_never_share_a_span(struct kunit *test)
{
	void *objects[] = { gomem_alloc(100, GFP_KERNEL), gomem_alloc_noscan(100, GFP_KERNEL) };
	struct gomem_object scan, noscan;

	objects[1] = gomem_realloc(objects[1], 1000, GFP_KERNEL);
	KUNIT_ASSERT_EQ(test, gomem_object_find(objects[0], &scan), 0);
	KUNIT_ASSERT_EQ(test, gomem_object_find(objects[1], &noscan), 0);
	KUNIT_EXPECT_FALSE(test, scan.class->flags & GOMEM_NOSCAN);
	KUNIT_EXPECT_TRUE(test, noscan.class->flags & GOMEM_NOSCAN);
	test_free_all(objects, ARRAY_SIZE(objects));
}

static void dma_memory_is_in_the_dma_zone(struct kunit *test)
{
	size_t size;

	if (!IS_ENABLED(CONFIG_ZONE_DMA))
		kunit_skip(test, "there is no DMA zone");
	for (size = 1; size <= SZ_128K; size *= 2) {
		void *p;

		gomem_free(gomem_alloc_noscan(size, GFP_KERNEL));
		p = gomem_alloc_noscan(size, GFP_KERNEL | GFP_DMA);
		KUNIT_ASSERT_NOT_NULL(test, p);
		KUNIT_EXPECT_EQ(test, page_zonenum(virt_to_page(p)), gfp_zone(GFP_DMA));
		gomem_free(p);
	}
}

static void thisnode_is_binding(struct kunit *test)
{
	void *p;
	int node;

	for_each_node_state(node, N_MEMORY) {
		p = gomem_alloc_node(100, GFP_KERNEL | __GFP_THISNODE, node);
		KUNIT_ASSERT_NOT_NULL(test, p);
		KUNIT_EXPECT_EQ(test, page_to_nid(virt_to_page(p)), node);
		gomem_free(p);
	}
	KUNIT_EXPECT_NULL(test, gomem_alloc_node(100, QUIET | __GFP_THISNODE, MAX_NUMNODES));
	p = gomem_alloc_node(100, GFP_KERNEL, MAX_NUMNODES);
	KUNIT_EXPECT_NOT_NULL(test, p);
	gomem_free(p);
}

static void realloc_keeps_contents_alignment_and_zeroes(struct kunit *test)
{
	size_t old = 0;
	unsigned int step;
	u8 *p = NULL;

	for (step = 0; step < 1500; step++) {
		size_t size = (1 + test_random(40)) << test_random(12);

		p = gomem_realloc(p, size, GFP_KERNEL | __GFP_ZERO);
		KUNIT_ASSERT_NOT_NULL(test, p);
		KUNIT_ASSERT_TRUE(test, IS_ALIGNED((unsigned long)p, size & -size));
		KUNIT_ASSERT_TRUE(test, test_filled(p, 0x77, min(old, size)));
		if (size > old)
			KUNIT_ASSERT_TRUE(test, test_filled(p + old, 0, size - old));
		memset(p, 0x77, size);
		old = size;
		if (!test_random(10)) {
			KUNIT_ASSERT_PTR_EQ(test, gomem_realloc(p, 0, GFP_KERNEL), ZERO_SIZE_PTR);
			p = ZERO_SIZE_PTR;
			old = 0;
		}
	}
	gomem_free(p);
}

static void a_growing_buffer_moves_only_as_it_doubles(struct kunit *test)
{
	unsigned int moves = 0;
	void *p = NULL, *q;
	size_t size;

	for (size = 64; size <= SZ_128K; size += 64) {
		q = gomem_realloc(p, size, GFP_KERNEL);
		KUNIT_ASSERT_NOT_NULL(test, q);
		moves += q != p;
		p = q;
	}
	KUNIT_EXPECT_LE(test, moves, 12);
	gomem_free(p);
}

static void growing_copies_a_linear_amount_at_any_size(struct kunit *test)
{
	size_t size, copied = 0, end = 4 * KMALLOC_MAX_SIZE;
	void *p = NULL, *q;

	if (end > SZ_64M || GOMEM_KASAN || gomem_debug_flags)
		end = SZ_8M;
	for (size = 40000; size <= end; size += 40000, p = q) {
		q = gomem_kvrealloc(p, size, GFP_KERNEL);
		KUNIT_ASSERT_NOT_NULL(test, q);
		copied += q != p ? size : 0;
	}
	KUNIT_EXPECT_LE(test, copied, 4 * end);
	gomem_free(p);
}

static void a_failed_realloc_keeps_the_object(struct kunit *test)
{
	char *p = gomem_strdup("precious", GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, p);
	KUNIT_EXPECT_NULL(test, gomem_realloc(p, KMALLOC_MAX_SIZE + 1, QUIET));
	KUNIT_EXPECT_STREQ(test, p, "precious");
	gomem_free(p);
}

static void shrinking_never_fails(struct kunit *test)
{
	void *objects[] = { gomem_alloc(3000, GFP_KERNEL), gomem_alloc(3000, GFP_KERNEL) };
	unsigned int i;

	gomem_trim();
	WRITE_ONCE(gomem_limit, 1);
	/* One of two neighbours is not aligned to 2 KiB, and would rather move. */
	for (i = 0; i < ARRAY_SIZE(objects); i++) {
		void *p = gomem_realloc(objects[i], SZ_2K, GFP_KERNEL);

		KUNIT_EXPECT_NOT_NULL(test, p);
		objects[i] = p ?: objects[i];
	}
	WRITE_ONCE(gomem_limit, 0);
	test_free_all(objects, ARRAY_SIZE(objects));
}

static void duplicates(struct kunit *test)
{
	char *p = gomem_memdup("a\0b", 4, GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, p);
	KUNIT_EXPECT_EQ(test, memcmp(p, "a\0b", 4), 0);
	KUNIT_EXPECT_NULL(test, gomem_strdup(NULL, GFP_KERNEL));
	KUNIT_EXPECT_PTR_EQ(test, gomem_memdup("", 0, GFP_KERNEL), ZERO_SIZE_PTR);
	gomem_free(p);
}

static void kvalloc_falls_back_to_vmalloc(struct kunit *test)
{
	static DEFINE_SPINLOCK(lock);
	size_t size = KMALLOC_MAX_SIZE + 1;
	u8 *p = gomem_kvalloc(SZ_64K, GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, p);
	KUNIT_ASSERT_FALSE(test, is_vmalloc_addr(p));
	memset(p, 0x77, SZ_64K);
	if (size > SZ_64M) {
		gomem_free(p);
		kunit_skip(test, "too much to ask of this machine");
	}
	KUNIT_EXPECT_NULL(test, gomem_alloc(size, GFP_NOWAIT | __GFP_NOWARN));
	p = gomem_kvrealloc(p, size, GFP_KERNEL | __GFP_ZERO);
	KUNIT_ASSERT_NOT_NULL(test, p);
	KUNIT_ASSERT_TRUE(test, is_vmalloc_addr(p));
	KUNIT_EXPECT_TRUE(test, test_filled(p, 0x77, SZ_64K));
	KUNIT_EXPECT_TRUE(test, test_filled(p + SZ_64K, 0, size - SZ_64K));
	KUNIT_EXPECT_TRUE(test, gomem_owns(p));
	KUNIT_EXPECT_TRUE(test, gomem_owns(p + size - 1));
	KUNIT_EXPECT_GE(test, gomem_size(p), size);
	KUNIT_EXPECT_GE(test, test_stats().vmalloc_inuse, size);

	spin_lock_irq(&lock);
	gomem_free(p);
	spin_unlock_irq(&lock);
	gomem_trim();
	KUNIT_EXPECT_EQ(test, test_stats().vmalloc_inuse, 0);
	KUNIT_EXPECT_FALSE(test, gomem_owns(p));
}

/* Newer kernels' __vmalloc() warns about these; kvmalloc() does not. */
static void the_fallback_takes_any_flags(struct kunit *test)
{
	void *p;

	if (KMALLOC_MAX_SIZE > SZ_64M)
		kunit_skip(test, "too much to ask of this machine");
	p = gomem_kvalloc(KMALLOC_MAX_SIZE + 1, GFP_KERNEL | __GFP_NOMEMALLOC | __GFP_WRITE);
	KUNIT_EXPECT_NOT_NULL(test, p);
	gomem_free(p);
}

static void thisnode_does_not_prevent_the_fallback(struct kunit *test)
{
	void *p;

	if (KMALLOC_MAX_SIZE >= SZ_8M)
		kunit_skip(test, "the page allocator has blocks of this size");
	p = gomem_kvalloc(SZ_8M, GFP_KERNEL | __GFP_THISNODE);
	KUNIT_ASSERT_NOT_NULL(test, p);
	KUNIT_EXPECT_TRUE(test, is_vmalloc_addr(p));
	KUNIT_EXPECT_EQ(test, gomem_size(p), SZ_8M);
	gomem_free(p);
}

static void a_failed_fallback_leaves_nothing(struct kunit *test)
{
	unsigned int n;
	void *p = NULL;

	if (KMALLOC_MAX_SIZE > SZ_64M)
		kunit_skip(test, "too much to ask of this machine");
	/* The mapping, then the page for its descriptor. */
	for (n = 1; !p; n++) {
		gomem_trim();
		KUNIT_ASSERT_EQ(test, test_stats().vmalloc_inuse, 0);
		atomic64_set(&gomem_inject_page_nth, n);
		p = gomem_kvalloc(KMALLOC_MAX_SIZE + 1, QUIET);
	}
	atomic64_set(&gomem_inject_page_nth, 0);
	KUNIT_EXPECT_GT(test, n, 3);
	gomem_free(p);
}

static void free_rcu_waits_for_readers(struct kunit *test)
{
	struct far_head {
		char data[SZ_64K];
		struct rcu_head rcu;
	} *p = gomem_zalloc(sizeof(*p), GFP_KERNEL), *none = NULL;

	KUNIT_ASSERT_NOT_NULL(test, p);
	gomem_free_rcu(none, rcu);
	rcu_read_lock();
	gomem_free_rcu(p, rcu);
	KUNIT_EXPECT_TRUE(test, test_filled(p->data, 0, sizeof(p->data)));
	KUNIT_EXPECT_NE(test, gomem_size(p), 0);
	rcu_read_unlock();
	rcu_barrier();
	KUNIT_EXPECT_EQ(test, gomem_size(p), 0);
}

static void free_sensitive_clears_all_usable_bytes(struct kunit *test)
{
	/* Type-safe, so that looking at it afterwards is allowed. */
	struct gomem_cache *cache = test_cache(test, 200, SLAB_TYPESAFE_BY_RCU);
	void *p = gomem_cache_alloc(cache, GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, p);
	memset(p, 0x77, 200);
	rcu_read_lock();
	gomem_free_sensitive(p);
	KUNIT_EXPECT_TRUE(test, test_filled(p, 0, 200));
	rcu_read_unlock();
	gomem_cache_destroy(cache);
}

static void leaving_the_scope_frees(struct kunit *test)
{
#ifdef DEFINE_FREE
	u64 frees = test_stats().frees;

	{
		void *p __free(gomem_free) = gomem_alloc(100, GFP_KERNEL);

		KUNIT_EXPECT_NOT_NULL(test, p);
	}
	KUNIT_EXPECT_EQ(test, test_stats().frees, frees + 1);
#else
	kunit_skip(test, "the kernel has no __free()");
#endif
}

static void any_request_to_the_kernel_may_fail(struct kunit *test)
{
	static const size_t sizes[] = { 4, 100, 20000, SZ_256K };
	unsigned int i, n;
	u64 sys;

	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		bool hit = true;

		gomem_free(gomem_alloc_noscan(sizes[i], GFP_KERNEL));
		gomem_trim();
		sys = test_stats().heap_inuse;
		for (n = 1; hit; n++) {
			void *p;

			atomic64_set(&gomem_inject_page_nth, n);
			p = gomem_alloc_noscan(sizes[i], GFP_KERNEL);
			hit = !atomic64_xchg(&gomem_inject_page_nth, 0);
			/* One refusal is never the last word. */
			KUNIT_EXPECT_NOT_NULL(test, p);
			gomem_free(p);
			gomem_trim();
			KUNIT_EXPECT_EQ(test, test_stats().heap_inuse + test_stats().heap_idle,
					sys);
		}
		KUNIT_EXPECT_GT(test, n, 4);
	}
}

GOMEM_SUITE(malloc,
	    KUNIT_CASE(zero_and_oversize),
	    KUNIT_CASE(every_size_is_aligned_and_contiguous),
	    KUNIT_CASE(large_objects_round_to_heap_pages),
	    KUNIT_CASE(a_huge_object_reuses_idle_pages_and_is_cleared),
	    KUNIT_CASE(churn_leaves_nothing),
	    KUNIT_CASE(scan_and_noscan_never_share_a_span),
	    KUNIT_CASE(dma_memory_is_in_the_dma_zone),
	    KUNIT_CASE(thisnode_is_binding),
	    KUNIT_CASE(realloc_keeps_contents_alignment_and_zeroes),
	    KUNIT_CASE(a_growing_buffer_moves_only_as_it_doubles),
	    KUNIT_CASE(growing_copies_a_linear_amount_at_any_size),
	    KUNIT_CASE(a_failed_realloc_keeps_the_object),
	    KUNIT_CASE(shrinking_never_fails),
	    KUNIT_CASE(duplicates),
	    KUNIT_CASE(kvalloc_falls_back_to_vmalloc),
	    KUNIT_CASE(the_fallback_takes_any_flags),
	    KUNIT_CASE(thisnode_does_not_prevent_the_fallback),
	    KUNIT_CASE(a_failed_fallback_leaves_nothing),
	    KUNIT_CASE(free_rcu_waits_for_readers),
	    KUNIT_CASE(free_sensitive_clears_all_usable_bytes),
	    KUNIT_CASE(leaving_the_scope_frees),
	    KUNIT_CASE(any_request_to_the_kernel_may_fail));
