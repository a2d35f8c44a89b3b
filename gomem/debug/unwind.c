// SPDX-License-Identifier: GPL-2.0
/*
 * Unwinding is most of what a sample costs, and most samples come from a few hot stacks. A
 * frame's size is fixed by the code address that returns into it. So if every return address
 * of an earlier stack is still at its old offset, the current stack is the same one. A data
 * word that happens to equal a return address is remembered too; that can cause a needless
 * unwind, but never a false match.
 */
#include "debug/unwind.h"

#include <linux/hash.h>
#include <linux/sched/task_stack.h>

/* Only x86: other architectures may sign return addresses, or keep them on a shadow stack. */
#define PLAIN_STACKS	(IS_ENABLED(CONFIG_X86) && !IS_ENABLED(CONFIG_KMSAN))

#define MEMO_BITS	3
#define MEMO_WORDS	(GOMEM_STACK_DEPTH + 8)

struct memo {
	unsigned long ip;
	depot_stack_handle_t stack;
	u32 generation;
	u16 nr;
	u16 at[MEMO_WORDS];		/* words above gomem_unwind()'s frame, ascending */
	u32 value[MEMO_WORDS];		/* all text is within 2 GiB */
};

/* Recently saved stacks. They are used only in task context, with preemption off. */
static DEFINE_PER_CPU(struct memo [1 << MEMO_BITS], memos);
static atomic_t generation = ATOMIC_INIT(1);

/* Forget all remembered stacks: a module has come or gone, so addresses may mean other code. */
void gomem_unwind_forget(void)
{
	atomic_inc(&generation);
}

static bool matches(const struct memo *memo, const unsigned long *sp, size_t words)
{
	unsigned int i;

	if (memo->generation != atomic_read(&generation) || memo->at[memo->nr - 1] >= words)
		return false;
	for (i = 0; i < memo->nr; i++)
		if ((u32)READ_ONCE_NOCHECK(sp[memo->at[i]]) != memo->value[i])
			return false;
	return true;
}

/*
 * Record in @memo where its stack's return addresses are. Fails if one is not on the stack, as
 * under a tracer that replaces return addresses.
 */
static bool memorize(struct memo *memo, const unsigned long *sp, size_t words)
{
	unsigned long frames[GOMEM_STACK_DEPTH];
	unsigned int at, i, n = 0, found = 0;

	while (n < GOMEM_STACK_DEPTH && (frames[n] = gomem_stack_frame(memo->stack, n)))
		n++;
	for (at = 0; at < words; at++) {
		unsigned long word = READ_ONCE_NOCHECK(sp[at]);

		for (i = 0; i < n && word != frames[i]; i++)
			;
		if (i == n)
			continue;
		if (memo->nr == MEMO_WORDS)
			return false;
		memo->at[memo->nr] = at;
		memo->value[memo->nr++] = word;
		found += found < n && word == frames[found];
	}
	return n && found == n;
}

/* Save the current stack as gomem_stack_save() does, but skip the unwinding for a recent one. */
noinline depot_stack_handle_t gomem_unwind(unsigned long ip, gfp_t gfp)
{
	unsigned long *sp = __builtin_frame_address(0);
	size_t words = (unsigned long *)(task_stack_page(current) + THREAD_SIZE) - sp;
	unsigned int slot = hash_long(ip, MEMO_BITS);
	struct memo memo = {};

	if (!PLAIN_STACKS || !in_task() || !object_is_on_stack(sp))
		return gomem_stack_save(ip, gfp);

	preempt_disable();
	if (this_cpu_read(memos[slot].ip) == ip && matches(this_cpu_ptr(&memos[slot]), sp, words))
		memo.stack = this_cpu_read(memos[slot].stack);
	preempt_enable();
	if (memo.stack)
		return memo.stack;

	memo.ip = ip;
	memo.generation = atomic_read(&generation);
	memo.stack = gomem_stack_save(ip, gfp);
	if (memorize(&memo, sp, words)) {
		*get_cpu_ptr(&memos[slot]) = memo;
		put_cpu_ptr(&memos[slot]);
	}
	return memo.stack;
}
GOMEM_EXPORT_FOR_TESTS(gomem_unwind);
