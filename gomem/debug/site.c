// SPDX-License-Identifier: GPL-2.0
/* Sites are only ever added, so a pointer to one needs no protection. */
#include "debug/site.h"
#include "base/events.h"
#include "pages/sysmem.h"

#include <linux/module.h>
#include <linux/rbtree.h>
#include <linux/sort.h>

#define NAME_SIZE 128

struct tally {
	s64 live_bytes;
	s64 live_objects;
	s64 total_bytes;
	s64 total_objects;
};

struct names {
	char frame[GOMEM_STACK_DEPTH][NAME_SIZE];
};

struct site {
	struct rb_node node;
	struct site *older;
	depot_stack_handle_t stack;
	struct names *names;		/* saved before a module's symbols go away */
	struct tally tally[GOMEM_NR_TALLIES];
};

struct row {
	struct tally tally;
	depot_stack_handle_t stack;
};

static DEFINE_RAW_SPINLOCK(lock);	/* guards these three, @names and the tallies */
static struct rb_root tree;
static struct site unknown;		/* for when a stack could not be saved */
static struct site *newest = &unknown;

static int compare_stack(const void *key, const struct rb_node *node)
{
	depot_stack_handle_t a = *(depot_stack_handle_t *)key;
	depot_stack_handle_t b = rb_entry(node, struct site, node)->stack;

	return (a > b) - (a < b);
}

static int compare_sites(struct rb_node *a, const struct rb_node *b)
{
	return compare_stack(&rb_entry(a, struct site, node)->stack, b);
}

static struct site *find_locked(depot_stack_handle_t stack)
{
	struct rb_node *node = rb_find(&stack, &tree, compare_stack);

	return node ? rb_entry(node, struct site, node) : &unknown;
}

/* The caller's stack from @ip outwards, entered in the table; 0 if memory is short. */
depot_stack_handle_t gomem_site_here(unsigned long ip, gfp_t gfp)
{
	depot_stack_handle_t stack;
	unsigned long flags;
	struct site *site;
	bool known;

	gfp = gomem_gfp_optional(gomem_gfp_effort(gfp));
	stack = gomem_stack_save(ip, gfp);
	gomem_lock(&lock, flags);
	known = find_locked(stack)->stack == stack;
	gomem_unlock(&lock, flags);
	if (known)
		return stack;

	site = gomem_sysmem_zalloc(sizeof(*site), gfp);
	if (!site)
		return 0;
	site->stack = stack;
	gomem_lock(&lock, flags);
	if (!rb_find_add(&site->node, &tree, compare_sites)) {
		site->older = newest;
		newest = site;
		site = NULL;
	}
	gomem_unlock(&lock, flags);
	gomem_sysmem_zfree(site, sizeof(*site));
	return stack;
}

/* Count an allocation, or with negative amounts its free. */
void gomem_site_add(depot_stack_handle_t stack, enum gomem_tally_kind kind, s64 objects, s64 bytes)
{
	struct tally *tally;
	unsigned long flags;

	gomem_lock(&lock, flags);
	tally = &find_locked(stack)->tally[kind];
	tally->live_objects += objects;
	tally->live_bytes += bytes;
	if (objects > 0) {
		tally->total_objects += objects;
		tally->total_bytes += bytes;
	}
	gomem_unlock(&lock, flags);
}

static struct site *newest_site(void)
{
	unsigned long flags;
	struct site *site;

	gomem_lock(&lock, flags);
	site = newest;
	gomem_unlock(&lock, flags);
	return site;
}

/* Print a line to @seq, or to the log if that is NULL. */
static __printf(2, 3) void print(struct seq_file *seq, const char *fmt, ...)
{
	va_list args;
	struct va_format line = { fmt, &args };

	va_start(args, fmt);
	if (seq)
		seq_printf(seq, "%pV\n", &line);
	else
		pr_err("%pV\n", &line);
	va_end(args);
}

/* Works for any saved stack, whether or not it is a site's. */
void gomem_site_print_stack(struct seq_file *seq, depot_stack_handle_t stack)
{
	unsigned long flags, ip;
	struct names *names;
	unsigned int i;

	gomem_lock(&lock, flags);
	names = find_locked(stack)->names;
	gomem_unlock(&lock, flags);

	if (!stack)
		print(seq, "    (unknown)");
	for (i = 0; (ip = gomem_stack_frame(stack, i)); i++) {
		if (names)
			print(seq, "    %s", names->frame[i]);
		else
			print(seq, "    %pB", (void *)ip);
	}
}

