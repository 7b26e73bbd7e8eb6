// SPDX-License-Identifier: GPL-2.0

//! Streaming, on videobuf2. The memory is from vmalloc, or else from [`crate::dma`].
//!
//! [`Buffers`] keeps the queued buffers. A driver either claims one and later borrows its memory
//! for the length of a closure, or takes it as a [`Frame`] of its own. Stopping a stream waits for
//! that closure and those frames, and takes back the rest.
//!
//! C header: `include/media/videobuf2-v4l2.h`

mod binding;
mod callbacks;
mod frame;
mod import;
pub(crate) mod memory;
mod offsets;
mod owner;
mod plane;
mod queue;
mod quota;
mod repeat;
mod watch;

pub use crate::shared::{
    Direction,
    MAX_ALLOCATED_BYTES,
    MAX_PLANES, //
};
pub(crate) use binding::Binding;
pub(crate) use callbacks::Operations;
pub(crate) use frame::Owned;
pub use frame::{
    Frame,
    FrameKind,
    Origin, //
};
pub(crate) use memory::{
    Memory,
    MemoryKind, //
};
pub(crate) use owner::Owner;
pub use plane::Plane;
pub(crate) use queue::Queue;
pub(crate) use quota::Quota;
pub use watch::{
    Holder,
    Touch,
    Watcher, //
};

use crate::{
    bindings,
    format::Field,
    Attachment,
    Driver, //
};
use core::ptr::NonNull;
use kernel::{
    prelude::*,
    sync::{
        atomic::{
            Atomic,
            Relaxed, //
        },
        new_condvar,
        new_spinlock_irq,
        Arc,
        CondVar,
        Mutex,
        MutexGuard,
        SpinLockIrq, //
    }, //
};

/// The fewest buffers that `VIDIOC_REQBUFS` allocates. `read` and `write` use this many.
pub const MIN_BUFFERS: u32 = 2;
/// The most buffers in a queue.
pub const MAX_BUFFERS: u32 = 32;

/// How a driver sizes its buffers, and starts and stops a stream. All methods run under the node's
/// lock and may sleep.
pub trait Streaming: Driver {
    /// Returns the size in bytes that a buffer needs. It is called when the first buffers are about
    /// to be allocated. The format cannot be set again until they are freed.
    fn allocate(&self) -> Result<u32>;

    /// Is called in place of [`Streaming::allocate`] on a multi-planar node. Returns the size of each
    /// separate plane, and 0 for those that the format lacks.
    fn allocate_planes(&self) -> Result<[u32; MAX_PLANES]> {
        Ok([self.allocate()?, 0, 0])
    }

    /// The fewest buffers that `VIDIOC_REQBUFS` is to allocate, if that is above [`MIN_BUFFERS`].
    fn least_buffers(&self) -> u32 {
        0
    }

    /// Starts a stream. Buffers may be claimed and finished before this returns. If it then fails,
    /// they stay queued and user space sees nothing of them.
    fn start(&self) -> Result;

    /// Stops the stream. Buffers that are left go back to user space afterwards, once every
    /// [`Frame`] has been finished or dropped.
    fn stop(&self);

    /// Tells the driver that the file whose stream was the last to stop is being closed. That
    /// stream is now over for good, whereas [`Streaming::stop`] alone may be a pause.
    fn closed(&self) {}

    /// Tells the driver that its running stream may have more buffers to claim.
    fn queued(&self) {}

    /// Tells the driver that a program has taken a buffer from its running stream, also by `read`.
    fn dequeued(&self) {}
}

/// What the buffers of a queue hold, and through which API.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Contents {
    Video,
    Multiplanar,
    Metadata,
}

