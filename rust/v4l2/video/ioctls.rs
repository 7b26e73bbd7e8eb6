// SPDX-License-Identifier: GPL-2.0

//! The `v4l2_ioctl_ops` tables that `video_ioctl2` calls, one for each kind of node. The ioctls for
//! inputs, formats and frame rates are served here, and those for buffers go to `buffers`
//! or straight to videobuf2.
//!
//! C header: `include/media/v4l2-ioctl.h`

use super::{
    Crop,
    Metadata,
    Reconfigure,
    Video, //
};
use crate::{
    bindings,
    buffer::{
        Direction,
        MIN_BUFFERS, //
    },
    copy_name,
    format::{
        Image,
        Interval, //
    },
    profile::Feature,
    vdev::Node,
    Driver, //
};
use core::marker::PhantomData;
use kernel::prelude::*;

/// A node during an ioctl.
///
/// # Invariants
///
/// This thread holds the node's lock, in an ioctl that is not about controls.
pub(super) struct Call<'a, T>(&'a Node<T>);

/// The C callback for a method of [`Call`], which gets the ioctl's argument by reference or value.
macro_rules! callback {
    ($bound:ident, $method:ident, $arg:ident: $raw:ty => $converted:expr) => {{
        /// # Safety
        ///
        /// `video_ioctl2` calls this for a file that is open on a `Node<T>`.
        unsafe extern "C" fn callback<T: $bound>(
            file: *mut bindings::file,
            _: *mut c_void,
            $arg: $raw,
        ) -> c_int {
            // SAFETY: The core holds the node's lock. A pointer is to its own copy of the
            // argument, which is initialised throughout.
            crate::errno(unsafe { Call(Node::<T>::of_file(file).0).$method($converted) })
        }
        Some(callback::<T> as unsafe extern "C" fn(_, _, _) -> _)
    }};
    ($bound:ident::$method:ident($raw:ident)) => {
        callback!($bound, $method, arg: *mut bindings::$raw => &mut *arg)
    };
    ($method:ident($raw:ident)) => {
        callback!(Video::$method($raw))
    };
}

pub(crate) struct Ioctls<T>(PhantomData<T>);

impl<T: Driver> Ioctls<T> {
    /// The table for a node without buffers, on which the other tables build.
    pub(crate) const BASIC: bindings::v4l2_ioctl_ops = bindings::v4l2_ioctl_ops {
        vidioc_querycap: callback!(Driver::capabilities(v4l2_capability)),
        vidioc_log_status: Some(bindings::v4l2_ctrl_log_status),
        ..pin_init::zeroed()
    };

    const STREAMING: bindings::v4l2_ioctl_ops = {
        let mut table = Self::BASIC;
        table.vidioc_reqbufs = Some(Self::request);
        table.vidioc_create_bufs = Some(Self::create);
        table.vidioc_remove_bufs = Some(bindings::vb2_ioctl_remove_bufs);
        table.vidioc_prepare_buf = Some(Self::hand_over::<false>);
        table.vidioc_querybuf = Some(bindings::vb2_ioctl_querybuf);
        table.vidioc_qbuf = Some(Self::hand_over::<true>);
        table.vidioc_dqbuf = Some(Self::dequeue);
        table.vidioc_expbuf = Some(bindings::vb2_ioctl_expbuf);
        table.vidioc_streamon = Some(bindings::vb2_ioctl_streamon);
        table.vidioc_streamoff = Some(bindings::vb2_ioctl_streamoff);
        table
    };
}

impl<T: Metadata> Ioctls<T> {
    pub(crate) const METADATA: bindings::v4l2_ioctl_ops = {
        let mut table = Self::STREAMING;
        table.vidioc_enum_fmt_meta_cap = callback!(Metadata::list_metadata(v4l2_fmtdesc));
        table.vidioc_g_fmt_meta_cap = callback!(Metadata::metadata_format(v4l2_format));
        table.vidioc_try_fmt_meta_cap = table.vidioc_g_fmt_meta_cap;
        table.vidioc_s_fmt_meta_cap = table.vidioc_g_fmt_meta_cap;
        table
    };
}

