// SPDX-License-Identifier: GPL-2.0
#include "admin/rows.h"
#include "caches/bin.h"
#include "caches/registry.h"

#include <linux/sort.h>

static void describe(struct gomem_row *row, const struct gomem_class *class)
{
	memcpy(row->name, class->name, sizeof(row->name));
	row->order = class->flags & GOMEM_NAMED ? GOMEM_NR_IDS : class->id;
	row->size = class->flags & GOMEM_LARGE ? 0 : class->size;
	row->stride = class->stride;
	row->span_bytes = class->span_bytes;
	row->capacity = class->size ? gomem_usual_capacity(class) : 0;
}

/* Fill in the row of the class @id, which need not exist in any heap. */
static void describe_id(struct gomem_row *row, unsigned int id, unsigned int debug)
{
	char name[GOMEM_NAME_SIZE];
	struct gomem_class_spec spec = gomem_id_spec(id, name);
	struct gomem_class class = {};

	spec.flags |= debug;
	gomem_class_init(&class, &spec);
	describe(row, &class);
}

/* Add @heap's classes to @rows, as far as there is @room, and return how many rows that takes. */
static size_t add_heap(struct gomem_row *rows, size_t nr, size_t room, struct gomem_heap *heap)
{
	struct gomem_counts counts;
	struct gomem_class *class;
	struct gomem_row *row;

	gomem_for_each_class(class, heap) {
		row = &rows[class->id];
		if (class->flags & GOMEM_NAMED) {
			/* Skip a destroyed cache that is empty and about to be freed. */
			if ((READ_ONCE(class->destroyed) && !gomem_class_spans(class)) || nr++ >= room)
				continue;
			row = &rows[nr - 1];
			describe(row, class);
		}
		gomem_class_totals(class, &counts);
		gomem_counts_add(&row->counts, &counts);
		row->live_bytes += gomem_counts_bytes(&counts, class->size);
	}
	return nr;
}

static int by_order(const void *a, const void *b)
{
	const struct gomem_row *x = a, *y = b;

	return (int)(x->order - y->order) ?: strcmp(x->name, y->name);
}

static int by_name(const void *a, const void *b)
{
	const struct gomem_row *x = a, *y = b;

	return strcmp(x->name, y->name) ?: by_order(a, b);
}

static size_t merge(struct gomem_row *rows, size_t nr)
{
	struct gomem_row *row, *last = rows;

	sort(rows, nr, sizeof(*rows), by_name, NULL);
	for (row = rows + 1; row != rows + nr; row++) {
		if (strcmp(row->name, last->name)) {
			*++last = *row;
			continue;
		}
		gomem_counts_add(&row->counts, &last->counts);
		row->live_bytes += last->live_bytes;
		row->order = last->order;
		if (last->size && row->size > last->size)
			*last = *row;
		last->counts = row->counts;
		last->live_bytes = row->live_bytes;
	}
	nr = last - rows + 1;
	sort(rows, nr, sizeof(*rows), by_order, NULL);
	return nr;
}

/*
 * Return the rows of the heap @only, or of all heaps if NULL, and set *@nr. Unless they are
 * @merged by name, the first GOMEM_NR_IDS are indexed by id. The caller frees them with
 * kvfree(). Returns NULL if there is no memory.
 */
struct gomem_row *gomem_read_rows(struct gomem_heap *only, bool merged, size_t *nr)
{
	struct gomem_row *rows = NULL;
	struct gomem_heap *heap;
	unsigned int id;
	size_t room;

	/* Nothing may be allocated under the mutex, so guess and try again. */
	*nr = GOMEM_NR_IDS;
	do {
		room = *nr + 64;
		kvfree(rows);
		rows = kvcalloc(room, sizeof(*rows), GFP_KERNEL);
		if (!rows)
			return NULL;
		*nr = GOMEM_NR_IDS;
		mutex_lock(&gomem_class_mutex);
		for (id = 0; id < GOMEM_NR_IDS; id++) {
			describe_id(&rows[id], id, only ? READ_ONCE(only->debug) : gomem_debug_flags);
			if (!only)
				rows[id].counts = gomem_retired[id];
		}
		if (only)
			*nr = add_heap(rows, *nr, room, only);
		else
			gomem_for_each_heap(heap)
				*nr = add_heap(rows, *nr, room, heap);
		mutex_unlock(&gomem_class_mutex);
	} while (*nr > room);

	if (merged)
		*nr = merge(rows, *nr);
	return rows;
}
