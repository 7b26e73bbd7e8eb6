// SPDX-License-Identifier: GPL-2.0

//! The `vb2_queue` of a node: setting it up, polling it, and releasing it when a file is closed.
//!
//! A node that streams owns one `Queue`, and each open file of a memory-to-memory node owns two. The driver
//! sees only the `Buffers` within it.

use super::{
    offsets::Offsets,
    quota::Quota,
    repeat::Repeat,
    Binding,
    Buffers,
    Contents,
    Direction,
    Holder,
    MemoryKind,
    Phase,
    MAX_BUFFERS,
    MIN_BUFFERS, //
};
use crate::{
    bindings,
    errno,
    event::Handle,
    profile::{
        Feature,
        Features, //
    },
    support::{
        lock_interruptibly,
        Job,
        Worker, //
    }, //
};
use core::ptr;
use kernel::{
    error::to_result,
    prelude::*,
    sync::{
        atomic::{
            atomic_load,
            Atomic,
            Relaxed, //
        },
        new_mutex,
        Arc,
        Mutex,
        MutexGuard, //
    },
    task::TASK_NORMAL,
    types::Opaque, //
};

/// Wakes all who poll a queue, so that they ask again.
///
/// # Invariants
///
/// The pointer is to the `done_wq` of a queue that outlives this. The job is kicked only once that
/// is initialised.
struct Wake(*mut bindings::wait_queue_head);

// SAFETY: A wait queue has its own lock, and may be woken from any thread.
unsafe impl Send for Wake {}

impl Job for Wake {
    fn run(&mut self) {
        // SAFETY: The wait queue is alive and initialised by the type invariant.
        unsafe { bindings::__wake_up(self.0, TASK_NORMAL, 0, ptr::null_mut()) };
    }
}

/// A videobuf2 queue. Where a method takes a lock or a guard, that is the node's lock.
///
/// # Invariants
///
/// `raw` is initialised from [`Queue::connect`] on, which is before its node is registered or the
/// opening of its file returns.
pub(crate) struct Queue {
    /// Wakes those who poll. It points into `raw`, so it is declared, and dropped, before that.
    wake: Worker<Wake>,
    raw: Pin<KBox<Opaque<bindings::vb2_queue>>>,
    pub(crate) buffers: Arc<Buffers>,
    poll_mask: u32,
    pub(crate) contents: Contents,
    /// The address of the handle whose stream was the last to stop. It is 0 once that handle is
    /// closed, or another stream has started.
    pub(super) last_streamer: Atomic<usize>,
    pub(super) quota: Arc<Quota>,
    /// This is locked for all of an `mmap`, and while it is, nothing calls the driver.
    pub(super) offsets: Pin<KBox<Mutex<Offsets>>>,
    /// Whether this is a queue of a memory-to-memory node, whose buffers carry their timestamps across.
    is_paired: bool,
    pub(crate) repeat: Pin<KBox<Repeat>>,
}

impl Queue {
    /// The queue of a node that has only one.
    pub(crate) fn new(buffers: &Arc<Buffers>, contents: Contents) -> Result<Self> {
        if buffers.direction == Direction::Output && contents != Contents::Video {
            return Err(EINVAL);
        }
        Self::build(buffers, contents, Quota::new()?, false)
    }

    /// One of the two queues of an open file on a memory-to-memory node. All of those share a `quota`.
    pub(crate) fn paired(
        buffers: &Arc<Buffers>,
        contents: Contents,
        quota: &Arc<Quota>,
    ) -> Result<Self> {
        Self::build(buffers, contents, quota.clone(), true)
    }

