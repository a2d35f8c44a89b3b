/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A stack of free slots of any depth, as a chain of magazines: arrays that are each one
 * metadata record. All magazines but the top one are full. The caller serialises.
 */
#ifndef GOMEM_MAGAZINE_H
#define GOMEM_MAGAZINE_H

#include "pages/meta.h"
#include "pages/mspan.h"

/* With its header, a magazine is 1 KiB. */
#define GOMEM_MAGAZINE_SLOTS 63

struct gomem_magazine {
	struct gomem_magazine *next;
	unsigned int nr;
	struct gomem_slot slots[GOMEM_MAGAZINE_SLOTS];
};

struct gomem_magazines {
	struct gomem_magazine *top;
	unsigned int nr;		/* slots in all of them */
};

unsigned int gomem_magazines_push(struct gomem_magazines *stack, struct gomem_meta *meta,
				  const struct gomem_slot *slots, unsigned int n);
unsigned int gomem_magazines_pop(struct gomem_magazines *stack, struct gomem_meta *meta,
				 struct gomem_slot *slots, unsigned int want);

#endif /* GOMEM_MAGAZINE_H */
