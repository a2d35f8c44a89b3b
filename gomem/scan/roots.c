// SPDX-License-Identifier: GPL-2.0
/*
 * A module cannot list the kernel's slabs, vmalloc areas, per-CPU areas and stacks. But
 * each of their pages is in the direct map, so this walks all page frames and leaves
 * out those that are known to be something else. A page is neither locked nor pinned,
 * and may change hands or be unmapped while it is read.
 */
#include "scan/roots.h"
#include "compat/roots.h"
#include "scan/heap.h"

#include <linux/cc_platform.h>
#include <linux/kallsyms.h>
#include <linux/memory.h>
#include <linux/sched/task.h>
#include <linux/sched/task_stack.h>
#include <linux/security.h>
#include <linux/uaccess.h>
#include <linux/vmalloc.h>
#include <asm/irq_regs.h>

/* Page frames to look at in one RCU section. */
#define BATCH 1024

/* Why the kernel's memory must not be read here, with an error for it; or NULL. */
const char *gomem_roots_refusal(int *err)
{
	*err = -EPERM;
	if (security_locked_down(LOCKDOWN_KCORE))
		return "lockdown's confidentiality mode forbids reading the kernel's memory";
	*err = -EOPNOTSUPP;
	if (cc_platform_has(CC_ATTR_GUEST_MEM_ENCRYPT))
		return "in a guest with encrypted memory, reading a page in the wrong state is fatal";
	if (gomem_has_gart())
		return "this machine's GART may lie over RAM, and reading it is fatal";
	if (IS_ENABLED(CONFIG_KMSAN))
		return "KMSAN would report each read of uninitialised memory";
	return NULL;
}

/* Memory is removed only after this event, so a page that was online under RCU stays. */
static int memory_event(struct notifier_block *nb, unsigned long event, void *unused)
{
	if (event == MEM_OFFLINE)
		synchronize_rcu();
	return NOTIFY_OK;
}

static struct notifier_block memory_notifier = { .notifier_call = memory_event };

int gomem_roots_begin(void)
{
	return register_memory_notifier(&memory_notifier);
}

void gomem_roots_end(void)
{
	unregister_memory_notifier(&memory_notifier);
}

/* Where a reserved page would be in the kernel's image. */
static unsigned long image_address(unsigned long direct)
{
	return (unsigned long)&init_task + (__pa(direct) - __pa_symbol(&init_task));
}

/* Does the list entry that follows @entry point back to it? @entry may be any address. */
static bool is_listed(const struct list_head *entry)
{
	struct list_head copy, *back;

	return !get_kernel_nofault(copy, entry) && copy.next &&
	       !get_kernel_nofault(back, &copy.next->prev) && back == entry;
}

/*
 * What kind of root is @page, if any? @previous is the answer for the page frame before.
 * In a block that is not compound only the first page says whether it is free or in use.
 */
static enum gomem_root_kind classify(struct page *page, enum gomem_root_kind previous)
{
	struct page *head = compound_head(page);

	if (PageHWPoison(page))
		return GOMEM_ROOT_NONE;
	if (gomem_page_is_kmalloc(head))
		return GOMEM_ROOT_SLAB;
	/* Free, offline, a page table, a huge page of users, or compressed swap. */
	if (page_has_type(head))
		return GOMEM_ROOT_NONE;
	if (PageReserved(page)) {
		/* Holes, firmware and devices have reserved pages too. */
		return IS_ENABLED(CONFIG_UML) || page_is_ram(page_to_pfn(page)) ?
		       GOMEM_ROOT_BOOT : GOMEM_ROOT_NONE;
	}
	if (!page_ref_count(head)) {
		/* The list is a CPU's list of free pages. */
		if (PageCompound(page) || (!data_race(list_empty(&head->lru)) && is_listed(&head->lru)))
			return GOMEM_ROOT_NONE;
		return previous == GOMEM_ROOT_PAGE ? previous : GOMEM_ROOT_NONE;
	}
	if (PageLRU(head) || READ_ONCE(head->mapping) || atomic_read(&head->_mapcount) >= 0)
		return GOMEM_ROOT_NONE;
	return gomem_scan_owns_page(page) ? GOMEM_ROOT_NONE : GOMEM_ROOT_PAGE;
}

static bool copy_page_of(void *buffer, struct page *page, struct gomem_root root)
{
	void *alias = (void *)image_address(root.addr);

	if (!copy_from_kernel_nofault(buffer, (void *)root.addr, PAGE_SIZE))
		return true;
	/* arm64 keeps the kernel's variables out of the direct map. */
	return root.kind == GOMEM_ROOT_BOOT && is_vmalloc_addr(alias) &&
	       vmalloc_to_page(alias) == page && !copy_from_kernel_nofault(buffer, alias, PAGE_SIZE);
}

