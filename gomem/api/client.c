// SPDX-License-Identifier: GPL-2.0
/*
 * A module's heap is made when the module is loaded. No notifier announces built-in code, so
 * its first allocation makes the heap, in whatever context that comes.
 *
 * A module's code still runs after MODULE_STATE_GOING: in async work, in its sysfs files and
 * to free its parameters. So its heap stays open until the system call that unloads it
 * returns. If objects are left then, the heap becomes an orphan, which is freed with the last
 * of them. An orphan whose objects the kernel may free keeps gomem loaded, until the parameter
 * "abandon" declares them leaked.
 */
#include "api/client.h"
#include "api/heap.h"
#include "api/leaks.h"
#include "base/work.h"
#include "compat/module.h"
#include "pages/sysmem.h"

#include <linux/anon_inodes.h>
#include <linux/file.h>

bool gomem_hooks_missing __read_mostly = true;

static bool is_heap_of(const struct gomem_heap *heap, const struct gomem_client *client)
{
	if (!heap->implicit || heap->state != GOMEM_HEAP_OPEN)
		return false;
	if (client->module)
		return heap->self.module == client->module;
	return heap->self.name && !strcmp(heap->self.name, client->name);
}

/* The heap that has been made for @client, or NULL. Under RCU or a lock on the list. */
static struct gomem_heap *find_heap(const struct gomem_client *client)
{
	struct gomem_heap *heap;

	list_for_each_entry_rcu(heap, &gomem_heap_list, list, true) {
		/* Only other modules' heaps can be changing. */
		if (data_race(is_heap_of(heap, client)))
			return heap;
	}
	return NULL;
}

/*
 * Point @client at @heap, which opens the fast path. A client that relies on the ftrace hooks
 * is left on the slow path while a hook is missing, or while its module is being unloaded.
 */
static void publish(struct gomem_client *client, struct gomem_heap *heap)
{
	lockdep_assert_held(&gomem_heaps_lock);
	if (client->needs_hooks) {
		WRITE_ONCE(heap->life.needs_hooks, true);
		if (gomem_hooks_missing || gomem_module_going(client->module))
			return;
		heap->life.divertible = client;
	}
	/* Pairs with the address dependency in gomem_heap_of() and on the fast path. */
	smp_store_release(&client->heap, heap);
}

/* Make every allocation of the heap's drop-in client take the slow path. */
static void unpublish(struct gomem_heap *heap)
{
	lockdep_assert_held(&gomem_heaps_lock);
	if (heap->life.divertible)
		WRITE_ONCE(heap->life.divertible->heap, &__gomem_no_heap);
	heap->life.divertible = NULL;
}

/*
 * Bind @client to its heap, and return the heap. If it has none, register and use @new, if
 * given.
 */
static struct gomem_heap *bind_to(struct gomem_client *client, struct gomem_heap *new)
{
	struct gomem_heap *heap;
	unsigned long flags;

	gomem_lock(&gomem_heaps_lock, flags);
	heap = find_heap(client) ?: new;
	if (new && heap == new)
		gomem_heap_register(new);
	if (heap)
		publish(client, heap);
	gomem_unlock(&gomem_heaps_lock, flags);
	return heap;
}

/* Find or make the heap of @client. Returns NULL if there is no memory. */
struct gomem_heap *gomem_bind(struct gomem_client *client, gfp_t gfp)
{
	struct gomem_heap *new, *heap = bind_to(client, NULL);

	if (heap)
		return heap;
	new = gomem_heap_new(client->name ?: module_name(client->module), gfp);
	if (!new)
		return NULL;
	new->implicit = true;
	new->self.module = client->module;
	new->self.name = client->name;
	heap = bind_to(client, new);
	if (heap != new)
		gomem_sysmem_zfree(new, sizeof(*new));
	gomem_work_queue(&gomem_cleanup_work);
	return heap;
}

/*
 * Bind @client to its existing heap without taking a lock, and return the heap or NULL. Not
 * for drop-in clients. Call with preemption off.
 */
struct gomem_heap *gomem_bind_nolock(struct gomem_client *client)
{
	struct gomem_heap *heap = find_heap(client);

	if (!heap)
		return NULL;
	/* Pairs with the address dependency in gomem_heap_of() and on the fast path. */
	smp_store_release(&client->heap, heap);
	return heap;
}

/* Allocate from SLUB on behalf of a drop-in client. */
void *__gomem_slub_alloc(size_t size, gfp_t gfp, int node, bool kv)
{
	/* An array that overflowed, which kmalloc_array() fails with no warning. */
	if (unlikely(size == SIZE_MAX))
		return NULL;
	return kv ? kvmalloc_node(size, gfp, node) : kmalloc_node_track_caller(size, gfp, node);
}
EXPORT_SYMBOL_GPL(__gomem_slub_alloc);

