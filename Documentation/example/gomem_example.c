// SPDX-License-Identifier: GPL-2.0
/*
 * A table of variable-sized records that every CPU reads and replaces.
 * Copy this folder to start a subsystem of your own.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/cpu.h>
#include <linux/gomem.h>
#include <linux/module.h>
#include <linux/random.h>
#include <linux/workqueue.h>

#define KEYS		4096
#define UPDATES		20000	/* by each CPU */
#define MAX_LENGTH	1000

struct record {
	struct rcu_head rcu;
	size_t length;
	u8 data[];	/* each byte is the low byte of @length */
};

static struct record __rcu **table;
static atomic_t errors;

static int update(unsigned int key, size_t length)
{
	struct record *old, *new = gomem_alloc(struct_size(new, data, length), GFP_KERNEL);

	if (!new)
		return -ENOMEM;
	new->length = length;
	memset(new->data, (u8)length, length);

	old = unrcu_pointer(xchg(&table[key], RCU_INITIALIZER(new)));
	gomem_free_rcu(old, rcu);
	return 0;
}

static bool intact(unsigned int key)
{
	struct record *record;
	bool ok;

	rcu_read_lock();
	record = rcu_dereference(table[key]);
	ok = !record || !memchr_inv(record->data, (u8)record->length, record->length);
	rcu_read_unlock();
	return ok;
}

static void work_on_table(struct work_struct *work)
{
	unsigned int i;

	for (i = 0; i < UPDATES; i++) {
		if (update(get_random_u32() % KEYS, get_random_u32() % MAX_LENGTH) ||
		    !intact(get_random_u32() % KEYS))
			atomic_inc(&errors);
		cond_resched();
	}
}

static int __init example_init(void)
{
	struct work_struct *works;
	int cpu;

	table = gomem_calloc(KEYS, sizeof(*table), GFP_KERNEL);
	works = gomem_calloc(nr_cpu_ids, sizeof(*works), GFP_KERNEL);
	if (!table || !works) {
		gomem_free(works);
		gomem_free(table);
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
	unsigned int key;

	for (key = 0; key < KEYS; key++)
		gomem_free(rcu_dereference_protected(table[key], true));
	gomem_free(table);
}
module_exit(example_exit);

MODULE_DESCRIPTION("An example subsystem that allocates from gomem");
MODULE_LICENSE("GPL");