/* A walk over all page frames. */
struct frames {
	unsigned long pfn;
	unsigned long end;
	enum gomem_root_kind previous;
	unsigned long own_stack[THREAD_SIZE / PAGE_SIZE];
};

static void frames_init(struct frames *frames)
{
	void *stack = kasan_reset_tag(task_stack_page(current));
	unsigned int i;
	int node;

	*frames = (struct frames) { .pfn = ULONG_MAX };
	for_each_node_state(node, N_MEMORY) {
		frames->pfn = min(frames->pfn, node_start_pfn(node));
		frames->end = max(frames->end, node_end_pfn(node));
	}
	for (i = 0; i < ARRAY_SIZE(frames->own_stack); i++, stack += PAGE_SIZE)
		frames->own_stack[i] = is_vmalloc_addr(stack) ? vmalloc_to_pfn(stack) :
								PHYS_PFN(__pa(stack));
}

static bool is_own_stack(const struct frames *frames, unsigned long pfn)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(frames->own_stack); i++)
		if (frames->own_stack[i] == pfn)
			return true;
	return false;
}

/* Copy the next page that is a root, if there is one in the next batch of page frames. */
static bool copy_next_page(struct frames *frames, void *buffer, struct gomem_root *root)
{
	unsigned long pfn, end = min(frames->pfn + BATCH, frames->end);
	struct page *page;
	bool copied = false;

	/* Keeps a balloon or virtio-mem from giving the page to the host meanwhile. */
	page_offline_begin();
	rcu_read_lock();
	while (!copied && frames->pfn < end) {
		pfn = frames->pfn++;
		page = pfn_to_online_page(pfn);
		frames->previous = page ? classify(page, frames->previous) : GOMEM_ROOT_NONE;
		if (!frames->previous || is_own_stack(frames, pfn))
			continue;
		*root = (struct gomem_root) { frames->previous, (unsigned long)__va(PFN_PHYS(pfn)) };
		copied = copy_page_of(buffer, page, *root);
	}
	rcu_read_unlock();
	page_offline_end();
	return copied;
}

static int walk_pages(const struct gomem_root_walk *walk)
{
	struct gomem_root root = {};
	struct frames frames;
	int err = 0;

	for (frames_init(&frames); !err && frames.pfn < frames.end;) {
		bool copied = copy_next_page(&frames, walk->buffer, &root);

		err = walk->visit(walk->context, walk->buffer,
				  copied ? PAGE_SIZE / sizeof(long) : 0, root);
	}
	return err;
}

struct task_copy {
	void *buffer;
	size_t bytes;
	struct task_struct *scanner;
};

/* In an interrupt, so the task's pointers cannot move between its stack and its registers. */
static void copy_interrupted_task(void *info)
{
	struct pt_regs *regs = get_irq_regs();
	struct task_copy *copy = info;

	if (current == copy->scanner || is_idle_task(current) ||
	    copy_from_kernel_nofault(copy->buffer, task_stack_page(current), THREAD_SIZE))
		return;
	copy->bytes = THREAD_SIZE;
	if (regs && !copy_from_kernel_nofault(copy->buffer + THREAD_SIZE, regs, sizeof(*regs)))
		copy->bytes += sizeof(*regs);
}

/* A pointer that only a running task has may be in no page, but in a register. */
static int walk_running_tasks(const struct gomem_root_walk *walk)
{
	struct task_copy copy = { .buffer = walk->buffer, .scanner = current };
	struct gomem_root root = { GOMEM_ROOT_TASK };
	int cpu, err;

	BUILD_BUG_ON(sizeof(struct pt_regs) > GOMEM_ROOT_BUFFER - THREAD_SIZE);
	copy.bytes = task_stack_page(current) + THREAD_SIZE - walk->caller_stack;
	err = copy_from_kernel_nofault(walk->buffer, walk->caller_stack, copy.bytes) ?:
	      walk->visit(walk->context, walk->buffer, copy.bytes / sizeof(long), root);

	/* The call fails for a CPU that has gone offline, whose tasks have moved. */
	for_each_online_cpu(cpu) {
		copy.bytes = 0;
		if (!err && !smp_call_function_single(cpu, copy_interrupted_task, &copy, true))
			err = walk->visit(walk->context, walk->buffer, copy.bytes / sizeof(long), root);
	}
	return err;
}

int gomem_roots_walk(const struct gomem_root_walk *walk)
{
	return walk_pages(walk) ?: walk_running_tasks(walk);
}

/*
 * Walk the variables of all modules. gomem_roots_walk() finds them too, but in the
 * direct map, where they have no names.
 */
