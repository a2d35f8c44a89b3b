/* SPDX-License-Identifier: GPL-2.0 */
/* cmpxchg() of one or two bytes. In 6.1 riscv has neither, and s390 lacks that of two. */
#ifndef GOMEM_COMPAT_CMPXCHG_H
#define GOMEM_COMPAT_CMPXCHG_H

#include <linux/atomic.h>
#include <linux/bits.h>

#if defined(CONFIG_X86) || defined(CONFIG_UML) || defined(CONFIG_ARM64) || defined(CONFIG_PPC)
#define gomem_cmpxchg_small(p, old, new) cmpxchg(p, old, new)
#else
#define gomem_cmpxchg_small(p, old, new) gomem_cmpxchg_in_word(p, sizeof(*(p)), old, new)

/*
 * Emulate it on the 32-bit word. Even a plain store to the word's other bytes just causes a
 * retry.
 */
static inline u32 gomem_cmpxchg_in_word(void *p, size_t size, u32 old, u32 new)
{
	unsigned int offset = (unsigned long)p % sizeof(u32);
	unsigned int shift = 8 * (IS_ENABLED(CONFIG_CPU_BIG_ENDIAN) ? 4 - size - offset : offset);
	u32 *word = p - offset, mask = GENMASK(8 * size - 1, 0) << shift;
	u32 seen, now = READ_ONCE(*word);

	do {
		seen = now;
		if ((seen & mask) != old << shift)
			return (seen & mask) >> shift;
		now = cmpxchg(word, seen, (seen & ~mask) | new << shift);
	} while (now != seen);
	return old;
}
#endif

#endif /* GOMEM_COMPAT_CMPXCHG_H */
