// SPDX-License-Identifier: GPL-2.0
/*
 * Record what some modules allocate from SLUB, and when each object is freed, by whomever.
 * Load this first. A write to "stop" ends the trace, which is then debugfs "recorded".
 *
 * The kmem: tracepoints show single objects, and kprobes the bulk calls. If a free is
 * seen by neither, it is recorded when the address is handed out again.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/debugfs.h>
#include <linux/hash.h>
#include <linux/kallsyms.h>
#include <linux/kprobes.h>
#include <linux/module.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/stacktrace.h>
#include <linux/vmalloc.h>
#include <trace/events/kmem.h>

#include "../record.h"

#define MAX_RECORDS	10000000	/* as in traces.py */
#define MAX_SLOTS	SZ_4M
#define MAX_CACHES	1024
#define MAX_MODULES	64
#define BUCKET_BITS	20
#define SITE_BITS	12

static char *names[MAX_MODULES];
static unsigned int nr_names;
module_param_array_named(modules, names, charp, &nr_names, 0444);
MODULE_PARM_DESC(modules, "The modules whose allocations are recorded");

/* A live object, on its hash chain; or a free slot, on the free list. Slot 0 ends both. */
struct slot {
	const void *object;
	u32 next;
	u16 cache;
};

/* Protects all below. */
static DEFINE_RAW_SPINLOCK(lock);
static struct module *watched[MAX_MODULES];
static struct record *records;
static size_t nr_records;
static bool stopped;

static struct slot *slots;
static u32 *buckets;
static u32 nr_slots = 1, free_slots;

static struct {
	struct kmem_cache *cache;
	size_t size;
} caches[MAX_CACHES];
static unsigned int nr_caches = 1;

static void stop_early(const char *what)
{
	if (!stopped)
		pr_warn("the trace ends early: there are too many %s\n", what);
	stopped = true;
}

static void append(struct record record)
{
	if (nr_records == MAX_RECORDS)
		stop_early("calls");
	if (!stopped)
		records[nr_records++] = record;
}

static bool is_watched(unsigned long ip)
{
	unsigned int i;

	for (i = 0; i < nr_names; i++)
		if (watched[i] && within_module(ip, watched[i]))
			return true;
	return false;
}

/* Is @ip in one of the kernel's functions that the drop-in header takes the place of? */
static bool is_routed(unsigned long ip)
{
	static const char *const prefixes[] = {
		"__kmalloc", "kmalloc_trace", "kmalloc_node_trace", "kmalloc_large", "kvmalloc",
		"__kvmalloc", "kvrealloc", "krealloc", "kvmemdup", "kmemdup", "kstrdup+", "kstrndup",
		"kasprintf", "kvasprintf+", "kmem_cache_alloc", "mempool_",
		"__x86_indirect_",	/* a call through a pointer, as to a mempool's function */
	};
	/* Looking up a symbol is slow, so remember the answers. */
	static struct { unsigned long ip; bool routed; } known[1 << SITE_BITS];
	static char name[KSYM_SYMBOL_LEN];
	typeof(&known[0]) site = &known[hash_long(ip, SITE_BITS)];
	unsigned int i;

	if (site->ip != ip) {
		sprint_symbol(name, ip);
		site->ip = ip;
		site->routed = false;
		for (i = 0; i < ARRAY_SIZE(prefixes); i++)
			site->routed |= str_has_prefix(name, prefixes[i]) != 0;
	}
	return site->routed;
}

struct x86_call {
	u8 opcode;
	s32 offset;	/* of the function, from the next instruction */
} __packed;

/*
 * Does @ip, a return address in a watched module, follow a call that the header routes?
 * SLUB gives the same address for bitmap_alloc() or memdup_user(), which stay with it.
 * Where the instruction cannot be read, the answer is yes.
 */
static bool follows_routed_call(unsigned long ip)
{
	const struct x86_call *call = (void *)ip - sizeof(*call);
	const u8 direct_call = 0xe8;

	if (!IS_ENABLED(CONFIG_X86_64) || call->opcode != direct_call)
		return true;
	return is_watched(ip + call->offset) || is_routed(ip + call->offset);
}

