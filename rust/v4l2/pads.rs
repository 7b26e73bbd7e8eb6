// SPDX-License-Identifier: GPL-2.0

//! Sub-device nodes, `/dev/v4l-subdevN`: the formats and timings on their pads.
//!
//! The C core's own node would pass `VIDIOC_DQEVENT` to the C queues, and its file operations are
//! not exported. So this is a [`crate::node`] like any other, with the ioctls of a sub-device.
//!
//! C header: `include/uapi/linux/v4l2-subdev.h`

mod clients;
mod formats;
mod ioctls;
mod subdevice;

pub use formats::PadFormats;
pub(crate) use subdevice::Subdevice;

use crate::{
    bindings,
    format::{
        Colorimetry,
        Field,
        Size, //
    },
    timings::Timings,
    video::{
        Choice,
        Reconfigure, //
    },
    Driver, //
};
use kernel::prelude::*;

/// A media bus code, which says how pixels travel on a bus: a `MEDIA_BUS_FMT_*`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BusCode(pub u32);

impl BusCode {
    /// Luma alone.
    pub const Y8_1X8: Self = Self(bindings::MEDIA_BUS_FMT_Y8_1X8);
    /// 4:2:2, one pixel at a time.
    pub const UYVY8_1X16: Self = Self(bindings::MEDIA_BUS_FMT_UYVY8_1X16);
    /// Red, green and blue at once.
    pub const RGB888_1X24: Self = Self(bindings::MEDIA_BUS_FMT_RGB888_1X24);
}

/// The format of the pictures that pass through a pad.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "v4l2_mbus_framefmt")]
#[non_exhaustive]
pub struct PadFormat {
    /// How pixels are encoded on the bus.
    pub code: BusCode,
    /// The size of a picture.
    pub size: Size,
    /// Which field or fields a picture holds.
    pub field: Field,
    /// Which colours the pixel values stand for.
    pub colorimetry: Colorimetry,
}

impl PadFormat {
    /// A progressive sRGB format.
    pub const fn new(code: BusCode, size: Size) -> Self {
        Self {
            code,
            size,
            field: Field::Progressive,
            colorimetry: Colorimetry::SRGB,
        }
    }

    fn from_raw(raw: &bindings::v4l2_mbus_framefmt) -> Self {
        // SAFETY: Both members of the union are `u16`.
        let encoding = unsafe { raw.__bindgen_anon_1.ycbcr_enc };
        let [encoding, quantization, transfer] =
            [encoding, raw.quantization, raw.xfer_func].map(u32::from);
        Self {
            code: BusCode(raw.code),
            size: Size::new(raw.width, raw.height),
            field: Field::requested(raw.field),
            colorimetry: Colorimetry::new(raw.colorspace, encoding, quantization, transfer)
                .or_srgb(),
        }
    }

    fn write_to(self, raw: &mut bindings::v4l2_mbus_framefmt) {
        (raw.width, raw.height) = (self.size.width, self.size.height);
        (raw.code, raw.field) = (self.code.0, self.field as u32);
        raw.colorspace = self.colorimetry.colorspace;
        raw.__bindgen_anon_1.ycbcr_enc = self.colorimetry.encoding as u16;
        raw.quantization = self.colorimetry.quantization as u16;
        raw.xfer_func = self.colorimetry.transfer as u16;
        (raw.flags, raw.reserved) = Default::default();
    }
}

