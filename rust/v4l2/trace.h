/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Tracepoints for events. Each module has its own copy of the queues, so Kbuild
 * names the system after the module.
 */

#undef TRACE_SYSTEM
#define TRACE_SYSTEM RUST_V4L2_MODULE

#if !defined(RUST_V4L2_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define RUST_V4L2_TRACE_H

#include <linux/tracepoint.h>
#include "bindings.h"

DECLARE_EVENT_CLASS(rust_v4l2_event,
	TP_PROTO(const struct rust_v4l2_traced *event),
	TP_ARGS(event),
	TP_STRUCT__entry(
		__field(u32, node)
		__field(bool, is_subdevice)
		__field(pid_t, opener)
		__field(u32, type)
		__field(u32, id)
		__field(u32, sequence)
	),
	TP_fast_assign(
		__entry->node = event->node;
		__entry->is_subdevice = event->is_subdevice;
		__entry->opener = event->opener;
		__entry->type = event->type;
		__entry->id = event->id;
		__entry->sequence = event->sequence;
	),
	TP_printk("%s%u opener=%d type=0x%x id=0x%x sequence=%u",
		  __entry->is_subdevice ? "v4l-subdev" : "video", __entry->node,
		  __entry->opener, __entry->type, __entry->id, __entry->sequence)
);

DEFINE_EVENT(rust_v4l2_event, v4l2_event_raised,
	TP_PROTO(const struct rust_v4l2_traced *event), TP_ARGS(event));
DEFINE_EVENT(rust_v4l2_event, v4l2_event_merged,
	TP_PROTO(const struct rust_v4l2_traced *event), TP_ARGS(event));
DEFINE_EVENT(rust_v4l2_event, v4l2_event_dropped,
	TP_PROTO(const struct rust_v4l2_traced *event), TP_ARGS(event));
DEFINE_EVENT(rust_v4l2_event, v4l2_event_dequeued,
	TP_PROTO(const struct rust_v4l2_traced *event), TP_ARGS(event));

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
