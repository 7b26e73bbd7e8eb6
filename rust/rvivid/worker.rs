// SPDX-License-Identifier: GPL-2.0

//! The worker, which passes scripts to the engine and does the engine's deferred work.
//!
//! A process that writes a script does that work itself, until its own commands have had their
//! effect. The device's worker thread does the rest.

// Errors are large because they hold the text that they quote: they must not allocate.
#![allow(clippy::result_large_err)]

use crate::{
    device::Device,
    engine::Engine,
    uapi::to_failure, //
};
use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    },
    task::might_sleep, //
};
use script::{
    language::{
        self,
        Command,
        Statement,
        Step, //
    },
    Deferred,
    Ticket, //
};
use text::{
    Checked,
    Failure,
    Refusal, //
};
use v4l2::support::{
    may_log,
    Job, //
};

/// The worker of one device. The device's configfs directory and its worker thread share it.
#[pin_data]
pub(crate) struct ScriptWorker {
    device: Arc<Device>,
    /// Held by the thread or by a writer while it does one piece of deferred work. That keeps the
    /// pieces in order.
    #[pin]
    working: Mutex<()>,
}

fn refusal(error: impl Into<Error>) -> Refusal {
    to_failure(error.into()).into()
}

impl ScriptWorker {
    pub(crate) fn new(device: &Arc<Device>) -> Result<Arc<Self>> {
        Arc::pin_init(
            pin_init!(Self { device: device.clone(), working <- new_mutex!(()) }),
            GFP_KERNEL,
        )
    }

    /// Takes one write to the `script` file, and returns when the commands that do not wait have
    /// had their effect. Calls `cleared` if one of those is `clear`.
    pub(crate) fn write(
        self: &Arc<Self>,
        text: Checked<&str>,
        cleared: impl FnOnce(),
    ) -> Result<(), Refusal> {
        let engine = &self.device.engine;
        engine.prepare(Thread(self.clone())).map_err(refusal)?;
        let note = |&refusal: &Refusal| engine.update(|engine, _| engine.note_refusal(refusal));
        let ticket = self.submit(text, cleared).inspect_err(note)?;
        while self.do_work_if(|engine| engine.is_working_on(&ticket)) {
            if current!().signal_pending() {
                engine.update(|engine, now| engine.interrupt(&ticket, now));
            }
        }
        engine.update(|engine, _| engine.outcome(&ticket))
    }

    /// Parses a write, and passes it to the engine.
    ///
    /// Not inlined: this needs a large stack frame, which must be gone by the time `write` plugs a
    /// device in.
    #[inline(never)]
    fn submit(&self, text: Checked<&str>, cleared: impl FnOnce()) -> Result<Ticket, Refusal> {
        const CLEAR: Step = Step::now(Command::Clear);
        let mut statements = KVVec::<Statement<'_>>::new();
        for statement in language::parse(text?) {
            statements
                .push(statement?, GFP_KERNEL_ACCOUNT)
                .map_err(refusal)?;
        }
        let writer = current!().tgid_nr_ns(None);
        let ticket = self
            .device
            .engine
            .update(|engine, now| engine.write(&statements, writer, now))?;
        if statements.iter().any(|statement| statement.step == CLEAR) {
            cleared();
        }
        Ok(ticket)
    }

    /// Does the next piece of deferred work, if `is_wanted` is true of the engine. Returns whether
    /// it did one.
    fn do_work_if(&self, is_wanted: impl FnOnce(&Engine) -> bool) -> bool {
        let device = &self.device;
        let _working = self.working.lock();
        let work = device
            .engine
            .update(|engine, now| is_wanted(engine).then(|| engine.next_deferred(now)));
        let Some(work) = work.flatten() else {
            return false;
        };
        let finish = |result| {
            device
                .engine
                .update(|engine, now| engine.finish_deferred(result, now))
        };
        match work {
            Deferred::Plug(number) => finish(device.plug(number)),
            Deferred::SetControl(id, value) => {
                let result = device.with_nodes(|nodes| nodes.set_control(id, value));
                finish(result.unwrap_or(Err(ENODEV)).map_err(|error| Failure {
                    why: "the camera has no such 32-bit control, or the value is not valid for it",
                    ..to_failure(error)
                }));
            }
            Deferred::Unplug => {
                device.unplug();
                finish(Ok(()));
            }
            Deferred::FailQueue => match device.with_nodes(|nodes| nodes.fail_stream()) {
                Some(true) => finish(Ok(())),
                _ => finish(Err(to_failure(EAGAIN))),
            },
            Deferred::UpdateControls => _ = device.with_nodes(|nodes| nodes.update_controls()),
            Deferred::Wake => _ = device.with_nodes(|nodes| nodes.wake()),
            Deferred::Report(line) if may_log() => {
                pr_warn!("{}: script: {}\n", &*device.name, format_args!("{line}"))
            }
            Deferred::Report(_) | Deferred::Pause => might_sleep(),
        }
        true
    }
}

/// The job of the worker thread: it does the deferred work that no writer is waiting for.
struct Thread(Arc<ScriptWorker>);

impl Job for Thread {
    fn run(&mut self) {
        while self.0.do_work_if(|_| true) {}
    }
}
