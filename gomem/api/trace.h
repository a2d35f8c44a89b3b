/* SPDX-License-Identifier: GPL-2.0 */
/* The tracepoints that see every object, and so take it off the fast paths. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM gomem

#if !defined(GOMEM_API_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define GOMEM_API_TRACE_H

#include <linux/tracepoint.h>
#include <trace/events/mmflags.h>

#include "api/instrument.h"

TRACE_EVENT_FN(gomem_alloc,
	TP_PROTO(unsigned long call_site, const void *ptr, size_t bytes_req,
		 size_t bytes_alloc, gfp_t gfp, int node, const char *name),
	TP_ARGS(call_site, ptr, bytes_req, bytes_alloc, gfp, node, name),
	TP_STRUCT__entry(
		__field(unsigned long, call_site)
		__field(const void *, ptr)
		__field(size_t, bytes_req)
		__field(size_t, bytes_alloc)
		__field(unsigned long, gfp_flags)
		__field(int, node)
		__array(char, name, GOMEM_TRACE_NAME)
	),
	TP_fast_assign(
		__entry->call_site = call_site;
		__entry->ptr = ptr;
		__entry->bytes_req = bytes_req;
		__entry->bytes_alloc = bytes_alloc;
		__entry->gfp_flags = (__force unsigned long)gfp;
		__entry->node = node;
		strscpy_pad(__entry->name, name, GOMEM_TRACE_NAME);
	),
	TP_printk("call_site=%pS ptr=%p bytes_req=%zu bytes_alloc=%zu gfp_flags=%s node=%d name=%s",
		  (void *)__entry->call_site, __entry->ptr, __entry->bytes_req,
		  __entry->bytes_alloc, show_gfp_flags(__entry->gfp_flags),
		  __entry->node, __entry->name),
	gomem_trace_on, gomem_trace_off
);

TRACE_EVENT_FN(gomem_free,
	TP_PROTO(unsigned long call_site, const void *ptr, const char *name),
	TP_ARGS(call_site, ptr, name),
	TP_STRUCT__entry(
		__field(unsigned long, call_site)
		__field(const void *, ptr)
		__array(char, name, GOMEM_TRACE_NAME)
	),
	TP_fast_assign(
		__entry->call_site = call_site;
		__entry->ptr = ptr;
		strscpy_pad(__entry->name, name, GOMEM_TRACE_NAME);
	),
	TP_printk("call_site=%pS ptr=%p name=%s",
		  (void *)__entry->call_site, __entry->ptr, __entry->name),
	gomem_trace_on, gomem_trace_off
);

#endif /* GOMEM_API_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH api
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
