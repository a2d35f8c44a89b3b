/* SPDX-License-Identifier: GPL-2.0 */
/* The text of every "BUG: gomem:" report. */
#ifndef GOMEM_REPORT_H
#define GOMEM_REPORT_H

#include "debug/site.h"
#include "objects/object.h"

void gomem_count_bad_free(const struct gomem_object *obj);
void gomem_print_bad_free(enum gomem_fault fault, const void *p, const struct gomem_object *obj,
			  const struct gomem_class *freed_to, unsigned long ip);
void gomem_report_bad_free(enum gomem_fault fault, const void *p, const struct gomem_object *obj,
			   const struct gomem_class *freed_to, unsigned long ip);
void gomem_report_corruption(enum gomem_fault fault, const struct gomem_object *obj,
			     const u8 *byte, u8 expected);
void gomem_report_live(const struct gomem_class *class, const char *event, long objects,
		       long bytes);
void gomem_report_bad_destroy(const void *p, const char *what);
void gomem_report_history(const struct gomem_object *obj);
void gomem_report_reset_ratelimit(void);

#endif /* GOMEM_REPORT_H */
