/* SPDX-License-Identifier: GPL-2.0 */
/* CPUs that come online and go offline. */
#ifndef GOMEM_HOTPLUG_H
#define GOMEM_HOTPLUG_H

int gomem_hotplug_init(void);
void gomem_hotplug_exit(void);

#endif /* GOMEM_HOTPLUG_H */
