// SPDX-License-Identifier: GPL-2.0
#include "caches/spans.h"
#include "base/chore.h"
#include "compat/kasan.h"
#include "debug/debug.h"
#include "pages/vmem.h"

static noinline void construct(struct gomem_mspan *span)
{
	unsigned int i;

	gomem_kasan_open(span->base, span->bytes);
	for (i = 0; i < span->nelems; i++) {
		span->class->ctor(span->base + i * span->class->stride);
		span->state[i] = GOMEM_UNUSED;
	}
}

static void free_span(struct gomem_mspan *span)
{
	if (span->class->flags & GOMEM_VMALLOC)
		gomem_vmem_free(span);
	else
		gomem_mheap_free_span(span);
}

/* Make a new span ready for its class, or free it if that passes the heap's limit. Hold no lock. */
bool gomem_span_prepare(struct gomem_mspan *span, gfp_t gfp)
{
	struct gomem_class *class = span->class;

	if (!gomem_heap_charge(class->heap, span->bytes, gfp)) {
		free_span(span);
		return false;
	}
	gomem_class_count(class, GOMEM_SPANS, 1);
	gomem_class_count(class, GOMEM_SPAN_BYTES, span->bytes);
	gomem_class_count(class, GOMEM_SLOTS, span->nelems);
	if (class->ctor)
		construct(span);
	gomem_kasan_mark(span->base, span->bytes, GOMEM_KASAN_REDZONE);
	return true;
}

/* Pages are about to leave @class. */
static void scrub(const struct gomem_class *class, void *base, size_t bytes)
{
	/* Other classes have cleared each object as it was freed. */
	if (want_init_on_free() && (class->flags & (GOMEM_KEEPS | GOMEM_DEBUG))) {
		gomem_kasan_open(base, bytes);
		memset(base, 0, bytes);
	}
	gomem_kasan_mark(base, bytes, class->flags & GOMEM_VMALLOC ? 0 : GOMEM_KASAN_FREE);
}

/* Free slots of the others must keep their type or their poison. */
bool gomem_span_may_punch(const struct gomem_class *class)
{
	return class->shapes[GOMEM_WIDE].nelems > 1 &&
	       class->shapes[GOMEM_WIDE].bytes <= GOMEM_MAX_PUNCHED &&
	       !(class->flags & (GOMEM_TYPESAFE | GOMEM_POISON));
}

/* Give back the wholly free pages of a span, as gomem_mspan_punch() wants it; say how much. */
size_t gomem_span_punch(struct gomem_mspan *span)
{
	struct gomem_class *class = span->class;
	size_t offset, bytes, before = gomem_mspan_bytes(span);
	long lost = span->nlost;
	u32 holes = gomem_mspan_punch(span, class->stride);

	if (!holes)
		return 0;
	gomem_mspan_for_each_run(span, ~holes, offset, bytes) {
		scrub(class, span->base + offset, bytes);
		gomem_mheap_free_pages(span->mheap, span->base + offset, bytes);
	}
	bytes = before - gomem_mspan_bytes(span);
	gomem_class_count(class, GOMEM_SLOTS, lost - span->nlost);
	gomem_class_count(class, GOMEM_SPAN_BYTES, -bytes);
	atomic_long_sub(bytes, &class->heap->inuse);
	return bytes;
}

static size_t retire(struct gomem_mspan *span)
{
	struct gomem_class *class = span->class;
	size_t offset, bytes;
	bool last;

	if (class->flags & GOMEM_POISON) {
		gomem_kasan_open(span->base, span->bytes);
		gomem_debug_check_span(span);
	}
	if (GOMEM_KASAN || want_init_on_free())
		gomem_mspan_for_each_run(span, span->holes, offset, bytes)
			scrub(class, span->base + offset, bytes);

	bytes = gomem_mspan_bytes(span);
	gomem_class_count(class, GOMEM_SLOTS, span->nlost - span->nelems);
	gomem_class_count(class, GOMEM_SPAN_BYTES, -bytes);
	free_span(span);

	/* With their last span, a dying class and its heap are left to RCU. */
	rcu_read_lock();
	last = atomic_long_dec_and_test(&class->counts[GOMEM_SPANS]);
	last |= atomic_long_sub_and_test(bytes, &class->heap->inuse);
	if (last && gomem_class_dying(class))
		gomem_chore_ask(&gomem_housekeeping);
	rcu_read_unlock();
	return bytes;
}

static void retire_rcu(struct rcu_head *head)
{
	retire(container_of(head, struct gomem_mspan, rcu));
	gomem_count(GOMEM_RCU_PENDING, -1);
}

/* Send a list of empty spans back to their mheaps, and say how many bytes are there now. */
size_t gomem_spans_retire(struct list_head *empty)
{
	struct gomem_mspan *span, *next;
	size_t bytes = 0;

	list_for_each_entry_safe(span, next, empty, list) {
		if (span->class->flags & GOMEM_TYPESAFE) {
			gomem_count(GOMEM_RCU_PENDING, 1);
			call_rcu(&span->rcu, retire_rcu);
		} else {
			bytes += retire(span);
		}
	}
	INIT_LIST_HEAD(empty);
	return bytes;
}
