// SPDX-License-Identifier: GPL-2.0
/* The files in /sys/kernel/debug/gomem. Documentation/debugfs.rst has their formats. */
#include "admin/debugfs.h"
#include "admin/stats.h"
#include "caches/mcache.h"
#include "caches/sizeclass.h"
#include "debug/profile.h"
#include "debug/site.h"
#include "dropin/handover.h"

#include <linux/debugfs.h>
#include <linux/io.h>
#include <linux/module.h>
#include <linux/uaccess.h>

static struct dentry *dir;

static int stats_show(struct seq_file *seq, void *unused)
{
	struct gomem_stats stats;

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
	SHOW(limit);		/* last: a reader knows by it that a copy is whole */
#undef SHOW
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(stats);

static int classes_show(struct seq_file *seq, void *unused)
{
	unsigned int i;

	seq_puts(seq, "class object_bytes span_bytes objects stride      live   spans      mallocs\n");
	for (i = 1; i < GOMEM_NR_SIZE_CLASSES; i++) {
		const struct gomem_size_class *row = &gomem_size_classes[i];
		struct gomem_totals scan, noscan;

		gomem_class_totals(gomem_span_classes[i << 1], &scan);
		gomem_class_totals(gomem_span_classes[i << 1 | 1], &noscan);
		seq_printf(seq, "%-5u %12u %10u %7u %6u %9ld %7ld %12ld\n", i, row->size,
			   row->span_bytes, row->span_bytes / row->size,
			   gomem_span_classes[i << 1]->stride, scan.live + noscan.live,
			   max(scan.sum.spans + noscan.sum.spans, 0L),
			   scan.sum.allocs + noscan.sum.allocs);
	}
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(classes);

static void slabinfo_row(struct seq_file *seq, struct gomem_class *class)
{
	struct gomem_totals totals;
	long spans;

	gomem_class_totals(class, &totals);
	/* In usual spans, so that readers who multiply get the true size. */
	spans = DIV_ROUND_UP(max(totals.sum.span_bytes, 0L), class->usual.bytes);
	seq_printf(seq, "%-22s %6ld %6ld %6u %4u %4lu", class->name, totals.live,
		   max(totals.sum.slots, totals.live), class->stride, class->usual.nelems,
		   DIV_ROUND_UP(class->usual.bytes, PAGE_SIZE));
	seq_printf(seq, " : tunables %4u %4u %4u : slabdata %6ld %6ld %6u\n", 2 * class->batch,
		   class->batch, 0, spans, spans, 0);
}

static int slabinfo_show(struct seq_file *seq, void *unused)
{
	struct gomem_class *class;

	seq_puts(seq, "slabinfo - version: 2.1\n");
	seq_puts(seq, "# name            <active_objs> <num_objs> <objsize> <objperslab> <pagesperslab>");
	seq_puts(seq, " : tunables <limit> <batchcount> <sharedfactor>");
	seq_puts(seq, " : slabdata <active_slabs> <num_slabs> <sharedavail>\n");

	mutex_lock(&gomem_class_mutex);
	gomem_for_each_class(class)
		if (class->size)
			slabinfo_row(seq, class);
	mutex_unlock(&gomem_class_mutex);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(slabinfo);

static void usage_row(struct seq_file *seq, struct gomem_class *class)
{
	struct gomem_totals totals;

	gomem_class_totals(class, &totals);
	seq_printf(seq, "%-22s %12u %9ld %12ld %12ld %12ld %12ld\n", class->name, class->size,
		   totals.live, totals.live * class->size + max(totals.sum.large_bytes, 0L),
		   max(totals.sum.span_bytes, 0L), totals.sum.allocs, totals.sum.frees);
}

static int usage_show(struct seq_file *seq, void *unused)
{
	struct gomem_class *class;

	seq_printf(seq, "%-22s %12s %9s %12s %12s %12s %12s\n", "name", "object_bytes", "live",
		   "live_bytes", "span_bytes", "mallocs", "frees");
	mutex_lock(&gomem_class_mutex);
	gomem_for_each_class(class)
		usage_row(seq, class);
	mutex_unlock(&gomem_class_mutex);
	seq_puts(seq, "end\n");
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(usage);

static int cpus_show(struct seq_file *seq, void *unused)
{
	struct gomem_cpu_stats stats;
	int cpu, node;

	seq_puts(seq, "cpu          hits    refills cached_bytes         frees node online\n");
	for_each_present_cpu(cpu) {
		mutex_lock(&gomem_class_mutex);
		gomem_read_cpu_stats(cpu, &stats);
		node = per_cpu(gomem_mcaches, cpu).mheap->node;
		mutex_unlock(&gomem_class_mutex);
		seq_printf(seq, "%-4d %12lu %10lu %12lu %13lu %4d %6d\n", cpu, stats.hits,
			   stats.refills, stats.cached_bytes, stats.frees, node, cpu_online(cpu));
	}
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(cpus);

static int arenas_show(struct seq_file *seq, void *unused)
{
	static const char *const kinds[] = { "normal", "dma", "reserve", "dma-reserve" };
	struct gomem_arena_info info;
	struct gomem_mheap *mheap;
	unsigned long from;

	seq_puts(seq, "phys           node heap        inuse idle released longest_idle\n");
	gomem_for_each_mheap(mheap) {
		for (from = 0; gomem_mheap_next_arena(mheap, from, &info);
		     from = info.base + GOMEM_ARENA_PAGES) {
			seq_printf(seq, "0x%012llx %4d %-11s %5u %4u %8lu %12u\n",
				   (u64)virt_to_phys(gomem_page_address(info.base)), mheap->node,
				   kinds[mheap->kind], info.owned - info.free, info.free,
				   GOMEM_ARENA_PAGES - info.owned, info.longest);
			cond_resched();
		}
	}
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(arenas);

static int profile_show(struct seq_file *seq, void *unused)
{
	seq_printf(seq, "profile_rate %lu\n", READ_ONCE(gomem_profile_rate));
	return gomem_sites_print(seq, GOMEM_PROFILE);
}
DEFINE_SHOW_ATTRIBUTE(profile);

static int leaks_show(struct seq_file *seq, void *unused)
{
	if (!(gomem_debug_flags & GOMEM_TRACK))
		seq_puts(seq, "# only caches with SLAB_STORE_USER; load with debug=track for all\n");
	return gomem_sites_print(seq, GOMEM_LEAKS);
}
DEFINE_SHOW_ATTRIBUTE(leaks);
DEFINE_SHOW_ATTRIBUTE(gomem_handovers);

static ssize_t trim_write(struct file *file, const char __user *buf, size_t len, loff_t *pos)
{
	char text[32] = {};

	if (copy_from_user(text, buf, min(len, sizeof(text) - 1)))
		return -EFAULT;
	if (len != strlen(text) || strcmp(strim(text), "1")) {
		pr_err("trim: bad value '%*pE'; write 1\n", (int)strlen(text), text);
		return -EINVAL;
	}
	gomem_trim();
	return len;
}

static const struct file_operations trim_fops = {
	.owner = THIS_MODULE,
	.write = trim_write,
	.llseek = noop_llseek,
};

void __init gomem_debugfs_init(void)
{
	dir = debugfs_create_dir("gomem", NULL);
	debugfs_create_file("stats", 0400, dir, NULL, &stats_fops);
	debugfs_create_file("classes", 0400, dir, NULL, &classes_fops);
	debugfs_create_file("slabinfo", 0400, dir, NULL, &slabinfo_fops);
	debugfs_create_file("usage", 0400, dir, NULL, &usage_fops);
	debugfs_create_file("cpus", 0400, dir, NULL, &cpus_fops);
	debugfs_create_file("arenas", 0400, dir, NULL, &arenas_fops);
	debugfs_create_file("profile", 0400, dir, NULL, &profile_fops);
	debugfs_create_file("leaks", 0400, dir, NULL, &leaks_fops);
	debugfs_create_file("handovers", 0400, dir, NULL, &gomem_handovers_fops);
	debugfs_create_file("trim", 0200, dir, NULL, &trim_fops);
}

void gomem_debugfs_exit(void)
{
	debugfs_remove(dir);
}
