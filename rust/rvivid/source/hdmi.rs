// SPDX-License-Identifier: GPL-2.0

//! The HDMI input. It shows the pattern while a signal is present, and has the timings that the
//! program has set.
//!
//! The `Receiver` holds the signal. This module keeps that and the controls of the signal in step,
//! since both scripts and programs can change it.

mod edid;
mod receiver;

pub(crate) use receiver::Wiring;

use super::{
    pattern::Pattern,
    Digital,
    Source, //
};
use crate::{
    engine::SharedEngine,
    frames::Frames,
    uapi::{
        CID_SIGNAL,
        CID_SIGNAL_TIMINGS, //
    }, //
};
use camera_model::signal::{
    Mode,
    Signal,
    State,
    MODES, //
};
use kernel::{
    prelude::*,
    sync::{
        atomic::{
            AtomicFlag,
            Relaxed, //
        },
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use receiver::Receiver;
use v4l2::{
    control::{
        id,
        Builder,
        Controls,
        Locked,
        Range, //
    },
    format::{
        Field,
        Format,
        FourCc,
        Image,
        Interval, //
    },
    timings::{
        self,
        Edid,
        Timings, //
    },
    video::Connector,
    Device, //
};

#[pin_data]
pub(crate) struct Hdmi {
    receiver: Arc<Receiver>,
    pattern: Arc<Pattern>,
    engine: Arc<SharedEngine>,
    #[pin]
    edid: Mutex<Edid>,
    /// Set while the controls are being updated to show a script's signal, so that those changes
    /// are not fed back to the signal. It is changed under the control lock.
    is_updating: AtomicFlag,
}

impl Hdmi {
    pub(crate) fn new(
        device: &Arc<Device>,
        pattern: &Arc<Pattern>,
        engine: &Arc<SharedEngine>,
        signal: Signal,
    ) -> Result<Arc<Self>> {
        let edid = Edid::new(&edid::default())?;
        let hdmi = try_pin_init!(Self {
            receiver: Receiver::new(device, signal)?,
            pattern: pattern.clone(),
            engine: engine.clone(),
            edid <- new_mutex!(edid),
            is_updating: AtomicFlag::new(false),
        });
        Arc::pin_init(hdmi, GFP_KERNEL)
    }

    fn image_in(&self, fourcc: FourCc) -> Result<Image> {
        let timings = self.timings()?;
        let field = if timings.is_interlaced() {
            Field::Interlaced
        } else {
            Field::Progressive
        };
        self.pattern.image(fourcc, timings.size(), Some(field))
    }

    #[cold]
    fn show_backlog(&self, controls: &Controls) {
        let mut controls = controls.lock();
        self.is_updating.store(true, Relaxed);
        while let Some(signal) = self.receiver.next_unshown() {
            show_signal(&mut controls, signal);
        }
        self.is_updating.store(false, Relaxed);
    }

    /// Changes the signal because one of its controls is being set.
    fn change_signal(&self, change: impl FnOnce(&mut Signal)) {
        if self.is_updating.load(Relaxed) {
            return;
        }
        // Take the engine's lock, because scripts change the signal under that lock too.
        self.engine.update(|engine, _| {
            let before = self.receiver.signal();
            let mut signal = before;
            change(&mut signal);
            self.receiver.set_from_controls(signal);
            engine.signal_was_set(signal);
            if signal.observed() != before.observed() {
                self.receiver.announce();
            }
        });
    }
}

/// Sets a control of the signal. Errors are ignored, because a model need not have the control, or
/// allow this value.
fn show(controls: &mut Locked<'_>, id: u32, value: i32) {
    let _ = controls.set(id, value);
}

fn show_power(controls: &mut Locked<'_>, state: State) {
    show(
        controls,
        id::DV_RX_POWER_PRESENT,
        (state != State::Absent).into(),
    );
}

fn show_signal(controls: &mut Locked<'_>, signal: Signal) {
    show(controls, CID_SIGNAL_TIMINGS, signal.mode.index().into());
    show_power(controls, signal.state);
    show(controls, CID_SIGNAL, signal.state as i32);
}

/// The kernel's preset for `mode`. A name gives the rate only roughly, so the nearest is taken.
fn timings_of(mode: Mode) -> Option<Timings> {
    let name = mode.parts()?;
    let rate = name.nominal().rate?;
    let fits = |timings: &Timings| {
        (Some(timings.size().width), timings.size().height) == (name.width, name.height)
            && Some(timings.is_interlaced()) == name.is_interlaced
            && timings.has_reduced_blanking() == name.has_reduced_blanking
    };
    let distance = |timings: &Timings| {
        let (seconds, frames) = timings.interval().map_or((1, 0), Interval::fraction);
        let fields = frames.saturating_mul(if timings.is_interlaced() { 200 } else { 100 });
        fields.checked_div(seconds).unwrap_or(0).abs_diff(rate)
    };
    let preset = Timings::presets().filter(fits).min_by_key(distance)?;
    let reduced = preset
        .with_reduced_rate()
        .filter(|_| name != name.nominal());
    Some(reduced.unwrap_or(preset))
}

fn to_v4l2(state: State) -> timings::Signal {
    match state {
        State::Present => timings::Signal::Present,
        State::Absent => timings::Signal::Absent,
        State::Unlocked => timings::Signal::Unlocked,
        State::OutOfRange => timings::Signal::OutOfRange,
    }
}

impl Source for Hdmi {
    fn connector(&self) -> Connector {
        Connector {
            name: c"HDMI",
            signal: to_v4l2(self.receiver.signal().state),
            has_timings: true,
        }
    }

    fn pixel_format(&self, index: usize) -> Option<FourCc> {
        self.pattern.pixel_format(index)
    }

    fn image(&self) -> Result<Image> {
        self.image_in(self.pattern.fourcc())
    }

    fn nearest(&self, wanted: Format) -> Result<Image> {
        self.image_in(self.pattern.nearest_fourcc(wanted.fourcc))
    }

    fn set_format(&self, format: Format) {
        self.pattern.set_fourcc(format.fourcc);
    }

    fn interval(&self) -> Result<Interval> {
        self.timings()?.interval()
    }

    fn digital(&self) -> Option<&dyn Digital> {
        Some(self)
    }

    fn add_controls(&self, controls: &mut Builder) -> Result {
        let whole_menu = Range::new(0, i64::MAX, 0);
        let states = [c"Present", c"None", c"No Lock", c"Out of Range"];
        controls.menu(CID_SIGNAL, c"Signal", states, whole_menu, 0)?;
        let modes = MODES.iter().copied();
        controls.menu(CID_SIGNAL_TIMINGS, c"Signal Timings", modes, whole_menu, 0)?;
        controls.standard(id::DV_RX_POWER_PRESENT, Range::bits(1, 0), &[])
    }

    fn set_control(&self, controls: &mut Locked<'_>, id: u32, value: i64) -> Result {
        match id {
            CID_SIGNAL => {
                let state = State::at(value.try_into()?).ok_or(EINVAL)?;
                show_power(controls, state);
                self.change_signal(|signal| signal.state = state);
            }
            CID_SIGNAL_TIMINGS => {
                let mode = Mode::at(value.try_into()?).ok_or(EINVAL)?;
                self.change_signal(|signal| signal.mode = mode);
            }
            _ => {}
        }
        Ok(())
    }

    fn update_controls(&self, controls: &Controls) {
        if self.receiver.has_backlog() {
            self.show_backlog(controls);
        }
    }

    fn start(&self, frames: Arc<Frames>) -> Result {
        self.pattern
            .start(frames, self.interval()?, Some(self.receiver.clone()))
    }

    fn stop(&self) {
        self.pattern.stop();
    }
}

impl Digital for Hdmi {
    fn supported_timings(&self, index: usize) -> Result<Timings> {
        timings_of(Mode::at(index).ok_or(EINVAL)?).ok_or(EINVAL)
    }

    fn timings(&self) -> Result<Timings> {
        timings_of(self.receiver.expected()).ok_or(EINVAL)
    }

    fn set_timings(&self, index: usize) -> Result {
        self.receiver.expect(Mode::at(index).ok_or(EINVAL)?);
        Ok(())
    }

    fn detect_timings(&self) -> Result<Timings> {
        let signal = self.receiver.signal();
        to_v4l2(signal.state).to_result()?;
        timings_of(signal.mode).ok_or(EINVAL)
    }

    fn edid(&self) -> Option<&Mutex<Edid>> {
        Some(&self.edid)
    }

    fn set_signal(&self, signal: Signal) {
        self.receiver.set_from_script(signal);
    }

    fn announce_signal(&self) {
        self.receiver.announce();
    }
}