    fn build(
        buffers: &Arc<Buffers>,
        contents: Contents,
        quota: Arc<Quota>,
        is_paired: bool,
    ) -> Result<Self> {
        buffers.attachment.attach()?;
        let raw = KBox::pin(Opaque::<bindings::vb2_queue>::zeroed(), GFP_KERNEL)?;
        // SAFETY: The field is within the allocation, and is not read here.
        let wait_queue = unsafe { &raw mut (*raw.get()).done_wq };
        Ok(Self {
            // INVARIANT: `raw` is pinned and is dropped later. Only a node that has been registered kicks the job.
            wake: Worker::new(Wake(wait_queue), kernel::static_lock_class!())?,
            raw,
            buffers: buffers.clone(),
            poll_mask: match buffers.direction {
                Direction::Capture => bindings::RUST_V4L2_EPOLLIN | bindings::RUST_V4L2_EPOLLRDNORM,
                Direction::Output => bindings::RUST_V4L2_EPOLLOUT | bindings::RUST_V4L2_EPOLLWRNORM,
            },
            contents,
            last_streamer: Atomic::new(0),
            quota,
            offsets: KBox::pin_init(
                new_mutex!(Offsets::new()?, "v4l2::Queue::offsets"),
                GFP_KERNEL,
            )?,
            is_paired,
            repeat: KBox::pin_init(Repeat::new(), GFP_KERNEL)?,
        })
    }

    /// Initialises the C queue and returns it.
    ///
    /// # Safety
    ///
    /// This is called once. `owner` points at the `Owner` that has `self`, and `operations` are those for
    /// its type. `lock` is the node's. Both stay in place until the queue is released for the last time.
    pub(crate) unsafe fn connect(
        &self,
        operations: &'static bindings::vb2_ops,
        owner: *mut c_void,
        lock: *mut bindings::mutex,
        lacking: Features,
    ) -> Result<*mut bindings::vb2_queue> {
        // SAFETY: All zeros is a valid `vb2_queue`, and nobody else knows of this one yet.
        let raw = unsafe { &mut *self.raw.get() };
        raw.type_ = self.buffer_type();
        let read_or_write = match self.buffers.direction {
            Direction::Capture => bindings::VB2_READ,
            Direction::Output => bindings::VB2_WRITE,
        };
        // A program's own pages are seldom contiguous.
        let lacking = match self.buffers.memory_kind() {
            MemoryKind::Contiguous => lacking.with(Feature::UserPtr),
            MemoryKind::Virtual | MemoryKind::Scattered => lacking,
        };
        for (feature, mode) in [
            (Feature::Mmap, bindings::VB2_MMAP),
            (Feature::UserPtr, bindings::VB2_USERPTR),
            (Feature::DmaBuf, bindings::VB2_DMABUF),
            (Feature::ReadWrite, read_or_write),
        ] {
            if !lacking.contains(feature) {
                raw.io_modes |= mode;
            }
        }
        // videobuf2 would warn of a queue that has no I/O mode.
        if raw.io_modes == 0 {
            return Err(EINVAL);
        }
        raw.ops = operations;
        raw.mem_ops = &self.buffers.memory.operations;
        raw.dev = self.binding().map_or(ptr::null_mut(), Binding::device);
        raw.drv_priv = owner;
        raw.lock = lock;
        // A client decides how much DMA memory it asks for. If that is too much, it gets `ENOMEM`:
        // there is no reason to warn, or to wake the OOM killer.
        raw.gfp_flags = bindings::GFP_KERNEL_ACCOUNT
            | bindings::__GFP_NOWARN
            | bindings::RUST_V4L2___GFP_RETRY_MAYFAIL;
        let monotonic = bindings::V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC;
        (raw.timestamp_flags, raw.min_reqbufs_allocation) = match self.buffers.direction {
            _ if self.is_paired => (bindings::V4L2_BUF_FLAG_TIMESTAMP_COPY, 1),
            Direction::Capture => (
                monotonic | bindings::V4L2_BUF_FLAG_TSTAMP_SRC_SOE,
                MIN_BUFFERS,
            ),
            Direction::Output => (monotonic, MIN_BUFFERS),
        };
        raw.max_num_buffers = MAX_BUFFERS;
        // SAFETY: The queue has all that `vb2_queue_init` asks for, and is pinned. It owns the
        // allocator that it points at, the operations are static, and the rest is by the safety requirement.
        to_result(unsafe { bindings::vb2_queue_init(raw) })?;
        Ok(self.raw.get())
    }