/* Send the clients that need the hooks to SLUB, or let their next allocation bind them again. */
void gomem_clients_divert(bool hooks_missing)
{
	struct gomem_heap *heap;
	unsigned long flags;

	gomem_lock(&gomem_heaps_lock, flags);
	WRITE_ONCE(gomem_hooks_missing, hooks_missing);
	if (hooks_missing)
		list_for_each_entry(heap, &gomem_heap_list, list)
			unpublish(heap);
	gomem_unlock(&gomem_heaps_lock, flags);
}

/* Does any client that relies on the ftrace hooks have a live object? May sleep. */
bool gomem_clients_need_hooks(void)
{
	struct gomem_heap *heap;
	bool needed = false;

	mutex_lock(&gomem_heap_mutex);
	gomem_for_each_heap_locked(heap)
		needed |= READ_ONCE(heap->life.needs_hooks) && gomem_heap_has_objects(heap);
	mutex_unlock(&gomem_heap_mutex);
	return needed;
}

/*
 * Note that the kernel may free objects of @module. Returns true if @ops->put() will be
 * called, and false if the module has no heap or this had been noted before.
 */
bool gomem_module_hands_over(struct module *module, const struct gomem_handover_ops *ops)
{
	struct gomem_heap *heap;
	bool first;

	mutex_lock(&gomem_heap_mutex);
	heap = find_heap(&(struct gomem_client) { .module = module });
	first = heap && !heap->life.handover;
	if (first)
		heap->life.handover = ops;
	mutex_unlock(&gomem_heap_mutex);
	return first;
}

/* Stop keeping gomem and its hooks in place for the objects of @heap. */
void gomem_heap_end_handover(struct gomem_heap *heap)
{
	unsigned long flags;

	lockdep_assert_held(&gomem_heap_mutex);
	gomem_lock(&gomem_heaps_lock, flags);
	WRITE_ONCE(heap->life.needs_hooks, false);
	gomem_unlock(&gomem_heaps_lock, flags);
	if (heap->life.handover)
		heap->life.handover->put();
	/* After "rmmod -f" gomem's reference count must be left alone. */
	if (heap->life.pins_gomem && !gomem_module_going(THIS_MODULE))
		module_put(THIS_MODULE);
	heap->life.handover = NULL;
	heap->life.pins_gomem = false;
}

/* Report what @module has left in @heap, and keep gomem loaded if the kernel may free that. */
static void report_unloaded(struct gomem_heap *heap, const char *module)
{
	if (!gomem_leaks_at_unload(heap, module) || !heap->life.handover || !__is_defined(MODULE))
		return;
	heap->life.pins_gomem = try_module_get(THIS_MODULE);
	pr_warn("gomem stays loaded while the kernel may free what %s left. If that has leaked: echo %s >/sys/module/gomem/parameters/abandon\n",
		module, heap->name);
}

/* Close the heaps whose life.unloading is @name, now that no code of that module can run. */
static void module_gone(const char *name)
{
	struct gomem_heap *heap;

	/* Wait for the RCU callbacks that free its objects, or an orphan's last ones. */
	rcu_barrier();
	mutex_lock(&gomem_heap_mutex);
	gomem_for_each_heap_locked(heap) {
		const struct gomem_handover_ops *handover = heap->life.handover;
		bool unloaded = heap->life.unloading == name;

		if (!unloaded && !heap->life.pins_gomem)
			continue;
		gomem_heap_hold(heap);
		if (handover)
			handover->flush();
		/* A heap that the module created may have been handed on, and stays open. */
		if (unloaded && heap->implicit)
			gomem_heap_close(heap, GOMEM_HEAP_ORPHAN);
		gomem_heap_unhold(heap);
		if (unloaded) {
			if (!heap->life.destroyed)
				report_unloaded(heap, name);
			heap->life.unloading = NULL;
			WRITE_ONCE(heap->self.module, NULL);
		}
	}
	mutex_unlock(&gomem_heap_mutex);
	gomem_heaps_cleanup();
}

static int unload_release(struct inode *inode, struct file *file)
{
	module_gone(file->private_data);
	kfree(file->private_data);
	return 0;
}

/*
 * No notifier runs once a module is freed, and task_work_add() is not exported. But the
 * last fput() of a file is task work too: its release() runs as the system call returns.
 */
static const struct file_operations unload_fops = {
	.owner = THIS_MODULE,
	.release = unload_release,
};

