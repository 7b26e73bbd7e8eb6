// SPDX-License-Identifier: GPL-2.0

//! What a model says about the whole camera: its names, what it lacks, and how it starts.
//!
//! `reader/keys.rs` has the statements that set these properties.

use crate::{
    format::Code,
    modes::{
        Rate,
        Rectangle,
        Size, //
    },
    name::Name,
    statements::named, //
};
use core::fmt;

named! {
    /// An I/O method or an ioctl that a camera can lack.
    Lack, LACKS:
    Read => "read",
    Mmap => "mmap",
    UserPtr => "userptr",
    DmaBuf => "dmabuf",
    Export => "expbuf",
    CreateBuffers => "create_bufs",
    PrepareBuffer => "prepare_buf",
    TryFormat => "try_fmt",
    FrameSizes => "enum_framesizes",
    FrameIntervals => "enum_frameintervals",
    GetParameters => "g_parm",
    SetParameters => "s_parm",
    Inputs => "enuminput",
    Events => "subscribe_event",
    LogStatus => "log_status",
}

/// The capabilities that a node can claim without having them, as `V4L2_CAP_*`.
pub const CLAIMS: [(&str, u32); 6] = [
    ("overlay", 0x4),
    ("vbi", 0x10),
    ("tuner", 0x1_0000),
    ("audio", 0x2_0000),
    ("metadata", capability::METADATA),
    ("io_mc", 0x2000_0000),
];

/// The bits of all [`CLAIMS`] together.
pub const ALL_CLAIMS: u32 =
    CLAIMS[0].1 | CLAIMS[1].1 | CLAIMS[2].1 | CLAIMS[3].1 | CLAIMS[4].1 | CLAIMS[5].1;

/// The capabilities that follow from a model, as `V4L2_CAP_*`.
#[allow(missing_docs)]
pub mod capability {
    pub const CAPTURE: u32 = 0x1;
    pub const MULTIPLANAR: u32 = 0x1000;
    pub const METADATA: u32 = 0x80_0000;
    pub const READ: u32 = 0x100_0000;
    pub const STREAMING: u32 = 0x400_0000;
}

/// What `VIDIOC_QUERYCAP` and udev say about the camera. A field that is `None` keeps rvivid's own
/// value.
#[derive(Clone, Copy, Default)]
pub struct Identity {
    /// The driver's name.
    pub driver: Option<Name<16>>,
    /// The camera's name.
    pub card: Option<Name>,
    /// Where the camera claims to be connected.
    pub bus_info: Option<Name>,
    /// The driver's version, packed as by `KERNEL_VERSION`.
    pub driver_version: Option<u32>,
    /// udev's `ID_SERIAL`.
    pub serial: Option<Name<128>>,
    /// The ids of a USB camera, if the model gives them. [`Identity::usb`] has those that count.
    pub usb_id: Option<UsbId>,
    /// The capabilities that the capture node claims without having them, from [`CLAIMS`].
    pub claims: u32,
    /// The capabilities of the real camera's other nodes, which the model leaves out.
    pub siblings: u32,
}

impl Identity {
    /// The camera's ids, if its `bus_info` says that it is on USB.
    pub fn usb(&self) -> Option<UsbId> {
        Self::is_usb(self.bus_info?.as_str()).then(|| self.usb_id.unwrap_or(UsbId::WEBCAM_GADGET))
    }

    /// Whether a camera with this `bus_info` is on USB.
    pub fn is_usb(bus_info: &str) -> bool {
        bus_info.starts_with("usb")
    }
}

/// What a USB device is known by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UsbId {
    /// `idVendor`.
    pub vendor: u16,
    /// `idProduct`.
    pub product: u16,
}

impl UsbId {
    /// The ids of the kernel's own `g_webcam`, for which no program should have a quirk.
    pub const WEBCAM_GADGET: Self = Self {
        vendor: 0x1d6b,
        product: 0x0102,
    };

    /// Reads ids as lsusb prints them, such as `046d:0825`.
    pub fn parse(word: &str) -> Option<Self> {
        let number = |digits: &str| {
            let is_plain = digits.len() == 4 && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
            u16::from_str_radix(digits, 16).ok().filter(|_| is_plain)
        };
        let (vendor, product) = word.split_once(':')?;
        Some(Self {
            vendor: number(vendor)?,
            product: number(product)?,
        })
    }
}

impl fmt::Display for UsbId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04x}:{:04x}", self.vendor, self.product)
    }
}

/// The part of the sensor that can be captured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crop {
    /// The crop bounds are as large as the frame, whatever its size. UVC cameras report this.
    Frame,
    /// The crop bounds are this rectangle.
    Fixed(Rectangle),
}

/// How the test pattern looks. Where the camera has a control for one of these, the control wins.
#[derive(Clone, Copy)]
pub struct TestPattern {
    /// The number of the kernel's test pattern.
    pub pattern: u32,
    /// How fast the pattern moves to the right and downwards, each from -3 to 3.
    pub movement: [i32; 2],
    /// Whether each frame shows its number.
    pub counter: bool,
}

impl Default for TestPattern {
    fn default() -> Self {
        Self {
            pattern: 0,
            movement: [0, 0],
            counter: true,
        }
    }
}

/// What a camera is set to when it is plugged in. It takes the nearest size and rate that it has.
#[derive(Clone, Copy, Default)]
pub struct Start {
    /// The number of the input.
    pub input: u32,
    /// The pixel format. `None` means the first.
    pub format: Option<Code>,
    /// The size. `None` means the first, or for a range the size that is nearest to 640x480.
    pub size: Option<Size>,
    /// The rate. `None` means the one that is nearest to 30.
    pub rate: Option<Rate>,
}

/// Everything about a model that is not a list.
#[derive(Clone, Copy, Default)]
pub struct Properties {
    /// The camera's names, and the capabilities that it claims.
    pub identity: Identity,
    /// Whether the capture node has the multi-planar API in place of the single-planar one.
    pub is_multiplanar: bool,
    /// The format of the metadata node, if the camera has one.
    pub metadata: Option<Code>,
    /// Whether the camera has a sub-device and a media controller. `None` leaves that to the `media`
    /// setting, and gives a USB camera a media controller in any case.
    pub media: Option<bool>,
    /// The crop bounds, if the camera reports any.
    pub crop: Option<Crop>,
    /// What the camera is set to when it is plugged in.
    pub start: Start,
    /// How the camera's test pattern looks.
    pub test_pattern: TestPattern,
    /// Whether the camera shows a feed, which is written to an output node, in place of the
    /// pattern.
    pub is_fed: bool,
    pub(crate) lacks: u32,
}

impl Properties {
    /// Whether the camera lacks this I/O method or ioctl.
    pub fn lacks(&self, lack: Lack) -> bool {
        self.lacks & (1 << lack as u32) != 0
    }

    /// The capabilities of all the camera's nodes together.
    pub fn device_capabilities(&self) -> u32 {
        let lacks_all = |methods: &[Lack]| methods.iter().all(|&method| self.lacks(method));
        let own = [
            (!self.is_multiplanar, capability::CAPTURE),
            (self.is_multiplanar, capability::MULTIPLANAR),
            (self.metadata.is_some(), capability::METADATA),
            (!self.lacks(Lack::Read), capability::READ),
            (
                !lacks_all(&[Lack::Mmap, Lack::UserPtr, Lack::DmaBuf]),
                capability::STREAMING,
            ),
        ];
        let own = own.into_iter().filter(|&(has, _)| has);
        own.fold(
            self.identity.claims | self.identity.siblings,
            |all, (_, bit)| all | bit,
        )
    }
}
