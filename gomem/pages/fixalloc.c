// SPDX-License-Identifier: GPL-2.0
/*
 * Records are cut from single kernel pages, so that metadata can be allocated as long as any
 * page is free. A page goes back to the kernel only after an RCU grace period: a reader that
 * finds a record through the arena map may see it freed or reused, but never unmapped.
 */
#include "pages/fixalloc.h"
#include "base/events.h"
#include "pages/sysmem.h"

/*
 * The state of one page of records. It is kept in page->private, and so takes no room in the
 * page.
 */
struct chunk {
	u16 used;	/* records handed out */
	u16 cut;	/* records ever handed out; the rest are on no list */
	u16 free;	/* offset of a freed record, if @used < @cut */
} __attribute__((__may_alias__));

static struct chunk *chunk_of(struct page *page)
{
	BUILD_BUG_ON(PAGE_SHIFT > 16);
	return (struct chunk *)&page->private;
}

void gomem_fixalloc_init(struct gomem_fixalloc *fix, unsigned int size, int node)
{
	raw_spin_lock_init(&fix->lock);
	fix->size = size;
	fix->per_page = PAGE_SIZE / size;
	fix->node = node;
	INIT_LIST_HEAD(&fix->partial);
	INIT_LIST_HEAD(&fix->full);
	INIT_LIST_HEAD(&fix->empty);
}
GOMEM_EXPORT_FOR_TESTS(gomem_fixalloc_init);

/* Free every page, with any records that are still in it. */
void gomem_fixalloc_destroy(struct gomem_fixalloc *fix)
{
	list_splice_init(&fix->partial, &fix->empty);
	list_splice_init(&fix->full, &fix->empty);
	gomem_fixalloc_trim(fix);
}
GOMEM_EXPORT_FOR_TESTS(gomem_fixalloc_destroy);

bool gomem_fixalloc_grow(struct gomem_fixalloc *fix, gfp_t gfp)
{
	struct page *page = gomem_sysmem_alloc(GOMEM_SYS_META, 0, gomem_gfp_effort(gfp), fix->node);
	unsigned long flags;

	if (!page)
		return false;
	set_page_private(page, 0);
	gomem_lock(&fix->lock, flags);
	list_add(&page->lru, &fix->empty);
	gomem_unlock(&fix->lock, flags);
	return true;
}
GOMEM_EXPORT_FOR_TESTS(gomem_fixalloc_grow);

/* Allocate a record from the pages already held, or return NULL. Safe under the mheap's lock. */
void *gomem_fixalloc_take(struct gomem_fixalloc *fix)
{
	struct chunk *chunk;
	unsigned long flags;
	struct page *page;
	u16 *record = NULL;

	gomem_lock(&fix->lock, flags);
	if (unlikely(list_empty(&fix->partial))) {
		if (list_empty(&fix->empty))
			goto out;
		list_move(fix->empty.next, &fix->partial);
	}
	page = list_first_entry(&fix->partial, struct page, lru);
	chunk = chunk_of(page);
	if (chunk->used < chunk->cut) {
		record = page_address(page) + chunk->free;
		chunk->free = *record;
	} else {
		record = page_address(page) + chunk->cut++ * fix->size;
	}
	if (++chunk->used == fix->per_page)
		list_move(&page->lru, &fix->full);
out:
	gomem_unlock(&fix->lock, flags);
	return record;
}
GOMEM_EXPORT_FOR_TESTS(gomem_fixalloc_take);

void *gomem_fixalloc_alloc(struct gomem_fixalloc *fix, gfp_t gfp)
{
	void *record;

	do {
		record = gomem_fixalloc_take(fix);
	} while (!record && gomem_fixalloc_grow(fix, gfp));
	return record;
}
GOMEM_EXPORT_FOR_TESTS(gomem_fixalloc_alloc);

/* Free @record. This overwrites its first two bytes and no others. */
void gomem_fixalloc_free(struct gomem_fixalloc *fix, void *record)
{
	struct page *page = virt_to_page(record);
	struct chunk *chunk = chunk_of(page);
	unsigned long flags;

	gomem_lock(&fix->lock, flags);
	*(u16 *)record = chunk->free;
	chunk->free = offset_in_page(record);
	if (!--chunk->used)
		list_move(&page->lru, &fix->empty);
	else if (chunk->used == fix->per_page - 1)
		list_move_tail(&page->lru, &fix->partial);
	gomem_unlock(&fix->lock, flags);
}
GOMEM_EXPORT_FOR_TESTS(gomem_fixalloc_free);

void gomem_fixalloc_trim(struct gomem_fixalloc *fix)
{
	struct page *page, *next;
	unsigned long flags;
	LIST_HEAD(pages);

	if (gomem_racy_read(fix->empty.next) == &fix->empty)
		return;
	gomem_lock(&fix->lock, flags);
	list_splice_init(&fix->empty, &pages);
	gomem_unlock(&fix->lock, flags);

	list_for_each_entry_safe(page, next, &pages, lru)
		gomem_sysmem_free_rcu(page);
}
GOMEM_EXPORT_FOR_TESTS(gomem_fixalloc_trim);
