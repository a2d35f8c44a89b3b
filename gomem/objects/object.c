// SPDX-License-Identifier: GPL-2.0
#include "objects/object.h"
#include "objects/tiny.h"
#include "pages/arena.h"
#include "pages/vmem.h"

/* As gomem_arena_span(), for vmalloc memory too. */
struct gomem_mspan *gomem_span_of(const void *p)
{
	struct gomem_mspan *span = gomem_arena_span(&gomem_arenas, p);

	if (unlikely(span == &gomem_no_span) && is_vmalloc_addr(p))
		span = gomem_vmem_span(p);
	return span;
}
GOMEM_EXPORT_FOR_TESTS(gomem_span_of);

void gomem_object_at(struct gomem_mspan *span, size_t index, struct gomem_object *obj)
{
	struct gomem_class *class = span->class;

	obj->span = span;
	obj->class = class;
	obj->index = index;
	obj->slot.addr = span->base + index * class->stride;
	obj->slot.state = &span->state[index];
	obj->size = class->size ?: span->bytes;
	obj->extent = class->stride ?: span->bytes;
	if (unlikely(class->flags & GOMEM_DEBUG) && !class->size && span->state[0] >= GOMEM_FREED)
		obj->size = gomem_object_track(obj)->size;
}

static enum gomem_fault find_tiny(const void *p, struct gomem_object *obj)
{
	const struct gomem_marks *marks = gomem_tiny_marks(obj->span, obj->slot.addr);
	unsigned int objects = gomem_tiny_objects(marks, READ_ONCE(*obj->slot.state));
	unsigned int start, size;

	gomem_tiny_piece(marks, gomem_tiny_offset(p), &start, &size);
	obj->slot.addr += start;
	obj->size = size;
	obj->extent = size;
	if (!(objects & ~READ_ONCE(marks->freed) & BIT(start)))
		return GOMEM_DOUBLE_FREE;
	return p == obj->slot.addr ? GOMEM_OK : GOMEM_INTERIOR;
}

/*
 * Describe the object that holds @p, and say whether @p may be freed. Unless @p is known to be
 * live, hold rcu_read_lock() for as long as @obj is used.
 */
enum gomem_fault gomem_object_find(const void *p, struct gomem_object *obj)
{
	struct gomem_mspan *span = gomem_span_of(p);
	size_t index;

	if (unlikely(!gomem_is_span(span))) {
		*obj = (struct gomem_object) { .span = span };
		return span == &gomem_idle_span ? GOMEM_DOUBLE_FREE : GOMEM_FOREIGN;
	}
	gomem_mspan_locate(span, p, &index);
	/* The tail counts as the inside of the last slot. */
	gomem_object_at(span, min_t(size_t, index, span->nelems - 1), obj);

	if (obj->class->flags & GOMEM_INTERNAL)
		return obj->class->flags & GOMEM_TINY ? find_tiny(p, obj) : GOMEM_FOREIGN;
	if (unlikely(p != obj->slot.addr))
		return GOMEM_INTERIOR;
	return *obj->slot.state & GOMEM_LIVE ? GOMEM_OK : GOMEM_DOUBLE_FREE;
}
GOMEM_EXPORT_FOR_TESTS(gomem_object_find);

/* Call @fn for each live object of a span that nobody else is using. */
void gomem_span_each_live(struct gomem_mspan *span, void (*fn)(const struct gomem_object *obj))
{
	struct gomem_class *class = span->class;
	unsigned int i, offset, width = class->flags & GOMEM_TINY ? GOMEM_TINY_BLOCK : 1;
	struct gomem_object obj;

	for (i = 0; i < span->nelems; i++) {
		/* Skip GOMEM_LOST slots too: their addresses may be another span's by now. */
		for (offset = 0; offset < width && span->state[i] > GOMEM_LOST; offset++)
			if (!gomem_object_find(span->base + i * class->stride + offset, &obj))
				fn(&obj);
	}
}
