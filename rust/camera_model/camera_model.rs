// SPDX-License-Identifier: GPL-2.0

//! A model of camera: who it says it is, and what it offers. It takes the place of the built-in one.
//!
//! [`Model::read`] makes one from the text of the `model` file. Whatever it accepts can be plugged
//! in, so the command finds every mistake before it boots.

#![forbid(unsafe_code)]
// A refusal carries its words, since it must not allocate.
#![allow(clippy::result_large_err)]

mod control;
mod format;
pub mod kinds;
mod modes;
mod name;
mod reader;
pub mod settings;
pub mod signal;
pub mod standard_controls;
mod statements;

pub use control::{
    Control,
    ControlType,
    Item,
    CONTROL_FLAGS,
    CONTROL_TYPES, //
};
pub use format::{
    Code,
    Field,
    Format,
    FormatProperties,
    COLORSPACES,
    ENCODINGS,
    FIELDS,
    FORMAT_FLAGS,
    QUANTIZATIONS,
    TRANSFER_FUNCTIONS, //
};
pub use modes::{
    Choice,
    Mode,
    Rate,
    Rectangle,
    Size,
    MAX_SIDE, //
};
pub use name::Name;
pub use statements::{
    is_complete,
    is_start, //
};

use core::{
    fmt,
    ops::{
        DerefMut,
        Range, //
    }, //
};

/// The version of the text, and of the files that users keep.
pub const VERSION: u32 = 1;
/// The most bytes of text.
pub const MAX_TEXT_BYTES: usize = 4 << 20;

/// Where memory comes from.
pub trait Allocator {
    /// An owned slice, which is empty by default.
    type Slice<T>: DerefMut<Target = [T]> + Default;
    /// A failed allocation.
    type Error;

    /// Allocates `len` copies of `value`.
    fn allocate<T: Clone>(len: usize, value: T) -> Result<Self::Slice<T>, Self::Error>;
}

/// What a camera can lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Lack {
    Read,
    Mmap,
    UserPtr,
    DmaBuf,
    Export,
    CreateBuffers,
    PrepareBuffer,
    TryFormat,
    FrameSizes,
    FrameIntervals,
    GetParameters,
    SetParameters,
    Inputs,
    Events,
    LogStatus,
}

/// Their names, which are those of the I/O methods and the ioctls.
pub const LACKS: [(&str, Lack); 15] = [
    ("read", Lack::Read),
    ("mmap", Lack::Mmap),
    ("userptr", Lack::UserPtr),
    ("dmabuf", Lack::DmaBuf),
    ("expbuf", Lack::Export),
    ("create_bufs", Lack::CreateBuffers),
    ("prepare_buf", Lack::PrepareBuffer),
    ("try_fmt", Lack::TryFormat),
    ("enum_framesizes", Lack::FrameSizes),
    ("enum_frameintervals", Lack::FrameIntervals),
    ("g_parm", Lack::GetParameters),
    ("s_parm", Lack::SetParameters),
    ("enuminput", Lack::Inputs),
    ("subscribe_event", Lack::Events),
    ("log_status", Lack::LogStatus),
];

/// The capabilities that a node can claim without having them, as `V4L2_CAP_*`.
pub const CLAIMS: [(&str, u32); 6] = [
    ("overlay", 0x4),
    ("vbi", 0x10),
    ("tuner", 0x1_0000),
    ("audio", 0x2_0000),
    ("metadata", capability::METADATA),
    ("io_mc", 0x2000_0000),
];

/// All of [`CLAIMS`].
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

/// What `VIDIOC_QUERYCAP` and udev say. What is left out stays rvivid's own.
#[derive(Clone, Copy, Default)]
pub struct Identity {
    /// The driver's name.
    pub driver: Option<Name<16>>,
    /// The camera's name.
    pub card: Option<Name>,
    /// Where it is connected.
    pub bus_info: Option<Name>,
    /// As `KERNEL_VERSION` makes it.
    pub driver_version: Option<u32>,
    /// udev's `ID_SERIAL`.
    pub serial: Option<Name<128>>,
    /// From among [`CLAIMS`].
    pub claims: u32,
    /// The capabilities of nodes that the model leaves out.
    pub siblings: u32,
}

/// The part of the sensor that can be captured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crop {
    /// As large as the frame, whatever size that has. UVC cameras say so.
    Frame,
    /// This part.
    Fixed(Rectangle),
}

