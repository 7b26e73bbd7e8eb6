// SPDX-License-Identifier: GPL-2.0

//! `Image`: a format together with its layout in a buffer, as `VIDIOC_G_FMT` reports it.
//!
//! It works out `bytesperline`, `sizeimage` and the place of each plane from the tables in
//! `pixels`.

use super::{
    pixels::Pixels,
    Format,
    Layout, //
};
use crate::{
    bindings,
    shared::{
        MAX_ALLOCATED_BYTES,
        MAX_PLANES, //
    }, //
};
use kernel::prelude::*;

/// The limit on padding: `bytesperline` is at most that of a line of this many pixels.
const MAX_PADDED_WIDTH: u32 = 16_384;
/// Room for the tables of a compressed frame, which do not shrink with the picture.
const HEADER_BYTES: u32 = 64 << 10;
/// The largest `sizeimage` of a compressed format. Four such buffers fit the limit of a queue.
const MAX_COMPRESSED_BYTES: u32 = MAX_ALLOCATED_BYTES / 4;

/// Where the lines of one plane are in a buffer, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lines {
    /// The offset of the first line. Separate planes count as if they followed each other.
    pub offset: u32,
    /// The distance from the start of one line to the start of the next.
    pub stride: u32,
    /// The length of each line, without its padding.
    pub length: u32,
    /// The number of lines.
    pub count: u32,
}

/// A [`Format`] with its [`Layout`], in which lines may be padded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "v4l2_pix_format")]
pub struct Image {
    format: Format,
    layout: Layout,
    planes: [Option<Lines>; MAX_PLANES],
}

fn is_multiplanar(raw: &bindings::v4l2_format) -> bool {
    matches!(
        raw.type_,
        bindings::V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE | bindings::V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE
    )
}

impl Image {
    /// Lays `format` out with no padding. A compressed format gets room for two bytes a pixel, and
    /// for its tables.
    ///
    /// Fails with `EINVAL` if the pixel format is unknown, or the size too large.
    pub fn new(format: Format) -> Result<Self> {
        if format.fourcc.is_compressed() {
            let pixels = format.size.width.saturating_mul(format.size.height);
            let bytes = pixels.saturating_mul(2).saturating_add(HEADER_BYTES);
            return Ok(Self::without_lines(
                format,
                0,
                bytes.min(MAX_COMPRESSED_BYTES),
            ));
        }
        if let Some(pixels) = Pixels::of(format.fourcc) {
            return Self::in_lines(format, &pixels, None).ok_or(EINVAL);
        }
        let mut raw: bindings::v4l2_pix_format = pin_init::zeroed();
        let (fourcc, size) = (format.fourcc.0, format.size);
        // SAFETY: `raw` is valid for writing.
        let known =
            unsafe { bindings::v4l2_fill_pixfmt(&mut raw, fourcc, size.width, size.height) };
        kernel::error::to_result(known)?;
        Ok(Self::without_lines(format, raw.bytesperline, raw.sizeimage))
    }

    /// A format whose layout only its driver knows. It has no [`Image::planes`].
    pub fn opaque(format: Format, layout: Layout) -> Self {
        Self::without_lines(format, layout.bytes_per_line, layout.bytes)
    }

    /// The same format, with the layout that is nearest to `wanted`. That sets the `bytesperline`
    /// of an uncompressed format, and the `sizeimage` of a compressed one.
    pub fn with_layout(self, wanted: Layout) -> Self {
        let Ok(least) = Self::new(self.format) else {
            return self;
        };
        if self.format.fourcc.is_compressed() {
            let bytes = wanted
                .bytes
                .min(MAX_COMPRESSED_BYTES)
                .max(least.layout.bytes);
            return Self::without_lines(self.format, 0, bytes);
        }
        least.padded(wanted.bytes_per_line).unwrap_or(least)
    }

    /// Like [`Image::with_layout`], for a request from user space while `present` is in use.
    ///
    /// Many programs, ffmpeg among them, edit what `VIDIOC_G_FMT` gave and leave its `bytesperline`
    /// in place. They expect no padding, so such a leftover is ignored.
    pub fn as_requested(self, wanted: Layout, present: &Self) -> Self {
        let shape = |image: &Self| (image.format.fourcc, image.format.size.width);
        let is_leftover = wanted.bytes_per_line == present.layout.bytes_per_line
            && (wanted.bytes == self.layout.bytes
                || (wanted.bytes == present.layout.bytes && shape(&self) != shape(present)));
        if is_leftover {
            self
        } else {
            self.with_layout(wanted)
        }
    }

    /// The pixel format, size, field and colorimetry.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The image's `bytesperline` and `sizeimage`.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The lines of each plane. Compressed and tiled formats have none.
    pub fn planes(&self) -> impl Iterator<Item = Lines> {
        self.planes.into_iter().flatten()
    }

    /// The layout of each separate plane of a buffer, for `plane_fmt` in the multi-planar API.
    pub fn memory_planes(&self) -> impl Iterator<Item = Layout> {
        let is_separate = self.format.fourcc.has_separate_planes() && self.planes[0].is_some();
        let separate = self
            .planes()
            .filter(move |_| is_separate)
            .map(|lines| Layout {
                bytes_per_line: lines.stride,
                // This cannot overflow: `in_lines` has checked the sum of all planes.
                bytes: lines.stride.saturating_mul(lines.count),
            });
        Iterator::chain(separate, (!is_separate).then_some(self.layout))
    }

