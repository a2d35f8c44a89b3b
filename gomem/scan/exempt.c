// SPDX-License-Identifier: GPL-2.0
/*
 * A free does not come here, so an entry outlives its object. It is dropped once its
 * slot is seen to be free, or to hold an object of another origin.
 */
#include "scan/exempt.h"

#include <linux/rbtree.h>

struct exemption {
	struct rb_node node;
	unsigned long hidden_addr;	/* inverted, so that it is no pointer */
	struct gomem_scan_origin origin;
	bool ignore;
};

static DEFINE_RAW_SPINLOCK(lock);	/* guards the tree */
static struct rb_root tree;

#define exemption_of(ptr) rb_entry(ptr, struct exemption, node)

static bool lower(struct rb_node *a, const struct rb_node *b)
{
	return ~exemption_of(a)->hidden_addr < ~exemption_of(b)->hidden_addr;
}

/* The first entry from @addr up, or NULL. */
static struct exemption *entry_from(unsigned long addr)
{
	struct rb_node *node = tree.rb_node;
	struct exemption *found = NULL;

	lockdep_assert_held(&lock);
	while (node) {
		if (~exemption_of(node)->hidden_addr < addr) {
			node = node->rb_right;
		} else {
			found = exemption_of(node);
			node = node->rb_left;
		}
	}
	return found;
}

/* Does @entry's object still exist? If so it is described in @obj. */
static bool is_current(const struct exemption *entry, struct gomem_scan_object *obj)
{
	return gomem_scan_find(~entry->hidden_addr, obj) && obj->addr == ~entry->hidden_addr &&
	       gomem_scan_same_origin(&obj->origin, &entry->origin);
}

static void exempt(const void *p, bool ignore)
{
	struct gomem_scan_object obj;
	struct exemption *new, *old;
	unsigned long flags;

	if (!gomem_scan_find((unsigned long)kasan_reset_tag(p), &obj))
		return;
	new = kmalloc(sizeof(*new), GFP_ATOMIC | __GFP_NOWARN);
	if (!new) {
		pr_warn_ratelimited("no memory to note that an object is not a leak\n");
		return;
	}
	*new = (struct exemption) { .hidden_addr = ~obj.addr, .origin = obj.origin, .ignore = ignore };

	raw_spin_lock_irqsave(&lock, flags);
	/* Replace the object's entry or a stale neighbour, so that stale ones do not pile up. */
	old = entry_from(obj.addr);
	if (old && (old->hidden_addr == new->hidden_addr || !is_current(old, &obj)))
		rb_erase(&old->node, &tree);
	else
		old = NULL;
	rb_add(&new->node, &tree, lower);
	raw_spin_unlock_irqrestore(&lock, flags);
	kfree(old);
}

/**
 * gomem_not_leak() - keep an object out of the reports of gomem_scan()
 * @p: the object; any other value is ignored
 *
 * For an object whose only pointer is where a scan cannot see it, such as in a device.
 * What the object points to is reachable too. Through the drop-in header,
 * kmemleak_not_leak() calls this.
 *
 * Context: Any context.
 */
void gomem_not_leak(const void *p)
{
	exempt(p, false);
}
EXPORT_SYMBOL_GPL(gomem_not_leak);

/**
 * gomem_ignore() - have gomem_scan() neither report an object nor follow its pointers
 * @p: the object; any other value is ignored
 *
 * Without ``debug=track`` this does the same as gomem_not_leak(), since the scan could
 * not tell the object from a later one in its place. Through the drop-in header,
 * kmemleak_ignore() calls this.
 *
 * Context: Any context.
 */
void gomem_ignore(const void *p)
{
	exempt(p, true);
}
EXPORT_SYMBOL_GPL(gomem_ignore);

/* Describe the first exempt object from *@cursor up, and move the cursor past it. May sleep. */
bool gomem_exempt_next(unsigned long *cursor, struct gomem_scan_object *obj)
{
	struct exemption *entry;
	bool stale;

	do {
		cond_resched();
		raw_spin_lock_irq(&lock);
		entry = entry_from(*cursor);
		stale = entry && !is_current(entry, obj);
		if (entry)
			*cursor = ~entry->hidden_addr + 1;
		if (stale)
			rb_erase(&entry->node, &tree);
		raw_spin_unlock_irq(&lock);
		if (stale)
			kfree(entry);
	} while (stale);
	return entry;
}

bool gomem_exempt_is_ignored(const struct gomem_scan_object *obj)
{
	struct exemption *entry;
	bool ignored;

	if (!obj->origin.site || !gomem_racy_read(tree.rb_node))
		return false;
	raw_spin_lock_irq(&lock);
	entry = entry_from(obj->addr);
	ignored = entry && entry->ignore && entry->hidden_addr == ~obj->addr &&
		  gomem_scan_same_origin(&obj->origin, &entry->origin);
	raw_spin_unlock_irq(&lock);
	return ignored;
}

void gomem_exempt_exit(void)
{
	struct exemption *entry, *next;

	rbtree_postorder_for_each_entry_safe(entry, next, &tree, node)
		kfree(entry);
}
