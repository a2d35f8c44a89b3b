/* SPDX-License-Identifier: GPL-2.0 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM gomem

#if !defined(GOMEM_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define GOMEM_TRACE_H

#include <linux/tracepoint.h>
#include <trace/events/mmflags.h>

#include "base/base.h"

TRACE_EVENT(gomem_refill,
	TP_PROTO(const char *name, unsigned int objects, int node),
	TP_ARGS(name, objects, node),
	TP_STRUCT__entry(
		__field(unsigned int, objects)
		__field(int, node)
		__array(char, name, GOMEM_TRACE_NAME)
	),
	TP_fast_assign(
		__entry->objects = objects;
		__entry->node = node;
		strscpy_pad(__entry->name, name, GOMEM_TRACE_NAME);
	),
	TP_printk("objects=%u node=%d name=%s", __entry->objects, __entry->node, __entry->name)
);

TRACE_EVENT(gomem_grow,
	TP_PROTO(unsigned long pfn, unsigned int order, gfp_t gfp, int node),
	TP_ARGS(pfn, order, gfp, node),
	TP_STRUCT__entry(
		__field(unsigned long, pfn)
		__field(unsigned long, gfp_flags)
		__field(unsigned int, order)
		__field(int, node)
	),
	TP_fast_assign(
		__entry->pfn = pfn;
		__entry->gfp_flags = (__force unsigned long)gfp;
		__entry->order = order;
		__entry->node = node;
	),
	TP_printk("pfn=0x%lx order=%u gfp_flags=%s node=%d", __entry->pfn, __entry->order,
		  show_gfp_flags(__entry->gfp_flags), __entry->node)
);

TRACE_EVENT(gomem_scavenge,
	TP_PROTO(size_t bytes, int node),
	TP_ARGS(bytes, node),
	TP_STRUCT__entry(
		__field(size_t, bytes)
		__field(int, node)
	),
	TP_fast_assign(
		__entry->bytes = bytes;
		__entry->node = node;
	),
	TP_printk("bytes=%zu node=%d", __entry->bytes, __entry->node)
);

#endif /* GOMEM_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH base
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
