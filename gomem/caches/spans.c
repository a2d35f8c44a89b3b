// SPDX-License-Identifier: GPL-2.0
#include "caches/spans.h"
#include "base/work.h"
#include "compat/kasan.h"
#include "debug/debug.h"
#include "pages/arena.h"
#include "pages/vmem.h"

/* The size of the record that span->aux points to, or 0 if the class has none. */
static size_t aux_bytes(const struct gomem_class *class, unsigned int nelems)
{
	if (class->flags & GOMEM_TINY)
		return nelems * sizeof(struct gomem_marks);
	return class->flags & GOMEM_DEBUG ? nelems * sizeof(struct gomem_track) : 0;
}

static struct gomem_mspan *new_descriptor(struct gomem_class *class, const struct gomem_run *run,
					  size_t bytes, gfp_t gfp)
{
	unsigned int nelems = class->stride ? (u32)bytes / class->stride : 1;
	struct gomem_meta *meta = &run->mheap->meta;
	struct gomem_mspan *span = gomem_meta_alloc(meta, gomem_mspan_size(nelems), gfp);

	if (unlikely(!span))
		return NULL;
	span->aux = NULL;
	if (unlikely(aux_bytes(class, nelems))) {
		span->aux = gomem_meta_alloc(meta, aux_bytes(class, nelems), gfp);
		if (!span->aux) {
			gomem_meta_free(meta, span, gomem_mspan_size(nelems));
			return NULL;
		}
	}
	span->class = class;
	span->mheap = run->mheap;
	gomem_mspan_init(span, run->base, bytes, class->stride, run->zeroed);
	return span;
}

static void free_descriptor(struct gomem_mspan *span)
{
	size_t aux = aux_bytes(span->class, span->nelems);

	if (unlikely(aux))
		gomem_meta_free(&span->mheap->meta, span->aux, aux);
	gomem_meta_free(&span->mheap->meta, span, gomem_mspan_size(span->nelems));
}

static struct gomem_mspan *from_mheap(struct gomem_class *class, struct gomem_mheap *mheap,
				      size_t bytes, const struct gomem_request *req)
{
	struct gomem_mspan *span;
	struct gomem_run run;

	if (!gomem_mheap_alloc(mheap, bytes, class->align ?: req->align, req, &run))
		return NULL;
	span = new_descriptor(class, &run, bytes, req->gfp);
	if (unlikely(!span)) {
		gomem_mheap_free(run.mheap, run.base, bytes);
		gomem_mheap_limit_idle(run.mheap);
		return NULL;
	}
	gomem_arena_set(&gomem_arenas, run.base, bytes, span);
	return span;
}

/* Make a span of vmalloc memory. @mheap supplies only the descriptor. */
static struct gomem_mspan *from_vmalloc(struct gomem_class *class, struct gomem_mheap *mheap,
					size_t bytes, const struct gomem_request *req)
{
	struct gomem_run run = { .mheap = mheap, .zeroed = want_init_on_alloc(0) };
	struct gomem_mspan *span = new_descriptor(class, &run, bytes, req->gfp);

	if (span && !gomem_vmem_map(span, req->gfp, req->node)) {
		free_descriptor(span);
		return NULL;
	}
	return span;
}

/*
 * Initialise a new span of a GOMEM_KEEP_CONTENTS class: apply init_on_alloc, run the
 * constructor.
 */
static noinline void construct(struct gomem_mspan *span)
{
	struct gomem_class *class = span->class;
	unsigned int i;

	gomem_kasan_open(span->base, span->bytes);
	if (want_init_on_alloc(0) && span->state[0] != GOMEM_ZEROED)
		memset(span->base, 0, span->bytes);
	for (i = 0; class->ctor && i < span->nelems; i++) {
		class->ctor(span->base + i * class->stride);
		span->state[i] = GOMEM_UNUSED;
	}
}

/*
 * Make a span of @bytes for @class, with all of its slots free; or return NULL. The pages
 * are from @mheap, unless gomem_mheap_alloc() chooses another. Hold no lock.
 */
struct gomem_mspan *gomem_span_create(struct gomem_class *class, struct gomem_mheap *mheap,
				      size_t bytes, const struct gomem_request *req)
{
	struct gomem_heap *heap = class->heap;
	struct gomem_mspan *span;

	if (!gomem_heap_charge(heap, bytes, req->gfp))
		return NULL;
	span = class->flags & GOMEM_VMALLOC ? from_vmalloc(class, mheap, bytes, req) :
					      from_mheap(class, mheap, bytes, req);
	if (!span) {
		atomic_long_sub(bytes, &heap->inuse);
		return NULL;
	}
	gomem_class_count(class, GOMEM_SPANS, 1);
	gomem_class_count(class, GOMEM_SPAN_BYTES, bytes);
	gomem_class_count(class, GOMEM_SLOTS, span->nelems);
	if (class->flags & GOMEM_KEEP_CONTENTS)
		construct(span);
	gomem_kasan_mark(span->base, bytes, GOMEM_KASAN_REDZONE);
	return span;
}
GOMEM_EXPORT_FOR_TESTS(gomem_span_create);

