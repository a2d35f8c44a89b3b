// SPDX-License-Identifier: GPL-2.0
#include "pages/sysmem.h"
#include "base/events.h"
#include "base/inject.h"
#include "compat/memcg.h"
#include "pages/guard.h"

#include <linux/debugfs.h>
#include <linux/vmstat.h>

/*
 * Freed pages are joined up to this order, which bypasses the per-CPU lists and fits a
 * pageblock.
 */
#define JOIN_ORDER (PAGE_ALLOC_COSTLY_ORDER + 1)

unsigned long gomem_limit;
GOMEM_EXPORT_FOR_TESTS(gomem_limit);

/* Is page_owner or allocation profiling on? Then each page must be freed by itself. */
static bool pages_have_owners __ro_after_init = true;

static atomic_long_t total, leaving;
static atomic_long_t used[GOMEM_NR_USES];

unsigned long gomem_sysmem_bytes(enum gomem_use use)
{
	return atomic_long_read(&used[use]);
}
GOMEM_EXPORT_FOR_TESTS(gomem_sysmem_bytes);

static bool within_limit(unsigned long bytes)
{
	unsigned long limit = READ_ONCE(gomem_limit);

	return !limit || bytes <= limit;
}

bool gomem_sysmem_has_room(size_t bytes)
{
	return within_limit(atomic_long_read(&total) + bytes);
}

bool gomem_sysmem_charge(enum gomem_use use, size_t bytes, gfp_t gfp)
{
	long old = atomic_long_read(&total);

	if (gomem_inject_page(gfp))
		return false;
	do {
		if (!within_limit(old + bytes) && !(gfp & __GFP_NOFAIL))
			return false;
	} while (!atomic_long_try_cmpxchg(&total, &old, old + bytes));
	atomic_long_add(bytes, &used[use]);
	return true;
}

void gomem_sysmem_uncharge(enum gomem_use use, size_t bytes)
{
	atomic_long_sub(bytes, &used[use]);
	atomic_long_sub(bytes, &total);
}

/* The value of folio->index in each page of metadata. */
#define META_TAG ((unsigned long)&used[GOMEM_SYS_META])

/*
 * Set folio->index of @nr pages to @tag. This also wipes the freelist pointer that a former
 * slab has there, which a leak detector would take for a reference to an object in the page.
 */
static void tag_pages(struct page *page, unsigned long nr, unsigned long tag)
{
	while (nr--)
		page_folio(page + nr)->index = tag;
}

/* Is @page from gomem_sysmem_alloc(GOMEM_SYS_META)? It may be any page that has a struct page. */
bool gomem_sysmem_is_meta(struct page *page)
{
	return gomem_racy_read(page_folio(page)->index) == META_TAG;
}

/* Count pages of metadata as slab in /proc/meminfo. mheap.c does so for the heap's pages. */
static void show_in_meminfo(enum gomem_use use, struct page *page, long nr)
{
	if (use == GOMEM_SYS_META)
		mod_node_page_state(page_pgdat(page), NR_SLAB_UNRECLAIMABLE_B, nr * PAGE_SIZE);
}

/*
 * Allocate a block of pages within gomem's limit, or return NULL. The block is split: each
 * page can be freed alone, and hardened usercopy has no compound page whose end an object
 * could cross. With %NUMA_NO_NODE it is placed by the task's memory policy.
 */
struct page *gomem_sysmem_alloc(enum gomem_use use, unsigned int order, gfp_t gfp, int node)
{
	struct page *page;
	unsigned int i;

	/* Charge only after the allocation, so that one that fails never crowds out other CPUs. */
	if (!gomem_sysmem_has_room(PAGE_SIZE << order) && !(gfp & __GFP_NOFAIL))
		return NULL;
	page = node == NUMA_NO_NODE ? alloc_pages(gfp, order) : alloc_pages_node(node, gfp, order);
	if (!page)
		return NULL;
	if (!gomem_sysmem_charge(use, PAGE_SIZE << order, gfp)) {
		__free_pages(page, order);
		return NULL;
	}
	show_in_meminfo(use, page, 1L << order);
	if (order)
		split_page(page, order);
	tag_pages(page, 1 << order, use == GOMEM_SYS_META ? META_TAG : 0);
	for (i = 0; use == GOMEM_SYS_HEAP && i < 1 << order; i++) {
		gomem_guard(page + i);
		set_page_private(page + i, 0);		/* for policy/deferred.c */
		/* Or page_address() would give an object a tag that the arena map does not know. */
		page_kasan_tag_reset(page + i);
	}
	return page;
}
GOMEM_EXPORT_FOR_TESTS(gomem_sysmem_alloc);

