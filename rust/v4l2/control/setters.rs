// SPDX-License-Identifier: GPL-2.0

//! Which file a change of a control comes from.
//!
//! The framework knows, but does not tell `s_ctrl`. So each thread says beforehand which file its
//! ioctl is on. No lock is held in between, as the core may wait there for user space's memory.

use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Mutex, //
    },
    task::Pid,
    types::ScopeGuard, //
};

/// An open file.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) handle: u16,
    /// Whether it is of the second node that shows the controls.
    pub(super) is_second: bool,
}

/// The threads that are in an ioctl which sets controls, each with its file.
#[pin_data]
pub(super) struct Setters {
    #[pin]
    threads: Mutex<KVec<(Pid, Origin)>>,
}

impl Setters {
    pub(super) fn new() -> impl PinInit<Self> {
        pin_init!(Self { threads <- new_mutex!(KVec::new(), "v4l2::Setters") })
    }

    /// Attributes this thread's changes to `origin`, until the guard is dropped.
    pub(super) fn enter(&self, origin: Origin) -> Result<impl Drop + '_> {
        let thread = current!().pid();
        self.threads.lock().push((thread, origin), GFP_KERNEL)?;
        Ok(ScopeGuard::new(move || {
            self.threads
                .lock()
                .retain(|&mut (other, _)| other != thread)
        }))
    }

    /// The file that this thread has entered with.
    pub(super) fn current(&self) -> Option<Origin> {
        let thread = current!().pid();
        let threads = self.threads.lock();
        threads
            .iter()
            .find(|&&(other, _)| other == thread)
            .map(|&(_, origin)| origin)
    }
}
