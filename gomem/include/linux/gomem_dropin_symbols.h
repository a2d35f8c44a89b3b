/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Part of <linux/gomem_dropin.h>: the kernel's functions that must not be given
 * a gomem object. None becomes a macro, so a variable or a member with the same
 * name is left alone, as is a name that this kernel lacks.
 */
#ifndef _LINUX_GOMEM_DROPIN_SYMBOLS_H
#define _LINUX_GOMEM_DROPIN_SYMBOLS_H

/* Tells gomem, when the module is loaded, to hook the kernel's frees. Nothing defines it. */
#ifdef MODULE
extern const char __gomem_dropin_client __weak;
static const char *const __gomem_dropin_mark __used = &__gomem_dropin_client;
#endif

/* Link @name to a router: a function of the same type in gomem/dropin/. */
#define __gomem_route(name)	__gomem_pragma(redefine_extname name __gomem_##name)

/*
 * Route the calls of @name, but leave its address the kernel's: a module may give that
 * pointer away, and it must outlive gomem. The hooks catch the calls through it.
 */
#ifdef __GOMEM_NEEDS_HOOKS
#define __gomem_route_calls(name) \
	extern __always_inline __gnu_inline void name(const void *p) { __gomem_##name(p); }
#else
#define __gomem_route_calls(name) __gomem_route(name)
#endif

/* Link @name to the function that follows, which is the module's own and so knows its heap. */
#define __gomem_wrap(type, name, ...) \
	__gomem_wrap_as(type, name, __PASTE(__GOMEM_DROPIN, _##name), __VA_ARGS__)
#define __gomem_wrap_as(type, name, wrapper, ...)	\
	__gomem_pragma(redefine_extname name wrapper)	\
	type wrapper(__VA_ARGS__);			\
	__weak type wrapper(__VA_ARGS__)

/* Link @name to nothing: modpost stops the build, and quotes the name. */
#define __gomem_refuse(name)	__gomem_pragma(redefine_extname name gomem_dropin_refuses_##name)

__gomem_route_calls(kfree)
__gomem_route_calls(kfree_const)
__gomem_route_calls(kfree_sensitive)
__gomem_route_calls(kvfree)
__gomem_route_calls(vfree)
__gomem_route(kfree_link)
__gomem_route(kvfree_call_rcu)
__gomem_route(kvfree_sensitive)
__gomem_route(ksize)

__gomem_route(kmem_cache_charge)
__gomem_route(kmem_cache_destroy)
__gomem_route(kmem_cache_free)
__gomem_route(kmem_cache_free_bulk)
__gomem_route(kmem_cache_shrink)
#ifdef __GOMEM_NO_CACHE_ARGS
__gomem_wrap(struct kmem_cache *, kmem_cache_create, const char *name, unsigned int size,
	     unsigned int align, slab_flags_t flags, void (*ctor)(void *))
{
	return __gomem_twin_create_usercopy(name, size, align, flags, 0, 0, ctor, &__GOMEM_DROPIN);
}

__gomem_wrap(struct kmem_cache *, kmem_cache_create_usercopy, const char *name, unsigned int size,
	     unsigned int align, slab_flags_t flags, unsigned int useroffset, unsigned int usersize,
	     void (*ctor)(void *))
{
	return __gomem_twin_create_usercopy(name, size, align, flags, useroffset, usersize, ctor,
					    &__GOMEM_DROPIN);
}
#else
__gomem_wrap(struct kmem_cache *, __kmem_cache_create_args, const char *name, unsigned int size,
	     struct kmem_cache_args *args, slab_flags_t flags)
{
	return __gomem_twin_create(name, size, args, flags, &__GOMEM_DROPIN);
}
#endif

/* mempool.c knows its own callbacks by address, and tells KASAN that their objects are SLUB's. */
__gomem_route(mempool_alloc_slab)
__gomem_route(mempool_free_slab)
__gomem_route(mempool_kfree)
__gomem_route(mempool_kvfree)

__gomem_wrap(void *, mempool_kmalloc, gfp_t gfp, void *size)
{
	return __gomem_kmalloc((size_t)size, gfp, -1, &__GOMEM_DROPIN);
}

__gomem_wrap(void *, mempool_kvmalloc, gfp_t gfp, void *size)
{
	return __gomem_kvmalloc((size_t)size, gfp, -1, &__GOMEM_DROPIN);
}

/* Hardened usercopy knows only SLUB's objects. */
#ifdef CONFIG_HARDENED_USERCOPY
__gomem_route(__check_object_size)
__gomem_route(simple_read_from_buffer)
__gomem_route(simple_write_to_buffer)
#endif

/* These kfree() a buffer that the module may have allocated. */
__gomem_route(bitmap_free)
__gomem_route(build_skb)
__gomem_route(napi_build_skb)
__gomem_route(build_skb_around)
__gomem_route(__kfifo_free)
__gomem_route(seq_release_private)

#if defined(__GOMEM_CAN_HOOK) || defined(GOMEM_DROPIN_HANDOVER)
__gomem_route(slab_build_skb)
#endif

/*
 * The rest give a gomem object to the kernel's own functions, which is safe only with the
 * ftrace hooks.
 */
#ifndef __GOMEM_CAN_HOOK

/* Calls of realloc that bypass the macros, and calls that gomem has no router for. */
__gomem_refuse(krealloc)
__gomem_refuse(krealloc_noprof)
__gomem_refuse(krealloc_node_align_noprof)
__gomem_refuse(kvrealloc)
__gomem_refuse(kvrealloc_noprof)
__gomem_refuse(kvrealloc_node_align_noprof)
__gomem_refuse(kfree_call_rcu_nolock)
__gomem_refuse(kvfree_atomic)
__gomem_refuse(__ksize)

/* After these the core kernel frees an object of the module's, so it must be gomem_slub()'s. */
#ifndef GOMEM_DROPIN_HANDOVER
__gomem_refuse(__serio_register_port)
__gomem_refuse(dev_coredumpsg)
__gomem_refuse(dma_fence_chain_init)
__gomem_refuse(dma_fence_free)
__gomem_refuse(dma_fence_init)
__gomem_refuse(dma_fence_init64)
__gomem_refuse(drm_atomic_helper_connector_destroy_state)
__gomem_refuse(drm_atomic_helper_crtc_destroy_state)
__gomem_refuse(drm_atomic_helper_plane_destroy_state)
__gomem_refuse(input_ff_create)
__gomem_refuse(input_ff_create_memless)
__gomem_refuse(kfree_strarray)
__gomem_refuse(pinctrl_utils_free_map)
__gomem_refuse(slab_build_skb)
__gomem_refuse(tty_port_put)
__gomem_refuse(video_device_release)

/* Refuse this flag too, from the moment that <linux/usb.h> has defined it. */
#undef URB_FREE_BUFFER
#define URB_FREE_BUFFER gomem_dropin_refuses_URB_FREE_BUFFER
#ifndef __LINUX_USB_H
__gomem_push("URB_FREE_BUFFER")
#undef URB_FREE_BUFFER
#define usb_anchor_resume_wakeups __gomem_pop("URB_FREE_BUFFER") usb_anchor_resume_wakeups
#endif
#endif /* GOMEM_DROPIN_HANDOVER */

#endif /* __GOMEM_CAN_HOOK */

#endif /* _LINUX_GOMEM_DROPIN_SYMBOLS_H */
