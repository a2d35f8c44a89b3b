// SPDX-License-Identifier: GPL-2.0
/*
 * Each heap tallies its own sites, and a global table keeps the stacks and the
 * sums. Stacks stay until gomem unloads, so a pointer to one needs no protection.
 *
 * The stack depot knows a stack by its addresses, which the next module may get too. So when
 * code is unloaded, each stack that runs through it saves the names of its frames and leaves
 * the tree of handles. The same addresses then make a new site.
 */
#include "debug/site.h"
#include "debug/unwind.h"
#include "pages/sysmem.h"

#include <linux/module.h>
#include <linux/sort.h>

struct tally {
	s64 live_bytes;
	s64 live_objects;
	s64 total_bytes;
	s64 total_objects;
};

struct site_key {
	struct rb_node node;
	u32 value;
};

struct site {
	struct site_key id;
	struct tally tally[GOMEM_NR_TALLIES];
};

struct stack {
	struct site site;
	struct site_key handle;		/* in the depot */
	char (*names)[GOMEM_FRAME_SIZE];	/* of its frames, once their code has gone */
};

struct row {
	struct tally tally;
	u32 id;
};

static DEFINE_RAW_SPINLOCK(lock);	/* guards all trees, @names and the tallies */
static struct rb_root by_id, by_handle;
static struct stack unknown;
static u32 last_id;

#define key_of(ptr) rb_entry(ptr, struct site_key, node)

/* The first key from @value up, or NULL. */
static struct site_key *key_from(struct rb_root *tree, u32 value)
{
	struct rb_node *node = tree->rb_node;
	struct site_key *found = NULL;

	lockdep_assert_held(&lock);
	while (node && (!found || found->value != value)) {
		if (key_of(node)->value < value) {
			node = node->rb_right;
		} else {
			found = key_of(node);
			node = node->rb_left;
		}
	}
	return found;
}

static struct site_key *find_key(struct rb_root *tree, u32 value)
{
	struct site_key *key = key_from(tree, value);

	return key && key->value == value ? key : NULL;
}

static bool key_less(struct rb_node *a, const struct rb_node *b)
{
	return key_of(a)->value < key_of(b)->value;
}

static void add_key(struct rb_root *tree, struct site_key *key, u32 value)
{
	key->value = value;
	rb_add(&key->node, tree, key_less);
}

static struct stack *stack_of(struct site_key *id)
{
	return container_of(id, struct stack, site.id);
}

/*
 * Return the site of @handle, or 0 if a record is missing. *@stack and *@site are spare
 * records for the global table and for @heap, or NULL; one that is used is set to NULL.
 */
static u32 enter(struct gomem_heap *heap, depot_stack_handle_t handle, struct stack **stack,
		 struct site **site)
{
	unsigned long flags;
	struct site_key *key;
	u32 id = 0;

	gomem_lock(&lock, flags);
	key = find_key(&by_handle, handle);
	if (key) {
		id = container_of(key, struct stack, handle)->site.id.value;
	} else if (*stack) {
		id = ++last_id;
		add_key(&by_id, &(*stack)->site.id, id);
		add_key(&by_handle, &(*stack)->handle, handle);
		*stack = NULL;
	}
	if (id && heap && !find_key(&heap->sites, id)) {
		if (*site)
			add_key(&heap->sites, &(*site)->id, id);
		else
			id = 0;
		*site = NULL;
	}
	gomem_unlock(&lock, flags);
	return id;
}

/* Return the site of the current stack from @ip outwards, and add it to @heap unless NULL. */
u32 gomem_site_here(struct gomem_heap *heap, unsigned long ip, gfp_t gfp)
{
	depot_stack_handle_t handle;
	struct stack *stack = NULL;
	struct site *site = NULL;
	u32 id;

	gfp = gomem_gfp_optional(gomem_gfp_effort(gfp));
	handle = gomem_unwind(ip, gfp);
	id = handle ? enter(heap, handle, &stack, &site) : 0;
	if (id || !handle)
		return id;

	stack = gomem_sysmem_zalloc(sizeof(*stack), gfp);
	site = heap ? gomem_sysmem_zalloc(sizeof(*site), gfp) : NULL;
	id = enter(heap, handle, &stack, &site);
	gomem_sysmem_zfree(stack, sizeof(*stack));
	gomem_sysmem_zfree(site, sizeof(*site));
	return id;
}

