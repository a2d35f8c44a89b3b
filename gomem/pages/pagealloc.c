// SPDX-License-Identifier: GPL-2.0
/*
 * Address-ordered first fit over a radix tree. The leaves are arenas, each a
 * bitmap of 512 pages. An inner node keeps a summary of each of its 8 children:
 * the free pages at its start, its longest free run and the free pages at its
 * end. That is enough to find a run, even one that crosses children, without
 * entering a child that cannot hold it.
 *
 * A node exists only while a page under it is owned, and the tree is only as
 * tall as its highest page needs.
 */
#include "pages/pagealloc.h"

#define FANOUT_SHIFT	3
#define FANOUT		(1 << FANOUT_SHIFT)

/* Counts saturate at 8 GiB, far above any request. */
#define COUNT_BITS	21
#define COUNT_MAX	(BIT(COUNT_BITS) - 1)

/*
 * A run that is long enough may still be misaligned. After this many such misses, a search
 * enters only children whose longest run fits at any alignment.
 */
#define MAX_MISSES	32

struct gomem_pagenode {
	struct gomem_pagenode *parent;
	unsigned long base;		/* the first page covered */
	unsigned int level;		/* 0 for an arena */
	unsigned int count;		/* an arena's owned pages; else children */
	union {
		struct {
			u64 summary[FANOUT];
			struct gomem_pagenode *child[FANOUT];
		};
		struct {
			DECLARE_BITMAP(busy, GOMEM_ARENA_PAGES);	/* in use, or not owned */
			DECLARE_BITMAP(zero, GOMEM_ARENA_PAGES);	/* free and zero */
		};
	};
};

static u64 pack(u64 start, u64 longest, u64 end)
{
	return min_t(u64, start, COUNT_MAX) |
	       min_t(u64, longest, COUNT_MAX) << COUNT_BITS |
	       min_t(u64, end, COUNT_MAX) << 2 * COUNT_BITS;
}

static unsigned long free_at_start(u64 summary)
{
	return summary & COUNT_MAX;
}

static unsigned long longest_run(u64 summary)
{
	return summary >> COUNT_BITS & COUNT_MAX;
}

static unsigned long free_at_end(u64 summary)
{
	return summary >> 2 * COUNT_BITS;
}

static unsigned int level_shift(unsigned int level)
{
	return GOMEM_ARENA_SHIFT + level * FANOUT_SHIFT;
}

static unsigned long level_pages(unsigned int level)
{
	return 1UL << level_shift(level);
}

static unsigned int child_index(const struct gomem_pagenode *node, unsigned long page)
{
	return (page >> level_shift(node->level - 1)) % FANOUT;
}

/* The first child of @node that has pages at or above @page. */
static unsigned long first_child(const struct gomem_pagenode *node, unsigned long page)
{
	return page > node->base ? (page - node->base) >> level_shift(node->level - 1) : 0;
}

/* How many of the pages [@page, @end) are in the same arena as @page. */
static unsigned int arena_part(unsigned long page, unsigned long end)
{
	return min(end - page, GOMEM_ARENA_PAGES - page % GOMEM_ARENA_PAGES);
}

static u64 summarize_arena(const struct gomem_pagenode *arena)
{
	unsigned int from, to, start = 0, longest = 0, end = 0;

	for_each_clear_bitrange(from, to, arena->busy, GOMEM_ARENA_PAGES) {
		if (!from)
			start = to;
		if (to == GOMEM_ARENA_PAGES)
			end = to - from;
		longest = max(longest, to - from);
	}
	return pack(start, longest, end);
}

static u64 summarize(const struct gomem_pagenode *node)
{
	unsigned long start = 0, longest = 0, run = 0, pages;
	bool leading = true;
	unsigned int i;

	if (!node->level)
		return summarize_arena(node);

	pages = level_pages(node->level - 1);
	for (i = 0; i < FANOUT; i++) {
		u64 summary = node->summary[i];

		run += free_at_start(summary);
		if (leading)
			start = run;
		longest = max3(longest, run, longest_run(summary));
		if (free_at_start(summary) != pages) {
			leading = false;
			run = free_at_end(summary);
		}
	}
	return pack(start, longest, run);
}