/// The ioctls of a sub-device node, for [`crate::node::Builder::subdevice`].
///
/// All methods run under the node's lock, and get only pads that exist. Lists end with `EINVAL`. A
/// method that is left out makes its ioctl `ENOTTY`.
///
/// Each open file has formats of its own, which it gets and sets with `V4L2_SUBDEV_FORMAT_TRY`. The
/// node keeps them. Nothing that another file does changes them, and they never reach the hardware.
///
/// # Examples
///
/// The source of this sub-device, pad 1, has half the size of its sink, pad 0.
///
/// ```
/// use kernel::sync::Mutex;
/// use v4l2::pads::{BusCode, PadFormat, PadFormats, Pads};
/// use v4l2::{format::Size, video::Reconfigure};
///
/// /// It keeps the format of its sink.
/// struct Halver(Pin<KBox<Mutex<PadFormat>>>);
/// # #[vtable]
/// # impl v4l2::Driver for Halver {
/// #     const NAME: &'static CStr = c"halver";
/// #     fn policy(&self, _: v4l2::event::Topic) -> Result<v4l2::event::Policy> { Err(EINVAL) }
/// # }
///
/// fn halved(sink: PadFormat) -> PadFormat {
///     PadFormat::new(sink.code, Size::new(sink.size.width / 2, sink.size.height / 2))
/// }
///
/// #[vtable]
/// impl Pads for Halver {
///     fn pad_format(&self, pad: u32) -> Result<PadFormat> {
///         let sink = *self.0.lock();
///         Ok(if pad == 0 { sink } else { halved(sink) })
///     }
///
///     fn negotiate(&self, formats: &mut PadFormats, pad: u32, wanted: PadFormat) -> Result {
///         if pad == 0 {
///             let Size { width, height } = wanted.size;
///             let size = Size::new(width.clamp(2, 4096), height.clamp(2, 4096));
///             formats.set(0, PadFormat::new(BusCode::Y8_1X8, size))?;
///         }
///         formats.set(1, halved(formats.get(0)?))
///     }
///
///     fn set_pad_format(&self, _: &Reconfigure<'_>, _pad: u32, sink: PadFormat) -> Result {
///         // The source never changes by itself, so this is not called for it.
///         *self.0.lock() = sink;
///         Ok(())
///     }
/// }
/// ```
#[doc(alias = "v4l2_subdev_pad_ops")]
#[vtable]
pub trait Pads: Driver {
    /// The bus code at `index` in the list of those that `pad` supports.
    #[doc(alias = "enum_mbus_code")]
    fn bus_code(&self, _pad: u32, _index: u32) -> Result<BusCode> {
        Err(ENOTTY)
    }

    /// The frame sizes at `index`, for a bus code that is listed. The ioctl has no field for a
    /// step, so user space sees only the bounds.
    #[doc(alias = "enum_frame_size")]
    fn pad_sizes(&self, _pad: u32, _code: BusCode, _index: u32) -> Result<Choice<Size>> {
        Err(ENOTTY)
    }

    /// The active format of `pad`.
    #[doc(alias = "get_fmt")]
    fn pad_format(&self, _pad: u32) -> Result<PadFormat> {
        Err(ENOTTY)
    }

    /// The `V4L2_SUBDEV_FORMAT_TRY` format that a file starts with. It is asked for when the file
    /// is opened.
    #[doc(alias = "init_state")]
    fn initial_pad_format(&self, pad: u32) -> Result<PadFormat> {
        self.pad_format(pad)
    }

    /// The possible format that is nearest to `wanted`, for a pad that does not depend on others.
    fn adjust_pad_format(&self, pad: u32, _wanted: PadFormat) -> Result<PadFormat> {
        self.pad_format(pad)
    }

    /// Gives `pad` the possible format that is nearest to `wanted`, and passes the change on to the
    /// pads that follow it. `formats` is a copy, of a file's own formats or of those in use.
    ///
    /// By default the format comes from [`Pads::adjust_pad_format`], and that of a sink is then
    /// adjusted for each source. Implement this where a source depends on the format of its sink.
    #[doc(alias = "set_fmt")]
    fn negotiate(&self, formats: &mut PadFormats, pad: u32, wanted: PadFormat) -> Result {
        let format = self.adjust_pad_format(pad, wanted)?;
        formats.propagate(pad, |source| self.adjust_pad_format(source, format));
        formats.set(pad, format)
    }

    /// Makes active the format that [`Pads::negotiate`] has given `pad`. The pads that depend on it
    /// must change just as they did in `negotiate`.
    fn set_pad_format(&self, _context: &Reconfigure<'_>, _pad: u32, _format: PadFormat) -> Result {
        Err(ENOTTY)
    }

    /// The DV timings at `index` in the list of those that the sub-device accepts.
    #[doc(alias = "enum_dv_timings")]
    fn supported_timings(&self, _index: u32) -> Result<Timings> {
        Err(ENOTTY)
    }

    /// The DV timings that are set.
    #[doc(alias = "g_dv_timings")]
    fn timings(&self) -> Result<Timings> {
        Err(ENOTTY)
    }

    /// Sets the DV timings that `supported_timings` gives for `index`.
    #[doc(alias = "s_dv_timings")]
    fn set_timings(&self, _context: &Reconfigure<'_>, _index: u32) -> Result {
        Err(ENOTTY)
    }

    /// The timings of the signal, or the error from [`crate::timings::Signal::to_result`].
    #[doc(alias = "query_dv_timings")]
    fn detect_timings(&self) -> Result<Timings> {
        Err(ENOTTY)
    }
}
