// SPDX-License-Identifier: GPL-2.0

#include "bindings.h"

#define CREATE_TRACE_POINTS
#include "trace.h"

#define WRAPPER(name)								\
	void rust_v4l2_trace_##name(const struct rust_v4l2_traced *event)	\
	{									\
		trace_v4l2_event_##name(event);					\
	}

WRAPPER(raised)
WRAPPER(merged)
WRAPPER(dropped)
WRAPPER(dequeued)
