// SPDX-License-Identifier: GPL-2.0
/*
 * A free can neither allocate nor afford a symbol look-up each time, and a module
 * may be gone when the counts are read. So the tables are static, a function is
 * named when it is first seen, and return addresses are cached.
 */
#include "base/events.h"
#include "dropin/freers.h"

#include <linux/hash.h>
#include <linux/sort.h>
#include <linux/stacktrace.h>

#define MAX_FREERS	128
#define NAME_SIZE	88
#define CALL_BITS	8
#define CALL_WAYS	4
#define MAX_FRAMES	12

struct freer {
	unsigned long count;
	char name[NAME_SIZE];
};

struct call {
	unsigned long ip;
	struct freer *freer;	/* NULL if @ip is in one of the wrappers */
};

/* These free for their caller, who is the one to name. */
static const char *const wrappers[] = {
	"build_detached_freelist", "kfree", "kfree_const", "kfree_sensitive",
	"kmem_cache_free", "kmem_cache_free_bulk", "kvfree", "kvfree_sensitive", "kvrealloc",
};

static DEFINE_RAW_SPINLOCK(lock);	/* guards the rest; names never change */
static struct freer freers[MAX_FREERS] = { { .name = "(other)" } };
static unsigned int nr_freers = 1;
static struct call calls[BIT(CALL_BITS) + CALL_WAYS];

static struct freer *freer_by_name(unsigned long ip)
{
	char name[NAME_SIZE], *suffix;
	unsigned int i;

	/* The call may be its function's last instruction. */
	snprintf(name, sizeof(name), "%ps", (void *)ip - 1);
	/* From "f.part.0 [module]" to "f [module]". */
	suffix = name + strcspn(name, ". ");
	memmove(suffix, strchrnul(suffix, ' '), strlen(strchrnul(suffix, ' ')) + 1);

	if (match_string(wrappers, ARRAY_SIZE(wrappers), name) >= 0)
		return NULL;
	for (i = 0; i < nr_freers; i++)
		if (!strcmp(freers[i].name, name))
			return &freers[i];
	if (nr_freers == MAX_FREERS)
		return &freers[0];
	strscpy(freers[nr_freers].name, name, NAME_SIZE);
	return &freers[nr_freers++];
}

static struct freer *freer_at(unsigned long ip)
{
	struct call *call = &calls[hash_long(ip, CALL_BITS)], *last = call + CALL_WAYS - 1;

	lockdep_assert_held(&lock);
	while (call->ip != ip && call->ip && call != last)
		call++;
	if (call->ip != ip)
		*call = (struct call) { ip, freer_by_name(ip) };
	return call->freer;
}

/* Count a hand-over for the function at @ip, or for "(other)" if 0. Fails if it is a wrapper. */
static bool count_at(unsigned long ip)
{
	struct freer *freer;
	unsigned long flags;

	gomem_lock(&lock, flags);
	freer = ip ? freer_at(ip) : &freers[0];
	if (freer)
		freer->count++;
	gomem_unlock(&lock, flags);
	return freer;
}

/* Count a hand-over for the first caller above @ip on the stack that is not a wrapper. */
static noinline void count_above(unsigned long ip)
{
	unsigned long frames[MAX_FRAMES];
	unsigned int i = 0, n = 0;

#ifdef CONFIG_STACKTRACE
	n = stack_trace_save(frames, MAX_FRAMES, 0);
#endif
	while (i < n && frames[i] != ip)
		i++;
	while (++i < n)
		if (count_at(frames[i]))
			return;
	count_at(0);
}

/* Count one hand-over from @heap. @ip is where the hooked function returns to. Any context. */
void gomem_freers_count(struct gomem_heap *heap, unsigned long ip)
{
	gomem_heap_count(heap, GOMEM_HANDOVERS, 1);
	if (!count_at(ip))
		count_above(ip);
}

/* Forget the cached return addresses, as new code may be loaded where other code was. */
void gomem_freers_forget_code(void)
{
	unsigned long flags;

	gomem_lock(&lock, flags);
	memset(calls, 0, sizeof(calls));
	gomem_unlock(&lock, flags);
}

struct row {
	unsigned long count;
	const char *name;
};

static int most_first(const void *a, const void *b)
{
	const struct row *x = a, *y = b;

	return (x->count < y->count) - (x->count > y->count) ?: strcmp(x->name, y->name);
}

/* Print a line for each function, the most frequent first. */
int gomem_freers_print(struct seq_file *seq)
{
	struct row *rows = kmalloc_array(MAX_FREERS + 1, sizeof(*rows), GFP_KERNEL);
	unsigned long flags;
	unsigned int i, n;

	if (!rows)
		return -ENOMEM;
	gomem_lock(&lock, flags);
	for (n = 0; n < nr_freers; n++)
		rows[n] = (struct row) { freers[n].count, freers[n].name };
	gomem_unlock(&lock, flags);
	rows[n++] = (struct row) { gomem_events_sum(GOMEM_STRAY_FREES), "(uncaught)" };

	sort(rows, n, sizeof(*rows), most_first, NULL);
	seq_puts(seq, "handovers  function\n");
	for (i = 0; i < n && rows[i].count; i++)
		seq_printf(seq, "%-10lu %s\n", rows[i].count, rows[i].name);
	seq_puts(seq, "end\n");
	kfree(rows);
	return 0;
}
