// SPDX-License-Identifier: GPL-2.0
#include "scan/heap.h"
#include "base/inject.h"
#include "caches/registry.h"
#include "objects/object.h"
#include "objects/tiny.h"
#include "pages/arena.h"
#include "pages/sysmem.h"
#include "pages/vmem.h"

#include <linux/hash.h>
#include <linux/uaccess.h>

struct span_copy {
	struct gomem_mspan *span;
	struct gomem_class *class;
	unsigned long base;
	u32 bytes;
	u32 nelems;
};

static bool read_span(unsigned long addr, struct span_copy *copy)
{
	struct gomem_mspan *span = gomem_span_of((void *)addr);

	if (!gomem_is_span(span))
		return false;
	*copy = (struct span_copy) {
		.span = span,
		.class = gomem_racy_read(span->class),
		.base = (unsigned long)kasan_reset_tag(gomem_racy_read(span->base)),
		.bytes = gomem_racy_read(span->bytes),
		.nelems = gomem_racy_read(span->nelems),
	};
	/* Orders these reads before the next look at the map, as in a seqcount's reader. */
	smp_rmb();
	return true;
}

/*
 * Copy the descriptor of the span at @addr. RCU keeps a descriptor readable but not
 * from being reused, so the copy counts only if a second look finds the same. The
 * span was then in the map within this RCU section, which its class and heap outlast.
 */
static bool copy_span(unsigned long addr, struct span_copy *copy)
{
	struct span_copy again;

	return read_span(addr, copy) && read_span(addr, &again) &&
	       !memcmp(copy, &again, sizeof(again)) && addr - copy->base < copy->bytes;
}

/* Narrow @obj from a block of tiny objects to the one at @addr, and tell if it is live. */
static bool find_tiny(const struct span_copy *copy, unsigned long addr, u8 state,
		      struct gomem_scan_object *obj)
{
	struct gomem_marks marks;
	unsigned int start, size;

	/* The descriptor may have been reused by now, and point anywhere. */
	if (get_kernel_nofault(marks, data_race(gomem_tiny_marks(copy->span, (void *)addr))) ||
	    !gomem_tiny_objects(&marks, state))
		return false;
	gomem_tiny_piece(&marks, addr - obj->addr, &start, &size);
	obj->addr += start;
	obj->size = size;
	obj->span_marks = copy->bytes;
	obj->mark = obj->addr - copy->base;
	return gomem_tiny_objects(&marks, state) & ~marks.freed & BIT(start);
}

static void add_debug_record(const struct span_copy *copy, struct gomem_scan_object *obj)
{
	struct gomem_object slot = { .span = copy->span, .class = copy->class, .index = obj->mark };
	struct gomem_track track;

	/* The descriptor may have been reused by now, and point anywhere. */
	if (get_kernel_nofault(track, data_race(gomem_object_track(&slot))))
		return;
	if (!copy->class->size)
		obj->size = min(track.size, copy->bytes);
	if (copy->class->flags & GOMEM_TRACK)
		obj->origin.site = track.alloc_site;
}

/* As gomem_scan_find(), under RCU. If nothing is in use at @addr, @obj is the gap there. */
static bool find(unsigned long addr, struct gomem_scan_object *obj)
{
	struct span_copy copy;
	u32 flags, stride, index;
	u8 state;

	obj->addr = round_down(addr, GOMEM_PAGE_SIZE);
	obj->size = GOMEM_PAGE_SIZE;
	if (!copy_span(addr, &copy))
		return false;
	flags = copy.class->flags;
	stride = copy.class->stride ?: copy.bytes;
	index = (u32)(addr - copy.base) / stride;
	if (index >= copy.nelems)
		return false;

	state = gomem_racy_read(copy.span->state[index]);
	*obj = (struct gomem_scan_object) {
		.addr = copy.base + (size_t)index * stride,
		.size = stride,
		.origin = { .heap = copy.class->heap->serial, .class = copy.class },
		.has_pointers = !(flags & GOMEM_NOSCAN),
		/* SLAB_NOLEAKTRACE */
		.may_leak = !(flags & GOMEM_NAMED) || !(flags & GOMEM_NO_KMEMLEAK),
		.span = copy.span,
		.span_id = hash_ptr(copy.class, 32) ^ hash_long(copy.base + copy.nelems, 32),
		.span_marks = copy.nelems,
		.mark = index,
	};
	if (flags & GOMEM_TINY)
		return find_tiny(&copy, addr, state, obj);
	if (flags & GOMEM_REGION) {
		obj->may_leak = false;
		return true;
	}
	if (!(state & GOMEM_LIVE))
		return false;
	if (state & GOMEM_DYING) {
		/* Also in a noscan object, an rcu_head leads to the next callback's object. */
		obj->has_pointers = true;
		obj->may_leak = false;
	}
	obj->size = copy.class->size ?: stride;
	if (flags & GOMEM_DEBUG)
		add_debug_record(&copy, obj);
	return true;
}

