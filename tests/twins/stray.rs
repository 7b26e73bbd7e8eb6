// SPDX-License-Identifier: GPL-2.0

//! A driver for QEMU's `edu` device that keeps its node when it is unbound.
//!
//! The node has two planes of contiguous DMA memory, which are never filled. It owns its own
//! registration, and gives that up when a file is closed.

#![forbid(unsafe_code)]

use kernel::{
    device::Core,
    pci,
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use v4l2::{
    buffer::{
        Direction,
        Streaming,
        MAX_PLANES, //
    },
    dma,
    event::{
        Policy,
        Topic, //
    },
    format::{
        Format,
        FourCc,
        Image,
        Interval,
        Layout,
        Size, //
    },
    node::{
        Builder,
        Call,
        Registration,
        Syscall, //
    },
    video::{
        Connector,
        Reconfigure,
        Video, //
    },
    Device,
    Driver,
    Events, //
};

kernel::module_pci_driver! {
    type: Stray,
    name: "stray",
    description: "Test driver whose node outlives its binding",
    license: "GPL",
}

const FORMAT: Format = Format::new(FourCc::new(b"NM12"), Size::new(64, 64));

kernel::pci_device_table!(
    PCI_TABLE,
    (),
    [(pci::DeviceId::from_class(0x00_ff00, u32::MAX), ())]
);

struct Stray;

impl pci::Driver for Stray {
    type IdInfo = ();
    type Data<'bound> = ();

    const ID_TABLE: pci::IdTable<()> = &PCI_TABLE;

    fn probe<'bound>(
        pdev: &'bound pci::Device<Core<'_>>,
        _info: Option<&'bound ()>,
    ) -> impl PinInit<(), Error> + 'bound {
        bind(pdev)
    }
}

fn bind(pdev: &pci::Device<Core<'_>>) -> Result {
    if (pdev.vendor_id().as_raw(), pdev.device_id()) != (0x1234, 0x11e8) {
        return Err(ENODEV);
    }
    let (device, events) = (
        Device::new(pdev.as_ref(), c"stray")?,
        Events::new::<Node>()?,
    );
    let buffers = dma::Buffers::contiguous(pdev.as_ref(), Direction::Capture)?;
    let owner = Arc::pin_init(new_mutex!(None), GFP_KERNEL)?;
    let node = Builder::new(&device, c"stray", &events).multiplanar_video(&buffers);
    let node = node.register(Node(owner.clone()))?;
    *owner.lock() = Some(node);
    Ok(())
}

struct Node(Arc<Mutex<Option<Registration<Node>>>>);

#[vtable]
impl Driver for Node {
    const NAME: &'static CStr = c"stray";

    fn policy(&self, _topic: Topic) -> Result<Policy> {
        Err(EINVAL)
    }

    fn intercept(&self, call: &Call<'_>, proceed: &mut dyn FnMut() -> Result) -> Result {
        if call.syscall == Syscall::Close {
            let registration = self.0.lock().take();
            drop(registration);
        }
        proceed()
    }
}

impl Streaming for Node {
    fn allocate(&self) -> Result<u32> {
        Err(EINVAL)
    }

    fn allocate_planes(&self) -> Result<[u32; MAX_PLANES]> {
        Ok([64 * 64, 64 * 32, 0])
    }

    fn start(&self) -> Result {
        Ok(())
    }

    fn stop(&self) {}
}

#[vtable]
impl Video for Node {
    fn connector(&self, _index: u32) -> Result<Connector> {
        Err(EINVAL)
    }

    fn selected(&self) -> u32 {
        0
    }

    fn pixel_format(&self, _index: u32) -> Result<FourCc> {
        Err(EINVAL)
    }

    fn image(&self) -> Result<Image> {
        Image::new(FORMAT)
    }

    fn adjust_image(&self, _wanted: Format, _layout: Layout) -> Result<Image> {
        self.image()
    }

    fn set_image(&self, _context: &Reconfigure<'_>, _image: Image) -> Result {
        Ok(())
    }

    fn interval(&self) -> Result<Interval> {
        Ok(Interval::per_second(1))
    }

    fn set_interval(&self, _wanted: Option<Interval>) -> Result {
        Ok(())
    }
}
