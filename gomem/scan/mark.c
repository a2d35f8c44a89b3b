// SPDX-License-Identifier: GPL-2.0
/*
 * Go's collector has a write barrier, and this has none: a pointer that moves while
 * memory is read can be missed in both places. So what one pass over the roots and the
 * marked objects leaves unmarked is only suspect, and passes are repeated until several
 * in a row have cleared no suspect. A suspect is cleared for good when a pointer to it
 * turns up, when it is freed, and when its contents change.
 */
#include "scan/mark.h"
#include "scan/bits.h"
#include "scan/exempt.h"

#include <linux/delay.h>
#include <linux/sched/signal.h>

/*
 * A pass misses a pointer that never rests about one time in three. So many passes
 * must agree; more of them once a pass is known to have missed something.
 */
#define QUIET_PASSES		8
#define QUIET_PASSES_IF_BUSY	16
#define MAX_PASSES		48

#define QUEUE_SIZE		4096
#define FILTER_BITS		SZ_256K

struct marker {
	struct gomem_scan_result *result;
	struct gomem_mark_bits bits;
	int err;

	/*
	 * The pages that unmarked objects lie in, as a range and as a bit for each page number
	 * modulo FILTER_BITS. Most words of the kernel's need no closer look than that.
	 */
	unsigned long first_page;
	unsigned long last_page;
	DECLARE_BITMAP(filter, FILTER_BITS);

	/* Marked objects whose pointers are yet to be followed. The indices run freely. */
	unsigned long queue[QUEUE_SIZE];
	unsigned int head, tail;
	bool overflowed;

	unsigned long root_words[GOMEM_ROOT_BUFFER / sizeof(long)];
	unsigned long object_words[PAGE_SIZE / sizeof(long)];
};

/* Let others run, and tell whether the scan is to go on. */
static bool may_continue(struct marker *m)
{
	cond_resched();
	if (!m->err && signal_pending(current))
		m->err = -EINTR;
	return !m->err;
}

static void mark_object(struct marker *m, const struct gomem_scan_object *obj,
			const struct gomem_holder *holder)
{
	struct gomem_group *group;

	if (!gomem_bits_set(&m->bits, obj))
		return;
	group = gomem_group_of(m->result, obj);
	if (!group) {
		m->err = -ENOMEM;
		return;
	}
	gomem_group_add_reachable(group, obj->size, holder);

	if (!obj->has_pointers)
		return;
	if (m->head - m->tail == QUEUE_SIZE)
		m->overflowed = true;	/* scan_marked_objects() will come to it */
	else
		m->queue[m->head++ % QUEUE_SIZE] = obj->addr;
}

/* Mark what @word points to. It was found at @root, or else at @offset in the object @in. */
static noinline void mark_word(struct marker *m, unsigned long word, struct gomem_root root,
			       const struct gomem_scan_object *in, size_t offset)
{
	struct gomem_holder holder = { .root = root, .offset = offset };
	struct gomem_scan_object obj;

	if (!gomem_scan_find(word, &obj) || gomem_bits_test(&m->bits, &obj))
		return;
	if (in) {
		holder.group = gomem_group_of(m->result, in);
		if (!holder.group)
			m->err = -ENOMEM;
	} else {
		holder.root.addr += offset;
		if (gomem_root_is_bookkeeping(holder.root, word))
			return;
	}
	mark_object(m, &obj, &holder);
}

/* The scan's inner loop. It reads only the scan's own memory. */
static noinline __no_sanitize_address void
mark_words(struct marker *m, const unsigned long *words, size_t n, struct gomem_root root,
	   const struct gomem_scan_object *in, size_t offset)
{
	unsigned long word, page, first = m->first_page, range = m->last_page - first;
	size_t i;

	m->result->bytes_per_pass += n * sizeof(long);
	for (i = 0; i < n; i++) {
		word = (unsigned long)kasan_reset_tag((void *)words[i]);
		page = word / PAGE_SIZE;
		if (unlikely(page - first <= range) &&
		    (m->filter[BIT_WORD(page % FILTER_BITS)] & BIT_MASK(page)))
			mark_word(m, word, root, in, offset + i * sizeof(long));
	}
}

static void scan_object(struct marker *m, const struct gomem_scan_object *obj)
{
	size_t bytes, offset = -obj->addr % sizeof(long);

	if (!obj->has_pointers || gomem_exempt_is_ignored(obj))
		return;
	for (; offset < obj->size && may_continue(m); offset += bytes) {
		bytes = gomem_scan_read(m->object_words, obj->addr + offset, obj->size - offset);
		mark_words(m, m->object_words, bytes / sizeof(long), (struct gomem_root) {}, obj, offset);
	}
}

static void drain_queue(struct marker *m)
{
	struct gomem_scan_object obj;

	while (m->tail != m->head && !m->err)
		if (gomem_scan_find(m->queue[m->tail++ % QUEUE_SIZE], &obj))
			scan_object(m, &obj);
}

static int scan_root(void *context, const unsigned long *words, size_t n, struct gomem_root root)
{
	struct marker *m = context;

	mark_words(m, words, n, root, NULL, 0);
	drain_queue(m);
	may_continue(m);
	return m->err;
}

/* These include regions, new objects and those that wait for RCU, which nothing points to. */
static void scan_marked_objects(struct marker *m)
{
	struct gomem_scan_object obj;
	unsigned long cursor;

	do {
		m->overflowed = false;
		gomem_scan_for_each_object(&obj, cursor) {
			if (!may_continue(m))
				return;
			if (obj.has_pointers && gomem_bits_test(&m->bits, &obj))
				scan_object(m, &obj);
			drain_queue(m);
		}
	} while (m->overflowed);
}

