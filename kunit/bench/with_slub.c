// SPDX-License-Identifier: GPL-2.0
/* The timed workloads as they are written. */
#define ALLOCATOR with_slub
#include "workloads.h"
