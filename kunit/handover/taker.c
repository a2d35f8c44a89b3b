// SPDX-License-Identifier: GPL-2.0
/* Writing "CASE gomem", "CASE named" or "CASE slub" to the parameter "run" fails if the case does. */
#include "taker.h"

#include <linux/module.h>

#define OBJECTS 32

static bool failed;

bool taker_expect(bool holds, const char *text, const char *file, int line)
{
	if (!holds) {
		pr_err("%s:%d: EXPECTATION FAILED: %s\n", kbasename(file), line, text);
		failed = true;
	}
	return holds;
}

/* Once everything that gomem has been given is freed. */
struct gomem_stats stats(void)
{
	struct gomem_stats now;
	unsigned int i;

	/* A batch of kfree_rcu() calls takes several grace periods. */
	for (i = 0; i < 5; i++)
		rcu_barrier();
	gomem_read_stats(&now);
	return now;
}

/* Free half of some objects, and see that the others are unharmed and the books right. */
void free_every_other(const struct giver *giver, size_t size, free_t *free, bool leaks)
{
	struct gomem_stats before = stats(), after;
	void *objects[OBJECTS];
	unsigned int i;

	for (i = 0; i < OBJECTS; i++) {
		objects[i] = memset(giver->alloc(size, GFP_KERNEL), i + 1, size);
		expect(gomem_owns(objects[i]) == giver->gomem);
	}
	for (i = 1; i < OBJECTS; i += 2)
		free(objects[i], size);
	after = stats();
	reuse_free_pages();

	if (giver->gomem) {
		expect(after.heap_objects - before.heap_objects == (leaks ? OBJECTS : OBJECTS / 2));
		expect(leaks || after.handovers - before.handovers == OBJECTS / 2);
	}
	expect(after.bad_frees == before.bad_frees);
	for (i = 0; i < OBJECTS; i += 2) {
		expect(!memchr_inv(objects[i], i + 1, size));
		if (giver->gomem)
			gomem_free(objects[i]);
		else
			kfree(objects[i]);
	}
}

static void *named_alloc(size_t size, gfp_t gfp)
{
	return gomem_alloc(size, gfp);
}

static void *named_kvalloc(size_t size, gfp_t gfp, int node)
{
	return gomem_kvalloc(size, gfp);
}

static void *named_cache_alloc(void)
{
	return gomem_alloc(GIVER_CACHE_SIZE, GFP_KERNEL);
}

/* With no hooks, only a call by name gives a gomem object. */
static const struct giver named_giver = { named_alloc, named_kvalloc, named_cache_alloc, NULL, true };

#define TEST(name) { #name, test_##name }

static const struct {
	const char *name;
	test_t *run;
} tests[] = {
	TEST(frees), TEST(contexts), TEST(wipe), TEST(rcu), TEST(rcu_burst), TEST(ksize),
	TEST(krealloc), TEST(vmalloc), TEST(cache_bulk), TEST(cache_free), TEST(skb),
	TEST(mempool), TEST(newest),
	TEST(stray), TEST(stray_rcu), TEST(stray_counter), TEST(stray_vfree), TEST(stray_cache),
	TEST(bequeath),
	TEST(sendpage), TEST(reclaim), TEST(node), TEST(nonblocking), TEST(buffers),
	TEST(cost),
};

static int run(const char *text, const struct kernel_param *kp)
{
	char name[16], heap[8];
	unsigned int i;

	if (sscanf(text, "%15s %7s", name, heap) != 2)
		return -EINVAL;
	for (i = 0; i < ARRAY_SIZE(tests); i++) {
		if (strcmp(name, tests[i].name))
			continue;
		failed = false;
		tests[i].run(!strcmp(heap, "slub") ? &slub_giver :
			     !strcmp(heap, "named") ? &named_giver : &gomem_giver);
		return failed ? -EDOM : 0;
	}
	return -ENOENT;
}
module_param_call(run, run, NULL, NULL, 0200);

MODULE_DESCRIPTION("Frees gomem's objects as the core kernel would");
MODULE_LICENSE("GPL");
