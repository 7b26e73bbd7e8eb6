// SPDX-License-Identifier: GPL-2.0

//! The standard controls that cameras commonly have.
//!
//! Camera files may name these without an id. `rvivid clone` also looks up which automatic control
//! governs which manual one.

pub use camera_model::standard_controls::{find, names};

/// Each row has the id of an automatic control, its value for manual mode, and the ids of the
/// controls that it governs.
const PAIRS: &[(u32, i64, &[u32])] = &[
    // White balance: red, blue and temperature.
    (0x0098_090c, 0, &[0x0098_090e, 0x0098_090f, 0x0098_091a]),
    // Gain, and a sensor's analogue gain.
    (0x0098_0912, 0, &[0x0098_0913, 0x009e_0903]),
    // Hue, chroma gain and brightness.
    (0x0098_0919, 0, &[0x0098_0903]),
    (0x0098_091d, 0, &[0x0098_0924]),
    (0x0098_0920, 0, &[0x0098_0900]),
    // Exposure, focus and sensitivity.
    (0x009a_0901, 1, &[0x009a_0902, 0x0098_0911]),
    (0x009a_090c, 0, &[0x009a_090a, 0x009a_090b]),
    (0x009a_0918, 0, &[0x009a_0917]),
];

/// The id of the automatic control that usually governs `id`, and its value for manual mode.
pub fn automatic_of(id: u32) -> Option<(u32, i64)> {
    let pair = PAIRS.iter().find(|(.., members)| members.contains(&id));
    pair.map(|&(automatic, manual, _)| (automatic, manual))
}

/// Whether `id` is in a standard control class, whose name the kernel knows.
pub fn has_class(id: u32) -> bool {
    (0x98..=0xa5).contains(&(id >> 16))
}