/// What user space is told about a finished buffer.
#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    /// The frame's sequence number.
    pub sequence: u32,
    /// When the frame began, in `CLOCK_MONOTONIC` nanoseconds. A capture queue reports
    /// `V4L2_BUF_FLAG_TSTAMP_SRC_SOE`, so this must not be the time of the frame's end.
    pub timestamp: u64,
    /// Which field or fields the buffer holds.
    pub field: Field,
    /// The `bytesused` of a capture buffer, summed over all its planes.
    pub bytes: u32,
    /// Whether the buffer's contents are damaged: `V4L2_BUF_FLAG_ERROR`.
    pub error: bool,
    /// Whether the stream ends with this capture buffer: `V4L2_BUF_FLAG_LAST`.
    pub last: bool,
}

type Raw = NonNull<bindings::vb2_v4l2_buffer>;

/// How far the driver has got with a buffer.
#[derive(Clone, Copy)]
enum Progress {
    Free,
    Claimed(Stamp),
    Filled(Stamp),
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Stopped,
    /// [`Streaming::start`] is running. If it fails, videobuf2 must get every buffer back unused,
    /// so those that are filled meanwhile are held back.
    Starting,
    Running,
}

/// The buffers that videobuf2 has handed over.
struct Waiting {
    /// The buffers, oldest first. So filled ones come first, then claimed ones, then free ones.
    buffers: KVec<(Raw, Progress)>,
    phase: Phase,
    /// Whether filled buffers stay in the list, since [`Buffers::withhold`].
    is_withholding: bool,
    /// How many buffers are out of the list because the driver holds them as frames.
    taken: u32,
}

// SAFETY: The pointers are only handed back to `vb2_buffer_done`, which any thread may call, or are
// followed by the one holder of `lending`.
unsafe impl Send for Waiting {}

/// The buffers that user space has queued on one node. The node and its driver share this.
///
/// # Invariants
///
/// A buffer in `waiting` is active in videobuf2's terms, so it is neither freed nor unmapped. Only
/// the holder of `lending` takes out one that is claimed.
///
/// # Examples
///
/// An interrupt claims a buffer when a frame begins, and a thread fills it later.
///
/// ```
/// use v4l2::buffer::{Buffers, Stamp};
/// use v4l2::{format::Field, support::monotonic_ns};
///
/// /// Returns `false` if no buffer is queued, and the frame is lost.
/// fn begin(buffers: &Buffers, sequence: u32) -> bool {
///     buffers.claim(Stamp {
///         sequence,
///         timestamp: monotonic_ns(),
///         field: Field::Progressive,
///         bytes: 0,
///         error: false,
///         last: false,
///     })
/// }
///
/// fn fill(buffers: &Buffers, picture: &[u8]) {
///     buffers.finish(|plane, stamp| {
///         stamp.error = plane.write(0, picture).is_err();
///         stamp.bytes = picture.len() as u32;
///     });
/// }
/// ```
#[doc(alias = "vb2_queue")]
#[pin_data]
pub struct Buffers {
    direction: Direction,
    memory: Memory,
    attachment: Attachment,
    /// The sizes that the driver has last asked for. That was for the first buffer, except on a
    /// memory-to-memory node.
    needed: [Atomic<u32>; MAX_PLANES],
    dequeued: Atomic<u64>,
    #[pin]
    lending: Mutex<()>,
    #[pin]
    waiting: SpinLockIrq<Waiting>,
    /// Wakes a stream that is stopping, when the last taken buffer has come back.
    #[pin]
    returned: CondVar,
}

impl Buffers {
    /// Makes an empty set of vmalloc buffers, for [`crate::node::Builder::video`].
    pub fn new(direction: Direction) -> Result<Arc<Self>> {
        Self::with_memory(direction, Memory::new::<memory::Virtual>(None))
    }

    /// Like [`Buffers::new`], and tells `watcher` of the pages that programs touch in `MMAP` buffers, also
    /// through their dma-bufs.
    pub fn watched(direction: Direction, watcher: Arc<dyn Watcher>) -> Result<Arc<Self>> {
        let mut memory = Memory::new::<memory::Virtual>(None);
        memory.operations.get_dmabuf = Some(watch::export);
        memory.watch = Some(watch::Watch::new(watcher)?);
        Self::with_memory(direction, memory)
    }

