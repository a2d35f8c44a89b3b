// SPDX-License-Identifier: GPL-2.0
/* Documentation/debugfs.rst has the formats. They show symbols and offsets, and no address. */
#include "scan/report.h"
#include "debug/site.h"
#include "scan/result.h"

#include <linux/list_sort.h>
#include <linux/mutex.h>

/* The most groups that are shown between a root and what it holds. */
#define MAX_CHAIN 12

static DEFINE_MUTEX(mutex);	/* guards @last; never held for as long as a scan takes */
static struct gomem_scan_result *last;

/* Make @result, which may be NULL, the one that is shown. Frees the one before. */
void gomem_scan_publish(struct gomem_scan_result *result)
{
	struct gomem_group *group;

	/* Name the roots now, while their modules are loaded. */
	if (result) {
		list_for_each_entry(group, &result->groups, list) {
			gomem_root_name(group->root_names[0], sizeof(group->root_names[0]),
					group->first_holder.root);
			gomem_root_name(group->root_names[1], sizeof(group->root_names[1]),
					group->main_holder.root);
			group->first_holder.root.addr = 0;
			group->main_holder.root.addr = 0;
			cond_resched();
		}
		xa_destroy(&result->groups_by_origin);
	}
	mutex_lock(&mutex);
	swap(last, result);
	mutex_unlock(&mutex);
	gomem_result_destroy(result);
}

#define group_at(entry) list_entry(entry, struct gomem_group, list)

static bool is_in(const struct gomem_group *group, struct gomem_heap *heap)
{
	return !heap || group->origin.heap == gomem_scan_heap_id(heap);
}

/* The first group of @heap after @entry, or NULL. */
static struct gomem_group *next_group(struct list_head *entry, struct gomem_heap *heap)
{
	while ((entry = entry->next) != &last->groups)
		if (is_in(group_at(entry), heap))
			return group_at(entry);
	return NULL;
}

#define for_each_group(group, heap) \
	for (group = next_group(&last->groups, heap); group; group = next_group(&group->list, heap))

static noinline void count_still_live(struct gomem_heap *heap)
{
	struct gomem_suspect *suspect;
	struct gomem_scan_object obj;
	struct gomem_group *group;

	for_each_group(group, heap)
		group->still_live = (struct gomem_amount) {};
	gomem_for_each_suspect(suspect, last) {
		if (!is_in(suspect->group, heap))
			continue;
		if (gomem_suspect_find(suspect, &obj) && gomem_suspect_is_unchanged(suspect, &obj))
			gomem_amount_add(&suspect->group->still_live, suspect->size);
		else
			suspect->group = NULL;
		cond_resched();
	}
	gomem_suspects_compact(last);
}

/* Forget the unreachable objects of @heap that have been freed since the scan. */
static void refresh(struct gomem_heap *heap)
{
	lockdep_assert_held(&mutex);
	count_still_live(heap);
	gomem_scan_clear_stack();
}

void gomem_scan_add_stats(struct gomem_stats *stats, struct gomem_heap *heap)
{
	struct gomem_group *group;

	mutex_lock(&mutex);
	if (last && last->nr_suspects) {
		refresh(heap);
		for_each_group(group, heap) {
			stats->unreachable_objects += group->still_live.objects;
			stats->unreachable_bytes += group->still_live.bytes;
		}
	}
	mutex_unlock(&mutex);
}

/* Print a line to @seq, or to the log if that is NULL. */
#define print(seq, fmt, ...) gomem_print_line(seq, LOGLEVEL_WARNING, fmt, ##__VA_ARGS__)

/* Print frame @i of @group's stack after @prefix, if it has one. A class is one frame. */
static bool print_frame(struct seq_file *seq, const char *prefix, const struct gomem_group *group,
			unsigned int i)
{
	char name[GOMEM_FRAME_SIZE];

	if (gomem_site_frame(group->origin.site, i, name))
		print(seq, "%s%s", prefix, str_has_prefix(name, "0x") ? "(unknown)" : name);
	else if (!i)
		print(seq, "%s(unknown) in %s [%s]", prefix, group->names.class, group->names.heap);
	else
		return false;
	return true;
}

static void print_group(struct seq_file *seq, const struct gomem_group *group,
			struct gomem_amount live, struct gomem_amount total)
{
	unsigned int i = 0;

	print(seq, "live_bytes %llu live_objects %llu total_bytes %llu total_objects %llu",
	      live.bytes, live.objects, total.bytes, total.objects);
	while (print_frame(seq, "    ", group, i))
		i++;
	cond_resched();
}

