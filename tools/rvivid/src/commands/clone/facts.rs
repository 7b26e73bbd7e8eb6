// SPDX-License-Identifier: GPL-2.0

//! What is known about one video node. Each `line` is where the report says so, or 0.

use camera_model::{Choice, Code, Rate, Rectangle, Size};
use std::collections::BTreeMap;

/// The format that is assumed where a report names none.
pub const USUAL_CODE: Code = Code(u32::from_le_bytes(*b"YUYV"));

/// A value, and the line that it is from.
pub type Said<T> = Option<(T, usize)>;

#[derive(Default)]
pub struct Facts {
    /// Where its part of the report begins.
    pub line: usize,
    /// Such as `/dev/video0`.
    pub path: Option<String>,
    pub driver: Said<String>,
    pub card: Said<String>,
    pub bus_info: Said<String>,
    pub version: Said<String>,
    /// The camera's own serial number.
    pub serial_number: Option<String>,
    /// udev's `ID_SERIAL`.
    pub serial: Option<String>,
    /// Those of the whole device, and those of this node.
    pub capabilities: Option<u32>,
    pub device_caps: Said<u32>,
    /// Whether it has listed or shown formats for plain capture, or for multi-planar capture.
    pub is_multiplanar: Option<bool>,
    pub inputs: BTreeMap<u32, String>,
    pub has_all_inputs: bool,
    pub input: Option<u32>,
    /// The list of formats, if it was asked for.
    pub formats: Option<Vec<Format>>,
    /// Whether the sizes and the rates were asked for with it.
    pub has_asked_for_modes: bool,
    pub metadata: Option<Code>,
    pub present: Present,
    pub crop_bounds: Option<Rectangle>,
    pub has_crop: bool,
    pub timings: Option<Timings>,
    pub rate: Option<Rate>,
    /// Whether `VIDIOC_G_PARM` works, and whether it says that the rate can be set.
    pub has_parameters: Option<bool>,
    pub can_set_rate: bool,
    pub controls: Vec<Control>,
    /// The names of what it is known to lack, as a camera file has them.
    pub lacks: Vec<&'static str>,
}

pub struct Format {
    pub line: usize,
    pub code: Code,
    pub name: String,
    pub flags: Vec<String>,
    pub modes: Vec<Mode>,
}

pub struct Mode {
    pub line: usize,
    pub sizes: Choice<Size>,
    pub rates: Vec<Choice<Rate>>,
}

/// The format that is set.
#[derive(Default)]
pub struct Present {
    pub size: Said<Size>,
    pub code: Said<Code>,
    /// Its name and flags.
    pub name: String,
    pub bytes_per_line: Said<u32>,
    /// Of all planes together.
    pub bytes: Said<u64>,
    /// A key of the camera file, the value as it is written there or in the report, and the line.
    pub properties: Vec<(&'static str, String, usize)>,
}

#[derive(Default)]
pub struct Timings {
    pub line: usize,
    pub size: Size,
    pub is_interlaced: bool,
    /// Frames a second, or fields.
    pub rate: Option<f64>,
}

#[derive(Clone, Default)]
pub struct Control {
    pub line: usize,
    pub id: Option<u32>,
    pub name: String,
    /// As v4l2-ctl names it.
    pub kind: String,
    pub min: Option<i64>,
    pub max: Option<i64>,
    pub step: Option<i64>,
    pub default: Option<i64>,
    pub value: Option<i64>,
    /// The value of a string, or the name of a menu's value.
    pub text: Option<String>,
    /// The value of a rectangle, or that of an area as its size.
    pub rectangle: Option<Rectangle>,
    pub flags: Vec<String>,
    pub dimensions: Vec<u32>,
    /// The name or the number at each index.
    pub items: BTreeMap<u32, String>,
}
