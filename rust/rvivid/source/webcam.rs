// SPDX-License-Identifier: GPL-2.0

//! The webcam: the pattern at a few sizes and rates.

use super::{
    pattern::Pattern,
    Source,
    DEFAULT_FORMAT,
    DEFAULT_INTERVAL, //
};
use crate::frames::{
    motion::Detector,
    Frames, //
};
use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use v4l2::{
    format::{
        Format,
        FourCc,
        Image,
        Interval,
        Size, //
    },
    timings::Signal,
    video::{
        Choice,
        Connector, //
    }, //
};

/// Each size, with its frame rates from the fastest down.
const MODES: [(Size, &[u32]); 6] = [
    (Size::new(320, 240), &[240, 120, 60, 30, 15, 5, 1]),
    (Size::new(640, 360), &[60, 30, 15]),
    (Size::new(640, 480), &[120, 60, 30, 15, 5, 1]),
    (Size::new(1280, 720), &[60, 30, 15]),
    (Size::new(1920, 1080), &[60, 30, 15]),
    (Size::new(3840, 2160), &[30, 15, 5]),
];

struct Mode {
    size: Size,
    interval: Interval,
}

#[pin_data]
pub(crate) struct Webcam {
    pattern: Arc<Pattern>,
    #[pin]
    mode: Mutex<Mode>,
}

impl Webcam {
    pub(crate) fn new(pattern: &Arc<Pattern>) -> Result<Arc<Self>> {
        let mode = Mode {
            size: DEFAULT_FORMAT.size,
            interval: DEFAULT_INTERVAL,
        };
        Arc::pin_init(
            pin_init!(Self { pattern: pattern.clone(), mode <- new_mutex!(mode) }),
            GFP_KERNEL,
        )
    }
}

impl Source for Webcam {
    fn connector(&self) -> Connector {
        Connector {
            name: c"Webcam",
            signal: Signal::Present,
            has_timings: false,
        }
    }

    fn pixel_format(&self, index: usize) -> Option<FourCc> {
        self.pattern.pixel_format(index)
    }

    fn image(&self) -> Result<Image> {
        Image::new(Format::new(self.pattern.fourcc(), self.mode.lock().size))
    }

    fn nearest(&self, wanted: Format) -> Result<Image> {
        Image::new(Format::new(
            self.pattern.nearest_fourcc(wanted.fourcc),
            nearest_size(wanted.size),
        ))
    }

    fn set_format(&self, format: Format) {
        self.pattern.set_fourcc(format.fourcc);
        let mut mode = self.mode.lock();
        *mode = Mode {
            size: format.size,
            interval: nearest_interval(format.size, mode.interval),
        };
    }

    fn frame_sizes(&self, _fourcc: FourCc, index: usize) -> Option<Choice<Size>> {
        sizes().nth(index).map(Choice::Discrete)
    }

    fn frame_intervals(
        &self,
        _fourcc: FourCc,
        size: Size,
        index: usize,
    ) -> Option<Choice<Interval>> {
        intervals(size).nth(index).map(Choice::Discrete)
    }

    fn interval(&self) -> Result<Interval> {
        Ok(self.mode.lock().interval)
    }

    fn set_interval(&self, wanted: Interval) {
        let mut mode = self.mode.lock();
        mode.interval = nearest_interval(mode.size, wanted);
    }

    fn start(&self, frames: Arc<Frames>, detector: Detector) -> Result {
        self.pattern.start(frames, detector, self.interval()?, None)
    }

    fn stop(&self) {
        self.pattern.stop();
    }
}

fn sizes() -> impl Iterator<Item = Size> {
    MODES.into_iter().map(|(size, _)| size)
}

/// The intervals at `size`; none if the webcam lacks that size.
fn intervals(size: Size) -> impl Iterator<Item = Interval> {
    let rates = MODES
        .into_iter()
        .filter(move |&(found, _)| found == size)
        .flat_map(|(_, rates)| rates);
    rates.map(|&rate| Interval::per_second(rate))
}

fn nearest_size(wanted: Size) -> Size {
    let distance = |size: &Size| {
        size.width
            .abs_diff(wanted.width)
            .saturating_add(size.height.abs_diff(wanted.height))
    };
    sizes().min_by_key(distance).unwrap_or(DEFAULT_FORMAT.size)
}

fn nearest_interval(size: Size, wanted: Interval) -> Interval {
    let distance = |interval: &Interval| interval.times(1).abs_diff(wanted.times(1));
    intervals(size)
        .min_by_key(distance)
        .unwrap_or(DEFAULT_INTERVAL)
}
