// SPDX-License-Identifier: GPL-2.0

//! Intercepts the system calls on a camera's nodes. It applies the faults `reject` and `slow` to
//! them, and notes those on the capture node in the journal.

use crate::{
    engine::SharedEngine,
    journal::CallResult,
    uapi::to_error, //
};
use camera_model::settings::NodeKind;
use kernel::prelude::*;
use script::call::Call;
use v4l2::{
    node::{
        self,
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
        Syscall::Ioctl(number) => Call::Ioctl(number),
        // Libraries ask any file whether it is a terminal. That is not meant for the camera.
        Syscall::ForeignIoctl(b'T') => return proceed(),
        Syscall::ForeignIoctl(_) => {
            return admit(engine, node, Call::AnyIoctl, made).and_then(|()| proceed())
        }
        _ => return proceed(),
    };
    let began = monotonic_ns();
    let result = admit(engine, node, call, made).and_then(|()| proceed());
    if node != NodeKind::Capture {
        return result;
    }
    let errno = match result {
        Ok(()) => 0,
        Err(error) if error == ERESTARTSYS => -EINTR.to_errno(),
        Err(error) => -error.to_errno(),
    };
    let process = current!().tgid();
    engine.journal.note_call(
        began,
        CallResult {
            process,
            call,
            errno,
        },
    );
    result
}

fn admit(engine: &SharedEngine, node: NodeKind, call: Call, made: &node::Call<'_>) -> Result {
    if !engine.awaits_calls() {
        return Ok(());
    }
    let controls = made.controls()?;
    let effects = engine.update(|engine, now| engine.receive(node, call, &controls, now));
    made.sleep(effects.delay)?;
    effects.errno.map_or(Ok(()), |errno| Err(to_error(errno)))
}
