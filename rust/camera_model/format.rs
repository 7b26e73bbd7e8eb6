// SPDX-License-Identifier: GPL-2.0

//! The pixel formats of a model, with V4L2's numbers for fields, colorimetry and format flags.
//!
//! The sizes and rates of each format are in `modes`.

use crate::{
    name::Name,
    statements::{
        keys,
        named,
        Setter, //
    },
    table::Span, //
};
use core::fmt::{
    self,
    Write, //
};
use text::{
    Checked,
    Problem, //
};

const BIG_ENDIAN: u32 = 1 << 31;

/// The FourCC of a pixel format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Code(pub u32);

impl Code {
    /// Reads a FourCC as v4l2-ctl shows it, such as `YUYV`, `Y10` or `Y16 -BE`, or as eight
    /// hexadecimal digits after `0x`.
    pub fn parse(word: &str) -> Checked<Self> {
        if word.len() == 10 && word.starts_with("0x") {
            return text::number(word, 0..=u32::MAX, "").map(Self);
        }
        let (letters, order) = word
            .strip_suffix("-BE")
            .map_or((word, 0), |letters| (letters, BIG_ENDIAN));
        if !(1..=4).contains(&letters.len()) || !letters.bytes().all(is_plain) {
            return Err(Problem::invalid("not the code of a format", word)
                .expecting(&["up to four letters, like YUYV"]));
        }
        let mut code = [b' '; 4];
        code.iter_mut()
            .zip(letters.bytes())
            .for_each(|(to, letter)| *to = letter);
        Ok(Self(u32::from_le_bytes(code) | order))
    }
}

fn is_plain(letter: u8) -> bool {
    (b' '..=b'~').contains(&letter) && letter != b'"'
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letters = (self.0 & !BIG_ENDIAN).to_le_bytes();
        if !letters.into_iter().all(is_plain) || letters[0] == b' ' {
            return write!(f, "{:#010x}", self.0);
        }
        letters
            .trim_ascii_end()
            .iter()
            .try_for_each(|&letter| f.write_char(letter.into()))?;
        f.write_str(if self.0 & BIG_ENDIAN == 0 { "" } else { "-BE" })
    }
}

named! {
    /// Which lines a frame has, as `V4L2_FIELD_*`.
    Field, FIELDS:
    None = 1 => "none",
    Top => "top",
    Bottom => "bottom",
    Interlaced => "interlaced",
}

/// `V4L2_COLORSPACE_*`.
pub const COLORSPACES: [(&str, u32); 12] = [
    ("default", 0),
    ("smpte170m", 1),
    ("smpte240m", 2),
    ("rec709", 3),
    ("470m", 5),
    ("470bg", 6),
    ("jpeg", 7),
    ("srgb", 8),
    ("oprgb", 9),
    ("bt2020", 10),
    ("raw", 11),
    ("dcip3", 12),
];

/// `V4L2_XFER_FUNC_*`.
pub const TRANSFER_FUNCTIONS: [(&str, u32); 8] = [
    ("default", 0),
    ("rec709", 1),
    ("srgb", 2),
    ("oprgb", 3),
    ("smpte240m", 4),
    ("none", 5),
    ("dcip3", 6),
    ("smpte2084", 7),
];

/// `V4L2_YCBCR_ENC_*`.
pub const ENCODINGS: [(&str, u32); 8] = [
    ("default", 0),
    ("bt601", 1),
    ("rec709", 2),
    ("xvycc601", 3),
    ("xvycc709", 4),
    ("bt2020", 6),
    ("bt2020constantluminance", 7),
    ("smpte240m", 8),
];

/// `V4L2_QUANTIZATION_*`.
pub const QUANTIZATIONS: [(&str, u32); 3] = [("default", 0), ("full", 1), ("limited", 2)];

/// The `V4L2_FMT_FLAG_*` bits, under the names that v4l2-ctl gives them.
pub const FORMAT_FLAGS: [(&str, u32); 10] = [
    ("compressed", 0x1),
    ("emulated", 0x2),
    ("continuous-bytestream", 0x4),
    ("dyn-resolution", 0x8),
    ("enc-cap-frame-interval", 0x10),
    ("csc-colorspace", 0x20),
    ("csc-xfer-func", 0x40),
    ("csc-ycbcr", 0x80),
    ("csc-hsv", 0x80),
    ("csc-quantization", 0x100),
];

/// A format's field, colorimetry, padding and JPEG sampling.
///
/// A model can give these once for the whole camera, and each format can override them.
#[derive(Clone, Copy)]
pub struct FormatProperties {
    /// Which lines a frame has.
    pub field: Field,
    /// The `colorspace`, from [`COLORSPACES`].
    pub colorspace: u32,
    /// The `xfer_func`, from [`TRANSFER_FUNCTIONS`].
    pub transfer: u32,
    /// The `ycbcr_enc`, from [`ENCODINGS`].
    pub encoding: u32,
    /// The `quantization`, from [`QUANTIZATIONS`].
    pub quantization: u32,
    /// Each line is padded to a multiple of this many bytes.
    pub align: u32,
    /// Whether JPEG pictures are 4:2:0, and not 4:2:2.
    pub is_420: bool,
}

impl Default for FormatProperties {
    fn default() -> Self {
        Self {
            field: Field::None,
            colorspace: 8,
            transfer: 0,
            encoding: 0,
            quantization: 0,
            align: 1,
            is_420: false,
        }
    }
}

pub(crate) const PROPERTY_KEYS: [(&str, Setter<FormatProperties>); 7] = keys! { |own, values|
    "field" => own.field = values.choice(&FIELDS, "unknown field")?,
    "colorspace" => own.colorspace = values.choice(&COLORSPACES, "unknown colorspace")?,
    "xfer_func" => own.transfer = values.choice(&TRANSFER_FUNCTIONS, "unknown transfer function")?,
    "ycbcr_enc" => own.encoding = values.choice(&ENCODINGS, "unknown encoding")?,
    "quantization" => own.quantization = values.choice(&QUANTIZATIONS, "unknown quantization")?,
    "align" => own.align = values.unsigned(1..=16_384, "lines are aligned to from 1 to 16384 bytes")?,
    "jpeg_sampling" =>
        own.is_420 = values.choice(&[("4:2:2", false), ("4:2:0", true)], "unknown sampling")?,
};

pub(crate) const FORMAT_KEYS: [(&str, Setter<Format>); 2] = keys! { |format, values|
    "name" => format.name = values.name()?,
    "flags" => format.flags = values.bits(&FORMAT_FLAGS, "unknown flag")?,
};

/// One entry in the list of pixel formats.
#[derive(Clone, Copy, Default)]
pub struct Format {
    /// The format's FourCC.
    pub code: Code,
    /// The format's description, which is used only if the kernel does not know the format.
    pub name: Name,
    /// The format's flags, from [`FORMAT_FLAGS`].
    pub flags: u32,
    /// The format's field, colorimetry, padding and JPEG sampling.
    pub properties: FormatProperties,
    pub(crate) modes: Span,
}

impl Format {
    /// Whether the model flags the format as compressed, so that its frames vary in length.
    pub fn is_compressed(&self) -> bool {
        self.flags & FORMAT_FLAGS[0].1 != 0
    }
}
