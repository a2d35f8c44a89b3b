/* SPDX-License-Identifier: GPL-2.0 */
/* The registry: classes with their caches, from creation to destruction. */
#ifndef GOMEM_REGISTRY_H
#define GOMEM_REGISTRY_H

#include "objects/class.h"

#include <linux/mutex.h>

/* A class's counts over all CPUs, with the bins' own added in. */
struct gomem_totals {
	struct gomem_counts sum;
	long live;
};

/* Guards the list and the closing of bins. Reclaim takes it: never allocate under it. */
extern struct mutex gomem_class_mutex;
extern struct list_head gomem_class_list;

/* The counts of classes that are gone. */
extern struct gomem_counts gomem_retired_counts;

#define gomem_for_each_class(class) list_for_each_entry(class, &gomem_class_list, list)

struct gomem_class *gomem_class_create(const struct gomem_class_spec *spec);
void gomem_class_destroy(struct gomem_class *class);
void gomem_class_totals(struct gomem_class *class, struct gomem_totals *totals);
bool gomem_class_report_live(struct gomem_class *class, const char *event);
void gomem_classes_exit(void);

#endif /* GOMEM_REGISTRY_H */
