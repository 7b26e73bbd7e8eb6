// SPDX-License-Identifier: GPL-2.0

//! The names and ids of the standard controls that cameras commonly have.
//!
//! They let a user name a control, as in the command `control brightness 10`, and not give its id.

/// Each control's name and id. The kernel's present names come first, and those that older drivers
/// used follow.
const CONTROLS: &[(&str, u32)] = &[
    ("Brightness", 0x0098_0900),
    ("Contrast", 0x0098_0901),
    ("Saturation", 0x0098_0902),
    ("Hue", 0x0098_0903),
    ("Volume", 0x0098_0905),
    ("Balance", 0x0098_0906),
    ("Bass", 0x0098_0907),
    ("Treble", 0x0098_0908),
    ("Mute", 0x0098_0909),
    ("Loudness", 0x0098_090a),
    ("Black Level", 0x0098_090b),
    ("White Balance, Automatic", 0x0098_090c),
    ("Do White Balance", 0x0098_090d),
    ("Red Balance", 0x0098_090e),
    ("Blue Balance", 0x0098_090f),
    ("Gamma", 0x0098_0910),
    ("Exposure", 0x0098_0911),
    ("Gain, Automatic", 0x0098_0912),
    ("Gain", 0x0098_0913),
    ("Horizontal Flip", 0x0098_0914),
    ("Vertical Flip", 0x0098_0915),
    ("Power Line Frequency", 0x0098_0918),
    ("Hue, Automatic", 0x0098_0919),
    ("White Balance Temperature", 0x0098_091a),
    ("Sharpness", 0x0098_091b),
    ("Backlight Compensation", 0x0098_091c),
    ("Chroma AGC", 0x0098_091d),
    ("Color Killer", 0x0098_091e),
    ("Color Effects", 0x0098_091f),
    ("Brightness, Automatic", 0x0098_0920),
    ("Band-Stop Filter", 0x0098_0921),
    ("Rotate", 0x0098_0922),
    ("Chroma Gain", 0x0098_0924),
    ("Illuminator 1", 0x0098_0925),
    ("Illuminator 2", 0x0098_0926),
    ("Alpha Component", 0x0098_0929),
    ("Color Effects, CbCr", 0x0098_092a),
    ("Auto Exposure", 0x009a_0901),
    ("Exposure Time, Absolute", 0x009a_0902),
    ("Exposure, Dynamic Framerate", 0x009a_0903),
    ("Pan, Relative", 0x009a_0904),
    ("Tilt, Relative", 0x009a_0905),
    ("Pan, Reset", 0x009a_0906),
    ("Tilt, Reset", 0x009a_0907),
    ("Pan, Absolute", 0x009a_0908),
    ("Tilt, Absolute", 0x009a_0909),
    ("Focus, Absolute", 0x009a_090a),
    ("Focus, Relative", 0x009a_090b),
    ("Focus, Automatic Continuous", 0x009a_090c),
    ("Zoom, Absolute", 0x009a_090d),
    ("Zoom, Relative", 0x009a_090e),
    ("Zoom, Continuous", 0x009a_090f),
    ("Privacy", 0x009a_0910),
    ("Iris, Absolute", 0x009a_0911),
    ("Iris, Relative", 0x009a_0912),
    ("Auto Exposure, Bias", 0x009a_0913),
    ("White Balance, Auto & Preset", 0x009a_0914),
    ("Wide Dynamic Range", 0x009a_0915),
    ("Image Stabilization", 0x009a_0916),
    ("ISO Sensitivity", 0x009a_0917),
    ("ISO Sensitivity, Auto", 0x009a_0918),
    ("Exposure, Metering Mode", 0x009a_0919),
    ("Scene Mode", 0x009a_091a),
    ("3A Lock", 0x009a_091b),
    ("Pan, Speed", 0x009a_0920),
    ("Tilt, Speed", 0x009a_0921),
    ("Compression Quality", 0x009d_0903),
    ("Vertical Blanking", 0x009e_0901),
    ("Horizontal Blanking", 0x009e_0902),
    ("Analogue Gain", 0x009e_0903),
    ("Link Frequency", 0x009f_0901),
    ("Pixel Rate", 0x009f_0902),
    ("Test Pattern", 0x009f_0903),
    ("Digital Gain", 0x009f_0905),
    ("Power Present", 0x00a0_0964),
    ("White Balance Temperature, Auto", 0x0098_090c),
    ("White Balance Component, Auto", 0x0098_090c),
    ("Auto White Balance", 0x0098_090c),
    ("White Balance Red Component", 0x0098_090e),
    ("White Balance Blue Component", 0x0098_090f),
    ("Auto Gain", 0x0098_0912),
    ("Hue, Auto", 0x0098_0919),
    ("Exposure, Auto", 0x009a_0901),
    ("Exposure (Absolute)", 0x009a_0902),
    ("Exposure, Auto Priority", 0x009a_0903),
    ("Focus, Auto", 0x009a_090c),
];

/// Finds a control's full name and its id. Only the letters and digits of `name` count, in any
/// case, so v4l2-ctl's `white_balance_automatic` finds "White Balance, Automatic".
pub fn find(name: &str) -> Option<(&'static str, u32)> {
    fn letters(name: &str) -> impl Iterator<Item = u8> + '_ {
        name.bytes()
            .filter(u8::is_ascii_alphanumeric)
            .map(|letter| letter.to_ascii_lowercase())
    }
    CONTROLS
        .iter()
        .copied()
        .find(|(known, _)| letters(known).eq(letters(name)))
}

/// The full names of all these controls.
pub fn names() -> impl Iterator<Item = &'static str> {
    CONTROLS.iter().map(|&(name, _)| name)
}
