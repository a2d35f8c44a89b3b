// SPDX-License-Identifier: GPL-2.0
/*
 * Reports stray frees: gomem objects that reached the kernel's kfree() with no ftrace hook in
 * place. Such a free calls nothing of gomem's, so gomem looks for its effects afterwards. An
 * older kfree() has lowered the page's reference count. A newer one does not touch the page,
 * and leaves only a dump of it in the kernel's log.
 */
#include "debug/stray.h"
#include "base/events.h"
#include "compat/slab.h"
#include "objects/object.h"
#include "pages/arena.h"
#include "pages/guard.h"
#include "pages/vmem.h"

#include <linux/kmsg_dump.h>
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

static const char *class_name(const struct gomem_mspan *span)
{
	return gomem_is_span(span) ? span->class->name : "free pages";
}

static void search_leaf(struct findings *found, void *start)
{
	void *p;

	rcu_read_lock();
	for (p = start; p != start + GOMEM_LEAF_BYTES; p += PAGE_SIZE) {
		struct gomem_mspan *span = gomem_span_of(p);
		unsigned int strays = span == &gomem_no_span ? 0 : gomem_guard_repair(virt_to_page(p));

		if (strays && gomem_is_span(span))
			atomic_long_add(strays, &span->class->heap->events[GOMEM_STRAY_FREES]);
		if (strays)
			note(found, class_name(span), strays);
	}
	rcu_read_unlock();
}

static void search_pages(struct findings *found)
{
	struct gomem_leaf *leaf;
	unsigned long number;

	xa_for_each(&gomem_arenas.leaves, number, leaf) {
		search_leaf(found, (void *)(number * GOMEM_LEAF_BYTES));
		cond_resched();
	}
}

static void note_page(struct findings *found, unsigned long pfn)
{
	struct gomem_mspan *span;

	rcu_read_lock();
	span = gomem_span_of(__va(PFN_PHYS(pfn)));
	if (span != &gomem_no_span) {
		note(found, class_name(span), 1);
		gomem_count(GOMEM_STRAY_FREES, 1);
	}
	rcu_read_unlock();
}

/* Look for refused frees in the kernel's log, from where the last search ended. */
static void search_log(struct findings *found)
{
	static DEFINE_MUTEX(mutex);
	static struct kmsg_dump_iter iter;
	static unsigned long pfn;
	static char line[256];
	size_t len;

	mutex_lock(&mutex);
	while (kmsg_dump_get_line(&iter, false, line, sizeof(line) - 1, &len)) {
		line[len] = '\0';
		if (gomem_kfree_refused(line, &pfn))
			note_page(found, pfn);
		cond_resched();
	}
	mutex_unlock(&mutex);
}

/* Report each stray free once. May sleep. */
void gomem_strays_report(void)
{
	struct findings found = {};

	note(&found, "gomem-vmalloc", gomem_vmem_audit());
	/* The first stray kfree() warns, so an untainted kernel needs no search. */
	if (!IS_ENABLED(CONFIG_BUG) || test_taint(TAINT_WARN)) {
		if (GOMEM_KFREE_PUTS_PAGE)
			search_pages(&found);
		else
			search_log(&found);
	}
	report(&found);
}