    fn without_lines(format: Format, bytes_per_line: u32, bytes: u32) -> Self {
        Self {
            format,
            layout: Layout {
                bytes_per_line,
                bytes,
            },
            planes: [None; MAX_PLANES],
        }
    }

    /// Lays out the planes of an uncompressed format. `stride` is that of the first plane, from
    /// which the others follow. With `None`, no plane is padded.
    fn in_lines(format: Format, pixels: &Pixels, stride: Option<u32>) -> Option<Self> {
        let first = pixels.planes[0]?;
        let mut image = Self::without_lines(format, 0, 0);
        for (place, sampling) in image.planes.iter_mut().zip(pixels.planes.iter().flatten()) {
            let length = sampling.line_bytes(format.size.width)?;
            let lines = Lines {
                offset: image.layout.bytes,
                stride: stride
                    .map_or(Some(length), |stride| sampling.stride(&first, stride))?
                    .max(length),
                length,
                count: sampling.lines(format.size.height),
            };
            image.layout.bytes = lines
                .stride
                .checked_mul(lines.count)?
                .checked_add(lines.offset)?;
            *place = Some(lines);
        }
        image.layout.bytes_per_line = image.planes[0]?.stride;
        Some(image)
    }

    fn padded(&self, stride: u32) -> Option<Self> {
        let pixels = Pixels::of(self.format.fourcc)?;
        let stride = stride.min(pixels.planes[0]?.line_bytes(MAX_PADDED_WIDTH)?);
        if stride <= self.layout.bytes_per_line {
            return None;
        }
        // The chroma planes' stride is derived from this one, and must be a whole number too.
        let unit = pixels.planes[1].map_or(1, |chroma| chroma.across.get());
        Self::in_lines(
            self.format,
            &pixels,
            Some(stride.checked_next_multiple_of(unit)?),
        )
    }

    /// The format and the layout that `VIDIOC_S_FMT` or `VIDIOC_TRY_FMT` asks for, in either API.
    pub(crate) fn requested(raw: &bindings::v4l2_format) -> (Format, Layout) {
        let (format, bytes_per_line, bytes) = if is_multiplanar(raw) {
            // SAFETY: The union is initialised throughout, and `pix_mp` holds only integers.
            let wanted = unsafe { &raw.fmt.pix_mp };
            let first = wanted.plane_fmt[0];
            (
                Format::from_raw_multiplanar(wanted),
                first.bytesperline,
                first.sizeimage,
            )
        } else {
            // SAFETY: The union is initialised throughout, and `pix` holds only integers.
            let wanted = unsafe { &raw.fmt.pix };
            (
                Format::from_raw(wanted),
                wanted.bytesperline,
                wanted.sizeimage,
            )
        };
        (
            format,
            Layout {
                bytes_per_line,
                bytes,
            },
        )
    }

    /// Stores the image as the answer to an ioctl, in the API that the buffer type names.
    pub(crate) fn store(self, raw: &mut bindings::v4l2_format) {
        if is_multiplanar(raw) {
            raw.fmt.pix_mp = self.to_raw_multiplanar();
        } else {
            raw.fmt.pix = self.to_raw();
        }
    }

    fn to_raw_multiplanar(self) -> bindings::v4l2_pix_format_mplane {
        let Format {
            fourcc,
            size,
            field,
            colorimetry,
        } = self.format;
        let mut layouts = self.memory_planes();
        let plane_fmt = core::array::from_fn(|_| {
            let layout = layouts.next();
            bindings::v4l2_plane_pix_format {
                sizeimage: layout.map_or(0, |layout| layout.bytes),
                bytesperline: layout.map_or(0, |layout| layout.bytes_per_line),
                reserved: [0; 6],
            }
        });
        bindings::v4l2_pix_format_mplane {
            width: size.width,
            height: size.height,
            pixelformat: fourcc.0,
            field: field as u32,
            colorspace: colorimetry.colorspace,
            plane_fmt,
            num_planes: self.memory_planes().count() as u8,
            flags: 0,
            __bindgen_anon_1: bindings::v4l2_pix_format_mplane__bindgen_ty_1 {
                ycbcr_enc: colorimetry.encoding as u8,
            },
            quantization: colorimetry.quantization as u8,
            xfer_func: colorimetry.transfer as u8,
            reserved: [0; 7],
        }
    }

    fn to_raw(self) -> bindings::v4l2_pix_format {
        let Format {
            fourcc,
            size,
            field,
            colorimetry,
        } = self.format;
        bindings::v4l2_pix_format {
            width: size.width,
            height: size.height,
            pixelformat: fourcc.0,
            field: field as u32,
            bytesperline: self.layout.bytes_per_line,
            sizeimage: self.layout.bytes,
            colorspace: colorimetry.colorspace,
            priv_: bindings::V4L2_PIX_FMT_PRIV_MAGIC,
            flags: 0,
            __bindgen_anon_1: bindings::v4l2_pix_format__bindgen_ty_1 {
                ycbcr_enc: colorimetry.encoding,
            },
            quantization: colorimetry.quantization,
            xfer_func: colorimetry.transfer,
        }
    }
}
