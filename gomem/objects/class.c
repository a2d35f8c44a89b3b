// SPDX-License-Identifier: GPL-2.0
#include "objects/class.h"
#include "compat/kasan.h"
#include "objects/object.h"
#include "objects/tiny.h"

#include <linux/ctype.h>

/* A wide span is enough usual ones for this many objects, within this many bytes. */
#define WIDE_OBJECTS	16U
#define WIDE_BYTES	(48U * SZ_1K)

/* SLUB sizes a slab for about this many objects, up to this order. */
#define SLAB_OBJECTS	16U
#define SLAB_BYTES	(PAGE_SIZE << PAGE_ALLOC_COSTLY_ORDER)

/* A name is one word that does not start a comment, whatever it was given as. */
void gomem_copy_name(char name[GOMEM_NAME_SIZE], const char *text, const char *banned)
{
	char *c;

	strscpy_pad(name, text, GOMEM_NAME_SIZE);
	for (c = name; *c; c++)
		if (!isascii(*c) || !isgraph(*c) || *c == '#' || strchr(banned, *c))
			*c = '_';
}

static void set_flags(struct gomem_class *class, u32 flags)
{
	if (flags & GOMEM_INTERNAL)
		flags &= ~GOMEM_DEBUG;
	if (class->ctor || (flags & GOMEM_TYPESAFE))
		flags |= GOMEM_KEEPS;
	if (flags & GOMEM_QUARANTINE)
		flags |= GOMEM_POISON;
	if (flags & GOMEM_KEEPS)
		flags &= ~GOMEM_POISON;
	class->flags = flags;
}

static u32 choose_stride(const struct gomem_class *class, u32 align)
{
	u32 stride = class->size;

	if ((class->flags & GOMEM_REDZONE) ||
	    (GOMEM_KASAN && !(class->flags & GOMEM_LARGE)))
		stride = class->asked + GOMEM_REDZONE_MIN;
	/* Few enough slots that their records fit in a page. */
	if (class->flags & GOMEM_DEBUG)
		stride = max_t(u32, stride, GOMEM_SPAN_UNIT / SZ_4K * sizeof(struct gomem_track));
	/* An object with a span to itself is aligned by that. */
	if (class->flags & GOMEM_LARGE)
		align = GOMEM_SPAN_UNIT;
	if (GOMEM_KASAN)
		align = max_t(u32, align, GOMEM_KASAN_GRANULE);
	return min_t(u32, round_up(stride, align), KMALLOC_MAX_SIZE);
}

/* The rule of scripts/mksizeclasses.py: waste at most 1/8 in the tail. */
u32 gomem_span_bytes_for(u32 stride)
{
	u32 bytes = round_up(stride, GOMEM_SPAN_UNIT);

	while (stride <= GOMEM_MAX_SHARED_STRIDE && bytes % stride > bytes / 8)
		bytes += GOMEM_SPAN_UNIT;
	return bytes;
}
GOMEM_EXPORT_FOR_TESTS(gomem_span_bytes_for);

static struct gomem_shape make_shape(const struct gomem_class *class, u32 bytes, u32 align)
{
	struct gomem_shape shape = {
		.bytes = bytes,
		.align = align,
		.nelems = 1,
		.aux_record = GOMEM_NO_RECORD,
	};

	if (class->size) {
		shape.nelems = bytes / class->stride;
		shape.magic = gomem_mspan_magic(class->stride, shape.nelems);
	}
	shape.record = gomem_mheap_record(gomem_mspan_size(shape.nelems));
	if (class->flags & GOMEM_TINY)
		shape.aux_record = gomem_mheap_record(shape.nelems * sizeof(struct gomem_marks));
	if (class->flags & GOMEM_DEBUG)
		shape.aux_record = gomem_mheap_record(shape.nelems * sizeof(struct gomem_track));
	return shape;
}

/* The span that uses the most of the block that kmalloc would take for such objects. */
static u32 modest_bytes(u32 stride)
{
	u32 wanted = stride > 2 * PAGE_SIZE ? stride : min_t(u32, SLAB_OBJECTS * stride, SLAB_BYTES);
	u32 block = PAGE_SIZE << get_order(wanted);

	if (stride > GOMEM_MAX_SHARED_STRIDE)
		block = stride;
	return round_up(rounddown(block, stride), GOMEM_PAGE_SIZE);
}

static void set_layout(struct gomem_class *class, const struct gomem_class_spec *spec)
{
	struct gomem_shape *shapes = class->shapes;
	u32 usual = spec->span_bytes, times;

	if (!spec->size) {
		shapes[GOMEM_USUAL] = make_shape(class, 0, 0);
		return;
	}
	class->asked = spec->size;
	class->size = round_up(spec->size, spec->align);
	class->stride = choose_stride(class, spec->align);

	if (!usual || class->stride != class->size)
		usual = gomem_span_bytes_for(class->stride);
	times = min(DIV_ROUND_UP(WIDE_OBJECTS, usual / class->stride), WIDE_BYTES / usual);
	shapes[GOMEM_WIDE] = make_shape(class, usual * max(times, 1U), spec->align);
	shapes[GOMEM_USUAL] = make_shape(class, usual, spec->align);
	shapes[GOMEM_MODEST] = make_shape(class, min(usual, modest_bytes(class->stride)), spec->align);
	shapes[GOMEM_LEAST] = make_shape(class, round_up(class->stride, GOMEM_PAGE_SIZE), spec->align);
}

/* @spec->align is a power of two, and the aligned size is at most KMALLOC_MAX_SIZE. */
void gomem_class_init(struct gomem_class *class, const struct gomem_class_spec *spec)
{
	class->ctor = spec->ctor;
	class->id = spec->id;
	class->kind = spec->kind;
	gomem_copy_name(class->name, spec->name, "");
	set_flags(class, spec->flags);
	set_layout(class, spec);
}
