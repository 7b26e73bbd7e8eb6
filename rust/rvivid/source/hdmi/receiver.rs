// SPDX-License-Identifier: GPL-2.0

//! The HDMI receiver: a sub-device that watches a signal and reports its changes.
//!
//! A script can change the signal in an interrupt, where the controls cannot be locked. So the
//! receiver keeps a backlog of signals, which `hdmi` later shows in the controls.

use crate::source::Gate;
use camera_model::signal::{
    Mode,
    Signal, //
};
use kernel::{
    prelude::*,
    sync::{
        new_spinlock_irq,
        Arc,
        SpinLockIrq, //
    }, //
};
use v4l2::{
    event::{
        Event,
        RawEvent,
        Topic, //
    },
    support::Flag,
    Bridge,
    Device,
    Events,
    Subdev, //
};

/// The most signals in the backlog. When it is full, a new signal replaces the newest one.
const BACKLOG: usize = 8;

struct State {
    signal: Signal,
    /// The mode that the application has set.
    expected: Mode,
    /// The signals that the controls have yet to show, oldest first.
    backlog: [Option<Signal>; BACKLOG],
}

/// The receiver of one HDMI input. Every method but `new` may be called from an interrupt.
#[pin_data]
pub(super) struct Receiver {
    #[pin]
    subdev: Subdev,
    #[pin]
    state: SpinLockIrq<State>,
    /// Whether there is a backlog. Every control ioctl asks, so this can be read without the lock.
    has_backlog: Flag,
}

impl Receiver {
    /// Creates a receiver that gets `signal`, and is set to that signal's mode.
    pub(super) fn new(device: &Arc<Device>, signal: Signal) -> Result<Arc<Self>> {
        let state = State {
            signal,
            expected: signal.mode,
            backlog: Default::default(),
        };
        let receiver = try_pin_init!(Self {
            subdev <- Subdev::new(device, c"rvivid-hdmi"),
            state <- new_spinlock_irq!(state),
            has_backlog: Flag::new(false),
        });
        Arc::pin_init(receiver, GFP_KERNEL)
    }

    pub(super) fn signal(&self) -> Signal {
        self.state.lock().signal
    }

    pub(super) fn expected(&self) -> Mode {
        self.state.lock().expected
    }

    pub(super) fn expect(&self, mode: Mode) {
        self.state.lock().expected = mode;
    }

    /// Takes a signal that was set through the controls, which therefore show it already. But if
    /// there is a backlog, the signal joins it, so that the controls end up showing the newest.
    pub(super) fn set_from_controls(&self, signal: Signal) {
        if self.has_backlog() {
            self.set_from_script(signal);
        } else {
            self.state.lock().signal = signal;
        }
    }

    /// Takes a signal that a script has set, and adds it to the backlog for
    /// [`Receiver::next_unshown`].
    pub(super) fn set_from_script(&self, signal: Signal) {
        let mut state = self.state.lock();
        state.signal = signal;
        let [earlier @ .., last] = &mut state.backlog;
        *earlier
            .iter_mut()
            .find(|place| place.is_none())
            .unwrap_or(last) = Some(signal);
        self.has_backlog.set(true);
    }

    pub(super) fn has_backlog(&self) -> bool {
        self.has_backlog.get()
    }

    /// Takes the oldest signal that the controls have yet to show.
    pub(super) fn next_unshown(&self) -> Option<Signal> {
        let mut state = self.state.lock();
        let oldest = state.backlog[0].take();
        state.backlog.rotate_left(1);
        // The flag stays set while the caller shows the last signal, so that other control ioctls
        // wait for that. The next call clears it.
        self.has_backlog.set(oldest.is_some());
        oldest
    }

    pub(super) fn announce(&self) {
        // The receiver knows only its own pad; the bridge knows which input that is.
        self.subdev.notify(Event::SourceChange { input: 0 });
    }
}

impl Gate for Receiver {
    /// Frames come through while there is a signal, and it has the mode that is set.
    fn is_open(&self) -> bool {
        let state = self.state.lock();
        state
            .signal
            .observed()
            .is_ok_and(|mode| mode.is_like(state.expected))
    }
}

/// Passes the receiver's events on. The capture node gets them with the HDMI input's number as
/// their id, and the sub-device node with the number of its sink pad.
pub(crate) struct Wiring {
    pub(crate) capture: Arc<Events>,
    pub(crate) input: u32,
    pub(crate) subdevice: Option<Arc<Events>>,
}

impl Bridge for Wiring {
    fn notify(&self, _from: &CStr, event: &RawEvent) {
        let with_id = |id| RawEvent {
            topic: Topic { id, ..event.topic },
            ..*event
        };
        if let Some(events) = &self.subdevice {
            events.raise(with_id(0));
        }
        self.capture.raise(with_id(self.input));
    }
}
