// SPDX-License-Identifier: GPL-2.0
/* The kernel's helpers that take over a buffer of the module's. */
#include "dropin/dropin.h"
#include "compat/slab.h"
#include "dropin/handover.h"

#include <linux/kfifo.h>
#include <linux/seq_file.h>
#include <linux/skbuff.h>

/* If *@p is a gomem object, free it and leave the core kernel a NULL to free. */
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

/* Leave a gomem object uncharged: the kernel would charge the whole page. */
bool __gomem_kmem_cache_charge(void *p, gfp_t gfp)
{
	return gomem_owns(p) || kmem_cache_charge(p, gfp);
}
EXPORT_SYMBOL_GPL(__gomem_kmem_cache_charge);

/*
 * May @data become the head of an skb? Without @frag_size the kernel calls ksize() and kfree()
 * on it, which needs the hooks. With @frag_size it calls put_page(), which is as wrong for
 * gomem's objects as for kmalloc's.
 */
static bool may_build_skb(const void *data, unsigned int frag_size)
{
	return !WARN_ONCE(gomem_owns(data) && (frag_size || !gomem_handovers_caught()),
			  "gomem: build_skb() needs a buffer from gomem_slub()\n");
}

struct sk_buff *__gomem_build_skb(void *data, unsigned int frag_size)
{
	return may_build_skb(data, frag_size) && IS_ENABLED(CONFIG_NET) ?
	       build_skb(data, frag_size) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_build_skb);

struct sk_buff *__gomem_napi_build_skb(void *data, unsigned int frag_size)
{
	return may_build_skb(data, frag_size) && IS_ENABLED(CONFIG_NET) ?
	       napi_build_skb(data, frag_size) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_napi_build_skb);

struct sk_buff *__gomem_build_skb_around(struct sk_buff *skb, void *data, unsigned int frag_size)
{
	return may_build_skb(data, frag_size) && IS_ENABLED(CONFIG_NET) ?
	       build_skb_around(skb, data, frag_size) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_build_skb_around);

struct sk_buff *__gomem_slab_build_skb(void *data)
{
	return may_build_skb(data, 0) && IS_ENABLED(CONFIG_NET) ? gomem_slab_build_skb(data) : NULL;
}
EXPORT_SYMBOL_GPL(__gomem_slab_build_skb);
