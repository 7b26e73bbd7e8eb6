// SPDX-License-Identifier: GPL-2.0

//! The webcam's frame sizes and rates.

use v4l2::format::{
    Interval,
    Size, //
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

pub(crate) const DEFAULT_SIZE: Size = Size::new(640, 480);
pub(crate) const DEFAULT_INTERVAL: Interval = Interval::per_second(30);

pub(crate) fn sizes() -> impl Iterator<Item = Size> {
    MODES.into_iter().map(|(size, _)| size)
}

/// The intervals at `size`; none if the webcam lacks that size.
pub(crate) fn intervals(size: Size) -> impl Iterator<Item = Interval> {
    let rates = MODES
        .into_iter()
        .filter(move |&(found, _)| found == size)
        .flat_map(|(_, rates)| rates);
    rates.map(|&rate| Interval::per_second(rate))
}

pub(crate) fn nearest_size(wanted: Size) -> Size {
    let distance = |size: &Size| {
        size.width
            .abs_diff(wanted.width)
            .saturating_add(size.height.abs_diff(wanted.height))
    };
    sizes().min_by_key(distance).unwrap_or(DEFAULT_SIZE)
}

pub(crate) fn nearest_interval(size: Size, wanted: Interval) -> Interval {
    let distance = |interval: &Interval| interval.times(1).abs_diff(wanted.times(1));
    intervals(size)
        .min_by_key(distance)
        .unwrap_or(DEFAULT_INTERVAL)
}
