// SPDX-License-Identifier: GPL-2.0

//! A camera on QEMU's `edu` PCI device, with real DMA and a real interrupt.
//!
//! The device has no sensor, but it has a page of memory and an engine that copies from that ten
//! times a second. The driver puts a ramp there, and each frame is a window that moves along it.

mod engine;
mod node;

use engine::Engine;
use kernel::{
    device::Core,
    dma::{
        Device as _,
        DmaMask, //
    },
    irq,
    pci,
    prelude::*,
    sync::Arc, //
};
use v4l2::{
    buffer::Direction,
    control::{
        self,
        Range,
        Type, //
    },
    dma,
    media::{
        self,
        Function,
        Pad, //
    },
    Device,
    Events, //
};

kernel::module_pci_driver! {
    type: Edu,
    name: "edu",
    authors: ["The rvivid developers"],
    description: "A camera on QEMU's edu device",
    license: "GPL",
    params: {
        dma_bits: u32 {
            default: 28,
            description: "The width of the device's dma_mask, of which at most 32 bits are used",
        },
        scatter: u32 {
            default: 0,
            description: "1 takes buffers from dma-sg, and not from dma-contig",
        },
    },
}

const VENDOR: u16 = 0x1234;
const DEVICE: u16 = 0x11e8;
const CLASS_OTHER: u32 = 0x00_ff00;

// The `kernel` crate cannot name this vendor, so `probe` picks the device from its class.
kernel::pci_device_table!(
    PCI_TABLE,
    (),
    [(pci::DeviceId::from_class(CLASS_OTHER, u32::MAX), ())]
);

struct Edu;

/// Unbinding drops the fields in this order. The node waits for its buffers, so it goes before the interrupt.
struct Bound<'bound> {
    _graph: media::Registration,
    _node: v4l2::node::Registration<node::Node>,
    _interrupt: Pin<KBox<irq::Registration<'bound, Interrupt>>>,
    _vectors: KBox<pci::IrqVectorRegistration<'bound>>,
}

struct Interrupt(Arc<Engine>);

impl irq::Handler for Interrupt {
    fn handle(&self) -> irq::IrqReturn {
        self.0.interrupt()
    }
}

impl pci::Driver for Edu {
    type IdInfo = ();
    type Data<'bound> = Bound<'bound>;

    const ID_TABLE: pci::IdTable<()> = &PCI_TABLE;

    fn probe<'bound>(
        pdev: &'bound pci::Device<Core<'_>>,
        _info: Option<&'bound ()>,
    ) -> impl PinInit<Bound<'bound>, Error> + 'bound {
        bind(pdev)
    }
}

fn bind<'bound>(pdev: &'bound pci::Device<Core<'_>>) -> Result<Bound<'bound>> {
    if (pdev.vendor_id().as_raw(), pdev.device_id()) != (VENDOR, DEVICE) {
        return Err(ENODEV);
    }
    pdev.enable_device_mem()?;
    pdev.set_master();
    let mask = DmaMask::try_new(module_parameters::dma_bits.value().min(32))?;
    // SAFETY: Nothing has been allocated or mapped for the device yet, and nothing else knows of it.
    unsafe { pdev.dma_set_mask_and_coherent(mask) }?;

    let events = Events::new::<node::Node>()?;
    let buffers = match module_parameters::scatter.value() {
        0 => dma::Buffers::contiguous(pdev.as_ref(), Direction::Capture)?,
        _ => dma::Buffers::scattered(pdev.as_ref(), Direction::Capture)?,
    };
    let engine = Engine::new(pdev, &buffers, &events)?;

    let vectors = KBox::new(
        pdev.alloc_irq_vectors(1, 1, pci::IrqTypes::all())?,
        GFP_KERNEL,
    )?;
    // SAFETY: The vectors stay in their box, and are dropped after the interrupt that borrows them,
    // here as in `Bound`.
    let request = unsafe { &*core::ptr::from_ref(&*vectors) }.index(0)?.into();
    let handler = Ok(Interrupt(engine.clone()));
    // SAFETY: The registration is dropped below, or else by the driver core when it unbinds.
    let interrupt = unsafe { irq::Registration::new(request, irq::Flags::SHARED, c"edu", handler) };
    let interrupt = KBox::pin_init(interrupt, GFP_KERNEL)?;

    let mut controls = control::Builder::new(&events, node::Settings(engine.clone()))?;
    controls.custom(
        node::CID_SPEED,
        c"Speed",
        Type::Integer,
        Range::new(0, 64, 1),
        &[],
    )?;
    let controls = controls.finish();
    controls.lock().apply_all()?;

    let device = Device::new(pdev.as_ref(), c"edu")?;
    let node = v4l2::node::Builder::new(&device, c"QEMU edu", &events)
        .controls(&controls)
        .video(&buffers)
        .register(node::Node(engine))?;

    let mut graph = media::Builder::new(&node)?;
    let ramp = graph.entity(c"edu ramp", Function::SENSOR, &[Pad::Source])?;
    let capture = graph.node(c"edu capture", &node)?;
    graph.link((ramp, 0), (capture, 0))?;
    Ok(Bound {
        _graph: graph.register()?,
        _node: node,
        _interrupt: interrupt,
        _vectors: vectors,
    })
}
