// SPDX-License-Identifier: GPL-2.0

//! Intercepts the system calls on a camera's nodes. It applies the faults of calls to them, and
//! notes those on the capture node in the journal.

use crate::{
    engine::SharedEngine,
    uapi::to_error, //
};
use camera_model::settings::NodeKind;
use kernel::prelude::*;
use script::{
    call::Call,
    journal::{
        Calls,
        Entry, //
    },
    misuse::ARGUMENT_BYTES, //
};
use v4l2::{
    buffer::Buffers,
    node::{
        self,
        Answer,
        Syscall, //
    },
    support::{
        monotonic_ns,
        process_name, //
    }, //
};

/// The process that udev runs on every new node. Its calls pass untouched, so that they do not use
/// up a fault that is meant for a program.
pub(crate) const PROBE: &[u8] = b"v4l_id\0";

pub(crate) fn asks_for_frame(syscall: Syscall) -> bool {
    matches!(syscall, Syscall::Ioctl(number) if Call::Ioctl(number).takes_frame())
        || syscall == Syscall::Read
}

pub(crate) fn intercept(
    engine: &SharedEngine,
    node: NodeKind,
    made: &node::Call<'_>,
    proceed: &mut dyn FnMut() -> Result,
) -> Result {
    let call = match made.syscall {
        _ if process_name().starts_with(PROBE) => return proceed(),
        Syscall::Open => Call::Open,
        Syscall::Close => Call::Close,
        Syscall::Read => Call::Read,
        Syscall::Write => Call::Write,
        Syscall::Mmap => Call::Mmap,
        Syscall::Ioctl(number) => Call::Ioctl(number),
        // Libraries ask any file whether it is a terminal. That is not meant for the camera.
        Syscall::ForeignIoctl(b'T') => return proceed(),
        Syscall::ForeignIoctl(_) => {
            return admit(engine, node, Call::AnyIoctl, made).and_then(|()| proceed())
        }
        _ => return proceed(),
    };
    if node == NodeKind::Capture && engine.journal.is_strict() {
        judge(engine, call, made);
    }
    let began = monotonic_ns();
    let result = admit(engine, node, call, made).and_then(|()| proceed());
    if node == NodeKind::Capture {
        note(engine, call, began, result);
        if result.is_ok() && engine.journal.has_events() {
            note_event(engine, made);
        }
    }
    result
}

/// Applies the faults `poll` and `buffers` to an answer of the capture node, whose `buffers` those are.
pub(crate) fn amend(engine: &SharedEngine, buffers: &Buffers, answer: Answer<'_>) {
    let amended = |call, truth| match engine.awaits_calls() {
        true => engine.update(|engine, now| engine.answer(call, truth, now)),
        false => truth,
    };
    match answer {
        Answer::IsReady(is_ready) => {
            // A lost wake-up hides nothing from a program that looks for itself.
            *is_ready |= buffers.deliver_withheld();
            *is_ready = amended(Call::Poll, (*is_ready).into()) != 0;
            if engine.journal.is_on() {
                let result = is_ready.then_some(()).ok_or(EAGAIN);
                note(engine, Call::Poll, monotonic_ns(), result);
            }
        }
        Answer::Buffers(count) => *count = amended(Call::REQUEST, *count),
        Answer::IsRepeated(is_repeated) => *is_repeated = amended(Call::DEQUEUE, 1) > 1,
        _ => {}
    }
}

/// Not inlined, so that its copy of the argument is off the stack while the call runs.
#[inline(never)]
fn judge(engine: &SharedEngine, call: Call, made: &node::Call<'_>) {
    let mut bytes = [0; ARGUMENT_BYTES];
    // The call itself fails if its argument cannot be read.
    let (size, argument) = match call {
        Call::Ioctl(_) => made.argument(&mut bytes).unwrap_or_default(),
        _ => Default::default(),
    };
    engine.journal.judge_call(call, size, argument);
}

fn note(engine: &SharedEngine, call: Call, began: u64, result: Result) {
    if !engine.journal.is_on() {
        return;
    }
    let errno = match result {
        Ok(()) => 0,
        Err(error) if error == ERESTARTSYS => -EINTR.to_errno(),
        Err(error) => -error.to_errno(),
    };
    engine.journal.note_call(Calls {
        began,
        ended: monotonic_ns(),
        process: current!().tgid(),
        call,
        errno,
        count: 1,
    });
}

/// Notes the subscription that a call has made, or the event that it has taken, if any.
fn note_event(engine: &SharedEngine, made: &node::Call<'_>) {
    if let Some(topic) = made.subscription() {
        let entry = Entry::Subscription(monotonic_ns(), topic);
        engine.journal.note(entry);
    } else if let Some((topic, sequence)) = made.event() {
        let entry = Entry::Event(monotonic_ns(), topic, sequence);
        engine.journal.note(entry);
    }
}

fn admit(engine: &SharedEngine, node: NodeKind, call: Call, made: &node::Call<'_>) -> Result {
    if !engine.awaits_calls() {
        return Ok(());
    }
    let controls = made.controls()?;
    let effects = engine.update(|engine, now| engine.receive(node, call, &controls, now));
    if effects.has_triggered {
        await_work(engine, made)?;
    }
    made.sleep(effects.delay)?;
    effects.errno.map_or(Ok(()), |errno| Err(to_error(errno)))
}

/// Holds a call up until the commands that it has triggered have had their effect.
fn await_work(engine: &SharedEngine, made: &node::Call<'_>) -> Result {
    const STEP_NS: u64 = 1_000_000;
    // The work may be a burst that never ends, or may need a lock that the caller holds.
    const LONGEST_NS: u64 = 5_000_000_000;
    let end = monotonic_ns().saturating_add(LONGEST_NS);
    while engine.read(|engine| engine.has_work()) && monotonic_ns() < end {
        made.sleep(STEP_NS)?;
    }
    Ok(())
}