    /// The device that the queue's buffers are mapped for, if they are DMA memory.
    pub(crate) fn binding(&self) -> Option<&Binding> {
        self.buffers.memory.binding.as_ref()
    }

    pub(crate) fn direction(&self) -> Direction {
        self.buffers.direction
    }

    pub(crate) fn buffer_type(&self) -> u32 {
        match (self.buffers.direction, self.contents) {
            (Direction::Output, Contents::Multiplanar) => {
                bindings::V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE
            }
            (Direction::Output, _) => bindings::V4L2_BUF_TYPE_VIDEO_OUTPUT,
            (_, Contents::Video) => bindings::V4L2_BUF_TYPE_VIDEO_CAPTURE,
            (_, Contents::Multiplanar) => bindings::V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE,
            (_, Contents::Metadata) => bindings::V4L2_BUF_TYPE_META_CAPTURE,
        }
    }

    /// The `device_caps` that the queue gives its node.
    pub(crate) fn capabilities(&self, lacking: Features) -> u32 {
        let contents = match (self.buffers.direction, self.contents) {
            (Direction::Output, _) => bindings::V4L2_CAP_VIDEO_OUTPUT,
            (_, Contents::Video) => bindings::V4L2_CAP_VIDEO_CAPTURE,
            (_, Contents::Multiplanar) => bindings::V4L2_CAP_VIDEO_CAPTURE_MPLANE,
            (_, Contents::Metadata) => bindings::V4L2_CAP_META_CAPTURE,
        };
        let with_any = |features: &[Feature], capability: u32| {
            let has_one = features.iter().any(|&feature| !lacking.contains(feature));
            if has_one {
                capability
            } else {
                0
            }
        };
        contents
            | with_any(&[Feature::ReadWrite], bindings::V4L2_CAP_READWRITE)
            | with_any(
                &[Feature::Mmap, Feature::UserPtr, Feature::DmaBuf],
                bindings::V4L2_CAP_STREAMING,
            )
    }

    /// The poll events that are about buffers.
    #[inline]
    pub(crate) fn poll_mask(&self) -> u32 {
        self.poll_mask
    }

    pub(crate) fn wait_queue(&self) -> *mut bindings::wait_queue_head {
        // SAFETY: The pointer is to a live allocation, and the field is not read here.
        unsafe { &raw mut (*self.raw.get()).done_wq }
    }

    /// Wakes all who poll, from another thread. The queue's node must have been registered.
    pub(crate) fn wake_pollers(&self) {
        self.wake.kick();
    }

    pub(crate) fn is_streaming(&self) -> bool {
        self.buffers.waiting.lock().phase != Phase::Stopped
    }

    /// # Safety
    ///
    /// The node's lock is held.
    pub(crate) unsafe fn buffer_count(&self) -> u32 {
        // SAFETY: The queue is initialised by the type invariant, and this thread holds its lock.
        unsafe { bindings::rust_v4l2_vb2_get_num_buffers(self.raw.get()) }
    }