    pub(crate) fn with_memory(direction: Direction, memory: Memory) -> Result<Arc<Self>> {
        let waiting = Waiting {
            buffers: KVec::with_capacity(MAX_BUFFERS as usize, GFP_KERNEL)?,
            phase: Phase::Stopped,
            is_withholding: false,
            taken: 0,
        };
        // Copying a frame borrows one buffer of each direction, so they need two lock classes.
        let class = match direction {
            Direction::Capture => kernel::static_lock_class!(),
            Direction::Output => kernel::static_lock_class!(),
        };
        Arc::pin_init(
            pin_init!(Self {
                direction,
                memory,
                attachment: Attachment::new(),
                needed: core::array::from_fn(|_| Atomic::new(0)),
                dequeued: Atomic::new(0),
                lending <- Mutex::new((), c"v4l2::Buffers::lending", class),
                waiting <- new_spinlock_irq!(waiting, "v4l2::Buffers::waiting"),
                returned <- new_condvar!("v4l2::Buffers::returned"),
            }),
            GFP_KERNEL,
        )
    }

    /// Reserves the oldest free buffer for a frame, and returns whether there was one. May be
    /// called from any context.
    pub fn claim(&self, stamp: Stamp) -> bool {
        let mut waiting = self.waiting.lock();
        if waiting.phase == Phase::Stopped {
            return false;
        }
        let free = waiting
            .buffers
            .iter_mut()
            .find(|(_, progress)| matches!(progress, Progress::Free));
        free.map(|(_, progress)| *progress = Progress::Claimed(stamp))
            .is_some()
    }

    /// The length of the first plane of the buffer that [`Buffers::claim`] would reserve. May be
    /// called from any context.
    pub fn free_length(&self) -> Option<u32> {
        let waiting = self.waiting.lock();
        let mut buffers = waiting.buffers.iter();
        let (buffer, _) = buffers.find(|(_, progress)| matches!(progress, Progress::Free))?;
        // SAFETY: The buffer is in `waiting`, whose lock we hold, so by the type invariant it is
        // active and not freed. videobuf2 changes a plane's length only in a buffer that is not.
        Some(unsafe { (*buffer.as_ptr()).vb2_buf.planes[0].length })
    }

    /// Makes the oldest free buffer whose index is not in `unwanted` the next to be claimed or taken.
    /// Returns whether there is one. May be called from any context.
    pub fn pass_over(&self, unwanted: &[u32]) -> bool {
        let mut waiting = self.waiting.lock();
        let is_free = |(_, progress): &(Raw, Progress)| matches!(progress, Progress::Free);
        let first = waiting.buffers.iter().position(is_free);
        let free = first.and_then(|first| waiting.buffers.get_mut(first..));
        let free = free.unwrap_or_default();
        // SAFETY: The buffer is in `waiting`, whose lock we hold, so by the type invariant it is active
        // and not freed. Its index is set when it is allocated.
        let index = |buffer: &Raw| unsafe { (*buffer.as_ptr()).vb2_buf.index };
        let place = free
            .iter()
            .position(|(buffer, _)| !unwanted.contains(&index(buffer)));
        let passed = place.and_then(|place| free.get_mut(..=place));
        passed.map(|passed| passed.rotate_right(1)).is_some()
    }

    /// How many buffers user space has dequeued from the running stream, or else from the last one.
    pub fn dequeued(&self) -> u64 {
        self.dequeued.load(Relaxed)
    }

    /// Whether any claimed buffer is still to be finished. May be called from any context.
    pub fn has_claims(&self) -> bool {
        self.oldest_claim().is_some()
    }

