// SPDX-License-Identifier: GPL-2.0

//! From the ioctls of a sub-device to the methods of [`Pads`].

use super::{
    clients::Clients,
    BusCode,
    PadFormat,
    Pads, //
};
use crate::{
    bindings,
    buffer::Queue,
    control::Controls,
    event::HandleId,
    media::{
        Function,
        Pad, //
    },
    node::Node,
    support::lock_interruptibly,
    timings,
    video::{
        Choice,
        Reconfigure, //
    },
    Driver, //
};
use core::{
    mem::MaybeUninit,
    slice, //
};
use kernel::{
    ioctl::{
        _IOC_DIR,
        _IOC_NR,
        _IOC_SIZE,
        _IOC_TYPE, //
    },
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    },
    uaccess::UserSlice, //
};

/// `video_ioctl2` does for these what a sub-device needs.
const LEFT_TO_THE_CORE: [u32; 9] = [
    bindings::RUST_V4L2_VIDIOC_G_CTRL,
    bindings::RUST_V4L2_VIDIOC_G_EXT_CTRLS,
    bindings::RUST_V4L2_VIDIOC_LOG_STATUS,
    bindings::RUST_V4L2_VIDIOC_QUERYCTRL,
    bindings::RUST_V4L2_VIDIOC_QUERYMENU,
    bindings::RUST_V4L2_VIDIOC_QUERY_EXT_CTRL,
    bindings::RUST_V4L2_VIDIOC_S_CTRL,
    bindings::RUST_V4L2_VIDIOC_S_EXT_CTRLS,
    bindings::RUST_V4L2_VIDIOC_TRY_EXT_CTRLS,
];

/// A node whose lock, buffers and controls a sub-device may share.
pub(crate) trait Partner: Send + Sync {
    fn lock(&self) -> &Mutex<()>;
    fn queue(&self) -> Option<&Queue>;
    fn controls(&self) -> Option<&Arc<Controls>>;
}

impl<T: Driver> Partner for Node<T> {
    fn lock(&self) -> &Mutex<()> {
        self.subdevice
            .as_ref()
            .and_then(|subdevice| subdevice.partner.as_ref())
            .map_or(&self.lock, |partner| partner.lock())
    }

    fn queue(&self) -> Option<&Queue> {
        self.subdevice
            .as_ref()
            .and_then(|subdevice| subdevice.partner.as_ref())
            .map_or(self.queue.as_ref(), |partner| partner.queue())
    }

    fn controls(&self) -> Option<&Arc<Controls>> {
        self.controls.as_ref()
    }
}

/// [`Subdevice::dispatch`] for `T`, which not every `T` has.
pub(crate) type Dispatch<T> = fn(&Subdevice<T>, &Node<T>, HandleId, u32, UserPtr) -> Result;

/// The part of a node that makes it a sub-device.
#[pin_data]
pub(crate) struct Subdevice<T> {
    pub(crate) function: Function,
    pub(crate) pads: KVec<Pad>,
    partner: Option<Arc<dyn Partner>>,
    dispatch: Dispatch<T>,
    #[pin]
    clients: Mutex<Clients>,
}

impl<T: Driver> Subdevice<T> {
    pub(crate) fn new(
        function: Function,
        pads: &[Pad],
        partner: Option<Arc<dyn Partner>>,
        dispatch: Dispatch<T>,
    ) -> Result<Pin<KBox<Self>>> {
        let mut copy = KVec::new();
        copy.extend_from_slice(pads, GFP_KERNEL)?;
        let this = pin_init!(Self {
            function,
            pads: copy,
            partner,
            dispatch,
            clients <- new_mutex!(Clients::default(), "v4l2::Subdevice::clients"),
        });
        KBox::pin_init(this, GFP_KERNEL)
    }

    /// Returns none for an ioctl that `video_ioctl2` is to do.
    #[inline(never)]
    pub(crate) fn ioctl(
        &self,
        node: &Node<T>,
        handle: HandleId,
        command: u32,
        argument: UserPtr,
    ) -> Option<Result> {
        // Comparing numbers alone takes in the 32-bit forms too.
        let is_left = _IOC_TYPE(command) == u32::from(b'V')
            && LEFT_TO_THE_CORE.map(_IOC_NR).contains(&_IOC_NR(command));
        (!is_left).then(|| (self.dispatch)(self, node, handle, command, argument))
    }

    pub(crate) fn forget(&self, handle: HandleId) {
        self.clients.lock().remove(handle);
    }
}

/// A sub-device during an ioctl.
///
/// # Invariants
///
/// This thread holds the node's lock, in an ioctl that is not about controls.
struct Call<'a, T> {
    subdevice: &'a Subdevice<T>,
    node: &'a Node<T>,
    handle: HandleId,
}

