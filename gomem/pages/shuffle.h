/* SPDX-License-Identifier: GPL-2.0 */
/* Random placement: the order in which slots that come from spans are handed out. */
#ifndef GOMEM_SHUFFLE_H
#define GOMEM_SHUFFLE_H

#include "pages/mspan.h"

/* The randomize= parameter. */
extern bool gomem_randomize;

/* Are objects of @size placed at random? Those so large that each has its own span are not. */
static inline bool gomem_shuffles(u32 size)
{
	return READ_ONCE(gomem_randomize) && size - 1 < GOMEM_MAX_SHARED_STRIDE;
}

void gomem_shuffle(struct gomem_slot *slots, unsigned int n, size_t stride);
void gomem_shuffle_init(void);

#endif /* GOMEM_SHUFFLE_H */