/* Give @bytes at @offset in @span back to the mheap or to vmalloc. No object uses them. */
static void free_pages_of(struct gomem_mspan *span, size_t offset, size_t bytes)
{
	u32 flags = span->class->flags;
	void *base = span->base + offset;

	/* Other classes have cleared each object as it was freed. */
	if (want_init_on_free() && (flags & (GOMEM_KEEP_CONTENTS | GOMEM_DEBUG))) {
		gomem_kasan_open(base, bytes);
		memset(base, 0, bytes);
	}
	gomem_kasan_mark(base, bytes, flags & GOMEM_VMALLOC ? 0 : GOMEM_KASAN_FREE);
	if (flags & GOMEM_VMALLOC)
		gomem_vmem_unmap(span);
	else
		gomem_mheap_free(span->mheap, base, bytes);
}

/* May @class release single pages? Not if its free slots must keep their type or their poison. */
bool gomem_span_may_have_holes(const struct gomem_class *class)
{
	return class->span_bytes >= 2 * class->stride && class->span_bytes <= GOMEM_MAX_HOLED_SPAN &&
	       class->size && !(class->flags & (GOMEM_TYPESAFE | GOMEM_POISON));
}

/* Give the pages of @span that have only free slots to its mheap. Returns how many bytes. */
size_t gomem_span_release_pages(struct gomem_mspan *span)
{
	struct gomem_class *class = span->class;
	size_t offset, bytes, released = 0;
	long lost = span->nlost;
	u16 holes = gomem_mspan_make_holes(span, class->stride);

	if (!holes)
		return 0;
	gomem_mspan_for_each_run(span, ~holes, offset, bytes) {
		free_pages_of(span, offset, bytes);
		released += bytes;
	}
	gomem_class_count(class, GOMEM_SLOTS, lost - span->nlost);
	gomem_class_count(class, GOMEM_SPAN_BYTES, -released);
	atomic_long_sub(released, &class->heap->inuse);
	return released;
}

static size_t free_span(struct gomem_mspan *span)
{
	size_t offset, run, bytes = gomem_mspan_bytes(span);
	struct gomem_class *class = span->class;
	struct gomem_mheap *mheap = span->mheap;
	bool last;

	if (class->flags & GOMEM_POISON) {
		gomem_kasan_open(span->base, span->bytes);
		gomem_debug_check_span(span);
	}
	gomem_class_count(class, GOMEM_SLOTS, -(long)gomem_mspan_usable(span));
	gomem_class_count(class, GOMEM_SPAN_BYTES, -bytes);
	gomem_mspan_for_each_run(span, span->holes, offset, run)
		free_pages_of(span, offset, run);
	free_descriptor(span);
	gomem_mheap_limit_idle(mheap);

	/* Once these counts are 0, only RCU keeps a dying class and its heap from being freed. */
	rcu_read_lock();
	last = atomic_long_dec_and_test(&class->counts[GOMEM_SPANS]);
	last |= atomic_long_sub_and_test(bytes, &class->heap->inuse);
	if (last && gomem_class_dying(class))
		gomem_work_queue(&gomem_cleanup_work);
	rcu_read_unlock();
	return bytes;
}

static void free_span_rcu(struct rcu_head *head)
{
	free_span(container_of(head, struct gomem_mspan, rcu));
	gomem_count(GOMEM_RCU_PENDING, -1);
}

/*
 * Free a list of empty spans, and return the bytes freed. Type-safe spans wait for a grace
 * period first, and are not counted. Hold no lock.
 */
size_t gomem_spans_free(struct list_head *empty)
{
	struct gomem_mspan *span, *next;
	size_t bytes = 0;

	list_for_each_entry_safe(span, next, empty, list) {
		if (span->class->flags & GOMEM_TYPESAFE) {
			gomem_count(GOMEM_RCU_PENDING, 1);
			call_rcu(&span->rcu, free_span_rcu);
		} else {
			bytes += free_span(span);
		}
	}
	INIT_LIST_HEAD(empty);
	return bytes;
}
GOMEM_EXPORT_FOR_TESTS(gomem_spans_free);