static int larger_first(const void *a, const void *b)
{
	const struct tally *x = &((struct row *)a)->tally, *y = &((struct row *)b)->tally;

	if (x->live_bytes != y->live_bytes)
		return x->live_bytes < y->live_bytes ? 1 : -1;
	return (x->total_bytes < y->total_bytes) - (x->total_bytes > y->total_bytes);
}

/* Print one kind of tally, most live bytes first, to @seq or else the log. */
int gomem_sites_print(struct seq_file *seq, enum gomem_tally_kind kind)
{
	struct site *site, *first = newest_site();
	struct row *rows, *row;
	unsigned long flags;
	size_t n = 0;

	for (site = first; site; site = site->older)
		n++;
	rows = kvmalloc_array(n, sizeof(*rows), GFP_KERNEL);
	if (!rows)
		return -ENOMEM;

	n = 0;
	for (site = first; site; site = site->older) {
		gomem_lock(&lock, flags);
		rows[n] = (struct row) { site->tally[kind], site->stack };
		gomem_unlock(&lock, flags);
		if (kind == GOMEM_LEAKS ? rows[n].tally.live_objects : rows[n].tally.total_objects)
			n++;
	}
	sort(rows, n, sizeof(*rows), larger_first, NULL);

	if (seq)
		print(seq, "sites %zu\n", n);
	for (row = rows; row != rows + n; row++) {
		print(seq, "live_bytes %lld live_objects %lld total_bytes %lld total_objects %lld",
		      row->tally.live_bytes,
		      DIV_ROUND_CLOSEST(row->tally.live_objects, GOMEM_ONE_OBJECT),
		      row->tally.total_bytes,
		      DIV_ROUND_CLOSEST(row->tally.total_objects, GOMEM_ONE_OBJECT));
		gomem_site_print_stack(seq, row->stack);
		if (seq)
			seq_putc(seq, '\n');
		cond_resched();
	}
	if (seq)
		print(seq, "end");
	kvfree(rows);
	return 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_sites_print);

static bool calls_through(const struct site *site, const struct module *module)
{
	unsigned long ip;
	unsigned int i;

	for (i = 0; (ip = gomem_stack_frame(site->stack, i)); i++)
		if (within_module(ip, module))
			return true;
	return false;
}

static void save_names(struct site *site)
{
	struct names *names = gomem_sysmem_zalloc(sizeof(*names), GFP_KERNEL | __GFP_NOWARN);
	unsigned long flags, ip;
	unsigned int i;

	if (!names)
		return;
	for (i = 0; (ip = gomem_stack_frame(site->stack, i)); i++)
		snprintf(names->frame[i], NAME_SIZE, "%pB", (void *)ip);

	gomem_lock(&lock, flags);
	if (!site->names)
		swap(site->names, names);
	gomem_unlock(&lock, flags);
	gomem_sysmem_zfree(names, sizeof(*names));
}

/*
 * A leak is mostly read after the code that made it is gone: a module loses its
 * init text once it is live, and the rest before gomem can be unloaded.
 */
static int module_event(struct notifier_block *nb, unsigned long state, void *module)
{
	struct site *site;

	if (state != MODULE_STATE_LIVE && state != MODULE_STATE_GOING)
		return NOTIFY_DONE;
	for (site = newest_site(); site; site = site->older)
		if (!gomem_peek(site->names) && calls_through(site, module))
			save_names(site);
	return NOTIFY_OK;
}

static struct notifier_block module_notifier = { .notifier_call = module_event };

int __init gomem_sites_init(void)
{
	return register_module_notifier(&module_notifier);
}

void gomem_sites_exit(void)
{
	unregister_module_notifier(&module_notifier);
	while (newest != &unknown) {
		struct site *site = newest;

		newest = site->older;
		gomem_sysmem_zfree(site->names, sizeof(*site->names));
		gomem_sysmem_zfree(site, sizeof(*site));
	}
}
