/* SPDX-License-Identifier: GPL-2.0 */
/* Reports on objects that the kernel freed while no hook was in place. */
#ifndef GOMEM_STRAY_H
#define GOMEM_STRAY_H

void gomem_strays_report(void);

#endif /* GOMEM_STRAY_H */
