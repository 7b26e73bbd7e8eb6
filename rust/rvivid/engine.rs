// SPDX-License-Identifier: GPL-2.0

//! A camera's [`script::Engine`] behind its lock, with the thread that does its deferred work.
//!
//! The `script` crate has no locks, clock or threads, so this module supplies them. Frames, ioctls
//! and configfs all reach the engine through it.

use crate::{
    journal::Journal,
    uapi::to_error, //
};
use camera_model::{
    settings::{
        NodeKind,
        Settings, //
    },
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
use script::{
    fault::Quirk,
    Memory, //
};
use v4l2::{
    event::{
        Policy,
        Topic, //
    },
    support::{
        monotonic_ns,
        Flag,
        Job,
        Worker, //
    }, //
};

pub(crate) struct Vmalloc;

impl Allocator for Vmalloc {
    type Slice<T> = KVVec<T>;
    type Error = AllocError;

    fn allocate<T: Clone>(len: usize, value: T) -> Result<KVVec<T>, AllocError> {
        KVVec::from_elem(value, len, GFP_KERNEL_ACCOUNT)
    }
}

pub(crate) type Engine = script::Engine<Vmalloc, KBox<dyn script::DeviceHooks + Send>>;

/// Hides the type of the worker's job, because `worker` is on a floor above this module.
struct AnyJob(KBox<dyn Job>);

impl Job for AnyJob {
    fn run(&mut self) {
        self.0.run();
    }
}

struct State {
    engine: Engine,
    thread: Option<Worker<AnyJob>>,
    /// The time for which the thread's alarm was last set.
    alarm: u64,
}

/// A camera's script engine, with its spinlock, its worker thread and its journal. Each camera has
/// one, which it shares with its nodes.
#[pin_data]
pub(crate) struct SharedEngine {
    #[pin]
    state: SpinLockIrq<State>,
    /// A copy of the engine's `awaits_calls`, so that every ioctl can check it without the lock.
    awaits_calls: Flag,
    /// The record of what programs have asked of the capture node, and got from it.
    #[pin]
    pub(crate) journal: Journal,
}

impl SharedEngine {
    pub(crate) fn new(settings: Settings) -> Result<Arc<Self>> {
        let state = State {
            engine: Engine::new(settings),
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

    /// Calls `look` with the engine, with interrupts off. May be called from an interrupt.
    pub(crate) fn read<T>(&self, look: impl FnOnce(&Engine) -> T) -> T {
        look(&self.state.lock().engine)
    }

    /// Calls `work` with the engine and the present time, with interrupts off. Then wakes the
    /// worker thread, or sets its alarm, if the engine needs it. May be called from an interrupt.
    pub(crate) fn update<T>(&self, work: impl FnOnce(&mut Engine, u64) -> T) -> T {
        let mut guard = self.state.lock();
        let State {
            engine,
            thread,
            alarm,
        } = &mut *guard;
        let result = work(engine, monotonic_ns());
        self.awaits_calls.set(engine.awaits_calls());
        match (thread, engine.next_call()) {
            (Some(thread), Some(0)) => thread.kick(),
            (Some(thread), Some(time)) if time != *alarm => {
                *alarm = time;
                thread.kick_at(time);
            }
            _ => {}
        }
        result
    }

    /// How to queue the event type `kind` on `node`, if a script has declared it.
    pub(crate) fn declared(&self, node: NodeKind, kind: u32) -> Option<Policy> {
        self.read(|engine| engine.rules().declared(node, kind))
    }

    /// The amount of the fault that gives the device this `quirk`, if one is in force.
    pub(crate) fn quirk(&self, quirk: Quirk) -> Option<u32> {
        self.read(|engine| engine.quirk(quirk))
    }

    /// Like [`SharedEngine::quirk`], at the moment when the quirk has its effect.
    pub(crate) fn meet(&self, quirk: Quirk) -> Option<u32> {
        self.update(|engine, now| engine.meet_quirk(quirk, now))
    }

    /// Tells the engine of a new subscription. Fails if a script refuses it.
    #[inline]
    pub(crate) fn subscribe(&self, node: NodeKind, topic: Topic) -> Result {
        let (refusal, has_cues) =
            self.read(|engine| (engine.rules().refusal(topic.kind), engine.has_cues()));
        if let (Some(errno), NodeKind::Capture | NodeKind::Subdevice) = (refusal, node) {
            return Err(to_error(errno));
        }
        if has_cues {
            self.update(|engine, now| engine.subscribed(node, topic, now));
        }
        Ok(())
    }

    /// Whether a script needs to see system calls. This takes no lock.
    #[inline]
    pub(crate) fn awaits_calls(&self) -> bool {
        self.awaits_calls.get()
    }

    /// Allocates the engine's memory and starts the worker thread, unless that has been done. The
    /// thread runs `job`, which is to do the engine's deferred work.
    pub(crate) fn prepare(&self, job: impl Job) -> Result {
        if self.state.lock().thread.is_some() {
            return Ok(());
        }
        let job = AnyJob(KBox::new(job, GFP_KERNEL_ACCOUNT)?);
        // These are declared before the lock's guard, so that they are freed after unlocking.
        let mut thread = Some(Worker::new(job, kernel::static_lock_class!())?);
        let mut memory = Memory::new()?;
        let mut state = self.state.lock();
        if state.thread.is_none() {
            state.engine.equip(&mut memory);
            core::mem::swap(&mut state.thread, &mut thread);
        }
        Ok(())
    }

    /// Stops the worker thread: waits for its job, and drops it. The job holds a reference to the
    /// camera, which could not be freed otherwise.
    pub(crate) fn shut_down(&self) {
        let thread = self.state.lock().thread.take();
        drop(thread);
    }
}
