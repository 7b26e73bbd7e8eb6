// SPDX-License-Identifier: GPL-2.0

//! The HDMI receiver: a sub-device that watches a signal and reports its changes.

use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        new_spinlock_irq,
        Arc,
        Mutex,
        SpinLockIrq, //
    }, //
};
use v4l2::{
    event::{
        Event,
        RawEvent,
        Topic, //
    },
    timings::{
        Edid,
        Signal,
        Timings, //
    },
    Bridge,
    Device,
    Events,
    Subdev, //
};

/// The modes, by name and CTA-861 code. Their order is that of the control's menu, so new ones go
/// at the end. Where two differ only in rate, a script that names no rate gets the first.
pub(super) const MODES: [(&CStr, u8); 14] = [
    (c"640x480p60", 1),
    (c"720x480p60", 2),
    (c"720x576p50", 17),
    (c"1280x720p60", 4),
    (c"1280x720p50", 19),
    (c"1280x720p30", 62),
    (c"1920x1080p60", 16),
    (c"1920x1080p50", 31),
    (c"1920x1080p30", 34),
    (c"1920x1080p24", 32),
    (c"1920x1080i60", 5),
    (c"1920x1080i50", 20),
    (c"3840x2160p30", 95),
    (c"3840x2160p60", 97),
];

pub(crate) fn mode_names() -> impl Iterator<Item = &'static CStr> {
    MODES.into_iter().map(|(name, _)| name)
}

pub(crate) fn timings(mode: u32) -> Result<Timings> {
    Timings::from_code(MODES.get(mode as usize).ok_or(EINVAL)?.1)
}

#[derive(Clone, Copy)]
struct State {
    signal: Signal,
    /// The mode that the source sends.
    source_mode: u32,
    /// The mode that the application has set.
    set_mode: u32,
    /// Whether changes go unreported.
    silent: bool,
}

impl State {
    /// What an application can find out about the source.
    fn observed(&self) -> Result<u32> {
        self.signal.to_result().map(|()| self.source_mode)
    }
}

#[pin_data]
pub(crate) struct Receiver {
    #[pin]
    subdev: Subdev,
    #[pin]
    state: SpinLockIrq<State>,
    #[pin]
    pub(crate) edid: Mutex<Edid>,
}

impl Receiver {
    pub(crate) fn new(device: &Arc<Device>) -> Result<Arc<Self>> {
        let state = State {
            signal: Signal::Present,
            source_mode: 0,
            set_mode: 0,
            silent: false,
        };
        let edid = Edid::new(&super::edid::default())?;
        Arc::pin_init(
            try_pin_init!(Self {
                subdev <- Subdev::new(device, c"rvivid-hdmi"),
                state <- new_spinlock_irq!(state),
                edid <- new_mutex!(edid),
            }),
            GFP_KERNEL,
        )
    }

    pub(crate) fn signal(&self) -> Signal {
        self.state.lock().signal
    }

    pub(crate) fn detect(&self) -> Result<Timings> {
        let mode = self.state.lock().observed()?;
        timings(mode)
    }

    pub(crate) fn timings(&self) -> Result<Timings> {
        let mode = self.state.lock().set_mode;
        timings(mode)
    }

    pub(crate) fn set_mode(&self, mode: u32) {
        self.state.lock().set_mode = mode;
    }

    /// Whether frames come through: there is a signal, and it has the mode that is set.
    pub(crate) fn is_locked(&self) -> bool {
        let state = *self.state.lock();
        state.observed() == Ok(state.set_mode)
    }

    pub(crate) fn set_signal(&self, signal: Signal) {
        self.change_source(|state| state.signal = signal);
    }

    pub(crate) fn set_source_mode(&self, mode: u32) {
        self.change_source(|state| state.source_mode = mode);
    }

    /// Withholds the events for changes from now on, or stops doing so.
    pub(crate) fn set_silent(&self, silent: bool) {
        self.state.lock().silent = silent;
    }

    fn change_source(&self, change: impl FnOnce(&mut State)) {
        let mut state = self.state.lock();
        let before = state.observed();
        change(&mut state);
        let is_news = state.observed() != before && !state.silent;
        drop(state);
        if is_news {
            // The receiver knows only its own pad; the bridge knows which input that is.
            self.subdev.notify(Event::SourceChange { input: 0 });
        }
    }
}

/// Passes the receiver's events to the capture node, under the number of its input.
pub(crate) struct Wiring {
    pub(crate) capture: Arc<Events>,
    pub(crate) input: u32,
}

impl Bridge for Wiring {
    fn notify(&self, _from: &CStr, event: &RawEvent) {
        self.capture.raise(RawEvent {
            topic: Topic {
                id: self.input,
                ..event.topic
            },
            ..*event
        });
    }
}
