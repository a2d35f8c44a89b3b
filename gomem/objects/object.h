/* SPDX-License-Identifier: GPL-2.0 */
/* From an address to the object there, or to what is wrong with it. */
#ifndef GOMEM_OBJECT_H
#define GOMEM_OBJECT_H

#include "objects/heap.h"

enum gomem_fault {
	GOMEM_OK,
	GOMEM_DOUBLE_FREE,
	GOMEM_INTERIOR,
	GOMEM_FOREIGN,
	GOMEM_WRONG_CACHE,
	GOMEM_OVERFLOW,
	GOMEM_WRITE_AFTER_FREE,
	GOMEM_NR_FAULTS
};

/* What a class with GOMEM_DEBUG keeps about each slot, in the span's aux. */
struct gomem_track {
	u32 asked;
	u32 size;
	u32 alloc_site;
	u32 free_site;
};

struct gomem_object {
	struct gomem_mspan *span;
	struct gomem_class *class;	/* NULL if the address is in no span */
	struct gomem_slot slot;		/* for a tiny object, its block's state */
	size_t index;
	size_t size;			/* usable */
	size_t extent;			/* @size and the redzone */
};

static inline struct gomem_track *gomem_object_track(const struct gomem_object *obj)
{
	return (struct gomem_track *)obj->span->aux + obj->index;
}

struct gomem_mspan *gomem_span_of(const void *p);
void gomem_object_at(struct gomem_mspan *span, size_t index, struct gomem_object *obj);
enum gomem_fault gomem_object_find(const void *p, struct gomem_object *obj);
void gomem_span_each_live(struct gomem_mspan *span, void (*fn)(const struct gomem_object *obj));

#endif /* GOMEM_OBJECT_H */