/* Would the allocation that SLUB reports for @ip be gomem's, if the modules had the header? */
static bool is_theirs(unsigned long ip)
{
	unsigned long stack[16];
	unsigned int depth, i = 0;

	if (is_watched(ip))
		return follows_routed_call(ip);
	if (!is_routed(ip))
		return false;

	/* A function such as kvmalloc() has called SLUB: find its caller. */
	depth = stack_trace_save(stack, ARRAY_SIZE(stack), 0);
	while (i < depth && stack[i] != ip)
		i++;
	while (i < depth && is_routed(stack[i]))
		i++;
	return i < depth && is_watched(stack[i]) && follows_routed_call(stack[i]);
}

static u16 cache_number(struct kmem_cache *cache, size_t size)
{
	unsigned int n;

	for (n = 1; n < nr_caches; n++)
		if (caches[n].cache == cache && caches[n].size == size)
			return n;
	if (n == MAX_CACHES) {
		stop_early("caches");
		return 0;
	}
	caches[n].cache = cache;
	caches[n].size = size;
	return nr_caches++;
}

static void record_free(const void *object)
{
	u32 *link = &buckets[hash_ptr(object, BUCKET_BITS)], n;

	while (*link && slots[*link].object != object)
		link = &slots[*link].next;
	n = *link;
	if (!n)
		return;
	append((struct record) { .slot = n - 1, .cache = slots[n].cache });
	*link = slots[n].next;
	slots[n].next = free_slots;
	free_slots = n;
}

static void record_alloc(const void *object, size_t size, struct kmem_cache *cache, gfp_t gfp)
{
	u32 *bucket = &buckets[hash_ptr(object, BUCKET_BITS)], n = free_slots;

	if (!n && nr_slots == MAX_SLOTS) {
		stop_early("live objects");
		return;
	}
	if (n)
		free_slots = slots[n].next;
	else
		n = nr_slots++;
	slots[n] = (struct slot) { object, *bucket, cache ? cache_number(cache, size) : 0 };
	*bucket = n;
	append((struct record) {
		.slot = n - 1,
		.size = size,
		.cache = slots[n].cache,
		.flags = (gfp & __GFP_ZERO ? RECORD_ZERO : 0) |
			 (gfp & __GFP_RECLAIMABLE ? RECORD_RECLAIMABLE : 0),
	});
}

static void allocated(unsigned long ip, const void *object, size_t size, struct kmem_cache *cache,
		      gfp_t gfp)
{
	unsigned long flags;

	if (ZERO_OR_NULL_PTR(object))
		return;
	raw_spin_lock_irqsave(&lock, flags);
	record_free(object);
	if (is_theirs(ip))
		record_alloc(object, size, cache, gfp);
	raw_spin_unlock_irqrestore(&lock, flags);
}

static void on_kfree(void *data, unsigned long ip, const void *object)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&lock, flags);
	record_free(object);
	raw_spin_unlock_irqrestore(&lock, flags);
}

static void on_cache_free(void *data, unsigned long ip, const void *object,
			  const struct kmem_cache *cache)
{
	on_kfree(data, ip, object);
}

static void on_kmalloc(void *data, unsigned long ip, const void *object, size_t asked, size_t given,
		       gfp_t gfp, int node)
{
	allocated(ip, object, asked, NULL, gfp);
}

static void on_cache_alloc(void *data, unsigned long ip, const void *object,
			   struct kmem_cache *cache, gfp_t gfp, int node)
{
	allocated(ip, object, kmem_cache_size(cache), cache, gfp);
}

/* kfree_rcu() ends here too. */
static int before_bulk_free(struct kprobe *probe, struct pt_regs *regs)
{
	void **objects = (void **)regs_get_kernel_argument(regs, 2);
	size_t i;

	for (i = 0; i < regs_get_kernel_argument(regs, 1); i++)
		on_kfree(NULL, 0, objects[i]);
	return 0;
}

static struct kprobe bulk_free = {
	.symbol_name = "kmem_cache_free_bulk",
	.pre_handler = before_bulk_free,
};

