/* SPDX-License-Identifier: GPL-2.0 */
/* What can be set for a heap. Settings stay with a name, whether or not a heap has it now. */
#ifndef GOMEM_SETTINGS_H
#define GOMEM_SETTINGS_H

#include "objects/heap.h"

enum gomem_key {
	GOMEM_KEY_LIMIT,
	GOMEM_KEY_DEBUG,
	GOMEM_KEY_PROFILE_RATE,
	GOMEM_KEY_FAIL_NTH,
	GOMEM_KEY_FAIL_RATE,	/* in parts per million */
	GOMEM_NR_KEYS
};

struct gomem_settings {
	char name[GOMEM_NAME_SIZE];
	unsigned long given;		/* a bit for each key */
	unsigned long value[GOMEM_NR_KEYS];
	struct list_head list;
};

/* Changed under gomem_heaps_lock, by the holder of the module's parameter lock. */
extern struct list_head gomem_settings_list;

int gomem_settings_apply(struct gomem_heap *heap, const struct gomem_settings *settings);
int gomem_settings_save(const struct gomem_settings *settings);
void gomem_settings_inherit(struct gomem_heap *heap);
void gomem_settings_exit(void);

#endif /* GOMEM_SETTINGS_H */
