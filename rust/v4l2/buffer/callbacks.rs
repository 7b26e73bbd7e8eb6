// SPDX-License-Identifier: GPL-2.0

//! The `vb2_ops` of a queue. They check each buffer that videobuf2 hands over, list it in `Buffers`,
//! and tell the queue's `Owner`.

use super::{
    Holder,
    MemoryKind,
    Owner,
    Progress,
    Queue,
    Raw,
    MAX_ALLOCATED_BYTES,
    MAX_BUFFERS,
    MAX_PLANES, //
};
use crate::{
    bindings,
    errno, //
};
use core::{
    marker::PhantomData,
    slice, //
};
use kernel::{
    prelude::*,
    sync::atomic::Relaxed, //
};

/// Does the sizing for `queue_setup`: fills in the planes for `VIDIOC_REQBUFS`, or checks those
/// that `VIDIOC_CREATE_BUFS` has asked for.
fn fit_sizes(needed: [u32; MAX_PLANES], planes: &mut u32, sizes: &mut [u32]) -> Result {
    let count = needed.iter().take_while(|&&bytes| bytes != 0).count();
    if *planes == 0 {
        *planes = count as u32;
        sizes.copy_from_slice(&needed);
        // videobuf2 would allocate an oversized buffer in full before the quota could refuse it.
        let is_too_large = needed.iter().any(|&bytes| bytes > MAX_ALLOCATED_BYTES);
        return if is_too_large { Err(ENOMEM) } else { Ok(()) };
    }
    let mut asked = sizes.iter().zip(needed).take(count);
    if *planes as usize == count
        && asked.all(|(size, least)| (least..=MAX_ALLOCATED_BYTES).contains(size))
    {
        Ok(())
    } else {
        Err(EINVAL)
    }
}

/// The kernel address and the length of each plane. The address is null if the plane cannot be
/// mapped. For DMA memory the list is empty, as that is never mapped for the CPU.
///
/// # Safety
///
/// `buffer` is of `queue` and has its memory. The queue stays locked while the result is in use.
unsafe fn mapped_planes(
    buffer: *mut bindings::vb2_buffer,
    queue: &Queue,
) -> impl Iterator<Item = (*mut c_void, u32)> {
    // SAFETY: The buffer is alive and its queue is locked, by the safety requirement. videobuf2
    // changes this field only under that lock.
    let count = unsafe { (*buffer).num_planes };
    let is_mapped = queue.buffers.memory.kind == MemoryKind::Virtual;
    (0..count).filter(move |_| is_mapped).map(move |index| {
        // SAFETY: The buffer is alive and has its memory, by the safety requirement. The index is
        // below its number of planes.
        let start = unsafe { bindings::vb2_plane_vaddr(buffer, index) };
        // SAFETY: The buffer is alive and its queue is locked, by the safety requirement. videobuf2
        // changes this field only under that lock.
        let planes = unsafe { &(*buffer).planes };
        (
            start,
            planes.get(index as usize).map_or(0, |plane| plane.length),
        )
    })
}

pub(crate) struct Operations<O>(PhantomData<O>);

impl<O: Owner> Operations<O> {
    pub(crate) const TABLE: bindings::vb2_ops = bindings::vb2_ops {
        queue_setup: Some(Self::setup),
        buf_out_validate: Some(Self::validate_output),
        buf_init: Some(Self::init),
        buf_cleanup: Some(Self::clean_up),
        buf_prepare: Some(Self::prepare),
        buf_queue: Some(Self::enqueue),
        buf_finish: Some(Self::finish),
        start_streaming: Some(Self::start),
        stop_streaming: Some(Self::stop),
        ..pin_init::zeroed()
    };

    /// # Safety
    ///
    /// videobuf2 is calling back for `raw`, which it does under the lock that a live `O` has given it.
    unsafe fn on_owner(
        raw: *mut bindings::vb2_queue,
        call: impl FnOnce(&O, &Queue) -> Result,
    ) -> c_int {
        // SAFETY: The queue is alive during its callback. `Queue::connect` has stored the `O` that owns
        // it in `drv_priv`, and that outlives the call by the safety requirement.
        let owner = unsafe { &*(*raw).drv_priv.cast::<O>() };
        errno(
            owner
                .queue()
                .ok_or(EINVAL)
                .and_then(|queue| call(owner, queue)),
        )
    }

