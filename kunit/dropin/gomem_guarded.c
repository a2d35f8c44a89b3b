// SPDX-License-Identifier: GPL-2.0
/*
 * A drop-in client under a cgroup's limit and hardened usercopy. Each command is
 * written to debugfs "guarded", as a bad copy kills the task with its locks held.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/debugfs.h>
#include <linux/gomem.h>
#include <linux/mempool.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#define WANTED	SZ_32M
#define GFP	(GFP_NOWAIT | __GFP_NOWARN)
#define KV_GFP	(GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN)

static struct kmem_cache *accounted, *plain, *listed;
static struct dentry *file;

/* What the last "fill" got. */
static unsigned long got_kib, gomem_kib;
module_param(got_kib, ulong, 0444);
module_param(gomem_kib, ulong, 0444);

static void *allocate(const char *call, size_t size)
{
	gfp_t hidden = GFP | __GFP_ACCOUNT;
	void *p = NULL, *grown;

	OPTIMIZER_HIDE_VAR(hidden);
	if (!strcmp(call, "kmalloc"))
		return kmalloc(size, GFP | __GFP_ACCOUNT);
	if (!strcmp(call, "variable"))
		return kzalloc_node(size, hidden, 0);
	if (!strcmp(call, "kvmalloc"))
		return kvmalloc(size, KV_GFP | __GFP_ACCOUNT);
	if (!strcmp(call, "kmemdup"))
		return kmemdup(page_address(ZERO_PAGE(0)), size, hidden);
	if (!strcmp(call, "mempool"))
		return mempool_kmalloc(hidden, (void *)size);
	if (!strcmp(call, "cache"))
		return kmem_cache_alloc(accounted, GFP);
	if (!strcmp(call, "cache_gfp"))
		return kmem_cache_alloc(plain, hidden);
	if (!strcmp(call, "bulk"))
		return kmem_cache_alloc_bulk(accounted, GFP, 1, &p) ? p : NULL;
	if (!strcmp(call, "unaccounted"))
		return kmalloc(size, GFP);
	if (!strcmp(call, "krealloc")) {
		p = kmalloc(8, GFP);
		grown = krealloc(p, size, hidden);
		if (!grown)
			kfree(p);
		return grown;
	}
	return NULL;
}

/* Allocate up to WANTED bytes with @call, note how many it gave, and free them. */
static void fill(const char *call, size_t size)
{
	size_t got = 0, ours = 0;
	void *p, *chain = NULL;

	while (got < WANTED && (p = allocate(call, size))) {
		*(void **)p = chain;
		chain = p;
		got += size;
		ours += gomem_owns(p) ? size : 0;
		cond_resched();
	}
	while ((p = chain)) {
		chain = *(void **)p;
		kvfree(p);
	}
	got_kib = got / SZ_1K;
	gomem_kib = ours / SZ_1K;
}

/* Copy @n bytes at @offset in an object of @kind, in the way that @how names. */
static int copy(const char *how, const char *kind, size_t offset, size_t n, void __user *user)
{
	void *p, *object = !strcmp(kind, "listed") ? kmem_cache_zalloc(listed, GFP_KERNEL) :
			   !strcmp(kind, "unlisted") ? kmem_cache_zalloc(plain, GFP_KERNEL) :
			   !strcmp(kind, "slub") ? gomem_slub(kzalloc(64, GFP_KERNEL)) :
			   kzalloc(strcmp(kind, "large") ? 64 : SZ_64K, GFP_KERNEL);
	loff_t pos = 0;
	bool failed;

	if (!object || gomem_owns(object) == !strcmp(kind, "slub"))
		return -ENOMEM;
	p = object + offset;
	OPTIMIZER_HIDE_VAR(p);
	if (!strcmp(how, "to"))
		failed = copy_to_user(user, p, n);
	else if (!strcmp(how, "from"))
		failed = copy_from_user(p, user, n);
	else if (!strcmp(how, "read"))
		failed = simple_read_from_buffer(user, n, &pos, p, n) != n;
	else
		failed = simple_write_to_buffer(p, n, &pos, user, n) != n;
	kfree(object);
	return failed ? -EFAULT : 0;
}

/* "fill CALL SIZE", or "HOW KIND OFFSET BYTES" for a copy with the writer's own buffer. */
static ssize_t command(struct file *file, const char __user *buf, size_t len, loff_t *pos)
{
	char text[64] = {}, verb[16], noun[16];
	size_t first, second = 0;

	if (copy_from_user(text, buf, min(len, sizeof(text) - 1)) ||
	    sscanf(text, "%15s %15s %zu %zu", verb, noun, &first, &second) < 3 || second > len)
		return -EINVAL;
	if (strcmp(verb, "fill"))
		return copy(verb, noun, first, second, (void __user *)buf) ?: len;
	fill(noun, first);
	return len;
}

static const struct file_operations fops = { .owner = THIS_MODULE, .write = command };

static int __init guarded_init(void)
{
	accounted = kmem_cache_create("accounted", 1024, 0, SLAB_ACCOUNT, NULL);
	plain = kmem_cache_create("plain", 1024, 0, 0, NULL);
	listed = kmem_cache_create_usercopy("listed", 256, 0, 0, 64, 32, NULL);
	file = debugfs_create_file_unsafe("guarded", 0200, NULL, NULL, &fops);
	return accounted && plain && listed ? 0 : -ENOMEM;
}
module_init(guarded_init);

static void __exit guarded_exit(void)
{
	debugfs_remove(file);
	kmem_cache_destroy(listed);
	kmem_cache_destroy(plain);
	kmem_cache_destroy(accounted);
}
module_exit(guarded_exit);

MODULE_DESCRIPTION("Tests cgroup limits and hardened usercopy under gomem's drop-in header");
MODULE_LICENSE("GPL");
