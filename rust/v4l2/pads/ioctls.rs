// SPDX-License-Identifier: GPL-2.0

//! Serves the ioctls of a sub-device node: copies each argument in, checks it, and calls the
//! driver's [`Pads`]. The C core exports neither its own sub-device ioctls nor its copying code.

use super::{
    BusCode,
    PadFormat,
    PadFormats,
    Pads,
    Subdevice, //
};
use crate::{
    bindings,
    entries,
    event::Handle,
    support::lock_interruptibly,
    timings,
    vdev::{
        Node,
        Partner, //
    },
    video::{
        Choice,
        Reconfigure, //
    }, //
};
use core::{
    mem::MaybeUninit,
    slice, //
};
use kernel::{
    ioctl::{
        _IOC_DIR,
        _IOC_SIZE, //
    },
    prelude::*,
    uaccess::UserSlice, //
};

/// A sub-device during an ioctl.
///
/// # Invariants
///
/// This thread holds the node's lock, in an ioctl that is not about controls.
struct Call<'a, T> {
    subdevice: &'a Subdevice,
    node: &'a Node<T>,
    handle: &'a Handle,
}

/// Serves an ioctl of `subdevice`, which is a part of `node`, under the node's lock.
pub(super) fn dispatch<T: Pads>(
    subdevice: &Subdevice,
    node: &Node<T>,
    handle: &Handle,
    command: u32,
    argument: UserPtr,
) -> Result {
    macro_rules! serve {
        ($($command:ident => $method:ident,)*) => {
            match command {
                // SAFETY: The arguments of these ioctls hold only integers, so any bytes are valid,
                // and they have no padding. The methods assign integers and whole members of unions.
                $(bindings::$command => unsafe {
                    exchange(command, argument, |raw| {
                        let _guard = lock_interruptibly(Partner::lock(node))?;
                        node.is_registered().then_some(()).ok_or(ENODEV)?;
                        // INVARIANT: The lock is held until after the call.
                        Call { subdevice, node, handle }.$method(raw)
                    })
                },)*
                _ => Err(ENOTTY),
            }
        };
    }
    serve! {
        RUST_V4L2_VIDIOC_SUBDEV_QUERYCAP => capabilities,
        RUST_V4L2_VIDIOC_SUBDEV_G_CLIENT_CAP => client_capabilities,
        RUST_V4L2_VIDIOC_SUBDEV_S_CLIENT_CAP => set_client_capabilities,
        RUST_V4L2_VIDIOC_SUBDEV_ENUM_MBUS_CODE => bus_code,
        RUST_V4L2_VIDIOC_SUBDEV_ENUM_FRAME_SIZE => sizes,
        RUST_V4L2_VIDIOC_SUBDEV_G_FMT => format,
        RUST_V4L2_VIDIOC_SUBDEV_S_FMT => set_format,
        RUST_V4L2_VIDIOC_DV_TIMINGS_CAP => timings_limits,
        RUST_V4L2_VIDIOC_ENUM_DV_TIMINGS => supported_timings,
        RUST_V4L2_VIDIOC_G_DV_TIMINGS => timings,
        RUST_V4L2_VIDIOC_QUERY_DV_TIMINGS => detect_timings,
        RUST_V4L2_VIDIOC_S_DV_TIMINGS => set_timings,
    }
}

