// SPDX-License-Identifier: GPL-2.0
/* The kernel's own checks on heap memory: usercopy, init_on_alloc and _free, lockdep, kmemleak. */
#include "client.h"

#include <linux/mman.h>
#include <linux/uaccess.h>

/* Tiny, small, across pages, large, and too large for the per-CPU cache. */
static const size_t sizes[] = { 7, 100, 3000, 5000, 20000, 70000, SZ_1M + 1 };

static void copy_both_ways(void __user *buffer, void *p, size_t size)
{
	if (!expect(p))
		return;
	memset(p, size % 251, size);
	expect(!copy_to_user(buffer, p, size));
	memset(p, ~0, size);
	expect(!copy_from_user(p, buffer, size));
	expect(!memchr_inv(p, size % 251, size));
	hold(p);
}

/* Hardened usercopy answers a copy that it dislikes with an oops. */
void do_usercopy(unsigned long unused)
{
	size_t most = KMALLOC_MAX_SIZE + 1;
	unsigned long address = vm_mmap(NULL, 0, most, PROT_READ | PROT_WRITE,
					MAP_PRIVATE | MAP_ANONYMOUS, 0);
	struct gomem_cache *cache = gomem_cache_create("usercopy", 3000, 0, 0, NULL);
	void __user *buffer = (void __user *)address;
	unsigned int i, j;

	if (expect(!IS_ERR_VALUE(address) && cache)) {
		/* Of several neighbours, some lie across the end of a page. */
		for (j = 0; j < 4; j++) {
			for (i = 1; i < ARRAY_SIZE(sizes); i++)
				copy_both_ways(buffer, gomem_alloc(sizes[i], GFP_KERNEL), sizes[i]);
			copy_both_ways(buffer, gomem_cache_alloc(cache, GFP_KERNEL),
				       gomem_cache_size(cache));
		}
		copy_both_ways(buffer, gomem_kvalloc(most, GFP_KERNEL), most);
	}
	do_drop(0);
	gomem_cache_destroy(cache);
	vm_munmap(address, most);
}

/* Dirty an object and free it. Returns where it was. */
static void *dirty(size_t size)
{
	void *p = gomem_alloc_noscan(size, GFP_KERNEL);

	if (expect(p))
		gomem_free(memset(p, 0xa5, size));
	return p;
}

void do_cleared_on_alloc(unsigned long unused)
{
	unsigned int i;

	for (i = 0; i < 8 * ARRAY_SIZE(sizes); i++) {
		size_t size = sizes[i / 8];
		void *p;

		dirty(size);
		p = gomem_alloc_noscan(size, GFP_KERNEL);
		expect(p && !memchr_inv(p, 0, size));
		gomem_free(p);
	}
}

#define CONSTRUCTED 8

static void construct(void *p)
{
	memset(p, 0x5a, CONSTRUCTED);
}

/* Such a cache never clears an object, so it must clear the dirty pages that it is given. */
void do_new_cache_is_clear(unsigned long typesafe)
{
	struct gomem_cache *cache = gomem_cache_create("new", 1000, 0,
						       typesafe ? SLAB_TYPESAFE_BY_RCU : 0,
						       typesafe ? NULL : construct);
	unsigned int i, reused = 0;
	void *old = NULL;

	if (!expect(cache))
		return;
	gomem_trim();
	/* Pages stay with gomem only if a load repeats. */
	for (i = 0; i < 3; i++)
		old = dirty(SZ_2M);
	for (i = 0; i < 4000; i++) {
		void *p = gomem_cache_alloc(cache, GFP_KERNEL);

		if (!expect(p))
			break;
		reused += p >= old && p < old + SZ_2M;
		expect(!memchr_inv(p, typesafe ? 0 : 0x5a, CONSTRUCTED));
		expect(!memchr_inv(p + CONSTRUCTED, 0, 1000 - CONSTRUCTED));
		hold(p);
	}
	expect(reused);
	do_drop(0);
	gomem_cache_destroy(cache);
}

