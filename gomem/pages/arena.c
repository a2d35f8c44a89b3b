// SPDX-License-Identifier: GPL-2.0
/* A leaf's page->private counts the bytes under it that gomem owns. */
#include "pages/arena.h"
#include "base/events.h"
#include "pages/sysmem.h"

struct gomem_arena_map gomem_arenas __read_mostly;
GOMEM_EXPORT_FOR_TESTS(gomem_arenas);
struct gomem_mspan gomem_no_span __read_mostly;
GOMEM_EXPORT_FOR_TESTS(gomem_no_span);
struct gomem_mspan gomem_idle_span __read_mostly;
GOMEM_EXPORT_FOR_TESTS(gomem_idle_span);

static struct gomem_leaf empty_leaf __ro_after_init = {
	.spans = { [0 ... GOMEM_LEAF_ENTRIES - 1] = &gomem_no_span },
};

static unsigned long leaf_number(const void *p)
{
	return (unsigned long)p / GOMEM_LEAF_BYTES;
}

/* How much of [@p, @end) is under the same leaf as @p. */
static size_t leaf_part(const void *p, const void *end)
{
	return min_t(size_t, end - p, GOMEM_LEAF_BYTES - (unsigned long)p % GOMEM_LEAF_BYTES);
}

static void set_near(struct gomem_arena_map *map, unsigned long number, struct gomem_leaf *leaf)
{
	if (number - map->first >= map->nr_near)
		return;
	/* Pairs with the address dependency in gomem_arena_span(). */
	smp_store_release(&map->near[number - map->first], leaf);
}

struct gomem_leaf *gomem_arena_far(struct gomem_arena_map *map, const void *p)
{
	return xa_load(&map->leaves, leaf_number(p)) ?: &empty_leaf;
}
GOMEM_EXPORT_FOR_TESTS(gomem_arena_far);

/* Start an empty map whose look-ups are fastest in [@start, @start + @bytes). */
int gomem_arena_init(struct gomem_arena_map *map, const void *start, size_t bytes)
{
	xa_init_flags(&map->leaves, XA_FLAGS_LOCK_IRQ);
	map->first = leaf_number(start);
	map->nr_near = leaf_number(start + bytes - 1) - map->first + 1;
	map->near = gomem_sysmem_zalloc(map->nr_near * sizeof(*map->near), GFP_KERNEL);
	if (!map->near)
		return -ENOMEM;
	memset_p((void **)map->near, &empty_leaf, map->nr_near);
	return 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_arena_init);

void gomem_arena_destroy(struct gomem_arena_map *map)
{
	struct gomem_leaf *leaf;
	unsigned long number;

	xa_for_each(&map->leaves, number, leaf)
		gomem_sysmem_free_rcu(virt_to_page(leaf));
	xa_destroy(&map->leaves);
	gomem_sysmem_zfree(map->near, map->nr_near * sizeof(*map->near));
}
GOMEM_EXPORT_FOR_TESTS(gomem_arena_destroy);

static struct gomem_leaf *new_leaf(gfp_t gfp, int node)
{
	struct page *page = gomem_sysmem_alloc(GOMEM_SYS_META, 0, gfp, node);

	if (!page)
		return NULL;
	set_page_private(page, 0);
	return memset_p(page_address(page), &gomem_no_span, GOMEM_LEAF_ENTRIES);
}

/* Count @bytes more as owned in the leaf that covers @p, which is made if need be. */
static bool leaf_get(struct gomem_arena_map *map, const void *p, size_t bytes, gfp_t gfp, int node)
{
	XA_STATE(xas, &map->leaves, leaf_number(p));
	struct gomem_leaf *leaf, *spare = NULL;
	unsigned long flags;

	for (;;) {
		xas_lock_irqsave(&xas, flags);
		gomem_count(GOMEM_LOCKS, 1);
		leaf = xas_load(&xas);
		if (!leaf && spare) {
			xas_store(&xas, spare);
			if (!xas_error(&xas)) {
				swap(leaf, spare);
				set_near(map, leaf_number(p), leaf);
			}
		}
		if (leaf)
			virt_to_page(leaf)->private += bytes;
		xas_unlock_irqrestore(&xas, flags);

		if (xas_nomem(&xas, gfp))
			continue;
		if (leaf || spare)
			break;
		spare = new_leaf(gfp, node);
		if (!spare)
			break;
		xas_reset(&xas);
	}
	if (spare)
		gomem_sysmem_free(GOMEM_SYS_META, virt_to_page(spare), 1);
	return leaf;
}

