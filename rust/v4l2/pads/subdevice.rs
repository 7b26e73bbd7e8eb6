// SPDX-License-Identifier: GPL-2.0

//! The part of a node that makes it a sub-device: its pads, its files, and the node that it feeds.

use super::{
    clients::Clients,
    ioctls,
    PadFormats,
    Pads, //
};
use crate::{
    bindings,
    buffer::Queue,
    control::Controls,
    event::Handle,
    media::{
        Function,
        Pad, //
    },
    node::Node,
    support::lock_interruptibly,
    Driver, //
};
use kernel::{
    ioctl::{
        _IOC_NR,
        _IOC_TYPE, //
    },
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    },
    types::Opaque, //
};

/// The ioctls that go to `video_ioctl2`, which serves them just as a sub-device needs.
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

/// Pointers to the code that needs `T` to implement [`Pads`], which not every node's `T` does.
pub(crate) struct Operations<T> {
    ioctl: fn(&Subdevice<T>, &Node<T>, &Handle, u32, UserPtr) -> Result,
    /// The driver's `initial_pad_format`, or `None` if the sub-device has no formats.
    initial_format: Option<fn(&T, u32) -> Result<super::PadFormat>>,
}

impl<T: Pads> Operations<T> {
    pub(crate) const TABLE: Self = Self {
        ioctl: ioctls::dispatch,
        initial_format: match T::HAS_PAD_FORMAT {
            true => Some(T::initial_pad_format),
            false => None,
        },
    };
}

/// What a node has if it is a sub-device.
#[pin_data]
pub(crate) struct Subdevice<T> {
    pub(crate) function: Function,
    pub(crate) pads: KVec<Pad>,
    partner: Option<Arc<dyn Partner>>,
    operations: Operations<T>,
    /// The node's own priority state. The core's sub-device nodes ignore priorities, but
    /// `video_ioctl2` checks them. No ioctl changes this state, so a priority that is claimed on a
    /// video node of the device does not block this node.
    #[pin]
    priorities: Opaque<bindings::v4l2_prio_state>,
    #[pin]
    pub(super) clients: Mutex<Clients>,
}

impl<T: Driver> Subdevice<T> {
    pub(crate) fn new(
        function: Function,
        pads: &[Pad],
        partner: Option<Arc<dyn Partner>>,
        operations: Operations<T>,
    ) -> Result<Pin<KBox<Self>>> {
        let mut copy = KVec::new();
        copy.extend_from_slice(pads, GFP_KERNEL)?;
        let this = pin_init!(Self {
            function,
            pads: copy,
            partner,
            operations,
            priorities: Opaque::zeroed(),
            clients <- new_mutex!(Clients::default(), "v4l2::Subdevice::clients"),
        });
        KBox::pin_init(this, GFP_KERNEL)
    }

    pub(crate) fn priorities(&self) -> *mut bindings::v4l2_prio_state {
        self.priorities.get()
    }

    /// The pads as ioctls number them. Like the C core, it takes a sub-device without pads to have one.
    pub(super) fn numbered_pads(&self) -> &[Pad] {
        match &*self.pads {
            [] => &[Pad::Source],
            pads => pads,
        }
    }

    /// Gives a new file its own state.
    pub(crate) fn open(&self, node: &Node<T>, handle: &Handle) -> Result {
        let tried = match self.operations.initial_format {
            Some(format_of) => {
                let _guard = lock_interruptibly(Partner::lock(node))?;
                PadFormats::new(self.numbered_pads(), |pad| format_of(&node.data, pad))?
            }
            None => PadFormats::default(),
        };
        self.clients.lock().add(handle, tried)
    }

    /// Frees the state of a file that is being closed.
    pub(crate) fn close(&self, handle: &Handle) {
        self.clients.lock().remove(handle);
    }

    /// Serves an ioctl, or returns `None` if `video_ioctl2` is to serve it.
    #[inline(never)]
    pub(crate) fn ioctl(
        &self,
        node: &Node<T>,
        handle: &Handle,
        command: u32,
        argument: UserPtr,
    ) -> Option<Result> {
        // Comparing only the `_IOC_NR` matches the 32-bit forms of these ioctls too.
        let is_left = _IOC_TYPE(command) == u32::from(b'V')
            && LEFT_TO_THE_CORE.map(_IOC_NR).contains(&_IOC_NR(command));
        (!is_left).then(|| (self.operations.ioctl)(self, node, handle, command, argument))
    }
}
