// SPDX-License-Identifier: GPL-2.0

//! Choosing inputs, formats and frame rates on a video node.
//!
//! A driver implements `Video`. The submodules turn the ioctls into calls of its methods, and
//! refuse changes that the allocated buffers or a running stream do not allow.

mod buffers;
mod digital;
mod ioctls;
mod lists;
mod metadata;

pub(crate) use ioctls::Ioctls;
pub use lists::Choice;
pub use metadata::Metadata;

use crate::{
    buffer::Queue,
    control::Controls,
    format::{
        Format,
        FourCc,
        Image,
        Interval,
        Layout,
        Rectangle,
        Size, //
    },
    timings::{
        Edid,
        Signal,
        Timings, //
    },
    Driver, //
};
use kernel::{
    prelude::*,
    types::NotThreadSafe, //
};

/// An input of a capture node, or an output of an output node.
#[derive(Clone, Copy)]
pub struct Connector {
    /// The name that users see.
    pub name: &'static CStr,
    /// The state of an input's signal.
    pub signal: Signal,
    /// Whether the input or output has DV timings.
    pub has_timings: bool,
}

/// Which part of the sensor a picture shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "v4l2_selection")]
pub enum Crop {
    /// The crop rectangle in use: `V4L2_SEL_TGT_CROP`.
    Present,
    /// The default crop rectangle: `V4L2_SEL_TGT_CROP_DEFAULT`.
    Default,
    /// The limits of any crop rectangle: `V4L2_SEL_TGT_CROP_BOUNDS`.
    Bounds,
}

/// The older form of a [`Choice`] of sizes, kept for drivers that still use it.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub enum FrameSizes {
    /// One discrete size.
    Exactly(Size),
    /// Every size on a grid, as the only entry.
    Between {
        /// The smallest size.
        min: Size,
        /// The largest size.
        max: Size,
        /// The step between sizes, in width and in height.
        step: Size,
    },
}

/// The older form of a [`Choice`] of intervals, kept for drivers that still use it.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub enum FrameIntervals {
    /// One discrete interval.
    Exactly(Interval),
    /// Everything from the shortest to the longest, as the only entry.
    Between(Interval, Interval),
}

/// The ioctls of a video node.
///
/// All methods run under the node's lock, as do those of [`crate::buffer::Streaming`]. Lists end
/// with `EINVAL`. An optional method that is left out makes its ioctl `ENOTTY`.
///
/// [`Video::image`], [`Video::adjust_image`] and [`Video::set_image`] are required too. A driver that
/// lacks one does not compile.
///
/// # Examples
///
/// This camera has one pixel format, at any size up to 640x480.
///
/// ```
/// use kernel::sync::Mutex;
/// use v4l2::format::{Format, FourCc, Image, Interval, Layout, Size};
/// use v4l2::timings::Signal;
/// use v4l2::video::{Connector, Reconfigure, Video};
///
/// struct Camera(Pin<KBox<Mutex<Image>>>);
/// # #[vtable]
/// # impl v4l2::Driver for Camera {
/// #     const NAME: &'static CStr = c"camera";
/// #     fn policy(&self, _: v4l2::event::Topic) -> Result<v4l2::event::Policy> { Err(EINVAL) }
/// # }
///
/// #[vtable]
/// impl Video for Camera {
///     fn connector(&self, index: u32) -> Result<Connector> {
///         let input = Connector { name: c"Lens", signal: Signal::Present, has_timings: false };
///         (index == 0).then_some(input).ok_or(EINVAL)
///     }
///
///     fn selected(&self) -> u32 {
///         0
///     }
///
///     fn pixel_format(&self, index: u32) -> Result<FourCc> {
///         (index == 0).then_some(FourCc::GREY).ok_or(EINVAL)
///     }
///
///     fn image(&self) -> Result<Image> {
///         Ok(*self.0.lock())
///     }
///
///     fn adjust_image(&self, wanted: Format, _layout: Layout) -> Result<Image> {
///         let size = Size::new(wanted.size.width.clamp(1, 640), wanted.size.height.clamp(1, 480));
///         Image::new(Format::new(FourCc::GREY, size))
///     }
///
///     fn set_image(&self, _context: &Reconfigure<'_>, image: Image) -> Result {
///         *self.0.lock() = image;
///         Ok(())
///     }
///
///     fn interval(&self) -> Result<Interval> {
///         Ok(Interval::per_second(30))
///     }
///
///     fn set_interval(&self, _wanted: Option<Interval>) -> Result {
///         Ok(())
///     }
/// }
/// ```
#[vtable]
pub trait Video: Driver {
    /// The input or output at `index`.
    fn connector(&self, index: u32) -> Result<Connector>;

    /// The name of the input or output at `index`, if that is known only at run time. It takes the
    /// place of [`Connector::name`].
    fn connector_name(&self, _index: u32) -> Option<&CStr> {
        None
    }

    /// The index of the input or output in use.
    fn selected(&self) -> u32;

    /// Changes to the input or output at `index`. It is called only for one that exists and is not
    /// in use, and only while no buffers are allocated.
    fn select(&self, _context: &Reconfigure<'_>, _index: u32) -> Result {
        Ok(())
    }

    /// The pixel format at `index`.
    fn pixel_format(&self, index: u32) -> Result<FourCc>;

    /// The description and the `V4L2_FMT_FLAG_*` of the pixel format at `index`. The core has both
    /// for the formats that it knows, and replaces the description with its own.
    fn pixel_format_details(&self, _index: u32) -> Option<(&CStr, u32)> {
        None
    }

