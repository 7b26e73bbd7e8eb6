// SPDX-License-Identifier: GPL-2.0

//! Where frames come from. Each input of the capture node is a [`Source`].
//!
//! `hdmi` and `modelled` both show the `pattern`, and `loopback` shows what is written to the
//! output node. Every source passes its frames to `frames`.

pub(crate) mod hdmi;
pub(crate) mod loopback;
pub(crate) mod modelled;
pub(crate) mod pattern;

use crate::frames::Frames;
use camera_model::signal::Signal;
use kernel::{
    prelude::*,
    sync::{
        Arc,
        Mutex, //
    }, //
};
use v4l2::{
    control::{
        Builder,
        Controls,
        Locked, //
    },
    format::{
        Format,
        FourCc,
        Image,
        Interval,
        Size, //
    },
    timings::{
        Edid,
        Timings, //
    },
    video::{
        Choice,
        Connector, //
    }, //
};

pub(crate) const DEFAULT_FORMAT: Format = Format::new(FourCc::YUYV, Size::new(640, 480));
pub(crate) const DEFAULT_INTERVAL: Interval = Interval::per_second(30);

/// `wanted` if it is among those `offered`, or else the first of them.
pub(crate) fn nearest_fourcc(wanted: FourCc, offered: impl Iterator<Item = FourCc>) -> FourCc {
    let nearest = offered.min_by_key(|&fourcc| fourcc != wanted);
    nearest.unwrap_or(DEFAULT_FORMAT.fourcc)
}

/// Decides whether a source has a signal, and so whether its frames get through. The HDMI receiver
/// is one.
pub(crate) trait Gate: Send + Sync {
    /// Whether frames get through at present. May be called from an interrupt.
    fn is_open(&self) -> bool;
}

/// The sources of a node, by input number.
pub(crate) type Sources = KVec<Arc<dyn Source>>;

/// One input of the capture node. It says which formats, sizes and intervals it offers, and makes
/// the frames.
///
/// A method that takes an `index` returns `None` past the end of its list. The methods that change
/// the format or the stream run under the node's lock.
pub(crate) trait Source: Send + Sync {
    fn connector(&self) -> Connector;

    /// Tells the source that it has become the node's selected input, or has ceased to be.
    fn set_selected(&self, _is_selected: bool) {}

    fn pixel_format(&self, index: usize) -> Option<FourCc>;

    /// The source's present format and layout. The node may pad the lines differently.
    fn image(&self) -> Result<Image>;

    /// The format and layout that the source would choose if it were asked for `wanted`.
    fn nearest(&self, wanted: Format) -> Result<Image>;

    /// Changes to a format from [`Source::nearest`].
    fn set_format(&self, _format: Format) {}

    fn frame_sizes(&self, _fourcc: FourCc, index: usize) -> Option<Choice<Size>> {
        Some(Choice::Discrete(self.image().ok()?.format().size)).filter(|_| index == 0)
    }

    fn frame_intervals(
        &self,
        fourcc: FourCc,
        size: Size,
        index: usize,
    ) -> Option<Choice<Interval>> {
        let has_size = self.frame_sizes(fourcc, index) == Some(Choice::Discrete(size));
        self.interval()
            .ok()
            .filter(|_| has_size)
            .map(Choice::Discrete)
    }

    fn interval(&self) -> Result<Interval>;

    fn set_interval(&self, _wanted: Interval) {}

    fn digital(&self) -> Option<&dyn Digital> {
        None
    }

    /// Adds the controls that the built-in camera has only with this source.
    fn add_controls(&self, _controls: &mut Builder) -> Result {
        Ok(())
    }

    /// Tells the source that the node's control `id` is about to get `value`.
    fn set_control(&self, _controls: &mut Locked<'_>, _id: u32, _value: i64) -> Result {
        Ok(())
    }

    /// Makes the source's controls show what a script has done.
    fn update_controls(&self, _controls: &Controls) {}

    /// Starts passing frames to `frames`.
    fn start(&self, frames: Arc<Frames>) -> Result;

    /// Stops the stream. No frame begins or is finished after this returns.
    fn stop(&self);

    /// Tells the source that the program has queued another buffer for the running stream.
    fn queued(&self) {}
}

/// A source with a digital signal, which has timings.
pub(crate) trait Digital {
    fn supported_timings(&self, index: usize) -> Result<Timings>;
    fn timings(&self) -> Result<Timings>;
    fn set_timings(&self, index: usize) -> Result;
    fn detect_timings(&self) -> Result<Timings>;

    fn edid(&self) -> Option<&Mutex<Edid>> {
        None
    }

    /// Takes an HDMI signal that a script has set. May be called from an interrupt.
    fn set_signal(&self, _signal: Signal) {}

    /// Tells programs that the HDMI signal has changed. May be called from an interrupt.
    fn announce_signal(&self) {}
}
