// SPDX-License-Identifier: GPL-2.0
/* The kernel's helpers that take over a buffer of the module's. */
#include "dropin/dropin.h"

#include <linux/kfifo.h>
#include <linux/seq_file.h>
#include <linux/skbuff.h>

/* Leave the core kernel a NULL to free in the place of a gomem object. */
static void take_back(void **p)
{
	if (gomem_owns(*p)) {
		gomem_free(*p);
		*p = NULL;
	}
}

void __gomem___kfifo_free(struct __kfifo *fifo)
{
	take_back(&fifo->data);
	__kfifo_free(fifo);
}
EXPORT_SYMBOL_GPL(__gomem___kfifo_free);

int __gomem_seq_release_private(struct inode *inode, struct file *file)
{
	struct seq_file *seq = file->private_data;

	take_back(&seq->private);
	return seq_release_private(inode, file);
}
EXPORT_SYMBOL_GPL(__gomem_seq_release_private);

/* Most callers pass pages, so these cannot be refused when the module is built. */
static bool may_build_skb(const void *data)
{
	return !WARN_ONCE(gomem_owns(data), "gomem: build_skb() needs a buffer from gomem_slub()\n");
}

struct sk_buff *__gomem_build_skb(void *data, unsigned int frag_size)
{
	return may_build_skb(data) && IS_ENABLED(CONFIG_NET) ? build_skb(data, frag_size) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_build_skb);

struct sk_buff *__gomem_napi_build_skb(void *data, unsigned int frag_size)
{
	return may_build_skb(data) && IS_ENABLED(CONFIG_NET) ? napi_build_skb(data, frag_size) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_napi_build_skb);

struct sk_buff *__gomem_build_skb_around(struct sk_buff *skb, void *data, unsigned int frag_size)
{
	return may_build_skb(data) && IS_ENABLED(CONFIG_NET) ?
	       build_skb_around(skb, data, frag_size) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_build_skb_around);