struct bulk_call {
	struct kmem_cache *cache;
	gfp_t gfp;
	size_t count;
	void **objects;
};

static int before_bulk_alloc(struct kretprobe_instance *instance, struct pt_regs *regs)
{
	*(struct bulk_call *)instance->data = (struct bulk_call) {
		.cache = (void *)regs_get_kernel_argument(regs, 0),
		.gfp = (__force gfp_t)regs_get_kernel_argument(regs, 1),
		.count = regs_get_kernel_argument(regs, 2),
		.objects = (void **)regs_get_kernel_argument(regs, 3),
	};
	return 0;
}

static int after_bulk_alloc(struct kretprobe_instance *instance, struct pt_regs *regs)
{
	struct bulk_call *call = (void *)instance->data;
	unsigned long result = regs_return_value(regs);
	size_t i;

	/* The result is a bool or an int, by the kernel's version. */
	if (sizeof(kmem_cache_alloc_bulk(NULL, 0, 0, NULL)) == 1 ? !(u8)result : !(int)result)
		return 0;
	for (i = 0; i < call->count; i++)
		on_cache_alloc(NULL, get_kretprobe_retaddr(instance), call->objects[i], call->cache,
			       call->gfp, NUMA_NO_NODE);
	return 0;
}

static struct kretprobe bulk_alloc = {
#ifdef kmem_cache_alloc_bulk
	.kp.symbol_name = "kmem_cache_alloc_bulk_noprof",
#else
	.kp.symbol_name = "kmem_cache_alloc_bulk",
#endif
	.entry_handler = before_bulk_alloc,
	.handler = after_bulk_alloc,
	.data_size = sizeof(struct bulk_call),
};

static int on_module(struct notifier_block *block, unsigned long state, void *data)
{
	struct module *module = data;
	unsigned long flags;
	unsigned int i;

	raw_spin_lock_irqsave(&lock, flags);
	for (i = 0; i < nr_names; i++)
		if (!strcmp(names[i], module->name))
			watched[i] = state == MODULE_STATE_GOING ? NULL : module;
	raw_spin_unlock_irqrestore(&lock, flags);
	return NOTIFY_OK;
}

static struct notifier_block module_notifier = { .notifier_call = on_module };

static int stop(const char *value, const struct kernel_param *kp)
{
	static struct debugfs_blob_wrapper blob;

	raw_spin_lock_irq(&lock);
	stopped = true;
	raw_spin_unlock_irq(&lock);
	blob = (struct debugfs_blob_wrapper) { records, nr_records * sizeof(*records) };
	return PTR_ERR_OR_ZERO(debugfs_create_blob("recorded", 0400, NULL, &blob));
}
module_param_call(stop, stop, NULL, NULL, 0200);
MODULE_PARM_DESC(stop, "A write ends the trace");

/* The module lasts as long as its guest, so it has no exit function. */
static int __init recorder_init(void)
{
	int err = -ENOMEM;

	records = vmalloc_array(MAX_RECORDS, sizeof(*records));
	slots = vmalloc_array(MAX_SLOTS, sizeof(*slots));
	buckets = vcalloc(1 << BUCKET_BITS, sizeof(*buckets));
	if (!records || !slots || !buckets)
		goto free;
	err = register_kprobe(&bulk_free);
	if (err)
		goto free;
	err = register_kretprobe(&bulk_alloc);
	if (err)
		goto unregister;

	/* A warning voids the trace. */
	WARN_ON(register_module_notifier(&module_notifier) ||
		register_trace_kfree(on_kfree, NULL) ||
		register_trace_kmem_cache_free(on_cache_free, NULL) ||
		register_trace_kmalloc(on_kmalloc, NULL) ||
		register_trace_kmem_cache_alloc(on_cache_alloc, NULL));
	return 0;

unregister:
	unregister_kprobe(&bulk_free);
free:
	vfree(buckets);
	vfree(slots);
	vfree(records);
	return err;
}
module_init(recorder_init);

MODULE_DESCRIPTION("Records a trace of some modules' allocations and frees");
MODULE_LICENSE("GPL");
