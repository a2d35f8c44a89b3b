/* SPDX-License-Identifier: GPL-2.0 */
/* A trace is an array of records. traces.py has the same layout. */
#ifndef GOMEM_BENCH_RECORD_H
#define GOMEM_BENCH_RECORD_H

#include <linux/bits.h>
#include <linux/types.h>

#define RECORD_ZERO		BIT(0)
#define RECORD_RECLAIMABLE	BIT(1)

/* Little-endian, as are all machines that the benchmark runs on. */
struct record {
	u32 slot;	/* names the object, and is used again after its free */
	u32 size;	/* 0 for a free */
	u16 cache;	/* 0 for kmalloc() */
	u16 flags;
};

#endif /* GOMEM_BENCH_RECORD_H */
