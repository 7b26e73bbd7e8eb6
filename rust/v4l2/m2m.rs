// SPDX-License-Identifier: GPL-2.0

//! Memory-to-memory nodes, such as decoders.
//!
//! Each open file of such a node has a [`Context`] of its own, with two queues and its own formats and
//! controls. The driver takes [`crate::buffer::Frame`]s from both queues whenever it is ready for them.
//!
//! The kernel's `v4l2-mem2mem` is not used. Its poll reads the C event queue, and some distributions do
//! not build it.

mod file;
mod instance;
mod ioctls;

pub(crate) use file::FileOperations;
pub(crate) use ioctls::Ioctls;

use crate::{
    buffer::{
        Buffers,
        Direction, //
    },
    control::{
        self,
        Controls, //
    },
    event::{
        HandleId,
        RawEvent,
        Statistics,
        Topic, //
    },
    format::{
        Format,
        FourCc,
        Image,
        Layout,
        Rectangle,
        Size, //
    },
    video::Choice,
    Driver,
    Events, //
};
use kernel::{
    prelude::*,
    sync::Arc, //
};

/// The flags of a compressed format, for [`Context::pixel_format`].
pub mod flag {
    use crate::bindings;

    /// A buffer need not hold a whole frame, nor only one.
    pub const CONTINUOUS_BYTESTREAM: u32 = bindings::V4L2_FMT_FLAG_CONTINUOUS_BYTESTREAM;
    /// The decoder notices when the resolution changes.
    pub const DYN_RESOLUTION: u32 = bindings::V4L2_FMT_FLAG_DYN_RESOLUTION;
}

/// The driver of a memory-to-memory node, for [`crate::node::Builder::memory_to_memory`].
///
/// On such a node, [`Driver::amend`] is never called, and `Registration::wake_pollers` does nothing.
pub trait MemoryToMemory: Driver {
    /// What the driver keeps for each open file.
    type Context: Context;

    /// Makes the context of a file that is being opened. It is dropped when the file is closed, after both
    /// queues have stopped, and with no lock held.
    fn open(&self, file: &File) -> Result<Self::Context>;
}

/// The driver's view of one open file. It may outlive the file, and then has no buffers and no listener.
#[derive(Clone)]
pub struct File {
    /// The buffers that the program sends.
    pub output: Arc<Buffers>,
    /// The buffers that the program gets.
    pub capture: Arc<Buffers>,
    handle: HandleId,
    events: Arc<Events>,
}

impl File {
    /// Queues `event` for this file alone, if it has subscribed. May be called from any context.
    pub fn raise(&self, event: impl Into<RawEvent>) {
        self.events.raise_to(self.handle, event);
    }

    /// Reports on this file's subscription to `topic`, if it has one. May be called from any context.
    pub fn subscription(&self, topic: Topic) -> Option<Statistics> {
        self.events
            .subscriptions(self.handle)
            .find(|subscription| subscription.topic == topic)
    }

    /// Starts a set of controls for [`Context::controls`], whose events go to this file alone.
    pub fn controls(&self, handler: impl control::Handler) -> Result<control::Builder> {
        control::Builder::start(&self.events, Some(self.handle), handler)
    }
}

/// The buffers that a queue has, whether or not they are queued.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Allocation {
    /// How many there are.
    pub count: u32,
    /// The length of the shortest first plane. It is `u32::MAX` if the program brings its own memory, which
    /// is checked each time it is queued.
    pub bytes: u32,
}

/// A rectangle of `VIDIOC_G_SELECTION`, as its `V4L2_SEL_TGT_*` is named.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Target {
    Crop,
    CropDefault,
    CropBounds,
    Compose,
    ComposeDefault,
    ComposeBounds,
    ComposePadded,
}

/// A `VIDIOC_DECODER_CMD`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Command {
    /// Go on decoding, into these capture buffers. If that succeeds, `VIDIOC_DQBUF` no longer fails with
    /// `EPIPE`.
    Start(Allocation),
    /// Finish the output buffers that are queued, and then stop.
    Stop,
}