impl<T: Pads> Subdevice<T> {
    pub(crate) fn dispatch(
        &self,
        node: &Node<T>,
        handle: HandleId,
        command: u32,
        argument: UserPtr,
    ) -> Result {
        macro_rules! serve {
            ($($command:ident => $method:ident,)*) => {
                match command {
                    // SAFETY: The argument of each of these has only integers, and no padding.
                    $(bindings::$command => unsafe { self.exchange(node, handle, command, argument, |call, raw| call.$method(raw)) },)*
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

    /// Copies the argument in, has `method` work on it under the lock, and copies it out.
    ///
    /// # Safety
    ///
    /// Any bytes are a valid `Raw`, and `method` leaves all of its bytes initialised.
    unsafe fn exchange<Raw>(
        &self,
        node: &Node<T>,
        handle: HandleId,
        command: u32,
        argument: UserPtr,
        method: impl FnOnce(&Call<'_, T>, &mut Raw) -> Result,
    ) -> Result {
        let mut raw = MaybeUninit::<Raw>::zeroed();
        let start = raw.as_mut_ptr();
        let (mut reader, mut writer) = UserSlice::new(argument, _IOC_SIZE(command)).reader_writer();
        if _IOC_DIR(command) & kernel::uapi::_IOC_WRITE != 0 {
            // SAFETY: These are the bytes of `raw`, which are zeros.
            let bytes = unsafe { slice::from_raw_parts_mut(start.cast(), size_of::<Raw>()) };
            reader.read_slice(bytes)?;
        }
        let guard = lock_interruptibly(Partner::lock(node))?;
        if !node.is_registered() {
            return Err(ENODEV);
        }
        // INVARIANT: The lock is held until after the call.
        let call = Call {
            subdevice: self,
            node,
            handle,
        };
        // SAFETY: All its bytes are initialised, and any are valid.
        method(&call, unsafe { &mut *start })?;
        drop(guard);
        // SAFETY: These are the bytes of `raw`, which are still initialised.
        writer.write_slice(unsafe { slice::from_raw_parts(start.cast(), size_of::<Raw>()) })
    }
}

impl<T: Pads> Call<'_, T> {
    fn driver(&self) -> &T {
        &self.node.data
    }

    fn reconfigure(&self) -> Result<Reconfigure<'_>> {
        // SAFETY: By the type invariant, this thread holds the lock of that queue and those controls.
        unsafe { Reconfigure::begin(self.node.queue(), self.node.controls.as_deref()) }
    }

    /// Like the C core, it takes a sub-device without pads to have one.
    fn check_pad(&self, pad: u32) -> Result {
        ((pad as usize) < self.subdevice.pads.len().max(1))
            .then_some(())
            .ok_or(EINVAL)
    }

    /// Whether `which` means the file's own state.
    fn is_tried(&self, is_implemented: bool, which: u32, pad: u32) -> Result<bool> {
        is_implemented.then_some(()).ok_or(ENOTTY)?;
        self.check_pad(pad)?;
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
        raw.capabilities = self
            .subdevice
            .clients
            .lock()
            .find(self.handle)
            .map_or(0, |client| client.capabilities);
        Ok(())
    }

    fn set_client_capabilities(&self, raw: &mut bindings::v4l2_subdev_client_capability) -> Result {
        raw.capabilities &=
            u64::from(bindings::RUST_V4L2_V4L2_SUBDEV_CLIENT_CAP_INTERVAL_USES_WHICH);
        self.subdevice
            .clients
            .lock()
            .entry(self.handle, self.subdevice.pads.len().max(1))?
            .capabilities = raw.capabilities;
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
        let mut codes =
            (0..=u32::MAX).map_while(|index| self.driver().bus_code(raw.pad, index).ok());
        let code = codes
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

    fn format(&self, raw: &mut bindings::v4l2_subdev_format) -> Result {
        let tried = match self.is_tried(T::HAS_PAD_FORMAT, raw.which, raw.pad)? {
            true => self
                .subdevice
                .clients
                .lock()
                .find(self.handle)
                .and_then(|client| *client.tried.get(raw.pad as usize)?),
            false => None,
        };
        tried
            .map_or_else(|| self.driver().pad_format(raw.pad), Ok)?
            .write_to(&mut raw.format);
        (raw.stream, raw.reserved) = Default::default();
        Ok(())
    }

    fn set_format(&self, raw: &mut bindings::v4l2_subdev_format) -> Result {
        let is_tried = self.is_tried(T::HAS_PAD_FORMAT, raw.which, raw.pad)?;
        let format = self
            .driver()
            .adjust_pad_format(raw.pad, PadFormat::from_raw(&raw.format))?;
        if is_tried {
            let mut clients = self.subdevice.clients.lock();
            let client = clients.entry(self.handle, self.subdevice.pads.len().max(1))?;
            *client.tried.get_mut(raw.pad as usize).ok_or(EINVAL)? = Some(format);
        } else if format != self.driver().pad_format(raw.pad)? {
            self.driver()
                .set_pad_format(&self.reconfigure()?, raw.pad, format)?;
        }
        self.format(raw)
    }

    fn timings_limits(&self, raw: &mut bindings::v4l2_dv_timings_cap) -> Result {
        timings::describe_limits(raw, |index| self.driver().supported_timings(index))?;
        raw.reserved = [0; 2];
        self.check_pad(raw.pad)
    }

    fn supported_timings(&self, raw: &mut bindings::v4l2_enum_dv_timings) -> Result {
        self.driver()
            .supported_timings(raw.index)?
            .write_to(&mut raw.timings);
        raw.reserved = [0; 2];
        self.check_pad(raw.pad)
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
        // Setting what is set already is allowed at any time.
        if !self.driver().timings()?.matches(raw) {
            let index = timings::find(raw, |index| self.driver().supported_timings(index))?;
            self.driver().set_timings(&self.reconfigure()?, index)?;
        }
        self.timings(raw)
    }
}
