// SPDX-License-Identifier: GPL-2.0

//! Motion detection, by comparing each frame with the one before. A source passes its frames to a
//! `Detector`, which raises `V4L2_EVENT_MOTION_DET`.
//!
//! The picture is cut into a grid of cells. A cell counts as moving when the share of its samples
//! that have changed is above its threshold, which is in thousandths.

use super::Frames;
use kernel::{
    prelude::*,
    sync::Arc, //
};
use v4l2::{
    buffer::Plane,
    control::{
        id,
        Builder,
        Controls,
        Locked,
        Range, //
    },
    event::Event,
    Events, //
};

const GRID: usize = 8;
const CELLS: usize = GRID * GRID;

/// Every 17th byte of a line is sampled, from a start that moves from line to line. 17 shares no
/// factor with any pixel size, so every column and every colour component takes part.
const STRIDE: usize = 17;
const STAGGER: usize = 5;
/// A sample counts as changed only if it differs by more than this.
const NOISE: u8 = 8;

// The items of the `V4L2_CID_DETECT_MD_MODE` menu.
const DISABLED: i32 = 0;
const THRESHOLD_GRID: i32 = 2;
const REGION_GRID: i32 = 3;

pub(crate) fn add_controls(controls: &mut Builder) -> Result {
    let (threshold, grid) = (Range::new(0, 1000, 5), [GRID as u32; 2]);
    controls.standard(
        id::DETECT_MD_MODE,
        Range::new(0, REGION_GRID.into(), 0),
        &[],
    )?;
    controls.standard(id::DETECT_MD_GLOBAL_THRESHOLD, threshold, &[])?;
    controls.standard(id::DETECT_MD_THRESHOLD_GRID, threshold, &grid)?;
    controls.standard(id::DETECT_MD_REGION_GRID, Range::new(0, 31, 0), &grid)
}

/// Marks the controls that `mode` does not use as inactive.
pub(crate) fn activate_controls(controls: &mut Locked<'_>, mode: i32) -> Result {
    controls.set_active(
        id::DETECT_MD_GLOBAL_THRESHOLD,
        !matches!(mode, DISABLED | THRESHOLD_GRID),
    )?;
    controls.set_active(id::DETECT_MD_THRESHOLD_GRID, mode == THRESHOLD_GRID)?;
    controls.set_active(id::DETECT_MD_REGION_GRID, mode == REGION_GRID)
}

#[derive(Clone, Copy)]
struct Cell {
    threshold: u16,
    region: u8,
    samples: u32,
    changed: u32,
}

impl Cell {
    fn moves(&self) -> bool {
        u64::from(self.changed) * 1000 > u64::from(self.samples) * u64::from(self.threshold)
    }
}

/// The motion detector of one stream.
pub(crate) struct Detector {
    events: Arc<Events>,
    controls: Arc<Controls>,
    /// The stride of the first plane in bytes, which is the only plane examined. A compressed
    /// format has no lines, and so never shows motion.
    stride: usize,
    line_length: usize,
    lines: usize,
    /// The samples of the previous frame. It is empty if that frame was not examined.
    previous: KVVec<u8>,
    was_moving: bool,
}

impl Detector {
    pub(crate) fn new(Frames { path, image, .. }: &Frames) -> Result<Self> {
        let plane = image
            .planes()
            .next()
            .map(|plane| [plane.stride, plane.length, plane.count]);
        let [stride, line_length, lines] = plane.unwrap_or_default().map(|count| count as usize);
        Ok(Self {
            events: path.events.clone(),
            controls: path.controls.clone(),
            stride,
            line_length,
            lines,
            // Allocate now, while the memory is charged to the program that starts the stream and a
            // failure can be returned to it.
            previous: KVVec::with_capacity(
                line_length.div_ceil(STRIDE) * lines,
                GFP_KERNEL_ACCOUNT | __GFP_NOWARN,
            )?,
            was_moving: false,
        })
    }

    /// Raises an event if the frame shows motion, and one more with no regions when the motion has
    /// stopped.
    pub(crate) fn examine(&mut self, plane: &Plane<'_>, sequence: u32) -> Result {
        let mut cells = [Cell {
            threshold: 0,
            region: 0,
            samples: 0,
            changed: 0,
        }; CELLS];
        // A model need not have the controls. Detection is then off.
        if !self.configure(&mut cells).unwrap_or(false) {
            self.previous.clear();
            self.was_moving = false;
            return Ok(());
        }
        let is_first = self.previous.is_empty();
        self.previous
            .resize(self.previous.capacity(), 0, GFP_KERNEL_ACCOUNT)?;
        self.compare(plane, &mut cells).ok_or(EINVAL)?;

        let moving = cells.iter().filter(|cell| !is_first && cell.moves());
        let regions = moving.fold(0, |regions, cell| {
            regions | 1u32.wrapping_shl(cell.region.into())
        });
        if regions != 0 || self.was_moving {
            self.events.raise(Event::Motion {
                sequence: Some(sequence),
                regions,
            });
        }
        self.was_moving = regions != 0;
        Ok(())
    }

    /// Gives each cell its threshold and region. Returns whether detection is on.
    fn configure(&self, cells: &mut [Cell; CELLS]) -> Result<bool> {
        let controls = self.controls.lock();
        let mode = controls.get(id::DETECT_MD_MODE)?;
        if mode == DISABLED {
            return Ok(false);
        }
        let global = controls.get(id::DETECT_MD_GLOBAL_THRESHOLD)?.try_into()?;
        let thresholds = controls.array::<u16>(id::DETECT_MD_THRESHOLD_GRID)?;
        let regions = controls.array::<u8>(id::DETECT_MD_REGION_GRID)?;
        for ((cell, &threshold), &region) in cells.iter_mut().zip(thresholds).zip(regions) {
            cell.threshold = if mode == THRESHOLD_GRID {
                threshold
            } else {
                global
            };
            cell.region = if mode == REGION_GRID { region } else { 0 };
        }
        Ok(true)
    }

    /// Counts the samples of each cell that have changed, and remembers them all.
    fn compare(&mut self, plane: &Plane<'_>, cells: &mut [Cell; CELLS]) -> Option<()> {
        let mut previous = self.previous.iter_mut();
        for y in 0..self.lines {
            let row = y * GRID / self.lines * GRID;
            for x in (y * STAGGER % STRIDE..self.line_length).step_by(STRIDE) {
                let sample = plane.byte(y * self.stride + x)?;
                let before = core::mem::replace(previous.next()?, sample);
                let cell = cells.get_mut(row + x * GRID / self.line_length)?;
                cell.samples += 1;
                cell.changed += u32::from(sample.abs_diff(before) > NOISE);
            }
        }
        Some(())
    }
}
