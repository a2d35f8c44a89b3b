// SPDX-License-Identifier: GPL-2.0
/*
 * Hardened usercopy for gomem's objects. The kernel checks bounds and whitelists only
 * in slab pages, so the header sends a module's checks here first.
 */
#include "dropin/dropin.h"
#include "objects/object.h"

#include <linux/fs.h>
#include <linux/uaccess.h>

#ifdef CONFIG_HARDENED_USERCOPY

/* Log and return true if @n bytes at @p leave a gomem object, or its cache's whitelist. */
static bool out_of_bounds(const void *p, unsigned long n, bool to_user)
{
	struct gomem_object obj;
	size_t offset, start, size;
	bool bad = false;

	rcu_read_lock();
	if (gomem_object_find(p, &obj) != GOMEM_FOREIGN && obj.class) {
		offset = p - obj.slot.addr;
		start = obj.class->twin ? obj.class->handle.useroffset : 0;
		size = obj.class->twin ? obj.class->handle.usersize : obj.size;
		bad = offset < start || offset - start > size || n > size - (offset - start);
	}
	if (bad)
		pr_err_ratelimited("usercopy: %s attempt detected %s object of '%s' (offset %zu, size %lu)\n",
				   to_user ? "exposure" : "overwrite", to_user ? "from" : "to",
				   obj.class->name, offset, n);
	rcu_read_unlock();
	return bad;
}

/*
 * Return the address to pass to the kernel's own check: @p, or NULL for a bad copy. NULL makes
 * the kernel abort unless hardened_usercopy=off; neither usercopy_abort() nor the switch is
 * exported.
 */
static const void *checked(const void *p, unsigned long n, bool to_user)
{
	return n && out_of_bounds(p, n, to_user) ? NULL : p;
}

void __gomem___check_object_size(const void *p, unsigned long n, bool to_user)
{
	__check_object_size(checked(p, n, to_user), n, to_user);
}
EXPORT_SYMBOL_GPL(__gomem___check_object_size);

/* Check the part of @buffer that one of the two helpers below will copy. */
static void check_buffer(const void *buffer, size_t available, loff_t pos, size_t count,
			 bool to_user)
{
	if (pos < 0 || pos >= available)
		return;
	count = min_t(size_t, count, available - pos);
	check_object_size(checked(buffer + pos, count, to_user), count, to_user);
}

ssize_t __gomem_simple_read_from_buffer(void __user *to, size_t count, loff_t *ppos,
					const void *from, size_t available)
{
	check_buffer(from, available, *ppos, count, true);
	return simple_read_from_buffer(to, count, ppos, from, available);
}
EXPORT_SYMBOL_GPL(__gomem_simple_read_from_buffer);

ssize_t __gomem_simple_write_to_buffer(void *to, size_t available, loff_t *ppos,
				       const void __user *from, size_t count)
{
	check_buffer(to, available, *ppos, count, false);
	return simple_write_to_buffer(to, available, ppos, from, count);
}
EXPORT_SYMBOL_GPL(__gomem_simple_write_to_buffer);

#endif /* CONFIG_HARDENED_USERCOPY */