    /// # Safety
    ///
    /// videobuf2 calls this as `queue_setup`.
    unsafe extern "C" fn setup(
        raw: *mut bindings::vb2_queue,
        count: *mut c_uint,
        planes: *mut c_uint,
        sizes: *mut c_uint,
        _devices: *mut *mut bindings::device,
    ) -> c_int {
        // SAFETY: All three are on videobuf2's stack, where there is room for `VB2_MAX_PLANES` sizes.
        let (count, planes, sizes) = unsafe {
            (
                &mut *count,
                &mut *planes,
                slice::from_raw_parts_mut(sizes, MAX_PLANES),
            )
        };
        let setup = |owner: &O, queue: &Queue| {
            // `read` and `poll` can get here just after a removal.
            if !owner.is_registered() {
                return Err(ENODEV);
            }
            queue.quota.refund_freed();
            // SAFETY: The node's lock is the queue's, which videobuf2 holds around this callback.
            unsafe { queue.begin_allocation() };
            // SAFETY: The lock is still held.
            let has_buffers = unsafe { queue.buffer_count() } != 0;
            let needed = owner.sizes_to_allocate(has_buffers)?;
            let least = owner.allocate()?;
            // Without planes, this is `VIDIOC_REQBUFS`.
            if *planes == 0 {
                *count = least.min(MAX_BUFFERS).max(*count);
            }
            fit_sizes(needed, planes, sizes)?;
            // SAFETY: videobuf2 has set this field before the callback, and changes it only under the lock.
            let is_charged = unsafe { (*raw).memory } == bindings::VB2_MEMORY_MMAP
                && queue.buffers.memory.kind == MemoryKind::Virtual;
            let sizes = sizes.iter().take(*planes as usize);
            let bytes = sizes.fold(0, |sum, &size| size.saturating_add(sum));
            // videobuf2 would allocate all planes before the quota could refuse them.
            match is_charged && bytes > MAX_ALLOCATED_BYTES {
                true => Err(ENOMEM),
                false => Ok(()),
            }
        };
        // SAFETY: videobuf2 is calling back for `raw`. Only a queue of an `O` has these callbacks.
        unsafe { Self::on_owner(raw, setup) }
    }

    /// Charges a new `MMAP` buffer to the quota, and lets it be mapped. One that is over the limit is
    /// refused, so the client gets fewer buffers than it asked for.
    ///
    /// # Safety
    ///
    /// videobuf2 calls this as `buf_init`.
    unsafe extern "C" fn init(buffer: *mut bindings::vb2_buffer) -> c_int {
        // SAFETY: The buffer is alive during its callback, and both fields are set when it is
        // allocated.
        let (raw, memory) = unsafe { ((*buffer).vb2_queue, (*buffer).memory) };
        if memory != bindings::VB2_MEMORY_MMAP {
            return 0;
        }
        let charge = |_: &O, queue: &Queue| {
            if let Some(watch) = &queue.buffers.memory.watch {
                // SAFETY: Watched memory is of videobuf2-vmalloc, which has allocated it before this callback.
                // videobuf2 holds the lock until after it.
                unsafe { watch.add(buffer) }?;
            }
            // SAFETY: The buffer is this queue's. videobuf2 allocates `MMAP` memory before this
            // callback, and holds the lock until after it.
            let planes = unsafe { mapped_planes(buffer, queue) };
            queue.quota.charge(planes.map(|(_, length)| length))?;
            // SAFETY: The buffer is alive and its queue is locked. Its allocation has no more steps.
            unsafe { queue.offsets.lock().add(buffer) };
            Ok(())
        };
        // SAFETY: videobuf2 is calling back for a buffer of `raw`. Only a queue of an `O` has these callbacks.
        unsafe { Self::on_owner(raw, charge) }
    }

    /// Gives an `MMAP` buffer back to the quota.
    ///
    /// # Safety
    ///
    /// videobuf2 calls this as `buf_cleanup`.
    unsafe extern "C" fn clean_up(buffer: *mut bindings::vb2_buffer) {
        // SAFETY: The buffer is alive during its callback, and both fields are set when it is
        // allocated.
        let (raw, memory) = unsafe { ((*buffer).vb2_queue, (*buffer).memory) };
        if memory != bindings::VB2_MEMORY_MMAP {
            return;
        }
        let release = |_: &O, queue: &Queue| {
            // SAFETY: The buffer is of this queue, and videobuf2 frees its memory only after this callback.
            let is_shared = unsafe { bindings::vb2_buffer_in_use(raw, buffer) };
            // SAFETY: The buffer still has its memory, and videobuf2 holds the queue's lock.
            for (start, length) in unsafe { mapped_planes(buffer, queue) } {
                // SAFETY: Only videobuf2-vmalloc has mapped planes, and for `MMAP` it has allocated each
                // at its length.
                unsafe { queue.quota.release(start, length, is_shared) };
            }
            Ok(())
        };
        // SAFETY: videobuf2 is calling back for a buffer of `raw`. Only a queue of an `O` has these callbacks.
        unsafe { Self::on_owner(raw, release) };
    }

