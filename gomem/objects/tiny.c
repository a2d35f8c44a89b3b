// SPDX-License-Identifier: GPL-2.0
#include "objects/tiny.h"

/* Is this an open block with no live object? To ask about another CPU's, hold RCU. */
bool gomem_tiny_unused(const struct gomem_tiny *tiny)
{
	const struct gomem_marks *marks;

	if (!gomem_racy_read(tiny->next))
		return false;
	marks = gomem_racy_read(tiny->marks);
	/* The block may have been reused by now, which only blurs a statistic. */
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
