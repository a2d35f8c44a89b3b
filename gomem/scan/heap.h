/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The allocator as the scan sees it. heap.c is the only file of the scan that knows
 * spans and classes. It takes no lock of theirs, so all that it returns is a copy
 * that may be out of date, and the memory of an object may be gone when it is read.
 */
#ifndef GOMEM_SCAN_HEAP_H
#define GOMEM_SCAN_HEAP_H

#include "base/base.h"

#include <linux/gomem.h>

#define GOMEM_SCAN_NAME_SIZE 64

/* Where objects come from: a heap, and in it an allocation stack or else a class. */
struct gomem_scan_origin {
	unsigned long heap;	/* gomem_scan_heap_id() */
	u32 site;		/* or 0 if the object is not tracked */
	const void *class;	/* only to compare */
};

/* A slot that is in use: an object, or a span of a region. */
struct gomem_scan_object {
	unsigned long addr;
	size_t size;
	struct gomem_scan_origin origin;
	bool has_pointers;
	bool may_leak;		/* false for what gomem keeps track of, or was told not to report */

	const void *span;	/* only to compare */
	u32 span_id;		/* tells apart the spans that one descriptor has had */
	u32 span_marks;		/* mark bits that the span needs */
	u32 mark;		/* and which of them is the object's */
};

struct gomem_scan_names {
	char heap[GOMEM_SCAN_NAME_SIZE];
	char class[GOMEM_SCAN_NAME_SIZE];
};

bool gomem_scan_find(unsigned long addr, struct gomem_scan_object *obj);
bool gomem_scan_next(unsigned long *cursor, struct gomem_scan_object *obj);
size_t gomem_scan_read(void *buffer, unsigned long addr, size_t size);
void gomem_scan_names(unsigned long addr, struct gomem_scan_names *names);
unsigned long gomem_scan_heap_id(const struct gomem_heap *heap);
bool gomem_scan_owns_page(struct page *page);
void *gomem_scan_calloc(size_t n, size_t size);

/* Each object in order of address. */
#define gomem_scan_for_each_object(obj, cursor) \
	for (cursor = 0; gomem_scan_next(&cursor, obj);)

static inline bool gomem_scan_same_origin(const struct gomem_scan_origin *a,
					  const struct gomem_scan_origin *b)
{
	return a->heap == b->heap && a->site == b->site && a->class == b->class;
}

#endif /* GOMEM_SCAN_HEAP_H */
