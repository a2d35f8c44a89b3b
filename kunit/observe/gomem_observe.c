// SPDX-License-Identifier: GPL-2.0
/*
 * A known mix of call sites. Loading runs it and logs what each site really
 * did, for the profile, the leak report and the tracepoints to be held against.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/gomem.h>
#include <linux/module.h>
#include <linux/sched.h>

static unsigned long unit = 4096;
module_param(unit, ulong, 0444);
MODULE_PARM_DESC(unit, "Bytes that the smallest site keeps; the others are multiples");

static struct gomem_cache *cache;

/* Storing the result keeps these calls from becoming jumps, which leave no frame. */
static noinline void site_tiny(void **p, size_t size)
{
	*p = gomem_alloc_noscan(size, GFP_KERNEL);
}

static noinline void site_small(void **p, size_t size)
{
	*p = gomem_alloc(size, GFP_KERNEL);
}

static noinline void site_large(void **p, size_t size)
{
	*p = gomem_alloc(size, GFP_KERNEL | __GFP_NOWARN);
}

static noinline void site_cache(void **p, size_t size)
{
	*p = gomem_cache_alloc(cache, GFP_KERNEL);
}

static noinline void site_freed(void **p, size_t size)
{
	*p = gomem_zalloc(size, GFP_KERNEL);
}

static struct site {
	void (*alloc)(void **p, size_t size);
	size_t size;
	unsigned int units;		/* to allocate */
	unsigned int keep_one_in;	/* or 0 to keep none */
	void **kept;
	size_t nr_kept;
} sites[] = {
	{ site_tiny,	6,	2, 2 },
	{ site_large,	40000,	6, 2 },
	{ site_freed,	1000,	2, 0 },
	{ site_cache,	200,	4, 1 },
	{ site_small,	100,	5, 3 },
};

static noinline int run_site(struct site *site)
{
	size_t i, n = DIV_ROUND_UP(site->units * unit, site->size), usable = U32_MAX;
	void *p;

	site->kept = kvmalloc_array(n, sizeof(*site->kept), GFP_KERNEL);
	if (!site->kept)
		return -ENOMEM;

	for (i = 0; i < n; i++) {
		site->alloc(&p, site->size);
		if (!p)
			return -ENOMEM;
		/* The least, because a tiny object is given more if it is sampled. */
		usable = min(usable, gomem_size(p));
		if (site->keep_one_in && i % site->keep_one_in == 0)
			site->kept[site->nr_kept++] = p;
		else
			gomem_free(p);
		cond_resched();
	}
	pr_info("%ps asked %zu usable %zu live %zu total %zu\n", site->alloc, site->size, usable,
		site->nr_kept, n);
	return 0;
}

static void observe_exit(void)
{
	struct site *site;

	for (site = sites; site < sites + ARRAY_SIZE(sites); site++) {
		while (site->nr_kept) {
			gomem_free(site->kept[--site->nr_kept]);
			cond_resched();
		}
		kvfree(site->kept);
	}
	gomem_cache_destroy(cache);
}
module_exit(observe_exit);

static int __init observe_init(void)
{
	int i, err = 0;

	/* A name that would break a row of slabinfo if it were printed as it is. */
	cache = gomem_cache_create("my odd\ncache", 200, 0, 0, NULL);
	if (!cache)
		return -ENOMEM;
	for (i = 0; i < ARRAY_SIZE(sites) && !err; i++)
		err = run_site(&sites[i]);
	if (err)
		observe_exit();
	return err;
}
module_init(observe_init);

MODULE_DESCRIPTION("A known mix of gomem call sites");
MODULE_LICENSE("GPL");