/// Copies the argument of an ioctl in, has `method` work on it, and copies it out.
///
/// # Safety
///
/// Any bytes are a valid `Raw`, and `method` leaves all of its bytes initialised.
unsafe fn exchange<Raw>(
    command: u32,
    argument: UserPtr,
    method: impl FnOnce(&mut Raw) -> Result,
) -> Result {
    let mut raw = MaybeUninit::<Raw>::zeroed();
    let start = raw.as_mut_ptr();
    let (mut reader, mut writer) = UserSlice::new(argument, _IOC_SIZE(command)).reader_writer();
    if _IOC_DIR(command) & kernel::uapi::_IOC_WRITE != 0 {
        // SAFETY: These are the bytes of `raw`, which are zeros, and nothing else refers to them.
        let bytes = unsafe { slice::from_raw_parts_mut(start.cast(), size_of::<Raw>()) };
        reader.read_slice(bytes)?;
    }
    // SAFETY: All bytes of `raw` are initialised, and by the safety requirement any are valid.
    method(unsafe { &mut *start })?;
    // SAFETY: These are the bytes of `raw`, which are still initialised by the safety requirement.
    writer.write_slice(unsafe { slice::from_raw_parts(start.cast(), size_of::<Raw>()) })
}

impl<T: Pads> Call<'_, T> {
    fn driver(&self) -> &T {
        &self.node.data
    }

    fn reconfigure(&self) -> Result<Reconfigure<'_>> {
        // SAFETY: By the type invariant, this thread holds the lock of that queue and those controls.
        unsafe { Reconfigure::begin(self.node.queue(), self.node.controls.as_deref()) }
    }

    /// Fails with `EINVAL` if `pad` does not exist. But as in the C core, an ioctl that the driver
    /// lacks is `ENOTTY` whatever its pad.
    fn check_pad(&self, is_implemented: bool, pad: u32) -> Result {
        is_implemented.then_some(()).ok_or(ENOTTY)?;
        let pads = self.subdevice.numbered_pads();
        pads.get(pad as usize).map(drop).ok_or(EINVAL)
    }

    /// Checks `pad` and `which`, and returns whether `which` is `V4L2_SUBDEV_FORMAT_TRY`.
    fn is_tried(&self, is_implemented: bool, which: u32, pad: u32) -> Result<bool> {
        self.check_pad(is_implemented, pad)?;
        match which {
            bindings::V4L2_SUBDEV_FORMAT_TRY => Ok(true),
            bindings::V4L2_SUBDEV_FORMAT_ACTIVE => Ok(false),
            _ => Err(EINVAL),
        }
    }

    fn capabilities(&self, raw: &mut bindings::v4l2_subdev_capability) -> Result {
        raw.version = bindings::RUST_V4L2_LINUX_VERSION_CODE;
        Ok(())
    }

    fn client_capabilities(&self, raw: &mut bindings::v4l2_subdev_client_capability) -> Result {
        raw.capabilities = self.subdevice.clients.lock().get(self.handle)?.capabilities;
        Ok(())
    }

    fn set_client_capabilities(&self, raw: &mut bindings::v4l2_subdev_client_capability) -> Result {
        raw.capabilities &=
            u64::from(bindings::RUST_V4L2_V4L2_SUBDEV_CLIENT_CAP_INTERVAL_USES_WHICH);
        self.subdevice.clients.lock().get(self.handle)?.capabilities = raw.capabilities;
        Ok(())
    }

    fn bus_code(&self, raw: &mut bindings::v4l2_subdev_mbus_code_enum) -> Result {
        self.is_tried(T::HAS_BUS_CODE, raw.which, raw.pad)?;
        raw.code = self.driver().bus_code(raw.pad, raw.index)?.0;
        (raw.flags, raw.stream, raw.reserved) = Default::default();
        Ok(())
    }

    fn sizes(&self, raw: &mut bindings::v4l2_subdev_frame_size_enum) -> Result {
        self.is_tried(T::HAS_PAD_SIZES, raw.which, raw.pad)?;
        let code = entries(|index| self.driver().bus_code(raw.pad, index))
            .find(|&code| code == BusCode(raw.code))
            .ok_or(EINVAL)?;
        let (min, max) = match self.driver().pad_sizes(raw.pad, code, raw.index)? {
            Choice::Discrete(size) => (size, size),
            Choice::Continuous { min, max } | Choice::Stepwise { min, max, .. } => (min, max),
        };
        (raw.min_width, raw.min_height) = (min.width, min.height);
        (raw.max_width, raw.max_height) = (max.width, max.height);
        (raw.stream, raw.reserved) = Default::default();
        Ok(())
    }

    /// The file's own format for `pad`. If the driver had none when the file was opened, it is
    /// asked again.
    fn tried_format(&self, pad: u32) -> Result<PadFormat> {
        let tried = self
            .subdevice
            .clients
            .lock()
            .get(self.handle)?
            .tried
            .get(pad);
        tried.or_else(|_| self.driver().initial_pad_format(pad))
    }

    fn format_of(&self, is_tried: bool, pad: u32) -> Result<PadFormat> {
        match is_tried {
            true => self.tried_format(pad),
            false => self.driver().pad_format(pad),
        }
    }

    fn format(&self, raw: &mut bindings::v4l2_subdev_format) -> Result {
        let is_tried = self.is_tried(T::HAS_PAD_FORMAT, raw.which, raw.pad)?;
        self.format_of(is_tried, raw.pad)?.write_to(&mut raw.format);
        (raw.stream, raw.reserved) = Default::default();
        Ok(())
    }

    fn set_format(&self, raw: &mut bindings::v4l2_subdev_format) -> Result {
        let (driver, pad) = (self.driver(), raw.pad);
        let is_tried = self.is_tried(T::HAS_PAD_FORMAT, raw.which, pad)?;
        // The driver works on a copy, so that an error changes nothing.
        let pads = self.subdevice.numbered_pads();
        let mut formats = PadFormats::new(pads, |pad| self.format_of(is_tried, pad))?;
        driver.negotiate(&mut formats, pad, PadFormat::from_raw(&raw.format))?;
        let format = formats.get(pad)?;
        if is_tried {
            self.subdevice.clients.lock().get(self.handle)?.tried = formats;
        } else if format != driver.pad_format(pad)? || self.moves_others(&formats) {
            driver.set_pad_format(&self.reconfigure()?, pad, format)?;
        }
        self.format(raw)
    }

    /// Whether any of `formats` differs from the active one. That can be so though the pad that was
    /// set is unchanged, since setting a sink again resets its sources. Only a driver with its own
    /// `negotiate` has promised to follow such a change.
    fn moves_others(&self, formats: &PadFormats) -> bool {
        let mut pads = (0..).take(self.subdevice.numbered_pads().len());
        T::HAS_NEGOTIATE && pads.any(|pad| formats.get(pad) != self.driver().pad_format(pad))
    }

    fn timings_limits(&self, raw: &mut bindings::v4l2_dv_timings_cap) -> Result {
        self.check_pad(T::HAS_SUPPORTED_TIMINGS, raw.pad)?;
        raw.reserved = [0; 2];
        raw.__bindgen_anon_1.raw_data = [0; 32];
        timings::describe_limits(raw, |index| self.driver().supported_timings(index))
    }

    fn supported_timings(&self, raw: &mut bindings::v4l2_enum_dv_timings) -> Result {
        self.check_pad(T::HAS_SUPPORTED_TIMINGS, raw.pad)?;
        raw.reserved = [0; 2];
        let timings = self.driver().supported_timings(raw.index)?;
        timings.write_to(&mut raw.timings);
        Ok(())
    }

    fn timings(&self, raw: &mut bindings::v4l2_dv_timings) -> Result {
        self.driver().timings().map(|timings| timings.write_to(raw))
    }

    fn detect_timings(&self, raw: &mut bindings::v4l2_dv_timings) -> Result {
        self.driver()
            .detect_timings()
            .map(|timings| timings.write_to(raw))
    }

    fn set_timings(&self, raw: &mut bindings::v4l2_dv_timings) -> Result {
        // Setting the present timings again is allowed at any time, even with buffers allocated.
        let supported = |index| self.driver().supported_timings(index);
        let change = |index| self.driver().set_timings(&self.reconfigure()?, index);
        timings::set(raw, self.driver().timings()?, supported, change)?;
        self.timings(raw)
    }
}