impl<T: Video> Ioctls<T> {
    /// The table for a video node. It has both capture and output callbacks, and the core picks
    /// those that fit the node's direction.
    pub(crate) const VIDEO: bindings::v4l2_ioctl_ops = {
        assert!(T::HAS_IMAGE || T::HAS_FORMAT, "`Video` needs `image`");
        assert!(
            T::HAS_ADJUST_IMAGE || T::HAS_ADJUST,
            "`Video` needs `adjust_image`"
        );
        assert!(
            T::HAS_SET_IMAGE || T::HAS_SET_FORMAT,
            "`Video` needs `set_image`"
        );
        let mut table = Self::STREAMING;
        table.vidioc_enum_input = callback!(describe_input(v4l2_input));
        table.vidioc_enum_output = callback!(describe_output(v4l2_output));
        table.vidioc_g_input = callback!(Video, selected, arg: *mut c_uint => &mut *arg);
        table.vidioc_g_output = table.vidioc_g_input;
        table.vidioc_s_input = callback!(Video, select, arg: c_uint => arg);
        table.vidioc_s_output = table.vidioc_s_input;

        table.vidioc_enum_fmt_vid_cap = callback!(pixel_format(v4l2_fmtdesc));
        table.vidioc_enum_fmt_vid_out = table.vidioc_enum_fmt_vid_cap;
        table.vidioc_g_fmt_vid_cap = callback!(format(v4l2_format));
        table.vidioc_g_fmt_vid_out = table.vidioc_g_fmt_vid_cap;
        table.vidioc_try_fmt_vid_cap = callback!(try_format(v4l2_format));
        table.vidioc_try_fmt_vid_out = table.vidioc_try_fmt_vid_cap;
        table.vidioc_s_fmt_vid_cap = callback!(set_format(v4l2_format));
        table.vidioc_s_fmt_vid_out = table.vidioc_s_fmt_vid_cap;
        table.vidioc_enum_framesizes = callback!(frame_sizes(v4l2_frmsizeenum));
        table.vidioc_enum_frameintervals = callback!(frame_intervals(v4l2_frmivalenum));
        table.vidioc_g_parm = callback!(parameters(v4l2_streamparm));
        table.vidioc_s_parm = callback!(set_parameters(v4l2_streamparm));

        if T::HAS_CROP {
            table.vidioc_g_selection = callback!(selection(v4l2_selection));
        }
        if T::HAS_TIMINGS {
            table.vidioc_enum_dv_timings = callback!(supported_timings(v4l2_enum_dv_timings));
            table.vidioc_dv_timings_cap = callback!(timings_limits(v4l2_dv_timings_cap));
            table.vidioc_g_dv_timings = callback!(timings(v4l2_dv_timings));
            table.vidioc_s_dv_timings = callback!(set_timings(v4l2_dv_timings));
            table.vidioc_query_dv_timings = callback!(detect_timings(v4l2_dv_timings));
        }
        if T::HAS_EDID {
            table.vidioc_g_edid = callback!(edid(v4l2_edid));
            table.vidioc_s_edid = callback!(set_edid(v4l2_edid));
        }
        table
    };

    /// The table for a multi-planar node. The format callbacks are the same: they tell the two APIs
    /// apart by the buffer type, which the core has checked.
    pub(crate) const MULTIPLANAR: bindings::v4l2_ioctl_ops = bindings::v4l2_ioctl_ops {
        vidioc_g_fmt_vid_cap_mplane: Self::VIDEO.vidioc_g_fmt_vid_cap,
        vidioc_try_fmt_vid_cap_mplane: Self::VIDEO.vidioc_try_fmt_vid_cap,
        vidioc_s_fmt_vid_cap_mplane: Self::VIDEO.vidioc_s_fmt_vid_cap,
        vidioc_g_fmt_vid_cap: None,
        vidioc_try_fmt_vid_cap: None,
        vidioc_s_fmt_vid_cap: None,
        ..Self::VIDEO
    };
}

impl<'a, T: Driver> Call<'a, T> {
    pub(super) fn driver(&self) -> &T {
        &self.0.data
    }

    pub(super) fn reconfigure(&self) -> Result<Reconfigure<'a>> {
        // SAFETY: The queue and the controls are both this node's. By the type invariant this
        // thread holds its lock for `'a`, in an ioctl that is not about controls.
        unsafe { Reconfigure::begin(self.0.queue.as_ref(), self.0.controls.as_deref()) }
    }

    fn capabilities(&self, raw: &mut bindings::v4l2_capability) -> Result {
        self.0.profile.describe(raw);
        // SAFETY: The builder has ended the name with a NUL, and nothing changes it while the node
        // lives.
        copy_name(&mut raw.card, unsafe {
            CStr::from_char_ptr((&raw const (*self.0.vdev()).name).cast())
        });
        Ok(())
    }
}

