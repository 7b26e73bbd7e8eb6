// SPDX-License-Identifier: GPL-2.0

//! Digital video signals: their DV timings, their state, and a receiver's EDID. Both video nodes
//! and sub-device nodes use these types in their ioctls.
//!
//! C header: `include/media/v4l2-dv-timings.h`

use crate::{
    bindings,
    entries,
    format::{
        Field,
        Format,
        Interval,
        Size, //
    }, //
};
use kernel::prelude::*;

/// The timings of one video mode.
///
/// # Invariants
///
/// The timings are of the BT.656/1120 type.
#[derive(Clone, Copy)]
pub struct Timings(bindings::v4l2_dv_timings);

impl Timings {
    /// The mode with this CTA-861 video identification code.
    pub fn from_code(code: u8) -> Result<Self> {
        let mut raw = pin_init::zeroed();
        // SAFETY: `raw` is valid for writing.
        let is_known = unsafe { bindings::v4l2_find_dv_timings_cea861_vic(&mut raw, code) };
        // INVARIANT: Every preset is of that type.
        is_known.then_some(Self(raw)).ok_or(EINVAL)
    }

    /// All modes of CTA-861 and VESA DMT that the kernel knows.
    pub fn presets() -> impl Iterator<Item = Self> {
        let first =
            (&raw const bindings::v4l2_dv_timings_presets).cast::<bindings::v4l2_dv_timings>();
        // SAFETY: The table is constant, and ends with an entry of zeros. `take_while` reads none after that.
        // INVARIANT: Every preset is of that type, and so is an entry of zeros.
        let entry = move |index| Self(unsafe { first.add(index).read() });
        (0..)
            .map(entry)
            .take_while(|timings| timings.bt().width != 0)
    }

    /// The mode slowed down by 1000/1001, as from 60 Hz to 59.94, if it allows that.
    pub fn with_reduced_rate(mut self) -> Option<Self> {
        let mut bt = self.bt();
        bt.flags |= bindings::V4L2_DV_FL_REDUCED_FPS | bindings::V4L2_DV_FL_CAN_DETECT_REDUCED_FPS;
        self.0.__bindgen_anon_1.bt = bt;
        (bt.flags & bindings::V4L2_DV_FL_CAN_REDUCE_FPS != 0).then_some(self)
    }

    /// The mode of a signal that has pictures of `format` every `interval`, and no blanking.
    pub fn without_blanking(format: &Format, interval: Interval) -> Self {
        let (Size { width, height }, rate) = (format.size, interval.to_raw());
        let pixels = (u64::from(width) * u64::from(height)).saturating_mul(rate.denominator.into());
        let bt = bindings::v4l2_bt_timings {
            width,
            height,
            interlaced: (format.field == Field::Interlaced).into(),
            pixelclock: pixels.checked_div(rate.numerator.into()).unwrap_or(0),
            ..pin_init::zeroed()
        };
        let mut raw: bindings::v4l2_dv_timings = pin_init::zeroed();
        raw.type_ = bindings::V4L2_DV_BT_656_1120;
        raw.__bindgen_anon_1.bt = bt;
        // INVARIANT: The type has just been set.
        Self(raw)
    }

    /// The size of the visible picture.
    pub fn size(&self) -> Size {
        Size::new(self.bt().width, self.bt().height)
    }

    /// Whether a frame is sent as two fields.
    pub fn is_interlaced(&self) -> bool {
        self.bt().interlaced != 0
    }

    /// Whether the mode has the short pauses of CVT's reduced blanking.
    pub fn has_reduced_blanking(&self) -> bool {
        self.bt().flags & bindings::V4L2_DV_FL_REDUCED_BLANKING != 0
    }

    /// The time from one frame to the next.
    pub fn interval(&self) -> Result<Interval> {
        // SAFETY: The reference is valid. The function takes any numbers, and checks for zero
        // before it divides.
        Interval::from_raw(unsafe { bindings::v4l2_calc_timeperframe(&self.0) }).ok_or(EINVAL)
    }

    /// Whether `raw`, from user space, is this mode. Its pixel clock may be a little off, as a
    /// measured one is. With `is_exact`, both or neither must have a reduced rate.
    fn matches(&self, raw: &bindings::v4l2_dv_timings, is_exact: bool) -> bool {
        const TOLERANCE_HZ: u32 = 250_000;
        // SAFETY: Both references are valid.
        unsafe { bindings::v4l2_match_dv_timings(raw, &self.0, TOLERANCE_HZ, is_exact) }
    }

    pub(crate) fn to_raw(self) -> bindings::v4l2_dv_timings {
        self.0
    }

    /// Copies the timings into `raw`. Unlike a plain assignment, it leaves no byte of the union
    /// uninitialised.
    pub(crate) fn write_to(self, raw: &mut bindings::v4l2_dv_timings) {
        raw.type_ = bindings::V4L2_DV_BT_656_1120;
        raw.__bindgen_anon_1.reserved = [0; 32];
        raw.__bindgen_anon_1.bt = self.bt();
    }

