/* SPDX-License-Identifier: GPL-2.0 */
/* Clients: finding a module's heap, and following the module as it is loaded and unloaded. */
#ifndef GOMEM_API_CLIENT_H
#define GOMEM_API_CLIENT_H

#include "objects/heap.h"

#include <linux/gomem_dropin_calls.h>

/* For the heap of a module whose objects the kernel's own functions may free. */
struct gomem_handover_ops {
	void (*flush)(void);	/* finish deferred frees before leaks are counted; may sleep */
	void (*put)(void);	/* no such object is left; called once, under gomem_heap_mutex */
};

/* True unless the ftrace hooks on the kernel's frees have been tested, and are to stay. */
extern bool gomem_hooks_missing;

struct gomem_heap *gomem_bind(struct gomem_client *client, gfp_t gfp);
struct gomem_heap *gomem_bind_nolock(struct gomem_client *client);

/* The client's heap, made if need be; or NULL. */
static __always_inline struct gomem_heap *gomem_heap_of(struct gomem_client *client, gfp_t gfp)
{
	/* Pairs with the release in gomem_bind(). */
	struct gomem_heap *heap = READ_ONCE(client->heap);

	return likely(heap != &__gomem_no_heap) ? heap : gomem_bind(client, gfp);
}

/*
 * Must this allocation of a drop-in client go to SLUB? All must while an ftrace hook is
 * missing. client->heap is then __gomem_no_heap, so only slow paths need to ask. A @size that
 * is too large goes to SLUB too, to fail with the kernel's own warning. @kv: the call is of
 * the kvmalloc() family.
 */
static __always_inline bool gomem_client_uses_slub(const struct gomem_client *client, size_t size,
						   bool kv)
{
	return unlikely(READ_ONCE(gomem_hooks_missing) && client->needs_hooks) ||
	       unlikely(size > (kv ? INT_MAX : KMALLOC_MAX_SIZE) && client->dropin);
}

void gomem_clients_divert(bool hooks_missing);
bool gomem_clients_need_hooks(void);
bool gomem_module_hands_over(struct module *module, const struct gomem_handover_ops *ops);
void gomem_heap_end_handover(struct gomem_heap *heap);
void gomem_clients_init(void);
void gomem_clients_exit(void);

#endif /* GOMEM_API_CLIENT_H */
