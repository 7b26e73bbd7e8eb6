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
    event::Handle,
    shared::{
        Function,
        Pad, //
    },
    support::lock_interruptibly,
    vdev::{
        self,
        Node,
        Partner, //
    }, //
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

/// What a node has if it is a sub-device.
#[pin_data]
pub(crate) struct Subdevice {
    function: Function,
    pads: KVec<Pad>,
    partner: Option<Arc<dyn Partner>>,
    /// The node's own priority state. The core's sub-device nodes ignore priorities, but
    /// `video_ioctl2` checks them. No ioctl changes this state, so a priority that is claimed on a
    /// video node of the device does not block this node.
    #[pin]
    priorities: Opaque<bindings::v4l2_prio_state>,
    #[pin]
    pub(super) clients: Mutex<Clients>,
}

impl Subdevice {
    pub(crate) fn create<T: Pads>(
        function: Function,
        pads: &[Pad],
        partner: Option<Arc<dyn Partner>>,
    ) -> Result<Arc<dyn vdev::Subdevice<T>>> {
        let mut copy = KVec::new();
        copy.extend_from_slice(pads, GFP_KERNEL)?;
        let this = pin_init!(Self {
            function,
            pads: copy,
            partner,
            priorities: Opaque::zeroed(),
            clients <- new_mutex!(Clients::default(), "v4l2::Subdevice::clients"),
        });
        let this: Arc<Self> = Arc::pin_init(this, GFP_KERNEL)?;
        Ok(this)
    }

    /// The pads as ioctls number them. Like the C core, it takes a sub-device without pads to have one.
    pub(super) fn numbered_pads(&self) -> &[Pad] {
        match &*self.pads {
            [] => &[Pad::Source],
            pads => pads,
        }
    }
}

impl<T: Pads> vdev::Subdevice<T> for Subdevice {
    fn entity(&self) -> (Function, &[Pad]) {
        (self.function, &self.pads)
    }

    fn partner(&self) -> Option<&dyn Partner> {
        self.partner.as_deref()
    }

    fn priorities(&self) -> *mut bindings::v4l2_prio_state {
        self.priorities.get()
    }

    fn open(&self, node: &Node<T>, handle: &Handle) -> Result {
        let tried = if T::HAS_PAD_FORMAT {
            let _guard = lock_interruptibly(Partner::lock(node))?;
            PadFormats::new(self.numbered_pads(), |pad| {
                node.data.initial_pad_format(pad)
            })?
        } else {
            PadFormats::default()
        };
        self.clients.lock().add(handle, tried)
    }

    fn close(&self, handle: &Handle) {
        self.clients.lock().remove(handle);
    }

    fn ioctl(
        &self,
        node: &Node<T>,
        handle: &Handle,
        command: u32,
        argument: UserPtr,
    ) -> Option<Result> {
        // Comparing only the `_IOC_NR` matches the 32-bit forms of these ioctls too.
        let is_left = _IOC_TYPE(command) == u32::from(b'V')
            && LEFT_TO_THE_CORE.map(_IOC_NR).contains(&_IOC_NR(command));
        (!is_left).then(|| ioctls::dispatch(self, node, handle, command, argument))
    }
}
