// SPDX-License-Identifier: GPL-2.0
#include "debug/report.h"
#include "base/events.h"
#include "pages/arena.h"

#include <linux/ratelimit.h>

static const char *const kinds[GOMEM_NR_FAULTS] = {
	[GOMEM_DOUBLE_FREE]		= "double free",
	[GOMEM_INTERIOR]		= "interior pointer",
	[GOMEM_FOREIGN]			= "foreign pointer",
	[GOMEM_WRONG_CACHE]		= "wrong cache",
	[GOMEM_OVERFLOW]		= "redzone overflow",
	[GOMEM_WRITE_AFTER_FREE]	= "write after free",
};

/* A rate limit for each kind of fault, so that a flood of one cannot hide the first of another. */
static struct ratelimit_state limits[GOMEM_NR_FAULTS];

void gomem_report_reset_ratelimit(void)
{
	unsigned int i;

	for (i = 0; i < GOMEM_NR_FAULTS; i++)
		ratelimit_default_init(&limits[i]);
}
GOMEM_EXPORT_FOR_TESTS(gomem_report_reset_ratelimit);

static bool may_report(enum gomem_fault fault)
{
	return ___ratelimit(&limits[fault], "gomem");
}

/* Print who allocated and who freed the object, if its class is tracked. */
void gomem_report_history(const struct gomem_object *obj)
{
	const struct gomem_track *track;

	if (!obj->class || !(obj->class->flags & GOMEM_TRACK) || *obj->slot.state < GOMEM_FREED)
		return;
	track = gomem_object_track(obj);
	pr_err("allocated by:\n");
	gomem_site_print_stack(NULL, LOGLEVEL_ERR, track->alloc_site);
	if (*obj->slot.state & GOMEM_LIVE)
		return;
	pr_err("freed by:\n");
	gomem_site_print_stack(NULL, LOGLEVEL_ERR, track->free_site);
}

/* Count a bad free. Takes no lock. */
void gomem_count_bad_free(const struct gomem_object *obj)
{
	gomem_heap_count(obj->class ? obj->class->heap : NULL, GOMEM_BAD_FREES, 1);
}

void gomem_print_bad_free(enum gomem_fault fault, const void *p, const struct gomem_object *obj,
			  const struct gomem_class *freed_to, unsigned long ip)
{
	if (!may_report(fault))
		return;

	/* Without pr_fmt(), so that the line starts with what log watchers look for. */
	printk(KERN_ERR "BUG: gomem: %s of %p in %s, from %pS\n", kinds[fault], p,
	       obj->class ? obj->class->name :
	       obj->span == &gomem_idle_span ? "free pages" : "no class", (void *)ip);
	if (obj->class)
		pr_err("that is in the heap %s\n", obj->class->heap->name);
	if (fault == GOMEM_INTERIOR)
		pr_err("the address is %td bytes into an object of %zu\n",
		       p - obj->slot.addr, obj->size);
	if (freed_to)
		pr_err("it was freed to %s\n", freed_to->name);
	pr_err("the free is ignored\n");
	gomem_report_history(obj);
	dump_stack();
}

void gomem_report_bad_free(enum gomem_fault fault, const void *p, const struct gomem_object *obj,
			   const struct gomem_class *freed_to, unsigned long ip)
{
	gomem_count_bad_free(obj);
	gomem_print_bad_free(fault, p, obj, freed_to, ip);
}

void gomem_report_corruption(enum gomem_fault fault, const struct gomem_object *obj,
			     const u8 *byte, u8 expected)
{
	gomem_heap_count(obj->class->heap, GOMEM_CORRUPTIONS, 1);
	if (!may_report(fault))
		return;

	printk(KERN_ERR "BUG: gomem: %s at offset %td of %u-byte object %p in %s\n", kinds[fault],
	       (void *)byte - obj->slot.addr, gomem_object_track(obj)->asked, obj->slot.addr,
	       obj->class->name);
	pr_err("found 0x%02x instead of 0x%02x, in the heap %s\n", *byte, expected,
	       obj->class->heap->name);
	gomem_report_history(obj);
	dump_stack();
}

void gomem_report_live(const struct gomem_class *class, const char *event, long objects,
		       long bytes)
{
	printk(KERN_ERR "BUG: gomem: %s with %ld live %s (%ld bytes) in %s; their pages are kept\n",
	       event, objects, class->flags & GOMEM_INTERNAL ? "blocks" : "objects", bytes,
	       class->name);
}

void gomem_report_bad_destroy(const void *p, const char *what)
{
	printk(KERN_ERR "BUG: gomem: destroy of %p, which is not %s or is destroyed\n", p, what);
	dump_stack();
}
