// SPDX-License-Identifier: GPL-2.0
/* Loads that give the scavenger something to do, or to leave alone. */
#include "client.h"

#include <linux/delay.h>
#include <linux/prandom.h>

/* From 32 bytes to 128 KiB, as likely in one octave as in another. */
static size_t random_size(struct rnd_state *random)
{
	u32 octave = 32 << prandom_u32_state(random) % 12;

	return octave + prandom_u32_state(random) % octave;
}

/* Hold @mib of mixed objects. */
void do_peak(unsigned long mib)
{
	struct rnd_state random;
	size_t size, total;

	prandom_seed_state(&random, 1);
	for (total = 0; total < mib * SZ_1M; total += size) {
		size = random_size(&random);
		if (!expect(hold(gomem_alloc(size, GFP_KERNEL))))
			return;
		cond_resched();
	}
}

static int touch(void *unused)
{
	size_t size;

	gomem_free(gomem_alloc_noscan(1, GFP_KERNEL));
	for (size = 8; size <= SZ_64K; size = gomem_size_roundup(size + 1)) {
		expect(hold(gomem_alloc(size, GFP_KERNEL)));
		expect(hold(gomem_alloc_noscan(size, GFP_KERNEL)));
	}
	do_drop(0);
	return 0;
}

/* Leave something of every class in the cache of @cpu. */
void do_touch(unsigned long cpu)
{
	expect(!smp_call_on_cpu(cpu, touch, NULL, false));
}

static void *table[2048];

/* Replace random objects for a few ticks of the scavenger. */
static u64 grows_in_a_while(struct rnd_state *random)
{
	unsigned long end = jiffies + 5 * HZ;
	struct gomem_stats before, after;
	unsigned int i, round;

	gomem_read_stats(&before);
	for (round = 0; round < 32 || time_before(jiffies, end); round++) {
		for (i = 0; i < ARRAY_SIZE(table) / 4; i++) {
			void **entry = &table[prandom_u32_state(random) % ARRAY_SIZE(table)];

			gomem_free(*entry);
			*entry = gomem_alloc(random_size(random), GFP_KERNEL);
			expect(*entry);
		}
		msleep(20);
	}
	gomem_read_stats(&after);
	return after.grows - before.grows;
}

/* Once the heap fits the load, the scavenger must not undo what growth then redoes. */
void do_steady(unsigned long unused)
{
	struct rnd_state random;
	u64 first, later;

	prandom_seed_state(&random, 1);
	gomem_trim();
	first = grows_in_a_while(&random);
	later = grows_in_a_while(&random);
	later += grows_in_a_while(&random);
	pr_info("the heap grew %llu times, and then %llu times in twice as long\n", first, later);
	expect(later <= first / 4);

	gomem_cache_free_bulk(NULL, ARRAY_SIZE(table), table);
	memset(table, 0, sizeof(table));
}
