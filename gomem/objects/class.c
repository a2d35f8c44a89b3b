// SPDX-License-Identifier: GPL-2.0
/* The layout of a class's objects and spans. */
#include "objects/class.h"
#include "compat/kasan.h"
#include "objects/object.h"

#include <linux/ctype.h>

/* Like SLUB's slabs, spans are sized for about this many objects, within this many bytes. */
#define SPAN_OBJECTS	16U
#define SPAN_BYTES	(32U * SZ_1K)

/* Copy a user's name as one word that cannot start a comment in a debugfs file. */
void gomem_copy_name(char name[GOMEM_NAME_SIZE], const char *text, const char *banned)
{
	char *c;

	strscpy_pad(name, text, GOMEM_NAME_SIZE);
	for (c = name; *c; c++)
		if (!isascii(*c) || !isgraph(*c) || *c == '#' || strchr(banned, *c))
			*c = '_';
}

/* Return the flags for a class made from @spec: add the implied ones, drop those that clash. */
u32 gomem_class_flags(const struct gomem_class_spec *spec)
{
	u32 flags = spec->flags;

	if (flags & GOMEM_INTERNAL)
		flags &= ~GOMEM_DEBUG;
	if (spec->ctor || (flags & GOMEM_TYPESAFE))
		flags |= GOMEM_KEEP_CONTENTS;
	if (flags & GOMEM_QUARANTINE)
		flags |= GOMEM_POISON;
	if (flags & GOMEM_KEEP_CONTENTS)
		flags &= ~GOMEM_POISON;
	/* A module can charge whole pages only. */
	if (!IS_ENABLED(CONFIG_MEMCG) || spec->size < PAGE_SIZE)
		flags &= ~GOMEM_ACCOUNT;
	/*
	 * kmalloc takes these sizes from the page allocator, which never returns a hwpoisoned
	 * page.
	 */
	if (IS_ENABLED(CONFIG_MEMORY_FAILURE) && !(flags & GOMEM_NAMED) &&
	    spec->size > KMALLOC_MAX_CACHE_SIZE)
		flags |= GOMEM_CHECK_HWPOISON;
	return flags;
}

static u32 choose_stride(const struct gomem_class *class, u32 align)
{
	u32 stride = class->size;

	if ((class->flags & GOMEM_REDZONE) ||
	    (GOMEM_KASAN && !(class->flags & GOMEM_LARGE)))
		stride = class->asked + GOMEM_REDZONE_MIN;
	/* Leave a span few enough slots that their debugging records fit in a page. */
	if (class->flags & GOMEM_DEBUG)
		stride = max_t(u32, stride, GOMEM_SPAN_UNIT / SZ_4K * sizeof(struct gomem_track));
	/* A large object has a span to itself, and gets its alignment from the span. */
	if (class->flags & GOMEM_LARGE)
		align = GOMEM_SPAN_UNIT;
	if (GOMEM_KASAN)
		align = max_t(u32, align, GOMEM_KASAN_GRANULE);
	return min_t(u32, round_up(stride, align), KMALLOC_MAX_SIZE);
}

/*
 * Choose a span size for a class that is not in Go's table: the smallest with enough
 * objects that wastes at most 1/64 in its tail, or else the one that wastes least.
 */
u32 gomem_span_bytes_for(u32 stride)
{
	u32 bytes = round_up(max(stride, min(SPAN_OBJECTS * stride, SPAN_BYTES)), GOMEM_SPAN_UNIT);
	u32 best = bytes;

	if (stride > GOMEM_MAX_SHARED_STRIDE)
		return bytes;
	for (; bytes <= max(SPAN_BYTES, 4 * stride) && best % stride > best / 64;
	     bytes += GOMEM_SPAN_UNIT)
		if ((u64)(bytes % stride) * best < (u64)(best % stride) * bytes)
			best = bytes;
	return best;
}
GOMEM_EXPORT_FOR_TESTS(gomem_span_bytes_for);

/* Set up @class. @spec->align is a power of two; the aligned size is at most KMALLOC_MAX_SIZE. */
void gomem_class_init(struct gomem_class *class, const struct gomem_class_spec *spec)
{
	class->ctor = spec->ctor;
	class->id = spec->id;
	class->kind = spec->kind;
	class->flags = gomem_class_flags(spec);
	gomem_copy_name(class->name, spec->name, "");
	if (!spec->size)
		return;

	class->asked = spec->size;
	class->align = spec->align;
	class->size = round_up(spec->size, spec->align);
	class->stride = choose_stride(class, spec->align);
	class->span_bytes = spec->span_bytes && class->stride == class->size ?
			    spec->span_bytes : gomem_span_bytes_for(class->stride);
}