/* Describe the object that @addr points into, if there is one. @addr may be any number. */
bool gomem_scan_find(unsigned long addr, struct gomem_scan_object *obj)
{
	bool found;

	rcu_read_lock();
	found = find(addr, obj);
	rcu_read_unlock();
	return found;
}

/* The lowest address from @addr up that may be in a span, or ULONG_MAX. Under RCU. */
static unsigned long skip_to_span(unsigned long addr)
{
	unsigned long leaf = addr / GOMEM_LEAF_BYTES, next = gomem_vmem_next(addr);

	if (xa_find(&gomem_arenas.leaves, &leaf, ULONG_MAX, XA_PRESENT))
		next = min(next, max(addr, leaf * GOMEM_LEAF_BYTES));
	return next;
}

/* Describe the first object from *@cursor up, and move the cursor past it. May sleep. */
bool gomem_scan_next(unsigned long *cursor, struct gomem_scan_object *obj)
{
	unsigned long addr;
	bool found = false;

	while (!found) {
		addr = *cursor;
		if (IS_ALIGNED(addr, GOMEM_PAGE_SIZE) || need_resched()) {
			cond_resched();
			rcu_read_lock();
			addr = skip_to_span(addr);
			rcu_read_unlock();
		}
		if (addr == ULONG_MAX)
			return false;
		found = gomem_scan_find(addr, obj);
		*cursor = obj->addr + obj->size;
		/* A pointer to a redzone is its object's; a free slot may end in another span. */
		if (*cursor <= addr) {
			*cursor = round_up(addr + 1, sizeof(long));
			found = false;
		} else if (!found) {
			*cursor = min(*cursor, round_up(addr + 1, GOMEM_PAGE_SIZE));
		}
	}
	return true;
}

/*
 * Copy @size bytes of an object, or as many as are in the page of @addr, and say how many
 * that was. What is no longer mapped reads as zero.
 */
size_t gomem_scan_read(void *buffer, unsigned long addr, size_t size)
{
	void *from = (void *)addr;
	struct page *page;

	size = min(size, PAGE_SIZE - offset_in_page(addr));
	rcu_read_lock();
	/* Not through the mapping, as a freed address may be given to a device's memory. */
	if (is_vmalloc_addr(from)) {
		page = vmalloc_to_page(from);
		page = page ? pfn_to_online_page(page_to_pfn(page)) : NULL;
		from = page && !PageReserved(page) ? page_address(page) + offset_in_page(addr) : NULL;
	}
	if (!from || copy_from_kernel_nofault(buffer, kasan_reset_tag(from), size))
		memset(buffer, 0, size);
	rcu_read_unlock();
	return size;
}

/* Name the heap and the class of the span at @addr. */
void gomem_scan_names(unsigned long addr, struct gomem_scan_names *names)
{
	struct span_copy copy;
	bool found;

	rcu_read_lock();
	found = copy_span(addr, &copy);
	strscpy(names->heap, found ? copy.class->heap->name : "?", sizeof(names->heap));
	strscpy(names->class, found ? copy.class->name : "?", sizeof(names->class));
	rcu_read_unlock();
}

/* A number that no other heap ever has, or 0 for a @heap of NULL. */
unsigned long gomem_scan_heap_id(const struct gomem_heap *heap)
{
	return heap ? heap->serial : 0;
}

/* Is @page one of the heap's, or metadata with stale pointers to objects? Under RCU. */
bool gomem_scan_owns_page(struct page *page)
{
	return gomem_sysmem_is_meta(page) ||
	       gomem_span_of(__va(PFN_PHYS(page_to_pfn(page)))) != &gomem_no_span;
}

/* Memory for a scan, for kvfree(). It is outside the limit, which a leak may have reached. */
void *gomem_scan_calloc(size_t n, size_t size)
{
	gfp_t gfp = GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN;

	return gomem_inject_page(gfp) ? NULL : kvcalloc(n, size, gfp);
}
