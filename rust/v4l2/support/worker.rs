// SPDX-License-Identifier: GPL-2.0

//! Work that an interrupt hands over to a thread.
//!
//! A `Worker` owns one job, a work item that runs it, and an hrtimer that can kick it later.

use crate::bindings;
use kernel::{
    prelude::*,
    sync::LockClassKey,
    types::Opaque, //
};

const ABSOLUTE: bindings::hrtimer_mode = bindings::hrtimer_mode_HRTIMER_MODE_ABS;

/// What a [`Worker`] does.
pub trait Job: Send + 'static {
    /// Runs in process context after a kick, and never twice at once.
    fn run(&mut self);
}

/// # Invariants
///
/// `work` is initialised, and `alarm` is initialised to call [`Trigger::ring`].
#[repr(C)]
struct Trigger {
    work: Opaque<bindings::work_struct>,
    alarm: Opaque<bindings::hrtimer>,
}

impl Trigger {
    fn pull(&self) {
        let any_cpu = bindings::wq_misc_consts_WORK_CPU_UNBOUND as c_int;
        // SAFETY: The work item is initialised, and is cancelled before it is freed.
        unsafe { bindings::queue_work_on(any_cpu, bindings::system_dfl_wq, self.work.get()) };
    }

    /// # Safety
    ///
    /// `alarm` is that of a `Trigger`, and has expired.
    unsafe extern "C" fn ring(alarm: *mut bindings::hrtimer) -> bindings::hrtimer_restart {
        // SAFETY: The worker waits for this callback before it frees the trigger.
        let this = unsafe { &*kernel::container_of!(Opaque::cast_from(alarm), Self, alarm) };
        this.pull();
        bindings::hrtimer_restart::HRTIMER_NORESTART
    }
}

/// # Invariants
///
/// The work item of `trigger` calls [`Shared::run`], which is the only user of `job`.
#[repr(C)]
struct Shared<T> {
    trigger: Trigger,
    job: core::cell::UnsafeCell<T>,
}

impl<T: Job> Shared<T> {
    /// # Safety
    ///
    /// The workqueue calls this for the work item that starts a `Shared<T>`.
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
///
/// # Examples
///
/// An interrupt cannot lock the controls, so it calls [`Worker::kick`] on this.
///
/// ```
/// use kernel::sync::Arc;
/// use v4l2::control::{id, Controls};
/// use v4l2::support::{Job, Worker};
///
/// struct CablePulled(Arc<Controls>);
///
/// impl Job for CablePulled {
///     fn run(&mut self) {
///         if let Err(error) = self.0.lock().set(id::DV_RX_POWER_PRESENT, 0) {
///             pr_warn!("cannot report the cable: {error:?}\n");
///         }
///     }
/// }
///
/// fn worker(controls: Arc<Controls>) -> Result<Worker<CablePulled>> {
///     Worker::new(CablePulled(controls), kernel::static_lock_class!())
/// }
/// ```
pub struct Worker<T: Job>(Pin<KBox<Shared<T>>>);

// SAFETY: A work item may be cancelled from any thread, and the job is `Send`.
unsafe impl<T: Job> Send for Worker<T> {}
// SAFETY: A shared reference only kicks, which the workqueue and the timer serialise.
unsafe impl<T: Job> Sync for Worker<T> {}

impl<T: Job> Worker<T> {
    /// Makes an idle worker. Each kind of job needs its own lockdep `class`, from
    /// `static_lock_class!`.
    pub fn new(job: T, class: Pin<&'static LockClassKey>) -> Result<Self> {
        let trigger = Trigger {
            work: Opaque::zeroed(),
            alarm: Opaque::zeroed(),
        };
        let shared = KBox::pin(
            Shared {
                trigger,
                job: job.into(),
            },
            GFP_KERNEL_ACCOUNT,
        )?;
        let Trigger { work, alarm } = &shared.trigger;
        // SAFETY: The work item is pinned and not yet in use, and the class is static.
        unsafe {
            bindings::rust_v4l2_init_work(work.get(), Some(Shared::<T>::run), class.as_ptr())
        };
        let clock = bindings::CLOCK_MONOTONIC as bindings::clockid_t;
        // SAFETY: The timer is pinned and not yet in use.
        unsafe { bindings::hrtimer_setup(alarm.get(), Some(Trigger::ring), clock, ABSOLUTE) };
        // INVARIANT: Both have just been initialised.
        Ok(Self(shared))
    }

    /// Makes the job run once more from its start. May be called from any context.
    pub fn kick(&self) {
        self.0.trigger.pull();
    }

    /// Kicks the job when [`super::monotonic_ns`] reaches `time`, which replaces any time that was
    /// given before. May be called from any context.
    pub fn kick_at(&self, time: u64) {
        let time = time.try_into().unwrap_or(i64::MAX);
        // SAFETY: The timer is initialised, and is cancelled before it is freed.
        unsafe { bindings::hrtimer_start_range_ns(self.0.trigger.alarm.get(), time, 0, ABSOLUTE) };
    }
}

impl<T: Job> Drop for Worker<T> {
    fn drop(&mut self) {
        // SAFETY: The timer is initialised, and nobody is left who could start it.
        unsafe { bindings::hrtimer_cancel(self.0.trigger.alarm.get()) };
        // SAFETY: The work item is initialised, and with the timer gone nothing can queue it.
        unsafe { bindings::cancel_work_sync(self.0.trigger.work.get()) };
    }
}