/* Reads freed memory, so it is not for a KASAN kernel. */
void do_cleared_on_free(unsigned long unused)
{
	struct gomem_region *region = gomem_region_create(GFP_KERNEL);
	unsigned int i;

	for (i = 0; expect(region) && i < ARRAY_SIZE(sizes); i++) {
		void *p = dirty(sizes[i]);

		expect(p && !memchr_inv(p, 0, sizes[i]));
		p = gomem_region_alloc(region, sizes[i], 0, GFP_KERNEL);
		if (!expect(p))
			break;
		memset(p, 0xa5, sizes[i]);
		gomem_region_reset(region);
		expect(!memchr_inv(p, 0, sizes[i]));
	}
	gomem_region_destroy(region);
}

#define DIRTY_SIZE 100

/* Without init_on_alloc, an object that is handed out again has its old contents. */
void do_dirty_on_alloc(unsigned long unused)
{
	static void *objects[256];
	unsigned int i, dirty_ones = 0;

	for (i = 0; i < ARRAY_SIZE(objects); i++) {
		dirty(DIRTY_SIZE);
		objects[i] = gomem_alloc_noscan(DIRTY_SIZE, GFP_KERNEL);
		dirty_ones += expect(objects[i]) && !memchr_inv(objects[i], 0xa5, DIRTY_SIZE);
	}
	expect(dirty_ones);
	gomem_cache_free_bulk(NULL, ARRAY_SIZE(objects), objects);
}

/* Without init_on_free, a freed object keeps its contents. Not for a KASAN kernel. */
void do_dirty_on_free(unsigned long unused)
{
	void *p = dirty(DIRTY_SIZE);

	expect(p && !memchr_inv(p, 0xa5, DIRTY_SIZE));
}

void do_held_lock(unsigned long unused)
{
	struct mutex *mutex = gomem_alloc(sizeof(*mutex), GFP_KERNEL);

	if (!expect(mutex))
		return;
	/* Leave the bin with room, so that the free is a hit unless the kernel has KASAN. */
	gomem_free(gomem_alloc(sizeof(*mutex), GFP_KERNEL));
	mutex_init(mutex);
	mutex_lock(mutex);
	gomem_free(mutex);
}

/* Several of each kind, as a stale register or stack slot may keep one from being reported. */
#define COPIES 4

static unsigned long hidden[4 * COPIES];	/* inverted, which no scan takes for a pointer */
static unsigned int nr_hidden;
static struct gomem_region *region;
static void **holders[3];

/* kmemleak's report shows the first bytes of an object. */
static void *label(void *p, const char *text)
{
	return expect(p) ? memcpy(p, text, strlen(text) + 1) : NULL;
}

static void hide(void *p)
{
	hidden[nr_hidden++] = ~(unsigned long)p;
}

/* Make objects that kmemleak should call "lost", and others, "kept", that it should not. */
void do_hide(unsigned long unused)
{
	size_t size = COPIES * sizeof(void *);
	unsigned int i;

	region = gomem_region_create(GFP_KERNEL);
	if (!expect(region))
		return;
	holders[0] = gomem_alloc(size, GFP_KERNEL);
	holders[1] = gomem_alloc_noscan(size, GFP_KERNEL);
	holders[2] = gomem_region_alloc(region, size, 0, GFP_KERNEL);
	if (!expect(holders[0] && holders[1] && holders[2]))
		return;

	for (i = 0; i < COPIES; i++) {
		hide(label(gomem_alloc_noscan(10, GFP_KERNEL), "lost-tiny"));
		hide(label(gomem_zalloc(200, GFP_KERNEL), "lost-small"));
		hide(label(gomem_zalloc(50000, GFP_KERNEL), "lost-large"));
		holders[0][i] = label(kzalloc(64, GFP_KERNEL), "kept-by-object");
		/* Not kmalloc's: the kernel is full of stale pointers to its objects. */
		holders[1][i] = label(gomem_zalloc(64, GFP_KERNEL), "lost-in-noscan");
		hide(holders[1][i]);
		holders[2][i] = label(kzalloc(64, GFP_KERNEL), "kept-by-region");
	}
}

void do_unhide(unsigned long unused)
{
	unsigned int i;

	if (!expect(nr_hidden))
		return;
	while (nr_hidden)
		gomem_free((void *)~hidden[--nr_hidden]);
	for (i = 0; i < COPIES; i++) {
		kfree(holders[0][i]);
		kfree(holders[2][i]);
	}
	gomem_free(holders[0]);
	gomem_free(holders[1]);
	gomem_region_destroy(region);
}