static void add(struct site_key *id, enum gomem_tally_kind kind, s64 objects, s64 bytes)
{
	struct tally *tally;

	if (!id)
		return;
	tally = &container_of(id, struct site, id)->tally[kind];
	tally->live_objects += objects;
	tally->live_bytes += bytes;
	if (objects > 0) {
		tally->total_objects += objects;
		tally->total_bytes += bytes;
	}
}

/* Count an allocation, or with negative amounts its free. */
void gomem_site_add(struct gomem_heap *heap, u32 site, enum gomem_tally_kind kind, s64 objects,
		    s64 bytes)
{
	unsigned long flags;

	gomem_lock(&lock, flags);
	add(find_key(&by_id, site), kind, objects, bytes);
	add(find_key(&heap->sites, site), kind, objects, bytes);
	gomem_unlock(&lock, flags);
}

/* Print a line to @seq, or to the log at @level if that is NULL. */
void gomem_print_line(struct seq_file *seq, int level, const char *fmt, ...)
{
	va_list args;
	struct va_format line = { fmt, &args };

	va_start(args, fmt);
	if (seq)
		seq_printf(seq, "%pV\n", &line);
	else if (level == LOGLEVEL_ERR)
		pr_err("%pV\n", &line);
	else
		pr_warn("%pV\n", &line);
	va_end(args);
}

/* Write the name of frame @i of @site, counted from the innermost. False if it has none. */
bool gomem_site_frame(u32 site, unsigned int i, char name[GOMEM_FRAME_SIZE])
{
	char (*names)[GOMEM_FRAME_SIZE];
	unsigned long flags, ip;
	struct stack *stack;

	gomem_lock(&lock, flags);
	/* The report of a bad free may pass any number as @site. */
	stack = stack_of(find_key(&by_id, site) ?: &unknown.site.id);
	names = stack->names;
	gomem_unlock(&lock, flags);

	ip = gomem_stack_frame(stack->handle.value, i);
	if (ip && names)
		strscpy(name, names[i], GOMEM_FRAME_SIZE);
	else if (ip)
		snprintf(name, GOMEM_FRAME_SIZE, "%pB", (void *)ip);
	return ip;
}

void gomem_site_print_stack(struct seq_file *seq, int level, u32 site)
{
	char name[GOMEM_FRAME_SIZE];
	unsigned int i;

	for (i = 0; gomem_site_frame(site, i, name); i++)
		gomem_print_line(seq, level, "    %s", name);
	if (!i)
		gomem_print_line(seq, level, "    (unknown)");
}

/* Read the site with the lowest number from @id up. */
static bool read_row(struct rb_root *tree, u32 id, enum gomem_tally_kind kind, struct row *row)
{
	unsigned long flags;
	struct site_key *key;

	gomem_lock(&lock, flags);
	key = key_from(tree, id);
	if (key)
		*row = (struct row) { container_of(key, struct site, id)->tally[kind], key->value };
	gomem_unlock(&lock, flags);
	return key;
}

static int larger_first(const void *a, const void *b)
{
	const struct tally *x = &((struct row *)a)->tally, *y = &((struct row *)b)->tally;

	if (x->live_bytes != y->live_bytes)
		return x->live_bytes < y->live_bytes ? 1 : -1;
	return (x->total_bytes < y->total_bytes) - (x->total_bytes > y->total_bytes);
}