    /// Refuses a buffer that has less memory than it claims, or less than its format needs.
    ///
    /// # Safety
    ///
    /// videobuf2 calls this as `buf_prepare`.
    unsafe extern "C" fn prepare(buffer: *mut bindings::vb2_buffer) -> c_int {
        // SAFETY: The buffer is alive during its callback. It is not active, so only the holder of
        // the queue's lock changes it, and that is this thread.
        let (raw, count, planes) =
            unsafe { ((*buffer).vb2_queue, (*buffer).num_planes, &(*buffer).planes) };
        // SAFETY: As for the other fields.
        let (memory, index) = unsafe { ((*buffer).memory, (*buffer).index) };
        let check = |owner: &O, queue: &Queue| {
            let planes = planes.get(..count as usize).ok_or(EINVAL)?;
            owner.prepare(planes, memory)?;
            // SAFETY: videobuf2 sets `dbuf` when a plane takes a reference, and clears it when the
            // plane puts that.
            unsafe { queue.buffers.memory.check(planes, &queue.buffers.needed()) }?;
            // SAFETY: The buffer is this queue's. `check` has seen that it has its memory, and
            // videobuf2 holds the lock until after this callback.
            let mut mapped = unsafe { mapped_planes(buffer, queue) };
            mapped
                .all(|(start, _)| !start.is_null())
                .then_some(())
                .ok_or(EFAULT)?;
            queue.hand_over(memory, index, |_| Holder::Driver);
            Ok(())
        };
        // SAFETY: videobuf2 is calling back for a buffer of `raw`. Only a queue of an `O` has these callbacks.
        unsafe { Self::on_owner(raw, check) }
    }

    /// # Safety
    ///
    /// videobuf2 calls this as `buf_queue`.
    unsafe extern "C" fn enqueue(buffer: *mut bindings::vb2_buffer) {
        // SAFETY: The buffer is alive during its callback, and its queue is set when it is
        // allocated.
        let raw = unsafe { (*buffer).vb2_queue };
        let keep = |owner: &O, queue: &Queue| {
            let entry = (Raw::new(buffer.cast()).ok_or(EINVAL)?, Progress::Free);
            // The list has room for as many buffers as the queue can have.
            let pushed = queue
                .buffers
                .waiting
                .lock()
                .buffers
                .push_within_capacity(entry);
            if pushed.is_err() {
                // SAFETY: videobuf2 makes a buffer active before this callback. It is not in the
                // list, so nobody else will return it.
                unsafe { bindings::vb2_buffer_done(buffer, bindings::VB2_BUF_STATE_ERROR) };
            } else if queue.is_streaming() {
                owner.queued();
            }
            Ok(())
        };
        // SAFETY: videobuf2 is calling back for a buffer of `raw`. Only a queue of an `O` has these callbacks.
        unsafe { Self::on_owner(raw, keep) };
    }

    /// Counts a dequeued buffer. Also lets `read` notice the last buffer, which videobuf2 does only for
    /// `VIDIOC_DQBUF`.
    ///
    /// # Safety
    ///
    /// videobuf2 calls this as `buf_finish`.
    unsafe extern "C" fn finish(buffer: *mut bindings::vb2_buffer) {
        // SAFETY: The buffer is alive during its callback, and its queue is set when it is
        // allocated.
        let raw = unsafe { (*buffer).vb2_queue };
        // SAFETY: `vb2_queue_init` has every buffer allocated as a `vb2_v4l2_buffer`. This one is
        // not active, so only the holder of the queue's lock uses it, and that is this thread.
        let flags = unsafe { (*buffer.cast::<bindings::vb2_v4l2_buffer>()).flags };
        // SAFETY: The queue outlives its buffers. This field changes only under its lock, which
        // videobuf2 holds around the callback.
        let is_reading = unsafe { !(*raw).fileio.is_null() };
        // SAFETY: The queue outlives its buffers. This field changes only under its lock, which
        // videobuf2 holds around the callback.
        let is_streaming = unsafe { bindings::vb2_queue::streaming_raw(raw) != 0 };
        if is_reading && is_streaming && flags & bindings::V4L2_BUF_FLAG_LAST != 0 {
            // SAFETY: The queue is alive. The flag shares a word with others, and all of them are
            // written only under the lock, which videobuf2 holds around the callback.
            unsafe { bindings::vb2_queue::set_last_buffer_dequeued_raw(raw, 1) };
        }
        // SAFETY: The buffer is alive and not active, so only this thread, which holds the lock, changes it.
        let raw_buffer = unsafe { &*buffer };
        let holder = |plane: usize| match raw_buffer.planes.get(plane).filter(|_| is_streaming) {
            Some(plane) => Holder::Reader {
                bytes_used: plane.bytesused,
                is_error: raw_buffer.state == bindings::VB2_BUF_STATE_ERROR,
            },
            None => Holder::Program,
        };
        // The buffers that a stopped stream takes back come here too.
        let count = |owner: &O, queue: &Queue| {
            queue.hand_over(raw_buffer.memory, raw_buffer.index, holder);
            if is_streaming {
                queue.buffers.dequeued.add(1u64, Relaxed);
                owner.dequeued(flags & bindings::V4L2_BUF_FLAG_LAST != 0);
            }
            Ok(())
        };
        // SAFETY: videobuf2 is calling back for a buffer of `raw`. Only a queue of an `O` has these callbacks.
        unsafe { Self::on_owner(raw, count) };
    }