/// The picture, where no control says otherwise.
#[derive(Clone, Copy)]
pub struct TestPattern {
    /// The number of the kernel's test pattern.
    pub pattern: u32,
    /// Its speed to the right and down, from -3 to 3.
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

/// What a camera is set to when it is plugged in. It takes the nearest that it has.
#[derive(Clone, Copy, Default)]
pub struct Start {
    /// The number of the input.
    pub input: u32,
    /// The pixel format, if not the first.
    pub format: Option<Code>,
    /// The size, if not the first, or the nearest to 640x480 of a range.
    pub size: Option<Size>,
    /// The rate, if not the nearest to 30.
    pub rate: Option<Rate>,
}

/// All of a model that is not a list.
#[derive(Clone, Copy, Default)]
pub struct Properties {
    /// Its names.
    pub identity: Identity,
    /// Whether it has the multi-planar API in place of the plain one.
    pub is_multiplanar: bool,
    /// The format of its metadata node, if it has one.
    pub metadata: Option<Code>,
    /// Whether it has a media controller, if it says.
    pub media: Option<bool>,
    /// Its bounds for cropping, if it tells them.
    pub crop: Option<Crop>,
    /// How it starts.
    pub start: Start,
    /// What it shows.
    pub test_pattern: TestPattern,
    /// Whether its frames are written to an output node, in place of the pattern.
    pub is_fed: bool,
    lacks: u32,
}

impl Properties {
    /// Whether it does without this.
    pub fn lacks(&self, lack: Lack) -> bool {
        self.lacks & (1 << lack as u32) != 0
    }

    /// The capabilities of all its nodes together.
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

/// An input.
#[derive(Clone, Copy, Default)]
pub struct Input {
    /// What users see.
    pub name: Name,
    /// What its source sends at first, if it is an HDMI input.
    pub signal: Option<signal::Mode>,
}

/// Where the members of something are in another table.
#[derive(Clone, Copy, Debug, Default)]
struct Span {
    start: usize,
    end: usize,
}

impl Span {
    fn of<T>(self, table: &[T]) -> &[T] {
        table
            .get(Range {
                start: self.start,
                end: self.end,
            })
            .unwrap_or_default()
    }
}

/// A model of camera. It has an input and a format, and each format has a mode unless its only
/// input is HDMI.
pub struct Model<A: Allocator> {
    /// All but its lists.
    pub properties: Properties,
    inputs: reader::Table<A, Input>,
    formats: reader::Table<A, Format>,
    modes: reader::Table<A, Mode>,
    rates: reader::Table<A, Choice<Rate>>,
    controls: reader::Table<A, Control>,
    items: reader::Table<A, Item>,
}

impl<A: Allocator> Model<A> {
    /// Its inputs in order.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// The number of its HDMI input, and the first signal of that.
    pub fn hdmi(&self) -> Option<(u32, signal::Mode)> {
        (0..)
            .zip(self.inputs())
            .find_map(|(index, input)| Some((index, input.signal?)))
    }

    /// Its pixel formats in order.
    pub fn formats(&self) -> &[Format] {
        &self.formats
    }

    /// The first with this code.
    pub fn format(&self, code: Code) -> Option<&Format> {
        self.formats.iter().find(|format| format.code == code)
    }

    /// The sizes of one of its formats, in order.
    pub fn modes(&self, format: &Format) -> &[Mode] {
        format.modes.of(&self.modes)
    }

    /// The rates that `format` has at `size`, in order. There may be none.
    pub fn rates(&self, format: &Format, size: Size) -> &[Choice<Rate>] {
        let mode = self
            .modes(format)
            .iter()
            .find(|mode| mode.sizes.contains(size));
        mode.map_or(&[], |mode| mode.rates.of(&self.rates))
    }

    /// The size of `format` that is nearest to `wanted`.
    pub fn nearest_size(&self, format: &Format, wanted: Size) -> Size {
        let sizes = self
            .modes(format)
            .iter()
            .map(|mode| mode.sizes.nearest_size(wanted));
        sizes
            .min_by_key(|size| size.distance(wanted))
            .unwrap_or(wanted)
    }

    /// The rate at that size that is nearest to `wanted`. Where none is listed, the first stays.
    pub fn nearest_rate(&self, format: &Format, size: Size, wanted: Rate) -> Rate {
        let rates = self
            .rates(format, size)
            .iter()
            .map(|rates| rates.nearest_rate(wanted));
        rates
            .min_by_key(|rate| rate.distance(wanted))
            .unwrap_or(self.first_rate())
    }

    /// The rate to start from.
    pub fn first_rate(&self) -> Rate {
        self.properties.start.rate.unwrap_or_default()
    }

    /// Its controls, in the order given.
    pub fn controls(&self) -> &[Control] {
        &self.controls
    }

    /// What a menu has at `index`, unless that is a hole. A menu that lists no items has them all.
    pub fn item(&self, control: &Control, index: u32) -> Option<&Item> {
        let items = control.items.of(&self.items);
        match items.binary_search_by_key(&index, |item| item.index) {
            Ok(place) => items.get(place),
            Err(_) => items.is_empty().then_some(&Item::UNNAMED),
        }
    }
}

/// A summary.
impl<A: Allocator> fmt::Display for Model<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [inputs, formats, modes, controls] = [
            self.inputs.len(),
            self.formats.len(),
            self.modes.len(),
            self.controls.len(),
        ];
        write!(
            f,
            "inputs={inputs} formats={formats} modes={modes} controls={controls}"
        )
    }
}
