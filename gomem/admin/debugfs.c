// SPDX-License-Identifier: GPL-2.0
/* The files in /sys/kernel/debug/gomem. Documentation/debugfs.rst has their formats. */
#include "admin/debugfs.h"
#include "admin/params.h"
#include "admin/rows.h"
#include "admin/stats.h"
#include "caches/mcache.h"
#include "debug/profile.h"
#include "debug/site.h"
#include "dropin/handover.h"
#include "scan/report.h"

#include <linux/debugfs.h>
#include <linux/io.h>
#include <linux/module.h>
#include <linux/uaccess.h>

/* A row of "arenas" covers a window of two of pagealloc's arenas, and counts in units of 8 KiB. */
#define WINDOW_PAGES	(2 * GOMEM_ARENA_PAGES)
#define UNIT_PAGES	(GOMEM_SPAN_UNIT / GOMEM_PAGE_SIZE)

static struct dentry *dir, *heaps_dir;

/*
 * Call @show unless the file has been removed. Removal waits only for this, and not for
 * the whole read(), whose copy to user space can stall for as long as the reader likes.
 */
static int show_if_present(struct seq_file *seq, int (*show)(struct seq_file *, void *))
{
	struct dentry *dentry = seq->file->f_path.dentry;
	int err = debugfs_file_get(dentry);

	if (err)
		return err;
	err = show(seq, NULL);
	debugfs_file_put(dentry);
	return err;
}