/* Bring the summaries above the stale arena up to date. */
static void update_summaries(struct gomem_pagealloc *pa)
{
	struct gomem_pagenode *node;

	for (node = pa->stale; node && node->parent; node = node->parent) {
		u64 *summary = &node->parent->summary[child_index(node->parent, node->base)];
		u64 now = summarize(node);

		if (*summary == now)
			break;
		*summary = now;
	}
	pa->stale = NULL;
}

/*
 * Return the arena of an owned page, for the caller to change. Changes tend to come in series
 * to one arena, so its summaries are updated only when another arena is changed or the tree is
 * searched.
 */
static struct gomem_pagenode *edit_arena(struct gomem_pagealloc *pa, unsigned long page)
{
	struct gomem_pagenode *node = pa->stale;

	if (node && page - node->base < GOMEM_ARENA_PAGES)
		return node;

	update_summaries(pa);
	for (node = pa->root; node->level; )
		node = node->child[child_index(node, page)];
	pa->stale = node;
	return node;
}

static struct gomem_pagenode *new_node(struct gomem_pagealloc *pa, unsigned int level,
				       unsigned long page)
{
	struct gomem_pagenode *node = gomem_fixalloc_take(&pa->nodes);

	if (!node)
		return NULL;
	*node = (struct gomem_pagenode) {
		.base = round_down(page, level_pages(level)),
		.level = level,
	};
	if (!level)
		bitmap_fill(node->busy, GOMEM_ARENA_PAGES);
	return node;
}

static void attach(struct gomem_pagenode *parent, struct gomem_pagenode *node)
{
	unsigned int i = child_index(parent, node->base);

	node->parent = parent;
	parent->child[i] = node;
	parent->summary[i] = summarize(node);
	parent->count++;
}

/* Free @node and its ancestors for as long as they are empty. */
static void prune(struct gomem_pagealloc *pa, struct gomem_pagenode *node)
{
	update_summaries(pa);
	while (node && !node->count) {
		struct gomem_pagenode *parent = node->parent;

		if (parent) {
			parent->child[child_index(parent, node->base)] = NULL;
			parent->count--;
		} else {
			pa->root = NULL;
		}
		gomem_fixalloc_free(&pa->nodes, node);
		node = parent;
	}
}

static struct gomem_pagenode *make_arena(struct gomem_pagealloc *pa, unsigned long page)
{
	struct gomem_pagenode *node, *child;

	if (!pa->root) {
		unsigned int level = 1;

		while (page >= level_pages(level))
			level++;
		pa->root = new_node(pa, level, 0);
		if (!pa->root)
			return NULL;
	}
	while (page >= level_pages(pa->root->level)) {
		node = new_node(pa, pa->root->level + 1, 0);
		if (!node)
			return NULL;
		attach(node, pa->root);
		pa->root = node;
	}
	for (node = pa->root; node->level; node = child) {
		child = node->child[child_index(node, page)];
		if (child)
			continue;
		child = new_node(pa, node->level - 1, page);
		if (!child) {
			prune(pa, node);
			return NULL;
		}
		attach(node, child);
	}
	return node;
}

/* Stop owning @n busy pages of the arena that holds @page. */
static void drop_pages(struct gomem_pagealloc *pa, unsigned long page, unsigned int n)
{
	struct gomem_pagenode *arena = edit_arena(pa, page);

	pa->nr_owned -= n;
	arena->count -= n;
	if (!arena->count)
		prune(pa, arena);
}

void gomem_pagealloc_init(struct gomem_pagealloc *pa, int node)
{
	*pa = (struct gomem_pagealloc) { .search = GOMEM_NO_PAGE };
	gomem_fixalloc_init(&pa->nodes, sizeof(struct gomem_pagenode), node);
}
GOMEM_EXPORT_FOR_TESTS(gomem_pagealloc_init);

