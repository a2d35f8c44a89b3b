// SPDX-License-Identifier: GPL-2.0
#define ALLOCATOR on_slub
#include "calls.h"