/* Print one kind of tally of @heap, or of all, most live bytes first, to @seq or else the log. */
int gomem_sites_print(struct seq_file *seq, struct gomem_heap *heap, enum gomem_tally_kind kind)
{
	struct rb_root *tree = heap ? &heap->sites : &by_id;
	size_t n = 0, room = gomem_racy_read(last_id) + 1;
	struct row *row, *rows = kvmalloc_array(room, sizeof(*rows), GFP_KERNEL);
	u32 id = 0;

	if (!rows)
		return -ENOMEM;
	while (n < room && read_row(tree, id, kind, &rows[n])) {
		id = rows[n].id + 1;
		if (kind == GOMEM_LEAKS ? rows[n].tally.live_objects : rows[n].tally.total_objects)
			n++;
	}
	sort(rows, n, sizeof(*rows), larger_first, NULL);

	if (seq)
		seq_printf(seq, "sites %zu\n\n", n);
	for (row = rows; row != rows + n; row++) {
		gomem_print_line(seq, LOGLEVEL_WARNING,
				 "live_bytes %lld live_objects %lld total_bytes %lld total_objects %lld",
				 row->tally.live_bytes,
				 DIV_ROUND_CLOSEST(row->tally.live_objects, GOMEM_ONE_OBJECT),
				 row->tally.total_bytes,
				 DIV_ROUND_CLOSEST(row->tally.total_objects, GOMEM_ONE_OBJECT));
		gomem_site_print_stack(seq, LOGLEVEL_WARNING, row->id);
		if (seq)
			seq_putc(seq, '\n');
		cond_resched();
	}
	if (seq)
		seq_puts(seq, "end\n");
	kvfree(rows);
	return 0;
}
GOMEM_EXPORT_FOR_TESTS(gomem_sites_print);

/* Free the tallies of @heap, which nobody uses or reads any more. */
void gomem_sites_forget(struct gomem_heap *heap)
{
	struct site *site, *next;

	rbtree_postorder_for_each_entry_safe(site, next, &heap->sites, id.node)
		gomem_sysmem_zfree(site, sizeof(*site));
}

static size_t names_bytes(const struct stack *stack)
{
	unsigned int n = 0;

	while (gomem_stack_frame(stack->handle.value, n))
		n++;
	return n * GOMEM_FRAME_SIZE;
}

static bool calls_through(const struct stack *stack, const struct module *module, bool init_only)
{
	unsigned long ip;
	unsigned int i;

	for (i = 0; (ip = gomem_stack_frame(stack->handle.value, i)); i++)
		if (init_only ? within_module_init(ip, module) : within_module(ip, module))
			return true;
	return false;
}

static void retire(struct stack *stack)
{
	char (*names)[GOMEM_FRAME_SIZE];
	unsigned long flags, ip;
	unsigned int i;

	names = gomem_sysmem_zalloc(names_bytes(stack), GFP_KERNEL | __GFP_NOFAIL);
	for (i = 0; (ip = gomem_stack_frame(stack->handle.value, i)); i++)
		snprintf(names[i], GOMEM_FRAME_SIZE, "%pB", (void *)ip);

	gomem_lock(&lock, flags);
	if (!stack->names) {
		swap(stack->names, names);
		rb_erase(&stack->handle.node, &by_handle);
	}
	gomem_unlock(&lock, flags);
	gomem_sysmem_zfree(names, names_bytes(stack));
}

/*
 * Save the frame names of stacks whose code is about to go: init text at LIVE, the rest at
 * GOING.
 */
static int module_event(struct notifier_block *nb, unsigned long state, void *module)
{
	unsigned long flags;
	struct stack *stack;
	struct site_key *key;
	u32 handle = 0;

	gomem_unwind_forget();
	if (state != MODULE_STATE_LIVE && state != MODULE_STATE_GOING)
		return NOTIFY_DONE;
	do {
		gomem_lock(&lock, flags);
		key = key_from(&by_handle, handle);
		gomem_unlock(&lock, flags);
		if (!key)
			break;
		stack = container_of(key, struct stack, handle);
		if (calls_through(stack, module, state == MODULE_STATE_LIVE))
			retire(stack);
		handle = key->value + 1;
	} while (handle);
	return NOTIFY_OK;
}

static struct notifier_block module_notifier = {
	.notifier_call = module_event,
	.priority = GOMEM_NOTIFY_SITES,
};

int __init gomem_sites_init(void)
{
	add_key(&by_id, &unknown.site.id, 0);
	return register_module_notifier(&module_notifier);
}

void gomem_sites_exit(void)
{
	struct stack *stack, *next;

	unregister_module_notifier(&module_notifier);
	rb_erase(&unknown.site.id.node, &by_id);
	rbtree_postorder_for_each_entry_safe(stack, next, &by_id, site.id.node) {
		gomem_sysmem_zfree(stack->names, names_bytes(stack));
		gomem_sysmem_zfree(stack, sizeof(*stack));
	}
}
