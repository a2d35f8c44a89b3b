// SPDX-License-Identifier: GPL-2.0
#include "pages/shuffle.h"

#include <linux/random.h>
#include <linux/siphash.h>

bool gomem_randomize __read_mostly = IS_ENABLED(CONFIG_SLAB_FREELIST_RANDOM);
GOMEM_EXPORT_FOR_TESTS(gomem_randomize);

/*
 * A keyed counter replaces get_random_u64(), whose lock sleeps on PREEMPT_RT and is not
 * NMI-safe.
 */
static siphash_key_t key __ro_after_init;
static DEFINE_PER_CPU(unsigned long, rolls);

static u64 roll(void)
{
	return siphash_1u64(this_cpu_add_return(rolls, nr_cpu_ids) + raw_smp_processor_id(), &key);
}

/*
 * Shuffle a stack of up to 256 slots, from its top down. With few slots, chance alone would
 * often hand out neighbours in a row, so a slot next to the previous pick is skipped.
 */
void gomem_shuffle(struct gomem_slot *slots, unsigned int n, size_t stride)
{
	unsigned int pick, tries, picked;
	void *last = NULL;
	u64 dice = 0;

	for (picked = 0; n > 1; n--, dice >>= 8) {
		if (!(picked++ % sizeof(dice)))
			dice = roll();
		pick = (u8)dice * n >> 8;
		for (tries = 2; tries && abs(slots[pick].addr - last) == stride; tries--)
			pick = pick ? pick - 1 : n - 1;
		last = slots[pick].addr;
		swap(slots[pick], slots[n - 1]);
	}
}
GOMEM_EXPORT_FOR_TESTS(gomem_shuffle);

void __init gomem_shuffle_init(void)
{
	/*
	 * If gomem is built in, the kernel may lack entropy here, as it does for SLUB's
	 * freelists.
	 */
	get_random_bytes(&key, sizeof(key));
}
