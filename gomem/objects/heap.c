// SPDX-License-Identifier: GPL-2.0
#include "objects/heap.h"

struct gomem_class *gomem_no_class __ro_after_init;
GOMEM_EXPORT_FOR_TESTS(gomem_no_class);
struct gomem_class *gomem_no_more_classes[GOMEM_NR_IDS - GOMEM_NR_SIZE_IDS] __ro_after_init;

unsigned int gomem_debug_flags __read_mostly;
GOMEM_EXPORT_FOR_TESTS(gomem_debug_flags);
atomic_t gomem_instrument_all __read_mostly;
GOMEM_EXPORT_FOR_TESTS(gomem_instrument_all);

/* Copy a heap's name so that it can be a directory's name and a word in a setting. */
void gomem_heap_name(char name[GOMEM_NAME_SIZE], const char *text)
{
	gomem_copy_name(name, text, "/=;\"~");
	if (*name == '.')
		*name = '_';
}

/* Compare names as module names are compared: a dash equals an underscore. */
bool gomem_same_name(const char *a, const char *b)
{
	for (; *a == *b || (*a && *b && strchr("-_", *a) && strchr("-_", *b)); a++, b++)
		if (!*a)
			return true;
	return false;
}

/* Reserve @bytes for a new span, unless that would pass the heap's limit. */
bool gomem_heap_charge(struct gomem_heap *heap, size_t bytes, gfp_t gfp)
{
	unsigned long limit = READ_ONCE(heap->limit);
	long old = atomic_long_read(&heap->inuse);

	do {
		if (limit && old + bytes > limit && !(gfp & __GFP_NOFAIL))
			return false;
	} while (!atomic_long_try_cmpxchg(&heap->inuse, &old, old + bytes));
	return true;
}

/* Reset the heap's class tables, so that each id is looked up anew. Existing objects stay valid. */
void gomem_heap_forget_classes(struct gomem_heap *heap)
{
	unsigned int id, end = heap->more_classes == gomem_no_more_classes ? GOMEM_NR_SIZE_IDS :
									      GOMEM_NR_IDS;

	for (id = 0; id < end; id++)
		WRITE_ONCE(*gomem_heap_entry(heap, id), gomem_no_class);
}