int gomem_roots_walk_modules(const struct gomem_root_walk *walk)
{
	struct gomem_root root = { GOMEM_ROOT_MODULE };
	bool copied;
	int err = 0;

	for (; !err; root.addr += PAGE_SIZE) {
		rcu_read_lock();
		root.addr = gomem_next_module_data(root.addr);
		copied = root.addr != ULONG_MAX &&
			 !copy_from_kernel_nofault(walk->buffer, (void *)root.addr, PAGE_SIZE);
		rcu_read_unlock();
		if (root.addr == ULONG_MAX)
			break;
		if (copied)
			err = walk->visit(walk->context, walk->buffer, PAGE_SIZE / sizeof(long), root);
	}
	return err;
}

static bool is_vmap_area(const struct vmap_area *at)
{
	struct vmap_area area;

	return !get_kernel_nofault(area, at) && PAGE_ALIGNED(area.va_start | area.va_end) &&
	       area.va_start < area.va_end && is_vmalloc_addr((void *)area.va_end - 1) &&
	       is_listed(&at->list);
}

static bool is_vm_struct(const struct vm_struct *at)
{
	struct vm_struct vm;

	return !get_kernel_nofault(vm, at) && PAGE_ALIGNED(vm.addr) && (vm.flags & VM_ALLOC) &&
	       vm.nr_pages && vm.size == (vm.nr_pages + 1UL) * PAGE_SIZE;
}

/* A record that has been freed is on no list any more, and still has its pointer. */
static bool is_kmemleak_record(const struct gomem_kmemleak_record *at)
{
	struct gomem_kmemleak_record record;

	return !get_kernel_nofault(record, at) && record.size && record.size <= INT_MAX &&
	       record.min_count >= -1 && record.min_count <= 2 && (u32)record.use_count < 16 &&
	       (record.object_list.prev == LIST_POISON2 || is_listed(&at->object_list));
}

#define record_at(word, type, member) ((const type *)((word) - offsetof(type, member)))

/*
 * Is the word at @root, which is @value, only the kernel's bookkeeping of an allocation?
 * vmalloc has records of each area and kmemleak of each object, which a module cannot
 * list. They are known by their shape.
 */
bool gomem_root_is_bookkeeping(struct gomem_root root, unsigned long value)
{
	unsigned long at = root.addr;

	if (root.kind != GOMEM_ROOT_SLAB && root.kind != GOMEM_ROOT_BOOT)
		return false;
	if (IS_ENABLED(CONFIG_DEBUG_KMEMLEAK) &&
	    (is_kmemleak_record(record_at(at, struct gomem_kmemleak_record, pointer)) ||
	     is_kmemleak_record(record_at(at, struct gomem_kmemleak_record, excess_ref))))
		return true;
	return is_vmalloc_addr((void *)value) &&
	       (is_vm_struct(record_at(at, struct vm_struct, addr)) ||
		is_vmap_area(record_at(at, struct vmap_area, va_start)) ||
		is_vmap_area(record_at(at, struct vmap_area, va_end)));
}

/* Make "name+0x8/0x10 [module]" "name+0x8 [module]". The size is wrong for a module's variable. */
static void cut_symbol_size(char *symbol)
{
	char *size = strchrnul(symbol, '/'), *rest = strchrnul(size, ' ');

	memmove(size, rest, strlen(rest) + 1);
}

/* Write the symbol of the variable at @root, or else what kind of memory it is in. */
void gomem_root_name(char *name, size_t size, struct gomem_root root)
{
	static const char *const kinds[] = {
		[GOMEM_ROOT_NONE]   = "(a region, or an object that is new or being freed)",
		[GOMEM_ROOT_MODULE] = "(a module's variable)",
		[GOMEM_ROOT_BOOT]   = "(a struct page, or other memory from boot)",
		[GOMEM_ROOT_SLAB]   = "(an object of the kernel's own allocator)",
		[GOMEM_ROOT_PAGE]   = "(vmalloc memory, a stack, per-CPU data or another page)",
		[GOMEM_ROOT_TASK]   = "(a running task)",
		[GOMEM_ROOT_EXEMPT] = "(declared not to be a leak)",
	};
	bool in_image = root.kind == GOMEM_ROOT_BOOT;

	/* With the symbols of functions alone, a variable would get the name of one. */
	if (IS_ENABLED(CONFIG_KALLSYMS_ALL) && (in_image || root.kind == GOMEM_ROOT_MODULE)) {
		snprintf(name, size, "%pS", (void *)(in_image ? image_address(root.addr) : root.addr));
		if (!str_has_prefix(name, "0x") && !(in_image && strchr(name, '['))) {
			cut_symbol_size(name);
			return;
		}
	}
	strscpy(name, kinds[root.kind], size);
}
