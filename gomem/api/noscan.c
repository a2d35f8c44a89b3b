// SPDX-License-Identifier: GPL-2.0
/* gomem_alloc_noscan(), which packs the tiniest objects into shared blocks; see objects/tiny.h. */
#include "api/instrument.h"
#include "api/malloc.h"
#include "pages/arena.h"

/* Start to allocate from @block through @tiny, and return its first @size bytes. */
static __always_inline void *open_block(struct gomem_tiny *tiny, struct gomem_slot block,
					unsigned int size)
{
	struct gomem_mspan *span = gomem_arena_span(&gomem_arenas, block.addr);

	gomem_tiny_open(tiny, block, gomem_tiny_marks(span, block.addr), size);
	return block.addr;
}

/* Pack @size bytes into the bin's open block, or into its next block. In a critical section. */
static __always_inline bool pack(struct gomem_bin *bin, unsigned int size, void **p)
{
	struct gomem_slot block;

	if (!gomem_tiny_alloc(&bin->tiny, size, p)) {
		/* If all objects in the old block have been freed, use it again. */
		block = gomem_tiny_close(&bin->tiny);
		if (!block.addr && unlikely(!gomem_bin_pop(bin, &block)))
			return false;
		*p = open_block(&bin->tiny, block, size);
	}
	bin->packed_allocs++;
	return true;
}

/* Pack @size bytes into this CPU's open block, or into a new block from the slow path. */
static void *pack_slowly(struct gomem_class *class, unsigned int size, gfp_t gfp)
{
	unsigned long index = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, index);
	struct gomem_slot block;
	struct gomem_tiny tiny;
	void *p = NULL;
	bool done = bin != &gomem_closed_bin && pack(bin, size, &p);

	gomem_mcache_leave(index);
	if (done)
		return p;
	if (!gomem_slowpath_alloc(class, gfp, NUMA_NO_NODE, &block))
		return NULL;

	index = gomem_mcache_enter();
	bin = gomem_bin(class, index);
	p = open_block(&tiny, block, size);
	if (bin != &gomem_closed_bin && !bin->tiny.next &&
	    bin->central->mheap == gomem_arena_span(&gomem_arenas, p)->mheap) {
		bin->tiny = tiny;
		bin->packed_allocs++;
	} else {
		gomem_tiny_close(&tiny);
		gomem_class_count(class, GOMEM_PACKED_ALLOCS, 1);
	}
	gomem_mcache_leave(index);
	return p;
}

/* May an object with @gfp share a block? Not if it needs a special zone, node or kind of memory. */
static __always_inline bool may_share(gfp_t gfp)
{
	return likely(!(gfp & ((GOMEM_GFP_PLACEMENT | __GFP_RECLAIMABLE) & ~__GFP_ACCOUNT)));
}

static noinline void *alloc_packed_slow(size_t size, gfp_t gfp, struct gomem_client *client,
					unsigned long ip)
{
	struct gomem_heap *heap = gomem_heap_of(client, gfp);
	struct gomem_class *class = NULL;
	long sample;
	void *p;

	if (!heap || !gomem_packs(heap, size) || !may_share(gfp))
		return gomem_alloc_slow(size, gfp, client, NUMA_NO_NODE, GOMEM_ALLOC_NOSCAN, ip);

	if (gomem_may_alloc(heap, size, gfp))
		class = gomem_slowpath_class(heap, GOMEM_ID_TINY, gfp);
	if (!class)
		return gomem_alloc_failed(heap);

	/* An object that is to be sampled needs a state byte of its own. */
	sample = gomem_sample_point(heap, class, size);
	if (sample) {
		p = gomem_alloc_from(gomem_slowpath_class(heap, GOMEM_ID_ALONE, gfp), size, gfp,
				     NUMA_NO_NODE, sample, ip);
	} else {
		p = pack_slowly(class, size, gfp);
		if (p && gomem_class_instrumented(class))
			gomem_instrument_alloc(p, size, size, gfp, NUMA_NO_NODE, ip);
	}
	return p ?: gomem_alloc_failed(heap);
}

/*
 * Allocate from a shared block. A heap that may not pack has no tiny class, and so always
 * misses.
 */
static noinline void *alloc_packed(size_t size, gfp_t gfp, struct gomem_client *client,
				   unsigned long ip)
{
	struct gomem_class *class = gomem_heap_class(READ_ONCE(client->heap), GOMEM_ID_TINY);
	unsigned long index = gomem_mcache_enter();
	struct gomem_bin *bin = gomem_bin(class, index);
	void *p;

	if (likely(bin->until_sample >= size) && may_share(gfp) && pack(bin, size, &p)) {
		bin->until_sample -= size;
		gomem_mcache_leave(index);
		return p;
	}
	gomem_mcache_leave(index);
	return alloc_packed_slow(size, gfp, client, ip);
}

void *__gomem_alloc_noscan(size_t size, gfp_t gfp, struct gomem_client *client)
{
	struct gomem_heap *heap = READ_ONCE(client->heap);
	struct gomem_class *class = gomem_no_class;
	void *p;

	gomem_might_alloc(gfp);
	if (size - 1 < GOMEM_MAX_PACKED)
		return alloc_packed(size, gfp, client, _RET_IP_);
	if (size - 1 < GOMEM_TINY_BLOCK - 1)
		class = gomem_heap_class(heap, gomem_alone_id(size));
	else if (size - 1 < GOMEM_MAX_SIZED)
		class = gomem_heap_class(heap, GOMEM_ID_NOSCAN + gomem_size_id(size));
	if (likely(!(gfp & __GFP_RECLAIMABLE)) && gomem_alloc_hit(class, size, gfp, NUMA_NO_NODE, &p))
		return p;
	return gomem_alloc_slow(size, gfp, client, NUMA_NO_NODE, GOMEM_ALLOC_NOSCAN, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__gomem_alloc_noscan);
