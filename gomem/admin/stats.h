/* SPDX-License-Identifier: GPL-2.0 */
/* Statistics are kept where they arise, and added up only when somebody asks. */
#ifndef GOMEM_STATS_H
#define GOMEM_STATS_H

#include "base/base.h"

struct gomem_cpu_stats {
	unsigned long hits;
	unsigned long refills;
	unsigned long frees;
	unsigned long cached_bytes;
};

void gomem_read_cpu_stats(int cpu, struct gomem_cpu_stats *stats);

#endif /* GOMEM_STATS_H */