/* Begin the file @name. Returns false, having ended it too, if there is nothing to show. */
static bool print_heading(struct seq_file *seq, const char *name)
{
	if (last)
		seq_printf(seq, "# %s: %u passes over %llu bytes in %llu ms, with %llu bytes of marks\n",
			   name, last->passes, last->bytes_per_pass, last->nsecs / NSEC_PER_MSEC,
			   last->mark_bytes);
	else
		seq_printf(seq, "# %s: no scan has finished; write 1 to the parameter scan\n"
			   "sites 0\n\nend\n", name);
	return last;
}

static int roots_first(void *unused, const struct list_head *a, const struct list_head *b)
{
	const struct gomem_group *x = group_at(a), *y = group_at(b);

	if (x->retained_bytes != y->retained_bytes)
		return x->retained_bytes < y->retained_bytes;
	return x->still_live.bytes < y->still_live.bytes;
}

static void print_unreachable(struct seq_file *seq, struct gomem_heap *heap)
{
	struct gomem_group *group;
	size_t n = 0;

	refresh(heap);
	list_sort(NULL, &last->groups, roots_first);
	for_each_group(group, heap)
		n += !!group->still_live.objects;
	if (seq)
		seq_printf(seq, "sites %zu\n\n", n);
	for_each_group(group, heap) {
		if (!group->still_live.objects)
			continue;
		print_group(seq, group, group->still_live, group->unreachable);
		print(seq, "roots %llu retained_bytes %llu", group->lost_roots, group->retained_bytes);
		if (seq)
			seq_putc(seq, '\n');
	}
	if (seq)
		seq_puts(seq, "end\n");
}

void gomem_scan_show_unreachable(struct seq_file *seq, struct gomem_heap *heap)
{
	mutex_lock(&mutex);
	if (print_heading(seq, "unreachable"))
		print_unreachable(seq, heap);
	mutex_unlock(&mutex);
}

/**
 * gomem_heap_print_unreachable() - log what the last gomem_scan() found in a heap
 * @heap: the heap
 *
 * As in debugfs ``unreachable``.
 *
 * Context: Process context. May sleep.
 */
void gomem_heap_print_unreachable(struct gomem_heap *heap)
{
	mutex_lock(&mutex);
	if (last)
		print_unreachable(NULL, heap);
	mutex_unlock(&mutex);
}
EXPORT_SYMBOL_GPL(gomem_heap_print_unreachable);

static const struct gomem_holder *holder_of(const struct gomem_group *group, bool by_main)
{
	return by_main ? &group->main_holder : &group->first_holder;
}

/* Follow the main or the first holders from @chain[0] towards a root; return the last index. */
static unsigned int follow(const struct gomem_group **chain, bool by_main)
{
	unsigned int n;

	for (n = 0; n < MAX_CHAIN && holder_of(chain[n], by_main)->group; n++)
		chain[n + 1] = holder_of(chain[n], by_main)->group;
	return n;
}

static void print_chain(struct seq_file *seq, const struct gomem_group *group)
{
	const struct gomem_group *chain[MAX_CHAIN + 1] = { group };
	/* The main holders of two groups can be each other. */
	bool by_main = !chain[follow(chain, true)]->main_holder.group;
	unsigned int n = follow(chain, by_main);
	char prefix[40];

	print(seq, "root %s", holder_of(chain[n], by_main)->group ? "(further up)" :
								  chain[n]->root_names[by_main]);
	for (; n; n--) {
		snprintf(prefix, sizeof(prefix), "via offset %zu of ",
			 holder_of(chain[n - 1], by_main)->offset);
		print_frame(seq, prefix, chain[n], 0);
	}
}

static int largest_first(void *unused, const struct list_head *a, const struct list_head *b)
{
	return group_at(a)->reachable.bytes < group_at(b)->reachable.bytes;
}

static void print_holders(struct seq_file *seq, struct gomem_heap *heap)
{
	struct gomem_group *group;
	size_t n = 0;

	list_sort(NULL, &last->groups, largest_first);
	for_each_group(group, heap)
		n += !!group->reachable.objects;
	seq_printf(seq, "sites %zu\n\n", n);
	for_each_group(group, heap) {
		if (!group->reachable.objects)
			continue;
		print_group(seq, group, group->reachable, group->reachable);
		print_chain(seq, group);
		seq_putc(seq, '\n');
	}
	seq_puts(seq, "end\n");
}

void gomem_scan_show_holders(struct seq_file *seq, struct gomem_heap *heap)
{
	mutex_lock(&mutex);
	if (print_heading(seq, "holders"))
		print_holders(seq, heap);
	mutex_unlock(&mutex);
}
