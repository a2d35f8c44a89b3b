/* SPDX-License-Identifier: GPL-2.0 */
/* Where kernels differ in what the scan needs to know of their memory. */
#ifndef GOMEM_COMPAT_ROOTS_H
#define GOMEM_COMPAT_ROOTS_H

#include <linux/mm.h>
#include <linux/module.h>
#include <linux/uaccess.h>
#include <linux/version.h>

#ifndef CONFIG_GART_IOMMU
#define gomem_has_gart() false
#else
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 16, 0)
#include <asm/amd/nb.h>
#else
#include <asm/amd_nb.h>
#endif
#define gomem_has_gart() amd_nb_has_feature(AMD_NB_GART)
#endif

/* sparse does not know this builtin. */
#ifdef __CHECKER__
void __builtin_unwind_init(void);
#endif

/*
 * Is @head a slab or a large kmalloc? Newer kernels give those a type and a reference count of
 * 0.
 */
static inline bool gomem_page_is_kmalloc(struct page *head)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 15, 0)
	if (READ_ONCE(head->page_type) >> 24 == PGTY_large_kmalloc)
		return true;
#endif
	return PageSlab(head);
}

/* The part of kmemleak's private struct kmemleak_object that is the same from 6.1 to 7.3. */
struct gomem_kmemleak_record {
	struct list_head object_list;
	struct list_head gray_list;
	struct rb_node rb_node;
	struct rcu_head rcu;
	int use_count;
	unsigned long pointer;
	size_t size;
	unsigned long excess_ref;
	int min_count;
};

#ifdef MODULE

/* Lower *@next to the first page of an area that is at or above @from. */
static inline void gomem_lower_to_area(unsigned long *next, unsigned long from, void *base,
				       unsigned long size)
{
	if (size && from < (unsigned long)base + size)
		*next = min(*next, max(from, (unsigned long)base & PAGE_MASK));
}

/* The first page of any module's variables from @from up, or ULONG_MAX. Under RCU. */
static inline unsigned long gomem_next_module_data(unsigned long from)
{
	struct module *mod, *self;
	unsigned long next = ULONG_MAX;

	/* The head of the list is not exported. It is the one entry that is in no module. */
	list_for_each_entry_rcu(mod, &THIS_MODULE->list, list) {
		if (get_kernel_nofault(self, &mod->mkobj.mod) || self != mod ||
		    READ_ONCE(mod->state) == MODULE_STATE_UNFORMED)
			continue;
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 4, 0)
		gomem_lower_to_area(&next, from, mod->mem[MOD_DATA].base, mod->mem[MOD_DATA].size);
		gomem_lower_to_area(&next, from, mod->mem[MOD_RO_AFTER_INIT].base,
				    mod->mem[MOD_RO_AFTER_INIT].size);
#else
		gomem_lower_to_area(&next, from, mod->core_layout.base + mod->core_layout.ro_size,
				    mod->core_layout.size - mod->core_layout.ro_size);
#endif
	}
	return next;
}

#else

/*
 * Built in, gomem cannot find the list of modules. Variables of modules are then roots without
 * names.
 */
static inline unsigned long gomem_next_module_data(unsigned long from)
{
	return ULONG_MAX;
}

#endif /* MODULE */
#endif /* GOMEM_COMPAT_ROOTS_H */
