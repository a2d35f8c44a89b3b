/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GOMEM_CLIENT_H
#define GOMEM_CLIENT_H

#undef pr_fmt
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/gomem.h>
#include <linux/mm.h>
#include <linux/sizes.h>

/* Fail the current command unless @condition holds, and evaluate to whether it does. */
#define expect(condition) client_expect(condition, #condition, __func__)
bool client_expect(bool holds, const char *condition, const char *where);

/* Keep an object of at least a pointer's size until do_drop(). Returns it; it may be NULL. */
void *hold(void *p);

/* What a script can ask for. */
void do_drop(unsigned long unused);
void do_verify(unsigned long unused);
void do_empty(unsigned long unused);
void do_probe(unsigned long nofail);
void do_workout(unsigned long keeps_stacks);
void do_usercopy(unsigned long unused);
void do_cleared_on_alloc(unsigned long unused);
void do_cleared_on_free(unsigned long unused);
void do_dirty_on_alloc(unsigned long unused);
void do_dirty_on_free(unsigned long unused);
void do_new_cache_is_clear(unsigned long typesafe);
void do_charge(unsigned long way);
void do_destroy_accounted(unsigned long unused);
void do_overcharge(unsigned long way);
void do_fail_page(unsigned long size);
void do_hide(unsigned long unused);
void do_unhide(unsigned long unused);
void do_held_lock(unsigned long unused);
void do_peak(unsigned long mib);
void do_touch(unsigned long cpu);
void do_steady(unsigned long unused);
void do_trickle(unsigned long mib);
void do_inodes(unsigned long mib);
void do_namesakes(unsigned long n);
void do_one_of_each(unsigned long unused);
void do_uncache(unsigned long unused);
void do_placement(unsigned long unused);
void do_policy(unsigned long percent);
void do_bound(unsigned long node);
void do_grow(unsigned long unused);
void do_grow_nofs(unsigned long unused);
void do_grow_noio(unsigned long unused);
void do_reserves(unsigned long unused);
void do_single_pages(unsigned long unused);
void do_free_rcu(unsigned long unused);
void do_abandon(unsigned long unused);

#endif /* GOMEM_CLIENT_H */