void gomem_pagealloc_destroy(struct gomem_pagealloc *pa)
{
	gomem_fixalloc_destroy(&pa->nodes);
}
GOMEM_EXPORT_FOR_TESTS(gomem_pagealloc_destroy);

/*
 * Start owning a range of pages, all busy. On failure nothing has changed; the caller drops
 * its lock, grows @pa->nodes and tries again.
 */
bool gomem_pagealloc_add(struct gomem_pagealloc *pa, unsigned long page, unsigned long n)
{
	unsigned long at, end = page + n;

	for (at = page; at != end; at += arena_part(at, end)) {
		struct gomem_pagenode *arena = make_arena(pa, at);

		if (!arena) {
			for (; page != at; page += arena_part(page, end))
				drop_pages(pa, page, arena_part(page, end));
			return false;
		}
		arena->count += arena_part(at, end);
		pa->nr_owned += arena_part(at, end);
	}
	return true;
}
GOMEM_EXPORT_FOR_TESTS(gomem_pagealloc_add);

struct search {
	unsigned long from;
	unsigned long n;
	unsigned long align;
	unsigned int misses;
	unsigned long lowest;	/* no page below this is free */
	bool passed_free;	/* the search has passed a free page */
};

/* Return the first page of the lowest run under @node that satisfies @s, or GOMEM_NO_PAGE. */
static unsigned long find(const struct gomem_pagenode *node, struct search *s)
{
	unsigned long i, page, pages, run = 0;

	if (!node->level) {
		i = bitmap_find_next_zero_area((unsigned long *)node->busy, GOMEM_ARENA_PAGES, 0,
					       s->n, s->align - 1);
		if (i < GOMEM_ARENA_PAGES && IS_ALIGNED(node->base + i, s->align))
			return node->base + i;
		return GOMEM_NO_PAGE;
	}

	pages = level_pages(node->level - 1);
	for (i = first_child(node, s->from); i < FANOUT; i++) {
		unsigned long base = node->base + i * pages;
		u64 summary = node->summary[i];

		if (!summary) {
			run = 0;
			continue;
		}
		if (!s->passed_free)
			s->lowest = base;
		/* The run that reaches this child from the left comes first. */
		page = round_up(base - run, s->align);
		if (page + s->n <= base + free_at_start(summary))
			return page;

		if (longest_run(summary) >= s->n + (s->misses < MAX_MISSES ? 0 : s->align - 1)) {
			page = find(node->child[i], s);
			if (page != GOMEM_NO_PAGE)
				return page;
			s->misses++;
		}
		s->passed_free = true;
		run = free_at_start(summary) == pages ? run + pages : free_at_end(summary);
	}
	return GOMEM_NO_PAGE;
}

/*
 * Look for a run in the group of 64 pages that has the lowest free page, if that group is in
 * the arena that was changed last. Consecutive allocations mostly succeed here, with no walk
 * of the tree. Also moves @pa->search up to the lowest free page.
 */
static unsigned long find_nearby(struct gomem_pagealloc *pa, unsigned long n, unsigned long align)
{
	struct gomem_pagenode *arena = pa->stale;
	unsigned long i, starts;

	if (!arena || pa->search - arena->base >= GOMEM_ARENA_PAGES || n >= 64)
		return GOMEM_NO_PAGE;
	i = find_next_zero_bit(arena->busy, GOMEM_ARENA_PAGES, pa->search - arena->base);
	pa->search = arena->base + i;
	if (i == GOMEM_ARENA_PAGES)
		return GOMEM_NO_PAGE;

	for (starts = ~arena->busy[BIT_WORD(i)]; --n; )
		starts &= starts >> 1;
	i = round_down(pa->search, 64) + __ffs(starts | BIT(63));
	return starts && IS_ALIGNED(i, align) ? i : GOMEM_NO_PAGE;
}