    /// All buffers of the queue, whether or not they are queued.
    ///
    /// # Safety
    ///
    /// The node's lock is held for as long as the result is in use.
    pub(crate) unsafe fn allocated(&self) -> impl Iterator<Item = *mut bindings::vb2_buffer> + '_ {
        // SAFETY: The queue is initialised by the type invariant, and locked. The helper returns null for
        // an index that has no buffer.
        let at = |index| unsafe { bindings::rust_v4l2_vb2_get_buffer(self.raw.get(), index) };
        (0..MAX_BUFFERS).map(at).filter(|buffer| !buffer.is_null())
    }

    /// Lets `mmap` reach only the buffers that exist now, and waits for any that is under way.
    ///
    /// # Safety
    ///
    /// The node's lock is held.
    pub(super) unsafe fn begin_allocation(&self) {
        let mut offsets = self.offsets.lock();
        offsets.clear();
        // SAFETY: The queue is locked, so its buffers stay alive.
        unsafe { self.allocated().for_each(|buffer| offsets.add(buffer)) };
    }

    /// Maps the plane that the offset of `area` names.
    ///
    /// # Safety
    ///
    /// `area` is being mapped.
    #[doc(alias = "vb2_mmap")]
    pub(crate) unsafe fn map(&self, area: *mut bindings::vm_area_struct) -> c_int {
        let offsets = self.offsets.lock();
        // SAFETY: An area that is being mapped is alive, and is this thread's.
        let cookie = unsafe { (*area).vm_pgoff };
        if !offsets.contains(cookie) {
            return EINVAL.to_errno();
        }
        // SAFETY: The queue is initialised by the type invariant. No buffer with a listed offset is being
        // allocated, and none will be while we hold `offsets`. All others are freed under videobuf2's
        // `mmap_lock`, which this takes.
        let result = unsafe { bindings::vb2_mmap(self.raw.get(), area) };
        match &self.buffers.memory.watch {
            // SAFETY: `vb2_mmap` has filled the area. An allocation cannot begin while we hold `offsets`, and
            // one that is under way lists a plane's offset only after it has told the watch.
            Some(watch) if result == 0 => errno(unsafe { watch.adopt(cookie, area) }),
            _ => result,
        }
    }

    /// Tells the watch who has the buffer at `index`, whose `VB2_MEMORY_*` is `memory`.
    pub(super) fn hand_over(&self, memory: u32, index: u32, holder: impl Fn(usize) -> Holder) {
        if let (Some(watch), bindings::VB2_MEMORY_MMAP) = (&self.buffers.memory.watch, memory) {
            watch.hand_over(index, holder);
        }
    }

    /// Whether buffers have been allocated since the queue was last released. `VIDIOC_REMOVE_BUFS`
    /// does not clear this, and may even leave a stream running.
    ///
    /// # Safety
    ///
    /// The node's lock is held.
    #[doc(alias = "vb2_is_busy")]
    pub(crate) unsafe fn is_busy(&self) -> bool {
        // SAFETY: The queue is initialised by the type invariant, and this thread holds its lock.
        unsafe { bindings::vb2_queue::is_busy_raw(self.raw.get()) != 0 }
    }

    /// The C queue, which is initialised once its node or its file can be used.
    pub(crate) fn as_raw(&self) -> *mut bindings::vb2_queue {
        self.raw.get()
    }

    /// Lets a program try again after the dma-buf for the output buffer at `index` was refused.
    ///
    /// videobuf2 then forgets the buffer's length. It compares the next `bytesused` with that length,
    /// so it would refuse every later frame too.
    ///
    /// # Safety
    ///
    /// The node's lock is held.
    pub(crate) unsafe fn restore_length(&self, index: u32) {
        // SAFETY: The queue is initialised by the type invariant, and locked. The helper returns
        // null for an index that has no buffer.
        let buffer = unsafe { bindings::rust_v4l2_vb2_get_buffer(self.raw.get(), index) };
        if buffer.is_null() || self.direction() != Direction::Output {
            return;
        }
        // SAFETY: Buffers are freed, and the memory of their planes changed, only under the lock.
        let (memory, plane) = unsafe { ((*buffer).memory, &raw mut (*buffer).planes[0]) };
        // SAFETY: As for the buffer, of which the plane is a part.
        if memory == bindings::VB2_MEMORY_DMABUF && unsafe { (*plane).dbuf }.is_null() {
            // SAFETY: A buffer without its dma-buf is not active, so no `Plane` or frame reads this.
            unsafe { (*plane).length = (*plane).min_length };
        }
    }

    /// Whether the buffer at `index` has a `bytesused` of 0. It must have been dequeued.
    ///
    /// # Safety
    ///
    /// The node's lock is held, and the buffer is not active.
    pub(crate) unsafe fn is_empty(&self, index: u32) -> bool {
        // SAFETY: The queue is initialised by the type invariant, and locked. The helper returns
        // null for an index that has no buffer.
        let buffer = unsafe { bindings::rust_v4l2_vb2_get_buffer(self.raw.get(), index) };
        // SAFETY: A buffer that is not active is freed and changed only under the lock.
        buffer.is_null() || unsafe { (*buffer).planes[0].bytesused } == 0
    }

    /// Chooses whether each `write` is one frame, or the written bytes are cut into frames by
    /// length.
    ///
    /// # Safety
    ///
    /// The node's lock is held.
    pub(crate) unsafe fn set_frame_per_write(&self, each: bool) {
        // SAFETY: The queue is initialised by the type invariant. The flag shares a word with
        // others, which are all written under the lock that the caller holds.
        unsafe {
            bindings::vb2_queue::set_fileio_write_immediately_raw(self.raw.get(), each.into())
        };
    }

    /// Returns the poll events for buffers. If none are allocated, it starts streaming for `read`
    /// or `write`.
    ///
    /// If a signal comes while it waits for `lock`, it reports nothing, and so the system call gives
    /// `EINTR`. `vb2_fop_poll` reports `POLLERR` then, and would also look at the C event queue.
    ///
    /// # Safety
    ///
    /// `file` is open on the queue's node, `lock` is that node's, and `table` is null or valid.
    pub(crate) unsafe fn poll(
        &self,
        file: *mut bindings::file,
        table: *mut bindings::poll_table,
        lock: &Mutex<()>,
    ) -> u32 {
        let Ok(_guard) = lock_interruptibly(lock) else {
            // SAFETY: The file holds the node, and so this queue, for as long as it has waiters.
            unsafe { bindings::poll_wait(file, self.wait_queue(), table) };
            // epoll forgets a file that reports nothing until it is woken, though a buffer may be
            // ready. Waking from here would make io_uring ask again at once, in a circle.
            self.wake_pollers();
            return 0;
        };
        let raw = self.raw.get();
        // SAFETY: The queue is initialised, and this field changes only under the lock that we hold.
        let uses_fileio = || !unsafe { (*raw).fileio }.is_null();
        let was_idle = !uses_fileio();
        // SAFETY: The queue is initialised and locked, and the rest is by the safety requirement.
        let ready = unsafe { bindings::vb2_core_poll(raw, file, table) };
        if was_idle && uses_fileio() {
            // SAFETY: The owner changes only under the lock. The file is open, so it has its handle,
            // and `release` clears the owner before that is freed.
            unsafe { (*raw).owner = (*file).private_data };
        }
        ready
    }

    /// Stops the stream and frees the buffers, if they belong to `handle`, which is being closed.
    /// Then calls `closed` under `lock`, if the last stream was that handle's.
    #[doc(alias = "vb2_fop_release")]
    pub(crate) fn release(&self, handle: &Handle, lock: &Mutex<()>, closed: impl FnOnce()) {
        let raw = self.raw.get();
        // Only a handle's own calls make it the owner. So others can close without the lock, and
        // need not wait for a streaming ioctl. With no owner, there may still be something to free.
        let may_release = || {
            // SAFETY: The field is alive and aligned. C writes it with single stores, which the
            // kernel's memory model lets a relaxed load race with.
            let owner = unsafe { atomic_load(&raw mut (*raw).owner, Relaxed) };
            owner.is_null() || ptr::eq(owner.cast(), handle)
        };
        let streamed_last = || self.last_streamer.load(Relaxed) == ptr::from_ref(handle).addr();
        if !may_release() && !streamed_last() {
            return;
        }
        let _guard = lock.lock();
        if may_release() {
            // SAFETY: The queue is initialised by the type invariant, and this thread holds its
            // lock.
            unsafe { bindings::vb2_queue_release(raw) };
            // SAFETY: The queue is alive, and its owner is written only under the lock, which we
            // hold.
            unsafe { (*raw).owner = ptr::null_mut() };
        }
        if streamed_last() {
            self.last_streamer.store(0, Relaxed);
            closed();
        }
    }

    /// Puts a running stream into videobuf2's error state. Returns whether a stream was running.
    pub(crate) fn fail(&self, _: &MutexGuard<'_, ()>) -> bool {
        let is_streaming = self.is_streaming();
        if is_streaming {
            // SAFETY: The queue is initialised. It is locked, since the flag is in a bit field.
            unsafe { bindings::vb2_queue_error(self.raw.get()) };
        }
        is_streaming
    }
}
