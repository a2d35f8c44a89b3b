// SPDX-License-Identifier: GPL-2.0
#include "caches/magazine.h"

/*
 * Push @n slots, and return how many were pushed: fewer if @meta has no free record for a
 * magazine.
 */
unsigned int gomem_magazines_push(struct gomem_magazines *stack, struct gomem_meta *meta,
				  const struct gomem_slot *slots, unsigned int n)
{
	struct gomem_magazine *top = stack->top;
	unsigned int done, part;

	for (done = 0; done < n; done += part) {
		if (!top || top->nr == GOMEM_MAGAZINE_SLOTS) {
			top = gomem_meta_take(meta, sizeof(*top));
			if (!top)
				break;
			top->next = stack->top;
			top->nr = 0;
			stack->top = top;
		}
		part = min(n - done, GOMEM_MAGAZINE_SLOTS - top->nr);
		gomem_slots_copy(top->slots + top->nr, slots + done, part);
		top->nr += part;
	}
	stack->nr += done;
	return done;
}

/* Pop the newest slots, @want at most, and return how many. @slots gets the newest last. */
unsigned int gomem_magazines_pop(struct gomem_magazines *stack, struct gomem_meta *meta,
				 struct gomem_slot *slots, unsigned int want)
{
	unsigned int part, n = min(want, stack->nr), left;

	for (left = n; left; left -= part) {
		struct gomem_magazine *top = stack->top;

		part = min(left, top->nr);
		top->nr -= part;
		gomem_slots_copy(slots + left - part, top->slots + top->nr, part);
		if (!top->nr) {
			stack->top = top->next;
			gomem_meta_free(meta, top, sizeof(*top));
		}
	}
	stack->nr -= n;
	return n;
}
