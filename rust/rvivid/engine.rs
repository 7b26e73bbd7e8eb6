// SPDX-License-Identifier: GPL-2.0

//! A camera's [`script::Director`] behind its lock, with the thread that does its chores.

use crate::journal::Journal;
use camera_model::{
    description::Description,
    Allocator, //
};
use kernel::{
    alloc::AllocError,
    prelude::*,
    sync::{
        new_spinlock_irq,
        Arc,
        SpinLockIrq, //
    }, //
};
use script::Memory;
use v4l2::support::{
    monotonic_ns,
    Flag,
    Job,
    Worker, //
};

pub(crate) struct Vmalloc;

impl Allocator for Vmalloc {
    type Slice<T> = KVVec<T>;
    type Error = AllocError;

    fn allocate<T: Clone>(len: usize, value: T) -> Result<KVVec<T>, AllocError> {
        KVVec::from_elem(value, len, GFP_KERNEL_ACCOUNT)
    }
}

pub(crate) type Director = script::Director<Vmalloc, KBox<dyn script::Stage + Send>>;

/// Hides the type of the job, which is on a floor above.
struct AnyJob(KBox<dyn Job>);

impl Job for AnyJob {
    fn run(&mut self) {
        self.0.run();
    }
}

struct State {
    director: Director,
    thread: Option<Worker<AnyJob>>,
    /// The time for which the thread's alarm was last set.
    alarm: u64,
}

#[pin_data]
pub(crate) struct Script {
    #[pin]
    state: SpinLockIrq<State>,
    /// Mirrors the director, as every ioctl asks.
    awaits_calls: Flag,
    /// What has come of scripts, as programs see it.
    #[pin]
    pub(crate) journal: Journal,
}

impl Script {
    pub(crate) fn new(description: Description) -> Result<Arc<Self>> {
        let state = State {
            director: Director::new(description),
            thread: None,
            alarm: 0,
        };
        Arc::pin_init(
            pin_init!(Self {
                state <- new_spinlock_irq!(state),
                awaits_calls: Flag::new(false),
                journal <- Journal::new(),
            }),
            GFP_KERNEL,
        )
    }

    /// Looks at the director, with interrupts off. Any context.
    pub(crate) fn read<T>(&self, look: impl FnOnce(&Director) -> T) -> T {
        look(&self.state.lock().director)
    }

    /// Lends out the director and the time, with interrupts off, and then wakes the thread for
    /// whatever has come of that. Any context.
    pub(crate) fn direct<T>(&self, work: impl FnOnce(&mut Director, u64) -> T) -> T {
        let mut guard = self.state.lock();
        let State {
            director,
            thread,
            alarm,
        } = &mut *guard;
        let result = work(director, monotonic_ns());
        self.awaits_calls.set(director.awaits_calls());
        match (thread, director.next_call()) {
            (Some(thread), Some(0)) => thread.kick(),
            (Some(thread), Some(time)) if time != *alarm => {
                *alarm = time;
                thread.kick_at(time);
            }
            _ => {}
        }
        result
    }

    /// Whether a fault may befall the next call.
    #[inline]
    pub(crate) fn awaits_calls(&self) -> bool {
        self.awaits_calls.get()
    }

    /// Allocates what taking a script needs, the first time. `job` is to do the director's chores.
    pub(crate) fn prepare(&self, job: impl Job) -> Result {
        if self.state.lock().thread.is_some() {
            return Ok(());
        }
        let job = AnyJob(KBox::new(job, GFP_KERNEL_ACCOUNT)?);
        // Declared before the guard, so that they are freed after unlocking.
        let mut thread = Some(Worker::new(job, kernel::static_lock_class!())?);
        let mut memory = Memory::new()?;
        let mut state = self.state.lock();
        if state.thread.is_none() {
            state.director.equip(&mut memory);
            core::mem::swap(&mut state.thread, &mut thread);
        }
        Ok(())
    }

    /// Waits for the job and drops it, since it keeps the camera alive.
    pub(crate) fn shut_down(&self) {
        let thread = self.state.lock().thread.take();
        drop(thread);
    }
}
