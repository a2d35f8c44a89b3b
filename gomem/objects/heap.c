// SPDX-License-Identifier: GPL-2.0
#include "objects/heap.h"

struct gomem_class *gomem_no_class __ro_after_init;
GOMEM_EXPORT_FOR_TESTS(gomem_no_class);

unsigned int gomem_debug_flags __read_mostly;
GOMEM_EXPORT_FOR_TESTS(gomem_debug_flags);
atomic_t gomem_global_hooks __read_mostly;
GOMEM_EXPORT_FOR_TESTS(gomem_global_hooks);

/* A heap's name is also a folder's, and a word of a setting. '~' tells folders apart. */
void gomem_heap_name(char name[GOMEM_NAME_SIZE], const char *text)
{
	gomem_copy_name(name, text, "/=;\"~");
	if (*name == '.')
		*name = '_';
}

/* As in the name of a module, a dash and an underscore are the same. */
bool gomem_same_name(const char *a, const char *b)
{
	for (; *a == *b || (*a && *b && strchr("-_", *a) && strchr("-_", *b)); a++, b++)
		if (!*a)
			return true;
	return false;
}

/* Add a new span's @bytes to the heap, unless that would pass its limit. */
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

/* Empty the tables, so that each size gets its class anew. The old ones keep their objects. */
void gomem_heap_forget_classes(struct gomem_heap *heap)
{
	unsigned int i;

	for (i = 0; i < GOMEM_NR_IDS; i++)
		WRITE_ONCE(heap->classes[i], gomem_no_class);
	for (i = 0; i < GOMEM_NR_SIZE_CLASSES; i++) {
		WRITE_ONCE(heap->serving[false][i], gomem_no_class);
		WRITE_ONCE(heap->serving[true][i], gomem_no_class);
	}
}