/* Count @bytes fewer as owned in the leaf that covers @p, and free the leaf with its last byte. */
static void leaf_put(struct gomem_arena_map *map, const void *p, size_t bytes)
{
	struct page *page = virt_to_page(gomem_arena_leaf(map, p));
	unsigned long flags;

	xa_lock_irqsave(&map->leaves, flags);
	gomem_count(GOMEM_LOCKS, 1);
	page->private -= bytes;
	if (!page->private) {
		__xa_erase(&map->leaves, leaf_number(p));
		set_near(map, leaf_number(p), &empty_leaf);
		gomem_sysmem_free_rcu(page);
	}
	xa_unlock_irqrestore(&map->leaves, flags);
}

/* Add new pages from the kernel to the map, as idle. On failure the map is unchanged. */
bool gomem_arena_add(struct gomem_arena_map *map, void *base, size_t bytes, gfp_t gfp, int node)
{
	void *p, *end = base + bytes;
	size_t part;

	for (p = base; p != end; p += part) {
		part = leaf_part(p, end);
		if (!leaf_get(map, p, part, gomem_gfp_effort(gfp), node)) {
			gomem_arena_remove(map, base, p - base);
			return false;
		}
		gomem_arena_set(map, p, part, &gomem_idle_span);
	}
	return true;
}
GOMEM_EXPORT_FOR_TESTS(gomem_arena_add);

void gomem_arena_remove(struct gomem_arena_map *map, void *base, size_t bytes)
{
	void *p, *end = base + bytes;
	size_t part;

	for (p = base; p != end; p += part) {
		part = leaf_part(p, end);
		gomem_arena_set(map, p, part, &gomem_no_span);
		leaf_put(map, p, part);
	}
}
GOMEM_EXPORT_FOR_TESTS(gomem_arena_remove);

/* gomem_arena_set() for a range that is large or crosses leaves. */
void gomem_arena_set_long(struct gomem_arena_map *map, void *base, size_t bytes,
			  struct gomem_mspan *span)
{
	void *p, *end = base + bytes;
	size_t part;

	for (p = base; p != end; p += part) {
		part = leaf_part(p, end);
		memset_p((void **)gomem_leaf_entry(gomem_arena_leaf(map, p), p), span,
			 part / GOMEM_PAGE_SIZE);
	}
}
GOMEM_EXPORT_FOR_TESTS(gomem_arena_set_long);

/* Add up the bytes in a map that nobody is changing; return the number of broken invariants. */
int gomem_arena_verify(struct gomem_arena_map *map, size_t *idle_bytes, size_t *span_bytes)
{
	struct gomem_leaf *leaf;
	unsigned long number;
	int broken = 0;

	*idle_bytes = 0;
	*span_bytes = 0;
	xa_for_each(&map->leaves, number, leaf) {
		void *start = (void *)(number * GOMEM_LEAF_BYTES), *p;
		size_t before = *idle_bytes + *span_bytes;

		broken += gomem_broken(gomem_arena_leaf(map, start) == leaf);
		for (p = start; p != start + GOMEM_LEAF_BYTES && !broken; p += GOMEM_PAGE_SIZE) {
			struct gomem_mspan *span = *gomem_leaf_entry(leaf, p);

			if (span == &gomem_idle_span) {
				*idle_bytes += GOMEM_PAGE_SIZE;
			} else if (span != &gomem_no_span) {
				*span_bytes += GOMEM_PAGE_SIZE;
				broken += gomem_broken((size_t)(p - span->base) < span->bytes);
			}
		}
		broken += gomem_broken(virt_to_page(leaf)->private ==
				       *idle_bytes + *span_bytes - before);
	}
	return broken;
}
GOMEM_EXPORT_FOR_TESTS(gomem_arena_verify);