/*
 * Must @page be freed by itself? Only then does the kernel update its owner's records,
 * uncharge it from its cgroup, or take it out of use after a hardware error.
 */
static bool must_free_alone(struct page *page)
{
	return pages_have_owners || gomem_page_is_charged(page) || PageHWPoison(page);
}

/* Join as many of the @nr pages at @pfn as make a block again, and return its order. */
static unsigned int join_pages(unsigned long pfn, unsigned long nr)
{
	unsigned int n = 1, order = min3(ilog2(nr), (int)__ffs(pfn | BIT(JOIN_ORDER)), JOIN_ORDER);

	if (must_free_alone(pfn_to_page(pfn)))
		return 0;
	/* A page that somebody else has a reference to is theirs to free. */
	while (n < 1U << order && !must_free_alone(pfn_to_page(pfn + n)) &&
	       page_ref_freeze(pfn_to_page(pfn + n), 1))
		n++;
	order = ilog2(n);
	while (n > 1U << order)
		page_ref_unfreeze(pfn_to_page(pfn + --n), 1);
	return order;
}

/*
 * Free @nr physically contiguous kernel pages, whose struct pages need not be contiguous. They
 * are joined into blocks first: single pages would pile up on this CPU's list in the page
 * allocator, where they do not count as free.
 */
void gomem_sysmem_free(enum gomem_use use, struct page *page, unsigned long nr)
{
	unsigned long pfn = page_to_pfn(page), end = pfn + nr, i;
	unsigned int order;

	show_in_meminfo(use, page, -nr);
	if (use == GOMEM_SYS_META)
		tag_pages(page, nr, 0);
	for (i = pfn; use == GOMEM_SYS_HEAP && i != end; i++)
		gomem_unguard(pfn_to_page(i));
	for (; pfn != end; pfn += 1UL << order) {
		order = join_pages(pfn, end - pfn);
		__free_pages(pfn_to_page(pfn), order);
	}
	gomem_sysmem_uncharge(use, nr * PAGE_SIZE);
}
GOMEM_EXPORT_FOR_TESTS(gomem_sysmem_free);

/* The bytes of freed metadata that count against the limit until a grace period has passed. */
size_t gomem_sysmem_leaving(void)
{
	return atomic_long_read(&leaving);
}

static void free_meta_page(struct rcu_head *head)
{
	atomic_long_sub(PAGE_SIZE, &leaving);
	gomem_sysmem_free(GOMEM_SYS_META, container_of(head, struct page, rcu_head), 1);
}

/* Free a page of metadata after a grace period: the look-up of a bad pointer may be reading it. */
void gomem_sysmem_free_rcu(struct page *page)
{
	set_page_private(page, 0);
	atomic_long_add(PAGE_SIZE, &leaving);
	call_rcu(&page->rcu_head, free_meta_page);
}

/* Allocate zeroed metadata from kmalloc, or from vmalloc if @gfp allows, within gomem's limit. */
void *gomem_sysmem_zalloc(size_t size, gfp_t gfp)
{
	void *p;

	if (!gomem_sysmem_charge(GOMEM_SYS_META, size, gfp))
		return NULL;
	gfp = gomem_gfp_effort(gfp);
	p = gfpflags_allow_blocking(gfp) ? kvzalloc(size, gfp) : kzalloc(size, gfp);
	if (!p)
		gomem_sysmem_uncharge(GOMEM_SYS_META, size);
	return p;
}

void gomem_sysmem_zfree(const void *p, size_t size)
{
	if (!p)
		return;
	kvfree(p);
	gomem_sysmem_uncharge(GOMEM_SYS_META, size);
}

void __init gomem_sysmem_init(void)
{
	/*
	 * A module can tell page_owner=on only by this file. Built-in code runs before it
	 * exists.
	 */
	struct dentry *file = debugfs_lookup("page_owner", NULL);

	pages_have_owners = IS_ENABLED(CONFIG_MEM_ALLOC_PROFILING) ||
			    (IS_ENABLED(CONFIG_PAGE_OWNER) && (file || !__is_defined(MODULE)));
	if (!IS_ERR(file))
		dput(file);
}