    pub(crate) fn bt(&self) -> bindings::v4l2_bt_timings {
        // SAFETY: By the type invariant `bt` is the member in use, and it holds only integers.
        unsafe { self.0.__bindgen_anon_1.bt }
    }
}

/// What a receiver finds on its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// A signal with a usable picture.
    Present,
    /// No signal.
    Absent,
    /// A signal that the receiver cannot lock on to.
    Unlocked,
    /// A signal whose timings the receiver does not support.
    OutOfRange,
}

impl Signal {
    /// The errno that `VIDIOC_QUERY_DV_TIMINGS` gives in this state, if any.
    pub fn to_result(self) -> Result {
        match self {
            Self::Present => Ok(()),
            Self::Absent => Err(ENOLINK),
            Self::Unlocked => Err(ENOLCK),
            Self::OutOfRange => Err(ERANGE),
        }
    }

    pub(crate) fn input_status(self) -> u32 {
        match self {
            Self::Present => 0,
            Self::Absent => bindings::V4L2_IN_ST_NO_SIGNAL,
            Self::Unlocked | Self::OutOfRange => bindings::V4L2_IN_ST_NO_H_LOCK,
        }
    }
}

/// One block of an EDID.
pub type EdidBlock = [u8; 128];

/// An EDID, with which a receiver describes itself to sources.
#[derive(Clone, Copy)]
pub struct Edid {
    blocks: [EdidBlock; Self::MAX_BLOCKS],
    count: usize,
}

impl Edid {
    /// The most blocks that an `Edid` can hold.
    pub const MAX_BLOCKS: usize = 4;

    /// Makes an EDID from a copy of `blocks`. Fails with `E2BIG` if there are too many.
    pub fn new(blocks: &[EdidBlock]) -> Result<Self> {
        let mut edid = Self {
            blocks: [[0; 128]; Self::MAX_BLOCKS],
            count: blocks.len(),
        };
        edid.blocks
            .get_mut(..blocks.len())
            .ok_or(E2BIG)?
            .copy_from_slice(blocks);
        Ok(edid)
    }

    /// The blocks of the EDID.
    pub fn blocks(&self) -> &[EdidBlock] {
        self.blocks.get(..self.count).unwrap_or_default()
    }
}

/// Answers `VIDIOC_DV_TIMINGS_CAP`. The limits are worked out from the `supported` modes, so the
/// two cannot disagree.
pub(crate) fn describe_limits(
    raw: &mut bindings::v4l2_dv_timings_cap,
    supported: impl Fn(u32) -> Result<Timings>,
) -> Result {
    supported(0)?;
    let mut limits = bindings::v4l2_bt_timings_cap {
        min_width: u32::MAX,
        max_width: 0,
        min_height: u32::MAX,
        max_height: 0,
        min_pixelclock: u64::MAX,
        max_pixelclock: 0,
        standards: 0,
        capabilities: 0,
        reserved: [0; 16],
    };
    for timings in entries(supported) {
        let mode = timings.bt();
        limits.min_width = limits.min_width.min(mode.width);
        limits.max_width = limits.max_width.max(mode.width);
        limits.min_height = limits.min_height.min(mode.height);
        limits.max_height = limits.max_height.max(mode.height);
        limits.min_pixelclock = limits.min_pixelclock.min(mode.pixelclock);
        limits.max_pixelclock = limits.max_pixelclock.max(mode.pixelclock);
        limits.standards |= mode.standards;
        if timings.has_reduced_blanking() {
            limits.capabilities |= bindings::V4L2_DV_BT_CAP_REDUCED_BLANKING;
        }
        limits.capabilities |= match timings.is_interlaced() {
            true => bindings::V4L2_DV_BT_CAP_INTERLACED,
            false => bindings::V4L2_DV_BT_CAP_PROGRESSIVE,
        };
    }
    raw.type_ = bindings::V4L2_DV_BT_656_1120;
    raw.__bindgen_anon_1.bt = limits;
    Ok(())
}

/// Answers `VIDIOC_S_DV_TIMINGS`: calls `change` with the index of the `supported` mode that `raw` asks for,
/// unless that is the `present` one. A reduced rate counts only if a mode has it and the driver is not busy.
pub(crate) fn set(
    raw: &bindings::v4l2_dv_timings,
    present: Timings,
    supported: impl Fn(u32) -> Result<Timings>,
    change: impl FnOnce(u32) -> Result,
) -> Result {
    for is_exact in [true, false] {
        if present.matches(raw, is_exact) {
            return Ok(());
        }
        if let Some(place) = entries(&supported).position(|timings| timings.matches(raw, is_exact))
        {
            return match change(place as u32) {
                Err(error) if error == EBUSY && present.matches(raw, false) => Ok(()),
                result => result,
            };
        }
    }
    supported(0).and(Err(EINVAL))
}
