/* SPDX-License-Identifier: GPL-2.0 */
#ifndef GOMEM_SCAN_H
#define GOMEM_SCAN_H

int gomem_scan_init(void);
void gomem_scan_exit(void);

#endif /* GOMEM_SCAN_H */