/* As DEFINE_SHOW_ATTRIBUTE(), for debugfs_create_file_unsafe(). */
#define DEFINE_HEAP_FILE(name)						\
static int name##_file_show(struct seq_file *seq, void *unused)		\
{									\
	return show_if_present(seq, name##_show);			\
}									\
DEFINE_SHOW_ATTRIBUTE(name##_file)

/* In the files that each heap has too, seq->private is the heap, or NULL for all. */
static int stats_show(struct seq_file *seq, void *unused)
{
	struct gomem_stats stats;

	if (seq->private)
		gomem_heap_read_stats(seq->private, &stats);
	else
		gomem_read_stats(&stats);
#define SHOW(key) seq_printf(seq, #key " %llu\n", stats.key)
	SHOW(mallocs);
	SHOW(frees);
	SHOW(heap_objects);
	SHOW(heap_alloc);
	SHOW(heap_inuse);
	SHOW(heap_idle);
	SHOW(heap_released);
	SHOW(meta_sys);
	SHOW(sys);
	SHOW(tiny_allocs);
	SHOW(bad_frees);
	SHOW(alloc_failures);
	SHOW(corruptions);
	SHOW(vmalloc_inuse);
	SHOW(regions);
	SHOW(region_inuse);
	SHOW(cached);
	SHOW(grows);
	SHOW(lock_acquisitions);
	SHOW(handovers);
	SHOW(unreachable_objects);
	SHOW(unreachable_bytes);
	SHOW(limit);		/* last: a reader knows by it that a copy is whole */
#undef SHOW
	return 0;
}
DEFINE_HEAP_FILE(stats);

static int classes_show(struct seq_file *seq, void *unused)
{
	struct gomem_row *rows;
	unsigned int i, id;
	size_t nr;

	rows = gomem_read_rows(NULL, false, &nr);
	if (!rows)
		return -ENOMEM;
	seq_puts(seq, "class object_bytes span_bytes objects stride      live   spans      mallocs\n");
	for (i = 1; i < GOMEM_NR_SIZE_CLASSES; i++) {
		const struct gomem_size_class *class = &gomem_size_classes[i];
		struct gomem_counts sum = {};

		for (id = 0; id < GOMEM_NR_IDS; id++)
			if (gomem_id_row(id) == i)
				gomem_counts_add(&sum, &rows[id].counts);
		seq_printf(seq, "%-5u %12u %10u %7u %6u %9ld %7ld %12ld\n", i, class->size,
			   class->span_bytes, class->span_bytes / class->size, rows[i].stride,
			   gomem_counts_live(&sum), max(sum.n[GOMEM_SPANS], 0L), sum.n[GOMEM_ALLOCS]);
	}
	kvfree(rows);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(classes);

static int show_rows(struct seq_file *seq, void (*show)(struct seq_file *, const struct gomem_row *))
{
	size_t i, nr;
	struct gomem_row *rows = gomem_read_rows(seq->private, true, &nr);

	for (i = 0; rows && i < nr; i++)
		show(seq, &rows[i]);
	kvfree(rows);
	return rows ? 0 : -ENOMEM;
}

static void slabinfo_row(struct seq_file *seq, const struct gomem_row *row)
{
	long spans, live = gomem_counts_live(&row->counts);

	if (!row->size)
		return;
	/* Count in spans of the usual size, so that tools that multiply get the true bytes. */
	spans = DIV_ROUND_UP(max(row->counts.n[GOMEM_SPAN_BYTES], 0L), row->span_bytes);
	seq_printf(seq, "%-22s %6ld %6ld %6u %4u %4lu", row->name, live,
		   max(row->counts.n[GOMEM_SLOTS], live), row->stride, row->span_bytes / row->stride,
		   DIV_ROUND_UP(row->span_bytes, PAGE_SIZE));
	seq_printf(seq, " : tunables %4u %4u %4u : slabdata %6ld %6ld %6u\n", row->capacity,
		   gomem_bin_batch(row->capacity), 0, spans, spans, 0);
}

static int slabinfo_show(struct seq_file *seq, void *unused)
{
	seq_puts(seq, "slabinfo - version: 2.1\n");
	seq_puts(seq, "# name            <active_objs> <num_objs> <objsize> <objperslab> <pagesperslab>");
	seq_puts(seq, " : tunables <limit> <batchcount> <sharedfactor>");
	seq_puts(seq, " : slabdata <active_slabs> <num_slabs> <sharedavail>\n");
	return show_rows(seq, slabinfo_row);
}
DEFINE_HEAP_FILE(slabinfo);

static void usage_row(struct seq_file *seq, const struct gomem_row *row)
{
	const long *n = row->counts.n;

	seq_printf(seq, "%-22s %12u %9ld %12ld %12ld %12ld %12ld\n", row->name, row->size,
		   gomem_counts_live(&row->counts), row->live_bytes, max(n[GOMEM_SPAN_BYTES], 0L),
		   max(n[GOMEM_ALLOCS], n[GOMEM_FREES]), n[GOMEM_FREES]);
}

static int usage_show(struct seq_file *seq, void *unused)
{
	int err;

	seq_printf(seq, "%-22s %12s %9s %12s %12s %12s %12s\n", "name", "object_bytes", "live",
		   "live_bytes", "span_bytes", "mallocs", "frees");
	err = show_rows(seq, usage_row);
	seq_puts(seq, "end\n");
	return err;
}
DEFINE_HEAP_FILE(usage);

static int cpus_show(struct seq_file *seq, void *unused)
{
	struct gomem_cpu_stats stats;
	int cpu;

	seq_puts(seq, "cpu          hits    refills cached_bytes         frees node online\n");
	for_each_present_cpu(cpu) {
		gomem_read_cpu_stats(cpu, &stats);
		seq_printf(seq, "%-4d %12lu %10lu %12lu %13lu %4d %6d\n", cpu, stats.hits,
			   stats.refills, stats.cached_bytes, stats.frees,
			   READ_ONCE(per_cpu(gomem_mcaches, cpu).node), cpu_online(cpu));
	}
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(cpus);

/* Describe the first window of @mheap that has pages at or above @from. */
static bool next_window(struct gomem_mheap *mheap, unsigned long from, struct gomem_arena_info *info)
{
	struct gomem_arena_info upper;

	if (!gomem_mheap_next_arena(mheap, from, info))
		return false;
	if (!(info->base % WINDOW_PAGES) &&
	    gomem_mheap_next_arena(mheap, info->base + GOMEM_ARENA_PAGES, &upper) &&
	    upper.base == info->base + GOMEM_ARENA_PAGES) {
		info->owned += upper.owned;
		info->free += upper.free;
		info->longest = max3(info->longest, upper.longest, info->last + upper.first);
	}
	info->base = round_down(info->base, WINDOW_PAGES);
	return true;
}

static int arenas_show(struct seq_file *seq, void *unused)
{
	static const char *const kinds[GOMEM_MHEAP_KINDS] = {
		"normal", "reclaimable", "dma", "dma32",
		"reserve", "reclaimable-reserve", "dma-reserve", "dma32-reserve", "charged",
	};
	unsigned long from, owned, idle;
	struct gomem_arena_info info;
	struct gomem_mheap *mheap;

	seq_puts(seq, "phys           node heap        inuse idle released longest_idle\n");
	gomem_for_each_mheap(mheap) {
		for (from = 0; next_window(mheap, from, &info); from = info.base + WINDOW_PAGES) {
			owned = DIV_ROUND_UP(info.owned, UNIT_PAGES);
			idle = info.free / UNIT_PAGES;
			seq_printf(seq, "0x%012llx %4d %-11s %5lu %4lu %8lu %12lu\n",
				   (u64)virt_to_phys(gomem_page_address(info.base)), mheap->node,
				   kinds[mheap->kind], owned - idle, idle,
				   WINDOW_PAGES / UNIT_PAGES - owned, info.longest / UNIT_PAGES);
			cond_resched();
		}
	}
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(arenas);

static int profile_show(struct seq_file *seq, void *unused)
{
	struct gomem_heap *heap = seq->private;

	seq_printf(seq, "profile_rate %lu\n",
		   heap ? gomem_profile_rate_of(heap) : READ_ONCE(gomem_profile_rate));
	return gomem_sites_print(seq, heap, GOMEM_PROFILE);
}
DEFINE_HEAP_FILE(profile);

static int leaks_show(struct seq_file *seq, void *unused)
{
	struct gomem_heap *heap = seq->private;

	if (!((heap ? READ_ONCE(heap->debug) : gomem_debug_flags) & GOMEM_TRACK))
		seq_puts(seq, "# only what is tracked; set debug=track for all\n");
	return gomem_sites_print(seq, heap, GOMEM_LEAKS);
}
DEFINE_HEAP_FILE(leaks);

static int unreachable_objects_show(struct seq_file *seq, void *unused)
{
	gomem_scan_show_unreachable(seq, seq->private);
	return 0;
}
DEFINE_HEAP_FILE(unreachable_objects);

static int holders_show(struct seq_file *seq, void *unused)
{
	gomem_scan_show_holders(seq, seq->private);
	return 0;
}
DEFINE_HEAP_FILE(holders);
DEFINE_SHOW_ATTRIBUTE(gomem_handovers);

static ssize_t trim_write(struct file *file, const char __user *buf, size_t len, loff_t *pos)
{
	char text[32] = {};

	if (copy_from_user(text, buf, min(len, sizeof(text) - 1)))
		return -EFAULT;
	return gomem_trim_on_request(len == strlen(text) ? text : "...") ?: len;
}

static const struct file_operations trim_fops = {
	.owner = THIS_MODULE,
	.write = trim_write,
	.llseek = noop_llseek,
};

static void create_heap_files(struct dentry *folder, struct gomem_heap *heap)
{
	debugfs_create_file_unsafe("stats", 0400, folder, heap, &stats_file_fops);
	debugfs_create_file_unsafe("slabinfo", 0400, folder, heap, &slabinfo_file_fops);
	debugfs_create_file_unsafe("usage", 0400, folder, heap, &usage_file_fops);
	debugfs_create_file_unsafe("profile", 0400, folder, heap, &profile_file_fops);
	debugfs_create_file_unsafe("leaks", 0400, folder, heap, &leaks_file_fops);
	debugfs_create_file_unsafe("unreachable", 0400, folder, heap, &unreachable_objects_file_fops);
	debugfs_create_file_unsafe("holders", 0400, folder, heap, &holders_file_fops);
}

/* Remove a heap's directory. None of its files takes gomem_heap_mutex, so this cannot deadlock. */
static void hide_heap(struct gomem_heap *heap)
{
	debugfs_remove(heap->folder);
	heap->folder = NULL;
}

static void create_folder(struct gomem_heap *heap, bool numbered)
{
	char name[GOMEM_NAME_SIZE + 24];

	snprintf(name, sizeof(name), numbered ? "%s~%lu" : "%s", heap->name, heap->serial);
	heap->folder = debugfs_create_dir(name, heaps_dir);
	create_heap_files(heap->folder, heap);
}

/*
 * Create a heap's directory. The first heap of a name gets NAME and later ones NAME~NUMBER,
 * except that a module's own heap takes NAME from whichever heap has it.
 */
static void show_heap(struct gomem_heap *heap)
{
	struct gomem_heap *other, *holder = NULL;
	struct dentry *taken;

	if (IS_ERR(heaps_dir))
		return;
	taken = debugfs_lookup(heap->name, heaps_dir);
	if (taken && heap->implicit) {
		gomem_for_each_heap_locked(other)
			if (other->folder == taken)
				holder = other;
	}
	dput(taken);
	if (holder) {
		hide_heap(holder);
		create_folder(holder, true);
	}
	create_folder(heap, taken && !holder);
}

const struct gomem_heap_observer gomem_folders = { .show = show_heap, .hide = hide_heap };

/* Create the files. gomem works without debugfs, so errors are ignored. */
int __init gomem_debugfs_init(void)
{
	dir = debugfs_create_dir("gomem", NULL);
	heaps_dir = debugfs_create_dir("heaps", dir);
	create_heap_files(dir, NULL);
	debugfs_create_file("classes", 0400, dir, NULL, &classes_fops);
	debugfs_create_file("cpus", 0400, dir, NULL, &cpus_fops);
	debugfs_create_file("arenas", 0400, dir, NULL, &arenas_fops);
	debugfs_create_file("handovers", 0400, dir, NULL, &gomem_handovers_fops);
	debugfs_create_file("trim", 0200, dir, NULL, &trim_fops);
	gomem_failslab_show(dir);
	return 0;
}

void gomem_debugfs_exit(void)
{
	debugfs_remove(dir);
}
