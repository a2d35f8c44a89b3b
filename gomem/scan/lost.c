// SPDX-License-Identifier: GPL-2.0
/*
 * The root of a lost structure is an object that no other lost object leads to, or one
 * member of such a cycle. Two rounds of searches find them in linear time. The first
 * starts from each object that no earlier search has visited, so no start leads to a
 * later one. The second takes those starts in reverse: one that is still unvisited
 * then has nothing leading to it from outside its cycle.
 */
#include "scan/lost.h"

#include <linux/bsearch.h>
#include <linux/sched/signal.h>
#include <linux/sort.h>

struct search {
	struct gomem_scan_result *result;
	unsigned long *visited;		/* a bit for each suspect */
	u32 *stack;			/* of suspects' indices, as is @starts */
	size_t depth;
	u32 *starts;
	unsigned long words[PAGE_SIZE / sizeof(long)];
};

static int compare_to_suspect(const void *word, const void *element)
{
	const struct gomem_suspect *suspect = element;
	unsigned long addr = (unsigned long)word, start = ~suspect->hidden_addr;

	return addr < start ? -1 : addr - start >= suspect->size;
}

static void push(struct search *search, u32 index)
{
	if (!__test_and_set_bit(index, search->visited))
		search->stack[search->depth++] = index;
}

static void push_targets(struct search *search, const struct gomem_scan_object *obj)
{
	const struct gomem_scan_result *result = search->result;
	size_t i, bytes, offset = -obj->addr % sizeof(long);
	const struct gomem_suspect *target;

	for (; offset < obj->size; offset += bytes) {
		bytes = gomem_scan_read(search->words, obj->addr + offset, obj->size - offset);
		for (i = 0; i < bytes / sizeof(long); i++) {
			if (!search->words[i])
				continue;
			target = __inline_bsearch(kasan_reset_tag((void *)search->words[i]),
						  result->suspects, result->nr_suspects,
						  sizeof(*target), compare_to_suspect);
			if (target)
				push(search, target - result->suspects);
		}
		cond_resched();
	}
}

/* Visit what the suspect @start leads to, and return the bytes that were not visited before. */
static u64 visit_from(struct search *search, u32 start)
{
	const struct gomem_suspect *suspect;
	struct gomem_scan_object obj;
	u64 bytes = 0;

	push(search, start);
	while (search->depth && !signal_pending(current)) {
		suspect = &search->result->suspects[search->stack[--search->depth]];
		bytes += suspect->size;
		if (gomem_suspect_find(suspect, &obj) && obj.has_pointers)
			push_targets(search, &obj);
		cond_resched();
	}
	return bytes;
}

/*
 * In a cycle the first start becomes the root. A list's head is rarer than its members,
 * or else was allocated before them, which gives its site the lower number.
 */
static int rarest_first(const void *a, const void *b, const void *suspects)
{
	const struct gomem_group *x = ((const struct gomem_suspect *)suspects)[*(u32 *)a].group;
	const struct gomem_group *y = ((const struct gomem_suspect *)suspects)[*(u32 *)b].group;

	cond_resched();
	if (x->unreachable.objects != y->unreachable.objects)
		return x->unreachable.objects < y->unreachable.objects ? -1 : 1;
	return (x->origin.site > y->origin.site) - (x->origin.site < y->origin.site);
}

static void search_twice(struct search *search)
{
	struct gomem_scan_result *result = search->result;
	size_t i, nr_starts = 0, n = result->nr_suspects;
	struct gomem_group *group;
	u64 bytes;

	for (i = 0; i < n; i++)
		search->starts[i] = i;
	sort_r(search->starts, n, sizeof(u32), rarest_first, NULL, result->suspects);
	for (i = 0; i < n && !search->depth; i++)
		if (visit_from(search, search->starts[i]))
			search->starts[nr_starts++] = search->starts[i];

	bitmap_zero(search->visited, n);
	while (nr_starts-- && !search->depth) {
		group = result->suspects[search->starts[nr_starts]].group;
		bytes = visit_from(search, search->starts[nr_starts]);
		group->lost_roots += !!bytes;
		group->retained_bytes += bytes;
	}
}

/* Count the suspects, and the roots among them, in their groups. */
int gomem_find_lost_roots(struct gomem_scan_result *result)
{
	struct gomem_suspect *suspect;
	size_t n = result->nr_suspects;
	struct search *search;
	int err = -ENOMEM;

	if (!n)
		return 0;
	gomem_for_each_suspect(suspect, result)
		gomem_amount_add(&suspect->group->unreachable, suspect->size);

	search = gomem_scan_calloc(1, sizeof(*search));
	if (!search)
		return err;
	search->result = result;
	search->visited = gomem_scan_calloc(BITS_TO_LONGS(n), sizeof(long));
	search->stack = gomem_scan_calloc(n, sizeof(u32));
	search->starts = gomem_scan_calloc(n, sizeof(u32));
	if (search->visited && search->stack && search->starts) {
		search_twice(search);
		/* Only a signal leaves a search unfinished. */
		err = search->depth ? -EINTR : 0;
	}
	kvfree(search->visited);
	kvfree(search->stack);
	kvfree(search->starts);
	kvfree_sensitive(search, sizeof(*search));
	return err;
}
