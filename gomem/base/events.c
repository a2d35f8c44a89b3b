// SPDX-License-Identifier: GPL-2.0
#include "base/events.h"

#define CREATE_TRACE_POINTS
#include "base/trace.h"

DEFINE_PER_CPU(unsigned long [GOMEM_NR_EVENTS], gomem_events);
GOMEM_EXPORT_FOR_TESTS(gomem_events);

unsigned long gomem_events_sum(enum gomem_event event)
{
	unsigned long sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += gomem_racy_read(per_cpu(gomem_events, cpu)[event]);
	return sum;
}
