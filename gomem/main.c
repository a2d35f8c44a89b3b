// SPDX-License-Identifier: GPL-2.0
/* Loading and unloading. The map of the allocator is at the top of api/malloc.c. */
#include "admin/debugfs.h"
#include "admin/params.h"
#include "api/free.h"
#include "caches/hotplug.h"
#include "caches/reserve.h"
#include "debug/checkers.h"
#include "debug/profile.h"
#include "debug/report.h"
#include "dropin/handover.h"
#include "pages/shuffle.h"
#include "pages/sysmem.h"
#include "pages/vmem.h"
#include "policy/deferred.h"
#include "policy/reclaim.h"
#include "policy/scavenger.h"
#include "scan/scan.h"

#include <linux/module.h>

static void stop_pages(void)
{
	gomem_vmem_exit();
	gomem_mheaps_exit();
}

static int __init start_deferred_frees(void)
{
	return gomem_deferred_init(gomem_free_claimed);
}

static int __init start_heaps(void)
{
	return gomem_heaps_init(&gomem_folders);
}

static void stop_heaps(void)
{
	gomem_reserves_wait(NULL);
	gomem_reclaim(GOMEM_SCOPE(), GOMEM_RECLAIM_ALL, SIZE_MAX);
	gomem_heaps_exit();
}

/* The stages start in this order and stop in reverse, so each may rely on the earlier ones. */
static const struct {
	int (*start)(void);
	void (*stop)(void);
} stages[] __refconst = {
	{ gomem_mheaps_init,	stop_pages },
	{ gomem_sites_init,	gomem_sites_exit },
	{ gomem_registry_init,	gomem_registry_exit },
	{ gomem_hotplug_init,	gomem_hotplug_exit },
	{ gomem_debugfs_init,	gomem_debugfs_exit },
	{ start_deferred_frees,	gomem_deferred_exit },
	{ start_heaps,		stop_heaps },
	{ gomem_scavenger_init,	gomem_scavenger_exit },
	{ gomem_handover_init,	gomem_handover_exit },
	{ gomem_scan_init,	gomem_scan_exit },
	{ gomem_params_apply,	gomem_params_exit },
};

static void stop_stages(unsigned int n)
{
	while (n--)
		stages[n].stop();
}

static int __init gomem_init(void)
{
	unsigned int n;
	int err;

	gomem_report_reset_ratelimit();
	gomem_sysmem_init();
	gomem_sizeclasses_init();
	gomem_profile_init();
	gomem_shuffle_init();
	gomem_checkers_init();
	if (want_init_on_free())
		atomic_inc(&gomem_instrument_all);

	for (n = 0; n < ARRAY_SIZE(stages); n++) {
		err = stages[n].start();
		if (err) {
			stop_stages(n);
			pr_err("cannot load: %pe\n", ERR_PTR(err));
			return err;
		}
	}
	return 0;
}

static void __exit gomem_exit(void)
{
	stop_stages(ARRAY_SIZE(stages));
}

/* If gomem is built in, start before the subsystems and drivers that use it. */
arch_initcall(gomem_init);
module_exit(gomem_exit);

MODULE_DESCRIPTION("The Go runtime's memory allocator for kernel subsystems");
MODULE_LICENSE("GPL");
MODULE_VERSION(GOMEM_VERSION);
