/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Loading the module replays a trace of allocations and frees on one CPU: once for the
 * memory that is held, and then in timed rounds. traces.py has checked the file.
 */
#include "variant.h"

#include <linux/fs.h>
#include <linux/ktime.h>
#include <linux/mm.h>
#include <linux/vmalloc.h>
#include <linux/vmstat.h>

#include "record.h"

#define SAMPLES		200

static char *trace = "";
module_param(trace, charp, 0444);
MODULE_PARM_DESC(trace, "The file to replay");

static unsigned long peak_at;
module_param(peak_at, ulong, 0444);
MODULE_PARM_DESC(peak_at, "Shows after how many records the most memory was held");

static unsigned long stop_at;
module_param(stop_at, ulong, 0444);
MODULE_PARM_DESC(stop_at, "Only replay this many records, and keep the objects until unloaded");

static struct record *records;
static size_t nr_records, nr_slots, nr_caches;
static void **objects;
static struct kmem_cache **caches;
static bool starved;

static __always_inline void free_object(const struct record *record)
{
	void *p = objects[record->slot];

	if (record->cache && p)
		kmem_cache_free(caches[record->cache], p);
	else
		kfree(p);
	objects[record->slot] = NULL;
}

static noinline void replay(size_t from, size_t to)
{
	const struct record *record, *end = records + to;

	for (record = records + from; record != end; record++) {
		gfp_t gfp = GFP_KERNEL;
		char *p;

		if (!record->size) {
			free_object(record);
			continue;
		}
		if (record->flags & RECORD_ZERO)
			gfp |= __GFP_ZERO;
		if (record->flags & RECORD_RECLAIMABLE)
			gfp |= __GFP_RECLAIMABLE;
		if (record->cache)
			p = kmem_cache_alloc(caches[record->cache], gfp);
		else
			p = kmalloc(record->size, gfp);
		if (likely(p))
			WRITE_ONCE(*p, 1);
		else
			starved = true;
		objects[record->slot] = p;
	}
}

/* Free the objects that are live after @done records. A slot's last record names its cache. */
static void free_the_rest(size_t done)
{
	while (done--)
		if (objects[records[done].slot])
			free_object(&records[done]);
}

/* All slab pages in bytes, with the counts that each CPU has yet to add to the total. */
static long slab_bytes(void)
{
	static const enum node_stat_item items[] = {
		NR_SLAB_RECLAIMABLE_B, NR_SLAB_UNRECLAIMABLE_B
	};
	int i, node, cpu;
	long pages = 0;

	for (i = 0; i < ARRAY_SIZE(items); i++) {
		pages += atomic_long_read(&vm_node_stat[items[i]]);
		for_each_online_node(node)
			for_each_online_cpu(cpu)
				pages += per_cpu_ptr(NODE_DATA(node)->per_cpu_nodestats,
						     cpu)->vm_node_stat_diff[items[i]];
	}
	return pages * PAGE_SIZE;
}

/* The bytes that the allocator holds. On gomem, also fills in @stats. */
static long held(struct gomem_stats *stats)
{
	if (!ON_GOMEM)
		return slab_bytes();
	gomem_read_stats(stats);
	return stats->sys;
}

/* Replay once, and log the mean and the peak of how much the memory held has grown. */
static void measure_memory(const char *name)
{
	struct gomem_stats start, now, top = {};
	long base = held(&start), sum = 0, peak = LONG_MIN;
	size_t done = 0, sample;

	for (sample = 1; sample <= SAMPLES; sample++) {
		size_t next = DIV_ROUND_UP(nr_records * sample, SAMPLES);
		long grown;

		replay(done, next);
		done = next;
		grown = held(&now) - base;
		sum += grown;
		if (grown > peak) {
			peak = grown;
			peak_at = done;
			top = now;
		}
	}
	free_the_rest(nr_records);

	log_figure(name, "mean", sum / SAMPLES);
	log_figure(name, "peak", peak);
	if (ON_GOMEM)
		pr_info("%s at its peak, record %lu of %zu, in KiB: heap_alloc %llu heap_inuse %llu heap_idle %llu meta_sys %llu cached %llu; sys %llu, from %llu\n",
			name, peak_at, nr_records, top.heap_alloc >> 10, top.heap_inuse >> 10,
			top.heap_idle >> 10, top.meta_sys >> 10, top.cached >> 10, top.sys >> 10,
			start.sys >> 10);
}

static void measure_time(const char *name)
{
	static s64 ns[MAX_ROUNDS];
	unsigned int i;

	for (i = 0; i < rounds; i++) {
		u64 start;

		cond_resched();
		start = ktime_get_ns();
		replay(0, nr_records);
		ns[i] = ktime_get_ns() - start;
		free_the_rest(nr_records);
	}
	log_median(name, ns, rounds, nr_records);
}

static int read_trace(void)
{
	struct file *file = filp_open(trace, O_RDONLY, 0);
	loff_t bytes, position = 0;
	int err = -ENOMEM;

	if (IS_ERR(file))
		return PTR_ERR(file);
	bytes = i_size_read(file_inode(file));
	records = vmalloc(bytes);
	if (records)
		err = kernel_read(file, records, bytes, &position) == bytes ? 0 : -EIO;
	if (!err)
		nr_records = bytes / sizeof(*records);
	filp_close(file, NULL);
	return err;
}

/* Make room for the trace's objects and caches. */
static int allocate_tables(void)
{
	size_t i;

	for (i = 0; i < nr_records; i++) {
		nr_slots = max_t(size_t, nr_slots, records[i].slot + 1UL);
		nr_caches = max_t(size_t, nr_caches, records[i].cache + 1);
	}
	objects = vcalloc(nr_slots, sizeof(*objects));
	caches = vcalloc(nr_caches, sizeof(*caches));
	return objects && caches ? 0 : -ENOMEM;
}

static int create_caches(void)
{
	const struct record *record;
	char name[16];

	for (record = records; record != records + nr_records; record++) {
		if (!record->cache || caches[record->cache])
			continue;
		snprintf(name, sizeof(name), "replay-%u", record->cache);
		caches[record->cache] = kmem_cache_create(name, record->size, 0, 0, NULL);
		if (!caches[record->cache])
			return -ENOMEM;
	}
	return 0;
}

static void replay_exit(void)
{
	size_t i;

	free_the_rest(stop_at);
	for (i = 0; caches && i < nr_caches; i++)
		kmem_cache_destroy(caches[i]);
	vfree(caches);
	vfree(objects);
	vfree(records);
}
module_exit(replay_exit);

static int __init replay_init(void)
{
	const char *name = kbasename(trace);
	int err = start_measuring() ?: read_trace() ?: allocate_tables() ?: create_caches();

	stop_at = err ? 0 : min(stop_at, nr_records);
	if (stop_at) {
		replay(0, stop_at);
	} else if (!err) {
		measure_memory(name);
		measure_time(name);
	}
	err = err ?: starved ? -ENOMEM : check_routed(name);
	if (err) {
		bench_error("%s cannot be replayed: %s", name,
			    err == -ENOMEM ? "out of memory" : "see the log");
		replay_exit();
	}
	return err;
}
module_init(replay_init);

MODULE_DESCRIPTION("Replays a trace of allocations and frees");
MODULE_LICENSE("GPL");