/// The formats, the controls and the streams of one open file.
///
/// All methods run under the node's lock, which every file of the node shares. They may sleep, but should
/// leave long work to a [`crate::support::Worker`].
///
/// # Examples
///
/// This is the work of a context that copies frames. It is called whenever a buffer has been queued.
///
/// ```
/// use v4l2::buffer::{Frame, Stamp};
/// use v4l2::format::Field;
///
/// fn copy(mut from: Frame, mut to: Frame, sequence: u32) {
///     let (origin, payload) = (from.origin(), from.payload());
///     let stamp = Stamp {
///         sequence,
///         timestamp: origin.timestamp,
///         field: Field::Progressive,
///         bytes: payload.len() as u32,
///         error: to.plane().copy_part(0, &from.plane(), payload).is_err(),
///         last: false,
///     };
///     to.describe(&origin, None);
///     from.finish(stamp);
///     to.finish(stamp);
/// }
/// ```
#[vtable]
#[doc(alias = "v4l2_m2m_ctx")]
pub trait Context: Send + Sync + 'static {
    /// The file's controls, which must have been begun with its [`File::controls`]. This is asked once.
    fn controls(&self) -> Option<&Arc<Controls>> {
        None
    }

    /// The pixel format at `index` of a queue's list with its [`flag`]s, or `EINVAL` beyond the end.
    fn pixel_format(&self, direction: Direction, index: u32) -> Result<(FourCc, u32)>;

    /// The entry at `index` in the list of sizes of a pixel format that either queue lists.
    fn sizes(&self, _fourcc: FourCc, _index: u32) -> Result<Choice<Size>> {
        Err(ENOTTY)
    }

    /// The format of a queue. It may change while the queue has buffers. Those of the old format can
    /// still be queued until the program stops the queue, or gives [`Command::Start`].
    fn image(&self, direction: Direction) -> Result<Image>;

    /// The format that is nearest to what the program asks for.
    fn adjust_image(&self, direction: Direction, wanted: Format, layout: Layout) -> Result<Image>;

    /// Sets a format that [`Context::adjust_image`] has given. `is_busy` says whether a queue has buffers,
    /// which is usually a reason for `EBUSY`.
    fn set_image(
        &self,
        direction: Direction,
        image: Image,
        is_busy: impl Fn(Direction) -> bool,
    ) -> Result;

    /// One of a queue's rectangles, or `EINVAL` if it has no such rectangle.
    fn selection(&self, _direction: Direction, _target: Target) -> Result<Rectangle> {
        Err(ENOTTY)
    }

    /// Sets [`Target::Crop`] or [`Target::Compose`] as near to `wanted` as it can. The program gets what
    /// [`Context::selection`] says afterwards.
    fn set_selection(&self, _direction: Direction, _target: Target, _wanted: Rectangle) -> Result {
        Err(ENOTTY)
    }

    /// Tells the driver that buffers are about to be allocated, which it may refuse. Returns the fewest that
    /// `VIDIOC_REQBUFS` is to allocate.
    fn allocate(&self, _direction: Direction) -> Result<u32> {
        Ok(1)
    }

    /// Tells the driver that `VIDIOC_REQBUFS` has freed any earlier buffers of a queue.
    fn freed(&self, _direction: Direction) {}

    /// Starts the stream of a queue that has these buffers.
    fn start(&self, direction: Direction, buffers: Allocation) -> Result;

    /// Stops the stream of a queue. It does not finish stopping until the driver has given up its frames.
    fn stop(&self, direction: Direction);

    /// Tells the driver that a running stream may have more buffers to take.
    fn queued(&self, direction: Direction);

    /// Tells the driver that the program is dequeuing a buffer, and whether that is flagged as the last.
    fn dequeued(&self, _direction: Direction, _is_last: bool) {}

    /// Tells the driver that [`crate::node::Registration::fail_stream`] has made the file's running queues fail.
    fn failed(&self) {}

    /// Whether the stream goes on although a buffer has been flagged as the last, as it does after a seek.
    /// This is asked when the output queue has been started, and when such a buffer is being dequeued.
    ///
    /// If so, `VIDIOC_DQBUF` does not fail with `EPIPE`. A buffer that was still to be dequeued loses its
    /// flag, and is flagged as an error instead if it is empty.
    fn goes_on(&self) -> bool {
        false
    }

    /// Carries out a decoder's command.
    #[doc(alias = "vidioc_decoder_cmd")]
    fn command(&self, _command: Command) -> Result {
        Err(ENOTTY)
    }
}