/*
 * Allocate the lowest run of @n pages that starts at a multiple of @align, a
 * power of two. Returns its first page or GOMEM_NO_PAGE, and in @zero whether
 * it is known to hold only zeroes.
 */
unsigned long gomem_pagealloc_alloc(struct gomem_pagealloc *pa, unsigned long n,
				    unsigned long align, bool *zero)
{
	struct search s = { .from = pa->search, .n = n, .align = align, .lowest = GOMEM_NO_PAGE };
	unsigned long page, at, part;

	if (pa->nr_free < n)
		return GOMEM_NO_PAGE;
	page = find_nearby(pa, n, align);
	if (page == GOMEM_NO_PAGE) {
		update_summaries(pa);
		page = find(pa->root, &s);
	}
	if (page == GOMEM_NO_PAGE)
		return page;

	*zero = true;
	for (at = page; at != page + n; at += part) {
		struct gomem_pagenode *arena = edit_arena(pa, at);
		unsigned int i = at % GOMEM_ARENA_PAGES;

		part = arena_part(at, page + n);
		*zero &= find_next_zero_bit(arena->zero, i + part, i) == i + part;
		bitmap_clear(arena->zero, i, part);
		bitmap_set(arena->busy, i, part);
	}
	if (s.lowest != GOMEM_NO_PAGE)
		pa->search = max(pa->search, s.lowest);
	pa->nr_free -= n;
	return page;
}
GOMEM_EXPORT_FOR_TESTS(gomem_pagealloc_alloc);

static noinline void free_range(struct gomem_pagealloc *pa, unsigned long page, unsigned long end,
				bool zero)
{
	unsigned long part;

	for (; page != end; page += part) {
		struct gomem_pagenode *arena = edit_arena(pa, page);

		part = arena_part(page, end);
		bitmap_clear(arena->busy, page % GOMEM_ARENA_PAGES, part);
		if (zero)
			bitmap_set(arena->zero, page % GOMEM_ARENA_PAGES, part);
	}
}

void gomem_pagealloc_free(struct gomem_pagealloc *pa, unsigned long page, unsigned long n,
			  bool zero)
{
	struct gomem_pagenode *arena = pa->stale;

	pa->search = min(pa->search, page);
	pa->nr_free += n;
	/* The common case: a small span, in the arena that was changed last. */
	if (likely(arena && page - arena->base < GOMEM_ARENA_PAGES && n < 64 &&
		   page % 64 + n <= 64 && !zero))
		arena->busy[BIT_WORD(page - arena->base)] &= ~((BIT(n) - 1) << page % 64);
	else
		free_range(pa, page, page + n, zero);
}
GOMEM_EXPORT_FOR_TESTS(gomem_pagealloc_free);

/*
 * Find the highest group of 64 pages under @below that has a free page, in an arena that has a
 * free run of @unit pages. Returns the group's first page, or GOMEM_NO_PAGE.
 */
static unsigned long last_free_group(const struct gomem_pagenode *node, unsigned long below,
				     unsigned int unit)
{
	unsigned long page = GOMEM_NO_PAGE;
	int i;

	static_assert(BITS_TO_LONGS(GOMEM_ARENA_PAGES) == FANOUT);
	if (node->base >= below)
		return page;
	for (i = FANOUT - 1; i >= 0 && page == GOMEM_NO_PAGE; i--) {
		if (node->level && longest_run(node->summary[i]) >= unit)
			page = last_free_group(node->child[i], below, unit);
		else if (!node->level && ~node->busy[i] && node->base + i * 64 < below)
			page = node->base + i * 64;
	}
	return page;
}

/*
 * Stop owning about @want free pages, in aligned units of @unit, from the highest group
 * of 64 under @below that may have such a unit. @out->pages may be empty; pass @out->base
 * as @below to go on. Returns false if there is no such group.
 */
