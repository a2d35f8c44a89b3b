// SPDX-License-Identifier: GPL-2.0
/* A stray free calls nothing of gomem's. It leaves a mark, which is looked for here. */
#include "debug/stray.h"
#include "objects/object.h"
#include "pages/arena.h"
#include "pages/guard.h"
#include "pages/vmem.h"

#include <linux/ratelimit.h>

/* One search's findings, so that a class gets one line and not one for each page. */
struct findings {
	unsigned int nr;
	struct {
		char class[GOMEM_NAME_SIZE];
		unsigned long objects;
	} of[6];
};

static void report(struct findings *found)
{
	static DEFINE_RATELIMIT_STATE(limit, 10 * HZ, 30);
	unsigned int i;

	for (i = 0; i < found->nr && ___ratelimit(&limit, "gomem"); i++)
		pr_err("the kernel freed %lu object%s of %s, which no hook caught; leaked\n",
		       found->of[i].objects, found->of[i].objects == 1 ? "" : "s",
		       found->of[i].class);
	found->nr = 0;
}

static void note(struct findings *found, const char *class, unsigned long objects)
{
	unsigned int i;

	if (!objects)
		return;
	for (i = 0; i < found->nr; i++) {
		if (!strcmp(found->of[i].class, class)) {
			found->of[i].objects += objects;
			return;
		}
	}
	if (found->nr == ARRAY_SIZE(found->of))
		report(found);
	strscpy(found->of[found->nr].class, class, GOMEM_NAME_SIZE);
	found->of[found->nr++].objects = objects;
}

static void search_leaf(struct findings *found, void *start)
{
	void *p;

	rcu_read_lock();
	for (p = start; p != start + GOMEM_LEAF_BYTES; p += PAGE_SIZE) {
		struct gomem_mspan *span = gomem_span_of(p);
		unsigned int strays = span == &gomem_no_span ? 0 : gomem_guard_repair(virt_to_page(p));

		if (strays)
			note(found, gomem_is_span(span) ? span->class->name : "free pages", strays);
	}
	rcu_read_unlock();
}

/* Report each stray free once. May sleep. Only after a kernel warning does it search the heap. */
void gomem_strays_report(void)
{
	struct findings found = {};
	struct gomem_leaf *leaf;
	unsigned long number;

	note(&found, "gomem-vmalloc", gomem_vmem_audit());
	if (gomem_guard_may_be_hit()) {
		xa_for_each(&gomem_arenas.leaves, number, leaf) {
			search_leaf(&found, (void *)(number * GOMEM_LEAF_BYTES));
			cond_resched();
		}
	}
	report(&found);
}