/* Is there work for module_gone()? Any module may free an orphan's last object as it exits. */
static bool unload_matters(struct module *module)
{
	struct gomem_heap *heap;
	bool matters = false;

	rcu_read_lock();
	gomem_for_each_heap(heap)
		matters |= READ_ONCE(heap->self.module) == module || gomem_racy_read(heap->life.pins_gomem);
	rcu_read_unlock();
	return matters;
}

static int module_going(struct notifier_block *nb, unsigned long state, void *data)
{
	struct module *module = data;
	struct gomem_heap *heap;
	unsigned long flags;
	struct file *file;
	char *name;

	if (state != MODULE_STATE_GOING || !unload_matters(module))
		return NOTIFY_DONE;

	/* Run the module's pending RCU callbacks while their code is there. */
	rcu_barrier();
	name = kstrdup(module_name(module), GFP_KERNEL | __GFP_NOFAIL);
	file = anon_inode_getfile("[gomem]", &unload_fops, name, O_RDONLY);

	mutex_lock(&gomem_heap_mutex);
	gomem_for_each_heap_locked(heap) {
		if (heap->self.module != module)
			continue;
		gomem_lock(&gomem_heaps_lock, flags);
		unpublish(heap);
		gomem_unlock(&gomem_heaps_lock, flags);
		if (IS_ERR(file))
			report_unloaded(heap, name);	/* and the heap stays open for good */
		else
			heap->life.unloading = name;
	}
	mutex_unlock(&gomem_heap_mutex);

	if (IS_ERR(file))
		kfree(name);
	else
		fput(file);
	return NOTIFY_OK;
}

static int module_coming(struct notifier_block *nb, unsigned long state, void *module)
{
	struct gomem_client client = { .module = module };
	struct gomem_heap *heap;

	if (state != MODULE_STATE_COMING)
		return NOTIFY_DONE;

	/* An earlier module may have had this address, and its heaps may not be closed yet. */
	mutex_lock(&gomem_heap_mutex);
	gomem_for_each_heap_locked(heap)
		if (heap->self.module == module)
			WRITE_ONCE(heap->self.module, NULL);
	mutex_unlock(&gomem_heap_mutex);

	if (!gomem_module_imports(module, "__gomem_no_heap"))
		return NOTIFY_DONE;
	if (!gomem_bind(&client, GFP_KERNEL | __GFP_NOFAIL))
		return notifier_from_errno(-ENOMEM);
	WRITE_ONCE(client.heap->has_reserves, gomem_module_imports(module, "__gomem_alloc_nolock"));
	gomem_heaps_cleanup();
	return NOTIFY_OK;
}

static struct notifier_block coming_notifier = {
	.notifier_call = module_coming,
	.priority = GOMEM_NOTIFY_HEAP_COMING,
};

static struct notifier_block going_notifier = {
	.notifier_call = module_going,
	.priority = GOMEM_NOTIFY_HEAP_GOING,
};

static int set_abandon(const char *text, const struct kernel_param *kp)
{
	bool all = sysfs_streq(text, "all"), found = false;
	char name[GOMEM_NAME_SIZE];
	struct gomem_heap *heap;

	snprintf(name, sizeof(name), "%.*s", (int)strcspn(text, "\n"), text);
	mutex_lock(&gomem_heap_mutex);
	gomem_for_each_heap_locked(heap) {
		if (heap->life.pins_gomem && (all || gomem_same_name(heap->name, name))) {
			pr_info("abandoned what %s left; its memory stays allocated\n", heap->name);
			gomem_heap_end_handover(heap);
			found = true;
		}
	}
	mutex_unlock(&gomem_heap_mutex);
	if (found || all)
		return 0;
	pr_err("abandon: bad value '%*pE'; use a name that this parameter lists, or all\n",
	       (int)strlen(name), name);
	return -EINVAL;
}

static int get_abandon(char *buf, const struct kernel_param *kp)
{
	struct gomem_heap *heap;
	int len = 0;

	mutex_lock(&gomem_heap_mutex);
	gomem_for_each_heap_locked(heap)
		if (heap->life.pins_gomem)
			len += sysfs_emit_at(buf, len, "%s\n", heap->name);
	mutex_unlock(&gomem_heap_mutex);
	return len;
}

static const struct kernel_param_ops abandon_ops = { .set = set_abandon, .get = get_abandon };
module_param_cb(abandon, &abandon_ops, NULL, 0644);
MODULE_PARM_DESC(abandon,
		 "Unloaded modules whose objects keep gomem loaded; write a name, or all, to give them up");

void __init gomem_clients_init(void)
{
	register_module_notifier(&coming_notifier);
	register_module_notifier(&going_notifier);
}

void gomem_clients_exit(void)
{
	unregister_module_notifier(&going_notifier);
	unregister_module_notifier(&coming_notifier);
}