bool gomem_pagealloc_remove(struct gomem_pagealloc *pa, unsigned long below, unsigned int unit,
			    unsigned long want, struct gomem_page_group *out)
{
	struct gomem_pagenode *arena;
	unsigned long page, word, n = 0;
	int i;

	if (!pa->nr_free)
		return false;
	update_summaries(pa);
	page = last_free_group(pa->root, below, unit);
	if (page == GOMEM_NO_PAGE)
		return false;

	*out = (struct gomem_page_group) { .base = page };
	arena = edit_arena(pa, page);
	word = BIT_WORD(page % GOMEM_ARENA_PAGES);
	for (i = 64 - unit; i >= 0 && n < want; i -= unit) {
		unsigned long pages = (BIT(unit) - 1) << i;

		if (!(arena->busy[word] & pages)) {
			out->pages |= pages;
			n += unit;
		}
	}
	arena->busy[word] |= out->pages;
	arena->zero[word] &= ~out->pages;
	pa->nr_free -= n;
	drop_pages(pa, page, n);
	return true;
}
GOMEM_EXPORT_FOR_TESTS(gomem_pagealloc_remove);

static struct gomem_pagenode *next_arena(struct gomem_pagenode *node, unsigned long from)
{
	struct gomem_pagenode *arena = NULL;
	unsigned long i;

	if (!node || !node->level)
		return node;
	for (i = first_child(node, from); i < FANOUT && !arena; i++)
		arena = next_arena(node->child[i], from);
	return arena;
}

/* Describe the first arena that has pages at or above @from. */
bool gomem_pagealloc_next_arena(struct gomem_pagealloc *pa, unsigned long from,
				struct gomem_arena_info *info)
{
	struct gomem_pagenode *arena = next_arena(pa->root, from);
	u64 summary;

	if (!arena)
		return false;
	info->base = arena->base;
	info->owned = arena->count;
	info->free = GOMEM_ARENA_PAGES - bitmap_weight(arena->busy, GOMEM_ARENA_PAGES);
	summary = summarize(arena);
	info->longest = longest_run(summary);
	info->first = free_at_start(summary);
	info->last = free_at_end(summary);
	return true;
}
GOMEM_EXPORT_FOR_TESTS(gomem_pagealloc_next_arena);

static int verify_node(struct gomem_pagealloc *pa, const struct gomem_pagenode *node,
		       unsigned long *owned, unsigned long *free)
{
	int broken = gomem_broken(node->count);
	unsigned int i, n = 0;

	if (!node->level) {
		n = GOMEM_ARENA_PAGES - bitmap_weight(node->busy, GOMEM_ARENA_PAGES);
		i = find_first_zero_bit(node->busy, GOMEM_ARENA_PAGES);
		*owned += node->count;
		*free += n;
		return broken + gomem_broken(n <= node->count) +
		       gomem_broken(!n || node->base + i >= pa->search) +
		       gomem_broken(!bitmap_intersects(node->busy, node->zero, GOMEM_ARENA_PAGES));
	}
	for (i = 0; i < FANOUT; i++) {
		const struct gomem_pagenode *child = node->child[i];

		broken += gomem_broken(node->summary[i] == (child ? summarize(child) : 0));
		if (!child)
			continue;
		n++;
		broken += gomem_broken(child->parent == node && child->level == node->level - 1);
		broken += gomem_broken(child->base == node->base + i * level_pages(child->level));
		broken += verify_node(pa, child, owned, free);
	}
	return broken + gomem_broken(n == node->count);
}

/* Return the number of broken invariants. */
int gomem_pagealloc_verify(struct gomem_pagealloc *pa)
{
	unsigned long owned = 0, free = 0;
	int broken;

	update_summaries(pa);
	broken = pa->root ? verify_node(pa, pa->root, &owned, &free) : 0;
	return broken + gomem_broken(owned == pa->nr_owned) + gomem_broken(free == pa->nr_free);
}
GOMEM_EXPORT_FOR_TESTS(gomem_pagealloc_verify);
