/* SPDX-License-Identifier: GPL-2.0 */
/* A table of variable-sized records, which any CPU may read and replace without a lock. */
#ifndef EXAMPLE_TABLE_H
#define EXAMPLE_TABLE_H

#include <linux/gomem.h>
#include <linux/rcupdate.h>

struct record {
	struct rcu_head rcu;
	size_t length;
	u8 data[];	/* each byte is the low byte of @length */
};

struct table {
	unsigned int keys;
	struct record __rcu **records;
};

static inline struct table *table_create(unsigned int keys)
{
	struct table *table = gomem_alloc(sizeof(*table), GFP_KERNEL);

	if (!table)
		return NULL;
	table->keys = keys;
	table->records = gomem_calloc(keys, sizeof(*table->records), GFP_KERNEL);
	if (!table->records) {
		gomem_free(table);
		return NULL;
	}
	return table;
}

static inline void table_destroy(struct table *table)
{
	unsigned int key;

	for (key = 0; key < table->keys; key++)
		gomem_free(rcu_dereference_protected(table->records[key], true));
	gomem_free(table->records);
	gomem_free(table);
}

static inline int table_update(struct table *table, unsigned int key, size_t length)
{
	struct record *old, *new = gomem_alloc(struct_size(new, data, length), GFP_KERNEL);

	if (!new)
		return -ENOMEM;
	new->length = length;
	memset(new->data, (u8)length, length);

	old = unrcu_pointer(xchg(&table->records[key], RCU_INITIALIZER(new)));
	gomem_free_rcu(old, rcu);
	return 0;
}

static inline bool table_intact(struct table *table, unsigned int key)
{
	struct record *record;
	bool ok;

	rcu_read_lock();
	record = rcu_dereference(table->records[key]);
	ok = !record || !memchr_inv(record->data, (u8)record->length, record->length);
	rcu_read_unlock();
	return ok;
}

#endif /* EXAMPLE_TABLE_H */