    /// The format in use, with its layout in a buffer.
    #[doc(alias = "VIDIOC_G_FMT")]
    fn image(&self) -> Result<Image> {
        Image::new(self.format()?)
    }

    /// The possible image that is nearest to the `wanted` format.
    ///
    /// `layout` is the padding that user space asks for. A driver that can pad its lines passes it to
    /// [`Image::as_requested`], and any other ignores it.
    #[doc(alias = "VIDIOC_TRY_FMT")]
    fn adjust_image(&self, wanted: Format, _layout: Layout) -> Result<Image> {
        Image::new(self.adjust(wanted)?)
    }

    /// Changes to an image that [`Video::adjust_image`] returned. It is called only while no
    /// buffers are allocated.
    #[doc(alias = "VIDIOC_S_FMT")]
    fn set_image(&self, context: &Reconfigure<'_>, image: Image) -> Result {
        self.set_format(context, image.format())
    }

    /// The frame sizes at `index`, for a pixel format that is listed.
    #[doc(alias = "VIDIOC_ENUM_FRAMESIZES")]
    fn sizes(&self, fourcc: FourCc, index: u32) -> Result<Choice<Size>> {
        self.frame_sizes(fourcc, index).map(Choice::from)
    }

    /// The frame intervals at `index`, for a pixel format that is listed and any `size`.
    #[doc(alias = "VIDIOC_ENUM_FRAMEINTERVALS")]
    fn intervals(&self, _fourcc: FourCc, size: Size, index: u32) -> Result<Choice<Interval>> {
        self.frame_intervals(size, index).map(Choice::from)
    }

    /// One of a capture node's crop rectangles, or `EINVAL` if it lacks that one.
    fn crop(&self, _which: Crop) -> Result<Rectangle> {
        Err(ENOTTY)
    }

    /// The frame interval in use.
    fn interval(&self) -> Result<Interval>;

    /// Changes to the interval nearest to `wanted`, or to the default for `None`. It is called only
    /// while no stream is running.
    fn set_interval(&self, wanted: Option<Interval>) -> Result;

    /// The DV timings at `index` in the list of those that the input in use accepts, or `ENODATA`
    /// if that input has none.
    fn supported_timings(&self, _index: u32) -> Result<Timings> {
        Err(ENOTTY)
    }

    /// The DV timings that are set.
    fn timings(&self) -> Result<Timings> {
        Err(ENOTTY)
    }

    /// Sets the DV timings that `supported_timings` gives for `index`. It is called only while no
    /// buffers are allocated.
    fn set_timings(&self, _context: &Reconfigure<'_>, _index: u32) -> Result {
        Err(ENOTTY)
    }

    /// The timings of the signal, or the error from [`Signal::to_result`].
    fn detect_timings(&self) -> Result<Timings> {
        Err(ENOTTY)
    }

    /// The EDID of an input.
    fn edid(&self, _input: u32) -> Result<Edid> {
        Err(ENOTTY)
    }

    /// Replaces the EDID of an input that has one.
    fn set_edid(&self, _input: u32, _edid: &Edid) -> Result {
        Err(ENOTTY)
    }

    // These five are older forms, kept for drivers that implement them. `image`, `adjust_image`,
    // `set_image`, `sizes` and `intervals` call them by default.

    #[doc(hidden)]
    fn format(&self) -> Result<Format> {
        Err(ENOTTY)
    }

    #[doc(hidden)]
    fn adjust(&self, _wanted: Format) -> Result<Format> {
        Err(ENOTTY)
    }

    #[doc(hidden)]
    fn set_format(&self, _context: &Reconfigure<'_>, _format: Format) -> Result {
        Err(ENOTTY)
    }

    #[doc(hidden)]
    fn frame_sizes(&self, _fourcc: FourCc, _index: u32) -> Result<FrameSizes> {
        Err(ENOTTY)
    }

    #[doc(hidden)]
    fn frame_intervals(&self, _size: Size, _index: u32) -> Result<FrameIntervals> {
        Err(ENOTTY)
    }
}

/// Proof that this thread holds the node's lock, in an ioctl that changes the format. So no control
/// ioctl is running.
pub struct Reconfigure<'a> {
    controls: Option<&'a Controls>,
    _not_sync: NotThreadSafe,
}

impl<'a> Reconfigure<'a> {
    /// Begins a change of format. Fails with `EBUSY` if buffers were allocated for the present one.
    ///
    /// # Safety
    ///
    /// Both arguments are under one node's lock, which this thread holds for `'a` in an ioctl that
    /// is not about controls.
    pub(crate) unsafe fn begin(
        queue: Option<&Queue>,
        controls: Option<&'a Controls>,
    ) -> Result<Self> {
        // SAFETY: The queue's lock is its node's, which this thread holds by the safety
        // requirement.
        if queue.is_some_and(|queue| unsafe { queue.is_busy() }) {
            return Err(EBUSY);
        }
        Ok(Self {
            controls,
            _not_sync: NotThreadSafe,
        })
    }

    /// Gives one of the node's array controls new dimensions, and its elements their default.
    ///
    /// This is only offered here because the control framework would overrun an array that shrank
    /// during a control ioctl.
    pub fn resize_control(&self, id: u32, dimensions: &[u32]) -> Result {
        // SAFETY: All ioctls about these controls take one node's lock, which we hold.
        unsafe { self.controls.ok_or(EINVAL)?.lock().resize(id, dimensions) }
    }
}
