// SPDX-License-Identifier: GPL-2.0
/* Loading and unloading. The map of the allocator is at the top of api/malloc.c. */
#include "admin/debugfs.h"
#include "admin/params.h"
#include "caches/drain.h"
#include "caches/mcache.h"
#include "caches/sizeclass.h"
#include "debug/profile.h"
#include "debug/report.h"
#include "dropin/handover.h"
#include "pages/vmem.h"
#include "policy/scavenger.h"

#include <linux/module.h>

static int __init gomem_init(void)
{
	int err;

	gomem_report_reset_ratelimit();
	if (want_init_on_free())
		gomem_hooks_get();

	err = gomem_mheaps_init();
	if (err)
		goto fail;
	gomem_mcaches_init();
	gomem_profile_init();
	err = gomem_sites_init();
	if (err)
		goto mheaps;
	err = gomem_vmem_init();
	if (err)
		goto sites;
	err = gomem_sizeclasses_init() ?: gomem_params_apply() ?: gomem_hotplug_init();
	if (err)
		goto classes;
	err = gomem_scavenger_init();
	if (err)
		goto hotplug;
	err = gomem_handover_init();
	if (err)
		goto scavenger;
	gomem_debugfs_init();
	return 0;

scavenger:
	gomem_scavenger_exit();
hotplug:
	gomem_hotplug_exit();
classes:
	gomem_classes_exit();
	gomem_vmem_exit();
sites:
	gomem_sites_exit();
mheaps:
	gomem_mheaps_exit();
fail:
	pr_err("cannot load: %pe\n", ERR_PTR(err));
	return err;
}

static void __exit gomem_exit(void)
{
	gomem_debugfs_exit();
	gomem_handover_exit();
	gomem_scavenger_exit();
	gomem_hotplug_exit();
	gomem_settle();
	gomem_vmem_exit();
	gomem_classes_exit();
	gomem_profile_exit();
	gomem_sites_exit();
	gomem_mheaps_exit();
}

/* Built in, be there before the subsystems and drivers that use it. */
arch_initcall(gomem_init);
module_exit(gomem_exit);

MODULE_DESCRIPTION("The Go runtime's memory allocator for kernel subsystems");
MODULE_LICENSE("GPL");
MODULE_VERSION(GOMEM_VERSION);