impl<T: Video> Call<'_, T> {
    fn describe_input(&self, raw: &mut bindings::v4l2_input) -> Result {
        let input = self.driver().connector(raw.index)?;
        copy_name(
            &mut raw.name,
            self.driver()
                .connector_name(raw.index)
                .unwrap_or(input.name),
        );
        raw.type_ = bindings::V4L2_INPUT_TYPE_CAMERA;
        raw.status = input.signal.input_status();
        raw.capabilities = if input.has_timings {
            bindings::V4L2_IN_CAP_DV_TIMINGS
        } else {
            0
        };
        Ok(())
    }

    fn describe_output(&self, raw: &mut bindings::v4l2_output) -> Result {
        let output = self.driver().connector(raw.index)?;
        copy_name(
            &mut raw.name,
            self.driver()
                .connector_name(raw.index)
                .unwrap_or(output.name),
        );
        raw.type_ = bindings::V4L2_OUTPUT_TYPE_ANALOG;
        raw.capabilities = if output.has_timings {
            bindings::V4L2_OUT_CAP_DV_TIMINGS
        } else {
            0
        };
        Ok(())
    }

    fn selected(&self, index: &mut u32) -> Result {
        *index = self.driver().selected();
        Ok(())
    }

    fn select(&self, index: u32) -> Result {
        self.driver().connector(index)?;
        if index == self.driver().selected() {
            return Ok(());
        }
        self.driver().select(&self.reconfigure()?, index)
    }

    fn format(&self, raw: &mut bindings::v4l2_format) -> Result {
        self.driver().image()?.store(raw);
        Ok(())
    }

    fn adjust(&self, raw: &mut bindings::v4l2_format) -> Result<Image> {
        let (wanted, layout) = Image::requested(raw);
        let image = self.driver().adjust_image(wanted, layout)?;
        image.store(raw);
        Ok(image)
    }

    fn try_format(&self, raw: &mut bindings::v4l2_format) -> Result {
        self.adjust(raw).map(drop)
    }

    fn set_format(&self, raw: &mut bindings::v4l2_format) -> Result {
        let image = self.adjust(raw)?;
        self.driver().set_image(&self.reconfigure()?, image)?;
        if let Some(queue) = &self.0.queue {
            // SAFETY: The node's lock is held by the type invariant.
            unsafe { queue.set_frame_per_write(image.format().fourcc.is_compressed()) };
        }
        Ok(())
    }

    /// Serves `VIDIOC_G_SELECTION`. The core has turned a multi-planar buffer type into the plain
    /// one.
    fn selection(&self, raw: &mut bindings::v4l2_selection) -> Result {
        let captures = self.0.queue.as_ref().ok_or(EINVAL)?.direction() == Direction::Capture;
        let which = match raw.target {
            _ if !captures || raw.type_ != bindings::V4L2_BUF_TYPE_VIDEO_CAPTURE => {
                return Err(EINVAL)
            }
            bindings::V4L2_SEL_TGT_CROP => Crop::Present,
            bindings::V4L2_SEL_TGT_CROP_DEFAULT => Crop::Default,
            bindings::V4L2_SEL_TGT_CROP_BOUNDS => Crop::Bounds,
            _ => return Err(EINVAL),
        };
        raw.r = self.driver().crop(which)?.to_raw();
        Ok(())
    }

    /// Serves `VIDIOC_G_PARM` in both directions, as capture and output parameters are laid out
    /// alike.
    fn parameters(&self, raw: &mut bindings::v4l2_streamparm) -> Result {
        let own = self.0.queue.as_ref().ok_or(EINVAL)?.buffer_type();
        // v4l2-ctl asks a multi-planar node with the plain type, which most such drivers take.
        let is_plain = (own, raw.type_)
            == (
                bindings::V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE,
                bindings::V4L2_BUF_TYPE_VIDEO_CAPTURE,
            );
        if raw.type_ != own && !is_plain {
            return Err(EINVAL);
        }
        let with = |feature, value| {
            if self.0.profile.lacking.contains(feature) {
                0
            } else {
                value
            }
        };
        raw.parm.capture = bindings::v4l2_captureparm {
            capability: with(Feature::SetParameters, bindings::V4L2_CAP_TIMEPERFRAME),
            capturemode: 0,
            timeperframe: self.driver().interval()?.to_raw(),
            extendedmode: 0,
            readbuffers: with(Feature::ReadWrite, MIN_BUFFERS),
            reserved: [0; 4],
        };
        Ok(())
    }

    fn set_parameters(&self, raw: &mut bindings::v4l2_streamparm) -> Result {
        // SAFETY: The union is initialised throughout, and `capture` holds only integers.
        let wanted = Interval::from_raw(unsafe { raw.parm.capture.timeperframe });
        self.parameters(raw)?;
        if self
            .0
            .queue
            .as_ref()
            .is_some_and(|queue| queue.is_streaming())
        {
            return Err(EBUSY);
        }
        self.driver().set_interval(wanted)?;
        self.parameters(raw)
    }
}
