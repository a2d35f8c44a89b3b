// SPDX-License-Identifier: GPL-2.0
#include "tiny.h"

/* Give up the room that is left. Returns the block if the caller must free it. */
void *gomem_tiny_close(struct gomem_tiny *tiny)
{
	void *next = tiny->next;

	if (!next)
		return NULL;
	tiny->next = NULL;
	WRITE_ONCE(*tiny->state, GOMEM_TINY_FULL);
	if (gomem_tiny_free(tiny->marks, gomem_tiny_offset(next)) != GOMEM_TINY_EMPTY)
		return NULL;
	return next - gomem_tiny_offset(next);
}
GOMEM_EXPORT_FOR_TESTS(gomem_tiny_close);

/* Is this an open block with no live object? Another CPU's may be read under RCU. */
bool gomem_tiny_unused(const struct gomem_tiny *tiny)
{
	const struct gomem_marks *marks;

	if (!data_race(tiny->next))
		return false;
	marks = data_race(tiny->marks);
	return marks && data_race(gomem_tiny_objects(marks, GOMEM_TINY_OPEN) == marks->freed);
}
GOMEM_EXPORT_FOR_TESTS(gomem_tiny_unused);

/* Find the piece that holds the byte at @offset. */
void gomem_tiny_piece(const struct gomem_marks *marks, unsigned int offset, unsigned int *start,
		      unsigned int *size)
{
	unsigned int starts = READ_ONCE(marks->starts) | BIT(0) | BIT(GOMEM_TINY_BLOCK);

	*start = __fls(starts & GENMASK(offset, 0));
	*size = __ffs(starts >> (*start + 1)) + 1;
}
GOMEM_EXPORT_FOR_TESTS(gomem_tiny_piece);
