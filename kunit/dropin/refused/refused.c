// SPDX-License-Identifier: GPL-2.0
/* Calls that the drop-in header refuses, most of them only with no hooks. Never loaded. */
#include <linux/input.h>
#include <linux/module.h>
#include <linux/serio.h>
#include <linux/slab.h>
#include <linux/tty_port.h>

#ifdef FLAGS
#include <linux/usb.h>
#endif

#ifdef SMALL_HEAD
struct small {
	struct kvfree_rcu_head head;
};
#endif

static int __init refused_init(void)
{
	void *p = kzalloc(4096, GFP_KERNEL);

#ifdef FLAGS
	((struct urb *)p)->transfer_flags |= URB_FREE_BUFFER;
#endif
#ifdef CREATION
	gomem_slub(kmem_cache_create("refused", 8, 0, 0, NULL));
#endif
#ifdef SMALL_HEAD
	kfree_rcu((struct small *)p, head);
#endif
#ifdef BYPASS
#ifdef krealloc_noprof
	p = krealloc_node(p, 8192, GFP_KERNEL, 0);
#elif defined(kvmalloc_noprof)
	p = krealloc_noprof(p, 8192, GFP_KERNEL);
#else
	p = (krealloc)(p, 8192, GFP_KERNEL);
#endif
#endif
	serio_register_port(p);
	tty_port_put(p);
	return input_ff_create_memless(NULL, p, NULL);
}
module_init(refused_init);

MODULE_DESCRIPTION("What gomem's drop-in header refuses");
MODULE_LICENSE("GPL");
