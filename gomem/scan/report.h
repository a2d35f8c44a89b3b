/* SPDX-License-Identifier: GPL-2.0 */
/* The result of the last scan, for people. In each call a heap of NULL means all heaps. */
#ifndef GOMEM_SCAN_REPORT_H
#define GOMEM_SCAN_REPORT_H

#include "base/base.h"

#include <linux/gomem.h>
#include <linux/seq_file.h>

struct gomem_scan_result;

void gomem_scan_publish(struct gomem_scan_result *result);
void gomem_scan_add_stats(struct gomem_stats *stats, struct gomem_heap *heap);
void gomem_scan_show_unreachable(struct seq_file *seq, struct gomem_heap *heap);
void gomem_scan_show_holders(struct seq_file *seq, struct gomem_heap *heap);

#endif /* GOMEM_SCAN_REPORT_H */
