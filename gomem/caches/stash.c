// SPDX-License-Identifier: GPL-2.0
#include "caches/stash.h"
#include "caches/mcentral.h"
#include "objects/object.h"
#include "pages/sysmem.h"

/* A stash starts with this much, and doubles up to the next whenever it runs dry. */
#define FIRST_BYTES	SZ_32K
#define MOST_BYTES	SZ_1M

/* The rest of the entries are for slots that come back. */
#define MOST_STOCKED	(GOMEM_STASH_SLOTS - 24)

static unsigned int slots_in(const struct gomem_class *class, size_t bytes, unsigned int most)
{
	return clamp_t(size_t, bytes / class->stride, 4, most);
}

/* The stash of @class, which has a size, made if need be; or NULL. Under RCU. */
struct gomem_stash *gomem_stash_get(struct gomem_class *class, gfp_t gfp)
{
	struct gomem_stash *new, *stash = gomem_stash_of(class);
	unsigned long flags;

	if (stash)
		return stash;
	new = gomem_sysmem_zalloc(sizeof(*new), gfp);
	if (!new)
		return NULL;
	new->class = class;
	new->target = slots_in(class, FIRST_BYTES, 64);

	gomem_lock(&class->heap->lock, flags);
	/* Whoever makes the class die takes this lock afterwards, to close its stash. */
	if (!rcu_access_pointer(class->stash) && !gomem_class_dying(class)) {
		rcu_assign_pointer(class->stash, new);
		new = NULL;
	}
	gomem_unlock(&class->heap->lock, flags);
	gomem_sysmem_zfree(new, sizeof(*new));
	return gomem_stash_of(class);
}

/* The address of a free slot, which counts as allocated; or NULL. */
void *gomem_stash_take(struct gomem_stash *stash)
{
	unsigned int n, i = clamp(atomic_read(&stash->nr), 0, GOMEM_STASH_SLOTS);
	void *p;

	for (n = 0; n < GOMEM_STASH_SLOTS; n++) {
		i = (i ?: GOMEM_STASH_SLOTS) - 1;
		p = READ_ONCE(stash->entries[i]) ? xchg(&stash->entries[i], NULL) : NULL;
		if (p) {
			atomic_dec(&stash->nr);
			gomem_class_count(stash->class, GOMEM_ALLOCS, 1);
			return p;
		}
	}
	WRITE_ONCE(stash->target, min(2 * READ_ONCE(stash->target),
				      slots_in(stash->class, MOST_BYTES, MOST_STOCKED)));
	return NULL;
}

/* Add the free slot at @p, if there is room. The caller counts it. */
bool gomem_stash_put(struct gomem_stash *stash, void *p)
{
	unsigned int n, i = max(atomic_read(&stash->nr), 0);

	if (i >= min_t(unsigned int, 2 * READ_ONCE(stash->target), GOMEM_STASH_SLOTS))
		return false;
	for (n = 0; n < GOMEM_STASH_SLOTS; n++, i = (i + 1) % GOMEM_STASH_SLOTS) {
		if (!READ_ONCE(stash->entries[i]) && !cmpxchg(&stash->entries[i], NULL, p)) {
			atomic_inc(&stash->nr);
			return true;
		}
	}
	return false;
}

/* Move the class's stash, if it has one, to @closed. */
void gomem_stash_close(struct gomem_class *class, struct list_head *closed)
{
	struct gomem_stash *stash;
	unsigned long flags;

	gomem_lock(&class->heap->lock, flags);
	stash = rcu_replace_pointer(class->stash, NULL, lockdep_is_held(&class->heap->lock));
	gomem_unlock(&class->heap->lock, flags);
	if (stash)
		list_add(&stash->list, closed);
}

/* Empty and free a stash that has been closed for a grace period. */
void gomem_stash_destroy(struct gomem_stash *stash)
{
	struct gomem_leftovers left = GOMEM_LEFTOVERS_INIT(left);
	struct gomem_object obj;
	unsigned int i;

	for (i = 0; i < GOMEM_STASH_SLOTS; i++) {
		if (stash->entries[i]) {
			gomem_object_find(stash->entries[i], &obj);
			gomem_mcentral_put_one(obj.span, obj.slot, &left);
		}
	}
	gomem_spans_retire(&left.empty);
	gomem_sysmem_zfree(stash, sizeof(*stash));
}
