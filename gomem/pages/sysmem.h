/* SPDX-License-Identifier: GPL-2.0 */
/* sysmem: all memory that gomem takes from the kernel, counted and capped. */
#ifndef GOMEM_SYSMEM_H
#define GOMEM_SYSMEM_H

#include "base/base.h"

enum gomem_use {
	GOMEM_SYS_HEAP,
	GOMEM_SYS_META,
	GOMEM_SYS_VMALLOC,
	GOMEM_NR_USES
};

/* The cap on the sum of all uses in bytes, or 0. */
extern unsigned long gomem_limit;

/*
 * Keep the flags of @gfp that say how hard to try; drop those for placement, charging and
 * zeroing.
 */
static inline gfp_t gomem_gfp_effort(gfp_t gfp)
{
	return gfp & ~(GFP_ZONEMASK | __GFP_THISNODE | __GFP_RECLAIMABLE | __GFP_ACCOUNT |
		       __GFP_COMP | __GFP_ZERO);
}

/* Weaken @gfp for memory that gomem can do without: no retry, no warning and no reserves. */
static inline gfp_t gomem_gfp_optional(gfp_t gfp)
{
	return (gfp & ~(__GFP_NOFAIL | __GFP_RETRY_MAYFAIL)) |
	       __GFP_NOWARN | __GFP_NORETRY | __GFP_NOMEMALLOC;
}

/* The flags for optional memory where kswapd must not be woken, as in a free. */
#define GOMEM_GFP_QUIET (__GFP_NOWARN | __GFP_NORETRY | __GFP_NOMEMALLOC)

/*
 * May a free take the kernel's locks? Interrupts are off under the scheduler's and the
 * timers' locks, which it must not nest in. On PREEMPT_RT, the page allocator's locks sleep.
 */
static inline bool gomem_may_call_kernel(void)
{
	return IS_ENABLED(CONFIG_PREEMPT_RT) ? preemptible() : !irqs_disabled();
}

/* May a free allocate metadata here? On older kernels any allocation may wake kswapd. */
static inline bool gomem_may_alloc_in_free(void)
{
	return (GOMEM_ALLOC_CAN_BE_QUIET && !IS_ENABLED(CONFIG_PREEMPT_RT)) || gomem_may_call_kernel();
}

/* Has the kernel found a hardware error in any of the @bytes at @p, which is in the direct map? */
static inline bool gomem_memory_failed(const void *p, size_t bytes)
{
	const void *end = p + bytes;

	if (!IS_ENABLED(CONFIG_MEMORY_FAILURE))
		return false;
	for (p = PTR_ALIGN_DOWN(p, PAGE_SIZE); p < end; p += PAGE_SIZE)
		if (PageHWPoison(virt_to_page(p)))
			return true;
	return false;
}

void gomem_sysmem_init(void);
unsigned long gomem_sysmem_bytes(enum gomem_use use);
bool gomem_sysmem_has_room(size_t bytes);
bool gomem_sysmem_charge(enum gomem_use use, size_t bytes, gfp_t gfp);
void gomem_sysmem_uncharge(enum gomem_use use, size_t bytes);

struct page *gomem_sysmem_alloc(enum gomem_use use, unsigned int order, gfp_t gfp, int node);
void gomem_sysmem_free(enum gomem_use use, struct page *page, unsigned long nr);
void gomem_sysmem_free_rcu(struct page *page);
bool gomem_sysmem_is_meta(struct page *page);
size_t gomem_sysmem_leaving(void);

void *gomem_sysmem_zalloc(size_t size, gfp_t gfp);
void gomem_sysmem_zfree(const void *p, size_t size);

/* gomem_sysmem_zfree() after an RCU grace period; @field is an rcu_head in *@p. */
#define gomem_sysmem_zfree_rcu(p, field, size)		\
do {							\
	gomem_sysmem_uncharge(GOMEM_SYS_META, size);	\
	kvfree_rcu(p, field);				\
} while (0)

#endif /* GOMEM_SYSMEM_H */