    /// # Safety
    ///
    /// videobuf2 calls this as `start_streaming`.
    unsafe extern "C" fn start(raw: *mut bindings::vb2_queue, _count: c_uint) -> c_int {
        let start = |owner: &O, queue: &Queue| {
            queue.buffers.dequeued.store(0, Relaxed);
            // Nothing would stop a stream that started after the removal.
            queue.buffers.start(|| {
                if owner.is_registered() {
                    owner.start()
                } else {
                    Err(ENODEV)
                }
            })?;
            queue.last_streamer.store(0, Relaxed);
            owner.queued();
            Ok(())
        };
        // SAFETY: videobuf2 is calling back for `raw`. Only a queue of an `O` has these callbacks.
        unsafe { Self::on_owner(raw, start) }
    }

    /// # Safety
    ///
    /// videobuf2 calls this as `stop_streaming`.
    unsafe extern "C" fn stop(raw: *mut bindings::vb2_queue) {
        // SAFETY: The queue is alive during its callback. This field changes only under its lock,
        // which videobuf2 holds.
        let streamer = unsafe { (*raw).owner };
        let stop = |owner: &O, queue: &Queue| {
            queue.last_streamer.store(streamer.addr(), Relaxed);
            owner.stop();
            queue.repeat.forget();
            queue.buffers.reclaim(bindings::VB2_BUF_STATE_ERROR);
            Ok(())
        };
        // SAFETY: videobuf2 is calling back for `raw`. Only a queue of an `O` has these callbacks.
        unsafe { Self::on_owner(raw, stop) };
        // videobuf2 clears `last_buffer_dequeued` only for `VIDIOC_STREAMOFF`. Left set after a
        // close, the flag would end the next client's stream at once.
        // SAFETY: The queue is alive. The flag shares a word with others, and all of them are
        // written only under the lock, which videobuf2 holds around the callback.
        unsafe { bindings::vb2_queue::set_last_buffer_dequeued_raw(raw, 0) };
    }

    /// # Safety
    ///
    /// videobuf2 calls this as `buf_out_validate`.
    unsafe extern "C" fn validate_output(buffer: *mut bindings::vb2_buffer) -> c_int {
        // SAFETY: The buffer is alive during its callback, and its queue is set when it is
        // allocated.
        let raw = unsafe { (*buffer).vb2_queue };
        // SAFETY: The queue outlives its buffers. This field changes only under its lock, which
        // videobuf2 holds around the callback.
        let is_written = unsafe { !(*raw).fileio.is_null() };
        let buffer = buffer.cast::<bindings::vb2_v4l2_buffer>();
        if is_written {
            // SAFETY: `vb2_queue_init` has every buffer allocated as a `vb2_v4l2_buffer`. This one
            // is not active, so only the holder of the queue's lock uses it, and that is this
            // thread.
            let bytes = unsafe { (*buffer).vb2_buf.planes[0].bytesused };
            // An empty `write` would pass for a full buffer.
            if bytes == 0 {
                return EINVAL.to_errno();
            }
            // videobuf2 is about to copy this field over the plane's `bytesused`, and `write` never
            // sets it.
            // SAFETY: As for the read above.
            unsafe { (*buffer).planes[0].bytesused = bytes };
        }
        let set_field = |owner: &O, _: &Queue| {
            let field = owner.field()?;
            // SAFETY: `vb2_queue_init` has every buffer allocated as a `vb2_v4l2_buffer`. This one
            // is not active, so only the holder of the queue's lock uses it, and that is this
            // thread.
            unsafe { (*buffer).field = field as u32 };
            Ok(())
        };
        // SAFETY: videobuf2 is calling back for a buffer of `raw`. Only a queue of an `O` has these callbacks.
        unsafe { Self::on_owner(raw, set_field) }
    }
}
