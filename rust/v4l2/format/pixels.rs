// SPDX-License-Identifier: GPL-2.0

//! The tables of pixel formats, and how each format lies in memory. `Image` lays buffers out by
//! them. They rely on the kernel's `v4l2_format_info`, and add the formats that it lacks.
//!
//! C header: `include/media/v4l2-common.h`

use super::{
    FourCc,
    Size, //
};
use crate::bindings;
use core::num::NonZeroU32;

/// The untiled formats that `v4l2_format_info` describes. That function cannot list them itself.
const DESCRIBED: &[&[u8; 4]] = &[
    // YUV
    b"YUYV", b"YVYU", b"UYVY", b"VYUY", b"Y210", b"Y212", b"Y216", b"Y312", b"YUV3", b"NV12",
    b"NV21", b"NV15", b"NV16", b"NV61", b"NV20", b"NV24", b"NV42", b"P010", b"P012", b"YUV9",
    b"YVU9", b"411P", b"YU12", b"YV12", b"422P", b"GREY", //
    // RGB and HSV
    b"RGB1", b"R444", b"AR12", b"XR12", b"RA12", b"RX12", b"AB12", b"XB12", b"GA12", b"BX12",
    b"RGBO", b"AR15", b"XR15", b"RA15", b"RX15", b"AB15", b"XB15", b"BA15", b"BX15", b"RGBP",
    b"RGBQ", b"AR1\xb5", b"XR1\xb5", b"RGBR", b"BGRH", b"BGR3", b"RGB3", b"BGR4", b"AR24", b"XR24",
    b"RA24", b"RX24", b"RGB4", b"AB24", b"XB24", b"BA24", b"BX24", b"RX30", b"RA30", b"AR30",
    b"B312", b"BGR6", b"RGB6", b"B412", b"HSV3", b"HSV4", //
    // Bayer
    b"BA81", b"GBRG", b"GRBG", b"RGGB", b"BG10", b"GB10", b"BA10", b"RG10", b"pBAA", b"pGAA",
    b"pgAA", b"pRAA", b"aBA8", b"aGA8", b"agA8", b"aRA8", b"bBA8", b"bGA8", b"BD10", b"bRA8",
    b"BG12", b"GB12", b"BA12", b"RG12", b"pBCC", b"pGCC", b"pgCC", b"pRCC", b"BG14", b"GB14",
    b"GR14", b"RG14", b"pBEE", b"pGEE", b"pgEE", b"pREE", b"BYR2", b"GB16", b"GR16", b"RG16",
];

/// The formats in `v4l2_format_info` whose planes are separate. They need the multi-planar API.
const SEPARATE: &[&[u8; 4]] = &[
    b"NM12", b"NM21", b"NM16", b"NM61", b"PM12", b"YM12", b"YM21", b"YM16", b"YM61", b"YM24",
    b"YM42",
];

/// The single-plane formats that `v4l2_format_info` lacks. Each row has a number of bytes, the
/// number of pixels that those hold, and the formats that are packed so.
const PACKED: &[(u32, u32, &[&[u8; 4]])] = &[
    (1, 1, &[b"Y04 ", b"Y06 ", b"UV8 "]),
    (
        2,
        1,
        &[
            b"Y10 ", b"Y12 ", b"Y012", b"Y14 ", b"Y16 ", b"Y16\xa0", b"Z16 ", b"Y8I ",
        ],
    ),
    (2, 1, &[b"Y444", b"YUVO", b"YUVP"]),
    (3, 1, &[b"Y12I"]),
    (
        4,
        1,
        &[
            b"YUV4", b"AYUV", b"XYUV", b"VUYA", b"VUYX", b"YUVA", b"YUVX", b"Y16I",
        ],
    ),
    (3, 2, &[b"Y12P"]),
    (4, 2, &[b"YYUV"]),
    (5, 4, &[b"Y10B", b"Y10P"]),
    (7, 4, &[b"Y14P"]),
    (12, 8, &[b"Y41P"]),
];

const COMPRESSED: &[&[u8; 4]] = &[
    b"MJPG", b"JPEG", b"PJPG", b"H263", b"H264", b"AVC1", b"M264", b"HEVC", b"VP80", b"VP90",
    b"AV01", b"MPEG", b"MPG1", b"MPG2", b"MPG4", b"XVID", b"VC1G", b"VC1L", b"SPK0", b"RV30",
    b"RV40", b"dvsd", b"FWHT", b"CPIA", b"S910", b"PWC1", b"PWC2",
];