static void mark_exempt_objects(struct marker *m)
{
	struct gomem_holder holder = { .root.kind = GOMEM_ROOT_EXEMPT };
	struct gomem_scan_object obj;
	unsigned long cursor = 0;

	while (!m->err && gomem_exempt_next(&cursor, &obj)) {
		mark_object(m, &obj, &holder);
		drain_queue(m);
	}
}

static void run_pass(struct marker *m, const struct gomem_root_walk *walk)
{
	m->result->passes++;
	m->result->bytes_per_pass = 0;
	mark_exempt_objects(m);
	m->err = m->err ?: gomem_roots_walk(walk);
	scan_marked_objects(m);
}

static void aim_at_nothing(struct marker *m)
{
	m->first_page = ULONG_MAX;
	m->last_page = 0;
	bitmap_zero(m->filter, FILTER_BITS);
}

/* Look for pointers to @obj too. Its address would keep it reachable, so note page numbers. */
static void aim_at(struct marker *m, const struct gomem_scan_object *obj)
{
	unsigned long page = obj->addr / PAGE_SIZE, last = (obj->addr + obj->size - 1) / PAGE_SIZE;

	m->first_page = min(m->first_page, page);
	m->last_page = max(m->last_page, last);
	for (; page <= last; page++)
		__set_bit(page % FILTER_BITS, m->filter);
}

static void aim_at_heap(struct marker *m)
{
	struct gomem_scan_object obj;
	unsigned long cursor;

	aim_at_nothing(m);
	gomem_scan_for_each_object(&obj, cursor)
		aim_at(m, &obj);
}

/* Mark all else: a slot that was free when the suspects were listed may hold pointers by now. */
static void aim_at_suspects(struct marker *m)
{
	struct gomem_suspect *suspect;
	struct gomem_scan_object obj;

	aim_at_nothing(m);
	gomem_bits_set_all(&m->bits);
	gomem_for_each_suspect(suspect, m->result) {
		if (may_continue(m) && gomem_suspect_find(suspect, &obj)) {
			gomem_bits_clear(&m->bits, &obj);
			aim_at(m, &obj);
		}
	}
}

static void list_suspects(struct marker *m)
{
	struct gomem_scan_result *result = m->result;
	size_t room = m->bits.nr_unmarked;
	struct gomem_scan_object obj;
	unsigned long cursor;

	if (!room)
		return;
	result->suspects = gomem_scan_calloc(room, sizeof(*result->suspects));
	if (!result->suspects)
		m->err = -ENOMEM;
	gomem_scan_for_each_object(&obj, cursor) {
		if (!may_continue(m) || result->nr_suspects == room)
			break;
		if (obj.may_leak && !gomem_bits_test(&m->bits, &obj))
			m->err = gomem_suspect_add(result, &obj);
	}
}

/* Drop the suspects that are cleared, and tell whether there were any. */
static bool clear_suspects(struct marker *m)
{
	struct gomem_holder holder = { .root.kind = GOMEM_ROOT_TASK };
	size_t before = m->result->nr_suspects;
	struct gomem_suspect *suspect;
	struct gomem_scan_object obj;

	gomem_for_each_suspect(suspect, m->result) {
		if (!may_continue(m))
			break;
		if (!gomem_suspect_find(suspect, &obj)) {
			suspect->group = NULL;
			continue;
		}
		if (!gomem_suspect_is_unchanged(suspect, &obj))
			mark_object(m, &obj, &holder);
		drain_queue(m);
		if (gomem_bits_test(&m->bits, &obj))
			suspect->group = NULL;
	}
	gomem_suspects_compact(m->result);
	return m->result->nr_suspects != before;
}

static void run_passes(struct marker *m, const struct gomem_root_walk *walk)
{
	struct gomem_scan_result *result = m->result;
	unsigned int quiet = 1, needed = QUIET_PASSES;

	aim_at_heap(m);
	/* Roots that have names go first, so that they become the holders. */
	m->err = gomem_roots_walk_modules(walk);
	if (m->overflowed)
		scan_marked_objects(m);
	run_pass(m, walk);
	list_suspects(m);

	while (!m->err && result->nr_suspects && quiet < needed && result->passes < MAX_PASSES) {
		/* On one CPU, nothing has moved unless other tasks have had a turn. */
		msleep_interruptible(1);
		aim_at_suspects(m);
		run_pass(m, walk);
		quiet++;
		if (clear_suspects(m)) {
			quiet = 0;
			needed = QUIET_PASSES_IF_BUSY;
		}
	}
}

/* Leave the unreachable objects in @result as its suspects, and the holders in its groups. */
int gomem_mark(struct gomem_scan_result *result, const void *caller_stack)
{
	struct marker *m = gomem_scan_calloc(1, sizeof(*m));
	int err;

	if (!m)
		return -ENOMEM;
	m->result = result;
	m->err = gomem_bits_init(&m->bits);
	if (!m->err && m->bits.nr_unmarked)
		run_passes(m, &(struct gomem_root_walk) { scan_root, m, m->root_words, caller_stack });
	result->mark_bytes = gomem_bits_bytes(&m->bits);
	gomem_bits_destroy(&m->bits);
	err = m->err;
	kvfree_sensitive(m, sizeof(*m));
	return err;
}
