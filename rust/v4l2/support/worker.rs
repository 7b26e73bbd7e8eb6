// SPDX-License-Identifier: GPL-2.0

//! Work that an interrupt hands over to a thread.

use crate::bindings;
use kernel::{
    prelude::*,
    sync::LockClassKey,
    types::Opaque, //
};

/// What a [`Worker`] does.
pub trait Job: Send + 'static {
    /// Runs in process context after a kick, and never twice at once.
    fn run(&mut self);
}

/// # Invariants
///
/// `work` is initialised to call [`Shared::run`], which is the only user of `job`.
#[repr(C)]
struct Shared<T> {
    work: Opaque<bindings::work_struct>,
    job: core::cell::UnsafeCell<T>,
}

impl<T: Job> Shared<T> {
    /// # Safety
    ///
    /// The workqueue calls this for the first field of a `Shared<T>`.
    unsafe extern "C" fn run(work: *mut bindings::work_struct) {
        // SAFETY: The worker waits for us before it frees the job. A work item that is always put
        // on the same queue never runs twice at once.
        unsafe { (*(*work.cast::<Self>()).job.get()).run() };
    }
}

/// Runs a job on a system workqueue.
///
/// Unlike the `kernel` crate's work items, it can be waited for: when dropping it returns, the job
/// is not running and will not run again, so the module can be unloaded. The job must not drop its
/// own worker.
pub struct Worker<T: Job>(Pin<KBox<Shared<T>>>);

// SAFETY: A work item may be cancelled from any thread, and the job is `Send`.
unsafe impl<T: Job> Send for Worker<T> {}
// SAFETY: A shared reference only gives `kick`, which the workqueue serialises.
unsafe impl<T: Job> Sync for Worker<T> {}

impl<T: Job> Worker<T> {
    /// An idle worker. Each kind of job needs its own `class`, from `static_lock_class!`.
    pub fn new(job: T, class: Pin<&'static LockClassKey>) -> Result<Self> {
        let shared = KBox::pin(
            Shared {
                work: Opaque::zeroed(),
                job: job.into(),
            },
            GFP_KERNEL_ACCOUNT,
        )?;
        // SAFETY: The work item is pinned and not yet in use, and the class is static.
        unsafe {
            bindings::rust_v4l2_init_work(shared.work.get(), Some(Shared::<T>::run), class.as_ptr())
        };
        // INVARIANT: The work item has just been initialised.
        Ok(Self(shared))
    }

    /// Makes the job run once more from its start. Any context.
    pub fn kick(&self) {
        let any_cpu = bindings::wq_misc_consts_WORK_CPU_UNBOUND as c_int;
        // SAFETY: The work item is initialised, and is cancelled before it is freed.
        unsafe { bindings::queue_work_on(any_cpu, bindings::system_dfl_wq, self.0.work.get()) };
    }
}

impl<T: Job> Drop for Worker<T> {
    fn drop(&mut self) {
        // SAFETY: The work item is initialised, and nobody is left who could kick it.
        unsafe { bindings::cancel_work_sync(self.0.work.get()) };
    }
}