    /// Lends the oldest claimed buffer to `work`, and then gives it to user space. Returns its
    /// stamp, or `None` if no buffer is claimed. May sleep.
    #[doc(alias = "vb2_buffer_done")]
    pub fn finish(&self, work: impl FnOnce(&mut Plane<'_>, &mut Stamp)) -> Option<Stamp> {
        let lending = self.lending.lock();
        let (buffer, mut stamp) = self.oldest_claim()?;
        // SAFETY: The buffer is from our list, so it is ours and active. It is claimed, so by the
        // type invariant nobody takes it out while we hold `lending`, and `work` cannot keep the
        // plane.
        let mut plane = unsafe { self.plane_of(buffer) };
        work(&mut plane, &mut stamp);
        let is_ours = |entry: &&mut (Raw, Progress)| entry.0 == buffer;
        self.waiting.lock().buffers.iter_mut().find(is_ours)?.1 = Progress::Filled(stamp);
        self.deliver_filled(&lending);
        Some(stamp)
    }

    /// Makes [`Buffers::finish`] keep its buffers back and wake nobody, until
    /// [`Buffers::deliver_withheld`] or the end of the stream. That is how a driver injects a lost
    /// wake-up. May be called from any context, and from the closure of `finish`.
    pub fn withhold(&self) {
        self.waiting.lock().is_withholding = true;
    }

    /// Ends [`Buffers::withhold`], and gives the buffers that were kept back to user space. Returns
    /// whether there were any. May sleep, and must not be called from the closure of `finish`.
    pub fn deliver_withheld(&self) -> bool {
        if !self.waiting.lock().is_withholding {
            return false;
        }
        let lending = self.lending.lock();
        self.waiting.lock().is_withholding = false;
        self.deliver_filled(&lending)
    }

    /// Takes the oldest free buffer, if a stream is starting or running. May be called from any
    /// context.
    pub fn take(self: &Arc<Self>) -> Option<Frame> {
        Owned::take(self).map(Frame)
    }

    pub(crate) fn memory_kind(&self) -> MemoryKind {
        self.memory.kind
    }

    /// The memory of `buffer`. For DMA memory the plane is empty, because what the CPU wrote there
    /// could be lost when the buffer is unmapped.
    ///
    /// # Safety
    ///
    /// `buffer` is one of these, and stays active for `'a`.
    unsafe fn plane_of<'a>(&self, buffer: Raw) -> Plane<'a> {
        if self.memory.kind != MemoryKind::Virtual {
            return Plane::over(&mut []);
        }
        // SAFETY: The buffer is one of ours, so it is from videobuf2-vmalloc and goes in our
        // direction. It is active for `'a`, and videobuf2 makes it so only after `buf_prepare`.
        unsafe { Plane::of(buffer.as_ptr().cast(), self.direction, self.needed()) }
    }

    pub(crate) fn needed(&self) -> [u32; MAX_PLANES] {
        self.needed.each_ref().map(|bytes| bytes.load(Relaxed))
    }

    pub(crate) fn set_needed(&self, [first, second, third]: [u32; MAX_PLANES]) {
        for (needed, bytes) in self.needed.iter().zip([first.max(1), second, third]) {
            needed.store(bytes, Relaxed);
        }
    }

    fn oldest_claim(&self) -> Option<(Raw, Stamp)> {
        let waiting = self.waiting.lock();
        waiting
            .buffers
            .iter()
            .find_map(|&(buffer, progress)| match progress {
                Progress::Claimed(stamp) => Some((buffer, stamp)),
                Progress::Free | Progress::Filled(_) => None,
            })
    }

    fn take_filled(&self) -> Option<(Raw, Stamp)> {
        let mut waiting = self.waiting.lock();
        match (waiting.phase, *waiting.buffers.first()?) {
            (Phase::Running, (buffer, Progress::Filled(stamp))) if !waiting.is_withholding => {
                waiting.buffers.remove(0).ok()?;
                Some((buffer, stamp))
            }
            _ => None,
        }
    }

    /// Returns whether there was a buffer to deliver.
    fn deliver_filled(&self, _lending: &MutexGuard<'_, ()>) -> bool {
        let mut has_delivered = false;
        while let Some((buffer, stamp)) = self.take_filled() {
            // SAFETY: The buffer was in the list, so it is active by the type invariant. We took it
            // out under the lock, so nobody else can return it.
            unsafe { self.deliver(buffer.as_ptr(), stamp) };
            has_delivered = true;
        }
        has_delivered
    }

    /// # Safety
    ///
    /// `raw` is active, and is the caller's to return.
    unsafe fn deliver(&self, raw: *mut bindings::vb2_v4l2_buffer, stamp: Stamp) {
        let is_capture = self.direction == Direction::Capture;
        let last = if is_capture && stamp.last {
            bindings::V4L2_BUF_FLAG_LAST
        } else {
            0
        };
        // SAFETY: The buffer is active, so it is alive, and videobuf2 leaves its sequence to the
        // driver. It is the caller's, so no other thread of the driver writes it.
        unsafe { (*raw).sequence = stamp.sequence };
        // SAFETY: As for the sequence.
        unsafe { (*raw).field = stamp.field as u32 };
        // SAFETY: As for the sequence.
        unsafe { (*raw).vb2_buf.timestamp = stamp.timestamp };
        // SAFETY: videobuf2 changes the flags only before the buffer is queued and after it is
        // done.
        unsafe { (*raw).flags = (*raw).flags & !bindings::V4L2_BUF_FLAG_LAST | last };
        if is_capture {
            // SAFETY: Our own safety requirement is the same, and the buffer starts with its
            // `vb2_buffer`.
            unsafe { self.set_payloads(raw.cast(), stamp.bytes) };
        }
        let state = if stamp.error {
            bindings::VB2_BUF_STATE_ERROR
        } else {
            bindings::VB2_BUF_STATE_DONE
        };
        // SAFETY: The buffer is active and is the caller's to return, and we do not touch it again.
        // Both states are ones that a running stream may give.
        unsafe { bindings::vb2_buffer_done(raw.cast(), state) };
    }

    /// Sets each plane's `bytesused`. `bytes` is shared out among them as [`Plane`] counts it.
    ///
    /// # Safety
    ///
    /// `raw` is active, and is the caller's to return.
    unsafe fn set_payloads(&self, raw: *mut bindings::vb2_buffer, mut bytes: u32) {
        // SAFETY: An active buffer is alive, and its number of planes is set when it is allocated.
        let count = unsafe { (*raw).num_planes };
        for (index, size) in (0..count).zip(self.needed()) {
            let payload = if index + 1 == count {
                bytes
            } else {
                bytes.min(size)
            };
            // SAFETY: The buffer has this plane, and the helper cuts the payload to its length.
            unsafe { bindings::rust_v4l2_vb2_set_plane_payload(raw, index, payload as usize) };
            bytes -= payload;
        }
    }

    /// Lets buffers be claimed while `start` runs, and be delivered once it has succeeded.
    fn start(&self, start: impl FnOnce() -> Result) -> Result {
        self.waiting.lock().phase = Phase::Starting;
        start().inspect_err(|_| self.reclaim(bindings::VB2_BUF_STATE_QUEUED))?;
        let lending = self.lending.lock();
        self.waiting.lock().phase = Phase::Running;
        self.deliver_filled(&lending);
        Ok(())
    }

    /// Ends the stream, waits for the driver's frames, and returns every buffer to videobuf2 in `state`.
    fn reclaim(&self, state: bindings::vb2_buffer_state) {
        let mut waiting = self.waiting.lock();
        waiting.phase = Phase::Stopped;
        while waiting.taken != 0 {
            self.returned.wait(&mut waiting);
        }
        drop(waiting);
        let _lending = self.lending.lock();
        self.waiting.lock().is_withholding = false;
        let take_oldest = || self.waiting.lock().buffers.remove(0).ok();
        while let Some((buffer, _)) = take_oldest() {
            // SAFETY: The buffer was in the list, so it is active by the type invariant. We took it
            // out under the lock, so nobody else can return it.
            unsafe { bindings::vb2_buffer_done(buffer.as_ptr().cast(), state) };
        }
    }
}