fn listed(codes: &'static [&'static [u8; 4]]) -> impl Iterator<Item = FourCc> {
    codes.iter().map(|code| FourCc::new(code))
}

impl FourCc {
    /// Every format that an [`super::Image`] can have in one buffer, apart from tiled ones.
    pub fn all() -> impl Iterator<Item = Self> {
        let packed = PACKED.iter().flat_map(|&(.., codes)| listed(codes));
        listed(DESCRIBED).chain(packed).chain(listed(COMPRESSED))
    }

    /// Whether the format is compressed, so that its frames vary in length and have no lines.
    pub fn is_compressed(self) -> bool {
        listed(COMPRESSED).any(|fourcc| fourcc == self)
    }

    /// Whether each plane of the format has memory of its own, as in `NV12M`.
    pub fn has_separate_planes(self) -> bool {
        listed(SEPARATE).any(|fourcc| fourcc == self)
    }

    /// What the width and the height must be multiples of, for the format's pixel groups to be
    /// whole.
    pub fn size_step(self) -> Size {
        Pixels::of(self).map_or(Size::new(1, 1), |pixels| pixels.step)
    }
}

/// How one plane samples the picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sampling {
    /// A run of `bytes` bytes holds `samples` samples.
    bytes: u32,
    samples: NonZeroU32,
    /// The subsampling: one sample stands for `across` by `down` pixels.
    pub(super) across: NonZeroU32,
    down: NonZeroU32,
}

impl Sampling {
    fn new(bytes: u32, samples: u32, across: u32, down: u32) -> Option<Self> {
        Some(Self {
            bytes: NonZeroU32::new(bytes)?.get(),
            samples: NonZeroU32::new(samples)?,
            across: NonZeroU32::new(across)?,
            down: NonZeroU32::new(down)?,
        })
    }

    pub(super) fn line_bytes(&self, width: u32) -> Option<u32> {
        let samples = width.div_ceil(self.across.get());
        Some(
            samples
                .checked_mul(self.bytes)?
                .div_ceil(self.samples.get()),
        )
    }

    pub(super) fn lines(&self, height: u32) -> u32 {
        height.div_ceil(self.down.get())
    }

    /// The stride of this plane, if that of the `first` plane is `stride`.
    pub(super) fn stride(&self, first: &Self, stride: u32) -> Option<u32> {
        (stride / self.across)
            .checked_mul(self.bytes)?
            .checked_div(first.bytes)
    }
}

/// How an uncompressed format lies in memory.
pub(super) struct Pixels {
    pub(super) planes: [Option<Sampling>; 3],
    step: Size,
}

impl Pixels {
    pub(super) fn of(fourcc: FourCc) -> Option<Self> {
        let is_among = |codes| listed(codes).any(|listed| listed == fourcc);
        if is_among(DESCRIBED) || is_among(SEPARATE) {
            return Self::described(fourcc);
        }
        let &(bytes, pixels, _) = PACKED.iter().find(|&&(.., codes)| is_among(codes))?;
        Some(Self {
            planes: [Sampling::new(bytes, pixels, 1, 1), None, None],
            step: Size::new(pixels, 1),
        })
    }

    fn described(fourcc: FourCc) -> Option<Self> {
        // SAFETY: The function takes any code, and returns null or an entry of a constant table.
        let info = unsafe { bindings::v4l2_format_info(fourcc.0).as_ref() }?;
        let planes = [0, 1, 2].map(|plane| {
            let (across, down) = if plane == 0 {
                (1, 1)
            } else {
                (info.hdiv, info.vdiv)
            };
            let (&bytes, &samples) = info.bpp.get(plane).zip(info.bpp_div.get(plane))?;
            Sampling::new(bytes.into(), samples.into(), across.into(), down.into())
        });
        let group = u32::from(info.bpp_div[0].max(1));
        let step = if u32::from(info.pixel_enc) == bindings::V4L2_PIXEL_ENC_BAYER {
            Size::new(group.max(2), 2)
        } else if info.comp_planes == 1 {
            Size::new(group.max(info.hdiv.into()), 1)
        } else {
            // The last sample of a chroma plane may stand for fewer pixels.
            Size::new(group, 1)
        };
        Some(Self { planes, step })
    }
}
