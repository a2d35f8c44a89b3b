// SPDX-License-Identifier: GPL-2.0
/*
 * A table of variable-sized records that every CPU reads and replaces.
 * Copy this folder to start a subsystem of your own.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include "table.h"

#include <linux/cpu.h>
#include <linux/gomem.h>
#include <linux/module.h>
#include <linux/random.h>
#include <linux/workqueue.h>

#define KEYS		4096
#define UPDATES		20000	/* by each CPU */
#define MAX_LENGTH	1000

static struct table *table;
static atomic_t errors;

static void work_on_table(struct work_struct *work)
{
	unsigned int i;

	for (i = 0; i < UPDATES; i++) {
		if (table_update(table, get_random_u32() % KEYS, get_random_u32() % MAX_LENGTH) ||
		    !table_intact(table, get_random_u32() % KEYS))
			atomic_inc(&errors);
		cond_resched();
	}
}

static int __init example_init(void)
{
	struct work_struct *works;
	int cpu;

	table = table_create(KEYS);
	if (!table)
		return -ENOMEM;
	works = gomem_calloc(nr_cpu_ids, sizeof(*works), GFP_KERNEL);
	if (!works) {
		table_destroy(table);
		return -ENOMEM;
	}

	cpus_read_lock();
	for_each_online_cpu(cpu) {
		INIT_WORK(&works[cpu], work_on_table);
		schedule_work_on(cpu, &works[cpu]);
	}
	for_each_online_cpu(cpu)
		flush_work(&works[cpu]);
	cpus_read_unlock();
	gomem_free(works);

	pr_info("%u CPUs made %u updates each, with %d errors\n", num_online_cpus(), UPDATES,
		atomic_read(&errors));
	return 0;
}
module_init(example_init);

static void __exit example_exit(void)
{
	table_destroy(table);
}
module_exit(example_exit);

MODULE_DESCRIPTION("An example subsystem that allocates from gomem");
MODULE_LICENSE("GPL");
