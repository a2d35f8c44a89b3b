// SPDX-License-Identifier: GPL-2.0
/* The map never touches the memory it describes, so these addresses need not exist. */
#include "test.h"
#include "base/inject.h"
#include "api/free.h"

#define NEAR	((void *)PAGE_OFFSET)
#define FAR	(NEAR + SZ_1G * 1024UL)

static struct gomem_mspan *lookup(struct gomem_arena_map *map, const void *p)
{
	struct gomem_mspan *span;

	rcu_read_lock();
	span = gomem_arena_span(map, p);
	rcu_read_unlock();
	return span;
}

static void span_across_two_leaves(struct kunit *test, void *window)
{
	struct gomem_mspan *span = kunit_kzalloc(test, sizeof(*span), GFP_KERNEL);
	void *base = window + GOMEM_LEAF_BYTES - SZ_64K;
	struct gomem_arena_map map;
	size_t idle, used;

	KUNIT_ASSERT_NOT_NULL(test, span);
	KUNIT_ASSERT_EQ(test, gomem_arena_init(&map, NEAR, 2 * GOMEM_LEAF_BYTES), 0);
	KUNIT_ASSERT_TRUE(test, gomem_arena_add(&map, base, SZ_256K, GFP_KERNEL, NUMA_NO_NODE));
	span->base = base;
	span->bytes = SZ_128K;
	gomem_arena_set(&map, base, SZ_128K, span);

	KUNIT_EXPECT_PTR_EQ(test, lookup(&map, base - 1), &gomem_no_span);
	KUNIT_EXPECT_PTR_EQ(test, lookup(&map, base), span);
	KUNIT_EXPECT_PTR_EQ(test, lookup(&map, base + SZ_128K - 1), span);
	KUNIT_EXPECT_PTR_EQ(test, lookup(&map, base + SZ_128K), &gomem_idle_span);
	KUNIT_EXPECT_PTR_EQ(test, lookup(&map, base + SZ_256K), &gomem_no_span);
	KUNIT_EXPECT_EQ(test, gomem_arena_verify(&map, &idle, &used), 0);
	KUNIT_EXPECT_EQ(test, idle, SZ_128K);
	KUNIT_EXPECT_EQ(test, used, SZ_128K);

	gomem_arena_remove(&map, base, SZ_256K);
	KUNIT_EXPECT_PTR_EQ(test, lookup(&map, base), &gomem_no_span);
	KUNIT_EXPECT_TRUE(test, xa_empty(&map.leaves));
	gomem_arena_destroy(&map);
}

static void memory_present_at_load(struct kunit *test)
{
	span_across_two_leaves(test, NEAR);
}

static void memory_added_later(struct kunit *test)
{
	span_across_two_leaves(test, FAR);
}

static void a_failed_add_leaves_nothing(struct kunit *test)
{
	struct gomem_arena_map map;

	KUNIT_ASSERT_EQ(test, gomem_arena_init(&map, NEAR, GOMEM_LEAF_BYTES), 0);
	atomic64_set(&gomem_inject_page_nth, 2);
	KUNIT_EXPECT_FALSE(test,
			   gomem_arena_add(&map, NEAR, 2 * GOMEM_LEAF_BYTES, GFP_KERNEL,
					   NUMA_NO_NODE));
	KUNIT_EXPECT_PTR_EQ(test, lookup(&map, NEAR), &gomem_no_span);
	KUNIT_EXPECT_TRUE(test, xa_empty(&map.leaves));
	gomem_arena_destroy(&map);
}

static void null_is_no_slot_of_a_placeholder(struct kunit *test)
{
	struct gomem_mspan *span = kunit_kzalloc(test, gomem_mspan_size(1), GFP_KERNEL);
	u8 *state;

	KUNIT_ASSERT_NOT_NULL(test, span);
	*span = gomem_no_span;
	/* Whatever the linker puts after the real one. */
	span->state[0] = GOMEM_LIVE;
	KUNIT_EXPECT_FALSE(test, gomem_slot_is(span, NULL, GOMEM_LIVE, &state));
}

static void owns_is_safe_on_any_value(struct kunit *test)
{
	void *ours = gomem_alloc(64, GFP_KERNEL);
	unsigned int i;

	KUNIT_EXPECT_TRUE(test, gomem_owns(ours));
	KUNIT_EXPECT_FALSE(test, gomem_owns(NULL));
	KUNIT_EXPECT_FALSE(test, gomem_owns(ZERO_SIZE_PTR));
	KUNIT_EXPECT_FALSE(test, gomem_owns(ERR_PTR(-ENOMEM)));
	KUNIT_EXPECT_FALSE(test, gomem_owns(test));
	KUNIT_EXPECT_FALSE(test, gomem_owns(&i));
	KUNIT_EXPECT_FALSE(test, gomem_owns(test_array(test, 8)));
	for (i = 48; i < 64; i++)
		KUNIT_EXPECT_FALSE(test, gomem_owns((void *)((unsigned long)ours ^ BIT(i))));
	gomem_free(ours);
}

GOMEM_SUITE(arena,
	    KUNIT_CASE(memory_present_at_load),
	    KUNIT_CASE(memory_added_later),
	    KUNIT_CASE(a_failed_add_leaves_nothing),
	    KUNIT_CASE(null_is_no_slot_of_a_placeholder),
	    KUNIT_CASE(owns_is_safe_on_any_value));
