// SPDX-License-Identifier: GPL-2.0
/*
 * Sixty-seven classes waste less in each object than kmalloc's thirteen. But when
 * sizes drift, each is left with spans that a few survivors pin, and whose free
 * slots nobody asks for. So while a heap has such stranded memory, a class that
 * needs a new span first looks for free slots of up to twice its size. If much is
 * stranded, it then leaves the new span to the class that kmalloc would use, which
 * the sizes that follow can share.
 */
#include "policy/lend.h"
#include "caches/mcache.h"
#include "caches/registry.h"

/* "Much" is this fraction of the heap. */
#define STRANDED_DIVISOR 16

/* Above this size a survivor pins little but itself, as spans give back their free pages. */
#define MAX_COARSE (GOMEM_PAGE_SIZE / 2)

static bool has_stranded(struct gomem_class *class)
{
	struct gomem_mcentral *central = gomem_mcentral_of(class, gomem_home_mheap(class));

	return central && gomem_peek(central->stranded);
}

static size_t kmalloc_class(size_t size)
{
	if (size > 64 && size <= 96)
		return 96;
	return size > 128 && size <= 192 ? 192 : roundup_pow_of_two(size);
}

static unsigned int coarse_id(const struct gomem_class *class)
{
	return round_down(class->id, GOMEM_ID_NOSCAN) + gomem_id_for(kmalloc_class(class->size), false);
}

/* If both are stranded, the coarse class takes over, so that the fine one can drain; or NULL. */
struct gomem_class *gomem_successor(struct gomem_class *class)
{
	struct gomem_class *coarse = READ_ONCE(class->heap->classes[coarse_id(class)]);

	return coarse != class && class->size <= MAX_COARSE && has_stranded(class) &&
	       has_stranded(coarse) ? coarse : NULL;
}

/* The class that should serve now that @class has no free slot; perhaps @class itself. */
struct gomem_class *gomem_lender(struct gomem_class *class, gfp_t gfp)
{
	struct gomem_heap *heap = class->heap;
	long stranded = atomic_long_read(&heap->stranded);
	unsigned int id, base = round_down(class->id, GOMEM_ID_NOSCAN);

	static_assert(GOMEM_ID_NOSCAN == 128);
	for (id = class->id + 1; id < base + GOMEM_ID_LARGE; id++) {
		struct gomem_class *other = READ_ONCE(heap->classes[id]);
		size_t size = gomem_size_classes[id - base].size;

		if (size > 2 * class->size)
			break;
		if (gomem_natural_align(size) >= gomem_natural_align(class->size) &&
		    has_stranded(other))
			return other;
	}

	if (class->size > MAX_COARSE || stranded < atomic_long_read(&heap->inuse) / STRANDED_DIVISOR)
		return class;
	return gomem_class_get(heap, coarse_id(class), gfp) ?: class;
}
