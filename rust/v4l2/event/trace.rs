// SPDX-License-Identifier: GPL-2.0

//! Fires the tracepoints of `trace.h` when events are raised, merged, dropped and dequeued.
//!
//! A tracepoint that is off costs only a no-op instruction.

use super::{
    hub::Kernel,
    Handle, //
};
use crate::bindings::{
    self,
    rust_v4l2_traced as Traced, //
};
use event_queue::{
    Overflow,
    Topic, //
};

#[cfg(CONFIG_TRACEPOINTS)]
#[allow(improper_ctypes)]
extern "C" {
    static __tracepoint_v4l2_event_raised: bindings::tracepoint;
    static __tracepoint_v4l2_event_merged: bindings::tracepoint;
    static __tracepoint_v4l2_event_dropped: bindings::tracepoint;
    static __tracepoint_v4l2_event_dequeued: bindings::tracepoint;
}

#[cfg(CONFIG_TRACEPOINTS)]
macro_rules! is_on {
    ($tracepoint:ident) => {
        // SAFETY: `trace.c` defines the tracepoint, whose key may be tested in any context.
        unsafe {
            kernel::jump_label::static_branch_unlikely!($tracepoint, bindings::tracepoint, key)
        }
    };
}

#[cfg(not(CONFIG_TRACEPOINTS))]
macro_rules! is_on {
    ($tracepoint:ident) => {
        false
    };
}

#[inline(always)]
pub(super) fn watches_raising() -> bool {
    is_on!(__tracepoint_v4l2_event_raised)
        || is_on!(__tracepoint_v4l2_event_merged)
        || is_on!(__tracepoint_v4l2_event_dropped)
}

#[inline(always)]
pub(super) fn watches_dequeueing() -> bool {
    is_on!(__tracepoint_v4l2_event_dequeued)
}

fn describe(handle: &Handle, topic: Topic, sequence: u32) -> Traced {
    // SAFETY: An open file keeps its node alive, and these are fixed by registering.
    let (number, kind) = unsafe { ((*handle.vdev()).num, (*handle.vdev()).vfl_type) };
    Traced {
        node: number.into(),
        is_subdevice: kind == bindings::VFL_TYPE_SUBDEV,
        opener: handle.pid,
        type_: topic.kind,
        id: topic.id,
        sequence,
    }
}

/// Traces an event that is about to be queued on the subscription at `index`, and the older event
/// that it will push out, if any.
pub(super) fn raising(queue: &event_queue::Handle<Kernel>, index: u16) {
    let Some(subscription) = queue.subscription(index) else {
        return;
    };
    let event = |sequence| describe(queue.owner().handle(), subscription.topic(), sequence);
    match subscription.doomed() {
        // SAFETY: The event is only read, during the call.
        Some((sequence, Overflow::DropOldest)) => unsafe {
            bindings::rust_v4l2_trace_dropped(&event(sequence))
        },
        // SAFETY: The event is only read, during the call.
        Some((sequence, _)) => unsafe { bindings::rust_v4l2_trace_merged(&event(sequence)) },
        None => {}
    }
    // SAFETY: The event is only read, during the call.
    unsafe { bindings::rust_v4l2_trace_raised(&event(queue.next_sequence())) };
}

#[cold]
pub(super) fn dequeued(handle: &Handle, topic: Topic, sequence: u32) {
    // SAFETY: The event is only read, during the call.
    unsafe { bindings::rust_v4l2_trace_dequeued(&describe(handle, topic, sequence)) };
}
