// SPDX-License-Identifier: GPL-2.0
#include "objects/class.h"
#include "compat/kasan.h"
#include "objects/object.h"
#include "objects/tiny.h"
#include "pages/mheap.h"

#include <linux/ctype.h>

/* A wide span is enough usual ones for this many objects, within this many bytes. */
#define WIDE_OBJECTS	16U
#define WIDE_BYTES	(48U * SZ_1K)

unsigned int gomem_debug_flags __read_mostly;
GOMEM_EXPORT_FOR_TESTS(gomem_debug_flags);

/* A name is one word that does not start a comment, whatever it was given as. */
static void set_name(struct gomem_class *class, const char *name)
{
	char *c;

	strscpy(class->name, name, sizeof(class->name));
	for (c = class->name; *c; c++)
		if (!isascii(*c) || !isgraph(*c) || *c == '#')
			*c = '_';
}

static void set_flags(struct gomem_class *class, u32 flags)
{
	if (!(flags & GOMEM_INTERNAL))
		flags |= gomem_debug_flags;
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

	if ((class->flags & GOMEM_REDZONE) || (GOMEM_KASAN && !(class->flags & GOMEM_TINY)))
		stride = class->asked + GOMEM_REDZONE_MIN;
	/* Few enough slots that their records fit in a page. */
	if (class->flags & GOMEM_DEBUG)
		stride = max_t(u32, stride, GOMEM_PAGE_SIZE / SZ_4K * sizeof(struct gomem_track));
	return min_t(u32, round_up(stride, align), KMALLOC_MAX_SIZE);
}

/* The rule of scripts/mksizeclasses.py: waste at most 1/8 in the tail. */
u32 gomem_span_bytes_for(u32 stride)
{
	u32 bytes = round_up(stride, GOMEM_PAGE_SIZE);

	while (stride <= GOMEM_MAX_SHARED_STRIDE && bytes % stride > bytes / 8)
		bytes += GOMEM_PAGE_SIZE;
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

static void set_layout(struct gomem_class *class, const struct gomem_class_spec *spec)
{
	u32 usual = spec->span_bytes, least, times;

	if (!spec->size) {
		class->usual = make_shape(class, 0, 0);
		return;
	}
	class->asked = spec->size;
	class->size = round_up(spec->size, spec->align);
	class->stride = choose_stride(class, spec->align);

	if (!usual || class->stride != class->size)
		usual = gomem_span_bytes_for(class->stride);
	least = class->stride <= GOMEM_GRAIN ? GOMEM_GRAIN :
					       round_up(class->stride, GOMEM_PAGE_SIZE);
	class->usual = make_shape(class, usual, spec->align);
	times = min(DIV_ROUND_UP(WIDE_OBJECTS, class->usual.nelems), WIDE_BYTES / usual);
	class->wide = make_shape(class, usual * max(times, 1U), spec->align);
	class->least = make_shape(class, least, spec->align);
}

/* @spec->align is a power of two from 8, and the aligned size is at most KMALLOC_MAX_SIZE. */
void gomem_class_init(struct gomem_class *class, const struct gomem_class_spec *spec)
{
	class->ctor = spec->ctor;
	set_name(class, spec->name);
	set_flags(class, spec->flags);
	set_layout(class, spec);
}
