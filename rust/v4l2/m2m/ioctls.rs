// SPDX-License-Identifier: GPL-2.0

//! The `v4l2_ioctl_ops` of a memory-to-memory node. Each ioctl goes to the context of its file, or to the
//! queue that its buffer type names.

use super::{
    file::CAPTURE_OFFSET,
    instance::Instance,
    Command,
    Context,
    MemoryToMemory,
    Target, //
};
use crate::{
    bindings,
    buffer::{
        Contents,
        Direction,
        Queue, //
    },
    copy_name,
    entries,
    event::Handle,
    format::{
        Image,
        Rectangle, //
    },
    video, //
};
use core::{
    marker::PhantomData,
    ptr,
    slice, //
};
use kernel::{
    error::to_result,
    fs::file::{
        flags::O_NONBLOCK,
        LocalFile, //
    },
    prelude::*, //
};

const TARGETS: [(u32, Target); 7] = [
    (bindings::V4L2_SEL_TGT_CROP, Target::Crop),
    (bindings::V4L2_SEL_TGT_CROP_DEFAULT, Target::CropDefault),
    (bindings::V4L2_SEL_TGT_CROP_BOUNDS, Target::CropBounds),
    (bindings::V4L2_SEL_TGT_COMPOSE, Target::Compose),
    (
        bindings::V4L2_SEL_TGT_COMPOSE_DEFAULT,
        Target::ComposeDefault,
    ),
    (bindings::V4L2_SEL_TGT_COMPOSE_BOUNDS, Target::ComposeBounds),
    (bindings::V4L2_SEL_TGT_COMPOSE_PADDED, Target::ComposePadded),
];

/// An open file during an ioctl.
///
/// # Invariants
///
/// This thread holds the node's lock. A method's argument is the core's own copy of that of its ioctl.
struct Call<'a, C> {
    instance: &'a Instance<C>,
    file: &'a LocalFile,
}

/// The C callback for a method of [`Call`], which gets the ioctl's argument by reference or value.
macro_rules! callback {
    ($method:ident, $arg:ident: $raw:ty => $converted:expr) => {{
        /// # Safety
        ///
        /// `video_ioctl2` calls this for a file that is open on a memory-to-memory `Node<T>`.
        unsafe extern "C" fn callback<T: MemoryToMemory>(
            file: *mut bindings::file,
            _: *mut c_void,
            $arg: $raw,
        ) -> c_int {
            // SAFETY: The VFS keeps the file open for this thread's call, and every such file has a handle
            // and an instance.
            let (instance, file) = unsafe { (Instance::<T::Context>::of(Handle::of(file)), LocalFile::from_raw_file(file)) };
            // INVARIANT: The core holds the node's lock.
            crate::errno(Call { instance, file }.$method($converted))
        }
        Some(callback::<T> as unsafe extern "C" fn(_, _, _) -> _)
    }};
    ($method:ident($raw:ident)) => {
        // SAFETY: The pointer is to the core's own copy of the argument, which is initialised throughout.
        callback!($method, arg: *mut bindings::$raw => unsafe { &mut *arg })
    };
}

pub(crate) struct Ioctls<T>(PhantomData<T>);

impl<T: MemoryToMemory> Ioctls<T> {
    /// The table without the callbacks for formats. The core tells the API by which of those there are.
    const COMMON: bindings::v4l2_ioctl_ops = {
        let mut table = video::Ioctls::<T>::BASIC;
        table.vidioc_enum_fmt_vid_cap = callback!(pixel_format(v4l2_fmtdesc));
        table.vidioc_enum_fmt_vid_out = table.vidioc_enum_fmt_vid_cap;
        table.vidioc_reqbufs = callback!(request(v4l2_requestbuffers));
        table.vidioc_create_bufs = callback!(create(v4l2_create_buffers));
        table.vidioc_remove_bufs = callback!(remove(v4l2_remove_buffers));
        table.vidioc_querybuf = callback!(query(v4l2_buffer));
        table.vidioc_prepare_buf = callback!(prepare(v4l2_buffer));
        table.vidioc_qbuf = callback!(enqueue(v4l2_buffer));
        table.vidioc_dqbuf = callback!(dequeue(v4l2_buffer));
        table.vidioc_expbuf = callback!(export(v4l2_exportbuffer));
        table.vidioc_streamon = callback!(start, arg: bindings::v4l2_buf_type => arg);
        table.vidioc_streamoff = callback!(stop, arg: bindings::v4l2_buf_type => arg);
        if T::Context::HAS_SIZES {
            table.vidioc_enum_framesizes = callback!(frame_sizes(v4l2_frmsizeenum));
        }
        if T::Context::HAS_SELECTION {
            table.vidioc_g_selection = callback!(selection(v4l2_selection));
        }
        if T::Context::HAS_SET_SELECTION {
            table.vidioc_s_selection = callback!(set_selection(v4l2_selection));
        }
        if T::Context::HAS_COMMAND {
            table.vidioc_try_decoder_cmd = callback!(try_command(v4l2_decoder_cmd));
            table.vidioc_decoder_cmd = callback!(command(v4l2_decoder_cmd));
        }
        table
    };

    pub(crate) const SINGLE_PLANAR: bindings::v4l2_ioctl_ops = {
        let mut table = Self::COMMON;
        table.vidioc_g_fmt_vid_cap = callback!(format(v4l2_format));
        table.vidioc_g_fmt_vid_out = table.vidioc_g_fmt_vid_cap;
        table.vidioc_try_fmt_vid_cap = callback!(try_format(v4l2_format));
        table.vidioc_try_fmt_vid_out = table.vidioc_try_fmt_vid_cap;
        table.vidioc_s_fmt_vid_cap = callback!(set_format(v4l2_format));
        table.vidioc_s_fmt_vid_out = table.vidioc_s_fmt_vid_cap;
        table
    };

    pub(crate) const MULTIPLANAR: bindings::v4l2_ioctl_ops = bindings::v4l2_ioctl_ops {
        vidioc_g_fmt_vid_cap_mplane: Self::SINGLE_PLANAR.vidioc_g_fmt_vid_cap,
        vidioc_g_fmt_vid_out_mplane: Self::SINGLE_PLANAR.vidioc_g_fmt_vid_cap,
        vidioc_try_fmt_vid_cap_mplane: Self::SINGLE_PLANAR.vidioc_try_fmt_vid_cap,
        vidioc_try_fmt_vid_out_mplane: Self::SINGLE_PLANAR.vidioc_try_fmt_vid_cap,
        vidioc_s_fmt_vid_cap_mplane: Self::SINGLE_PLANAR.vidioc_s_fmt_vid_cap,
        vidioc_s_fmt_vid_out_mplane: Self::SINGLE_PLANAR.vidioc_s_fmt_vid_cap,
        ..Self::COMMON
    };
}

/// The ioctls that go to the context.
impl<C: Context> Call<'_, C> {
    /// The queue that has exactly this `V4L2_BUF_TYPE_*`.
    fn queue(&self, buffer_type: u32) -> Result<&Queue> {
        let queue = &self
            .instance
            .side(Direction::of(buffer_type).ok_or(EINVAL)?)
            .queue;
        (queue.buffer_type() == buffer_type)
            .then_some(queue)
            .ok_or(EINVAL)
    }

    fn pixel_format(&self, raw: &mut bindings::v4l2_fmtdesc) -> Result {
        let (fourcc, flags) = self
            .instance
            .context
            .pixel_format(self.queue(raw.type_)?.direction(), raw.index)?;
        (raw.pixelformat, raw.flags) = (fourcc.0, flags);
        // The core replaces this name if it has one, and would warn if there were none at all.
        copy_name(&mut raw.description, c"Unknown");
        Ok(())
    }

    fn frame_sizes(&self, raw: &mut bindings::v4l2_frmsizeenum) -> Result {
        let context = &self.instance.context;
        let list = |direction| entries(move |index| context.pixel_format(direction, index));
        let mut listed = [Direction::Output, Direction::Capture]
            .into_iter()
            .flat_map(list);
        let (fourcc, _) = listed
            .find(|(fourcc, _)| fourcc.0 == raw.pixel_format)
            .ok_or(EINVAL)?;
        context
            .sizes(fourcc, raw.index)
            .map(|sizes| sizes.store(raw))
    }

    fn format(&self, raw: &mut bindings::v4l2_format) -> Result {
        let image = self
            .instance
            .context
            .image(self.queue(raw.type_)?.direction());
        image.map(|image| image.store(raw))
    }

    fn adjust(&self, raw: &mut bindings::v4l2_format) -> Result<(Direction, Image)> {
        let (direction, (wanted, layout)) =
            (self.queue(raw.type_)?.direction(), Image::requested(raw));
        let image = self
            .instance
            .context
            .adjust_image(direction, wanted, layout)?;
        image.store(raw);
        Ok((direction, image))
    }

    fn try_format(&self, raw: &mut bindings::v4l2_format) -> Result {
        self.adjust(raw).map(drop)
    }

    fn set_format(&self, raw: &mut bindings::v4l2_format) -> Result {
        let (direction, image) = self.adjust(raw)?;
        let [output, capture] = [&self.instance.output, &self.instance.capture].map(|side| {
            // SAFETY: The node's lock is held by the type invariant.
            unsafe { side.queue.is_busy() }
        });
        let is_busy = |direction| {
            if direction == Direction::Output {
                output
            } else {
                capture
            }
        };
        self.instance.context.set_image(direction, image, is_busy)
    }

    /// The core has turned a multi-planar buffer type into the plain one.
    fn rectangle(raw: &bindings::v4l2_selection) -> Result<(Direction, Target)> {
        let target = TARGETS
            .into_iter()
            .find(|&(number, _)| number == raw.target);
        Option::zip(Direction::of(raw.type_), target.map(|(_, target)| target)).ok_or(EINVAL)
    }

    fn selection(&self, raw: &mut bindings::v4l2_selection) -> Result {
        let (direction, target) = Self::rectangle(raw)?;
        raw.r = self.instance.context.selection(direction, target)?.to_raw();
        Ok(())
    }

    fn set_selection(&self, raw: &mut bindings::v4l2_selection) -> Result {
        let (direction, target @ (Target::Crop | Target::Compose)) = Self::rectangle(raw)? else {
            return Err(EINVAL);
        };
        self.instance
            .context
            .set_selection(direction, target, Rectangle::from_raw(raw.r))?;
        self.selection(raw)
    }

    /// Takes the two commands of a stateful decoder, and clears their flags and arguments.
    fn try_command(&self, raw: &mut bindings::v4l2_decoder_cmd) -> Result {
        if ![bindings::V4L2_DEC_CMD_START, bindings::V4L2_DEC_CMD_STOP].contains(&raw.cmd) {
            return Err(EINVAL);
        }
        (raw.flags, raw.__bindgen_anon_1) = (0, pin_init::zeroed());
        Ok(())
    }

    fn command(&self, raw: &mut bindings::v4l2_decoder_cmd) -> Result {
        self.try_command(raw)?;
        let Instance {
            context, capture, ..
        } = self.instance;
        if raw.cmd == bindings::V4L2_DEC_CMD_STOP {
            return context.command(Command::Stop);
        }
        // SAFETY: The node's lock is held by the type invariant.
        let buffers = unsafe { capture.allocation() };
        // Once the decoder goes on, its format may be that of the next change, while these buffers are still in use.
        let mut sizes = capture.sizes()?;
        context.command(Command::Start(buffers))?;
        self.forget_last_buffer();
        // The decoder has accepted these buffers, even if its format has changed since it was read.
        sizes[0] = sizes[0].min(buffers.bytes);
        capture.queue.buffers.set_needed(sizes);
        Ok(())
    }

    /// Ends the `EPIPE` of `VIDIOC_DQBUF`.
    fn forget_last_buffer(&self) {
        let raw = self.instance.capture.queue.as_raw();
        // SAFETY: The queue is initialised. The flag shares a word with others, and all of them are
        // written only under the lock.
        unsafe { bindings::vb2_queue::set_last_buffer_dequeued_raw(raw, 0) };
    }
}

/// The ioctls that go to videobuf2. By the type invariant, each queue is initialised and locked.
impl<C: Context> Call<'_, C> {
    fn request(&self, raw: &mut bindings::v4l2_requestbuffers) -> Result {
        let queue = self.queue(raw.type_)?;
        // SAFETY: The queue is locked, and `raw` is the argument of this ioctl.
        let result = to_result(unsafe { bindings::vb2_reqbufs(queue.as_raw(), raw) });
        // The old buffers are freed even if no new ones can be had.
        // SAFETY: The queue is locked.
        if result.is_ok() || !unsafe { queue.is_busy() } {
            self.instance.context.freed(queue.direction());
        }
        result
    }

    fn create(&self, raw: &mut bindings::v4l2_create_buffers) -> Result {
        let queue = self.queue(raw.format.type_)?;
        // SAFETY: The queue is locked, and `raw` is the argument of this ioctl.
        to_result(unsafe { bindings::vb2_create_bufs(queue.as_raw(), raw) })
    }

    fn remove(&self, raw: &mut bindings::v4l2_remove_buffers) -> Result {
        let queue = self.queue(raw.type_)?;
        // SAFETY: The queue is locked, and the function checks both numbers.
        to_result(unsafe { bindings::vb2_core_remove_bufs(queue.as_raw(), raw.index, raw.count) })
    }

    /// Makes a `call` of videobuf2 that describes a buffer in `raw`, and moves the offsets of a capture buffer.
    fn on_buffer(
        &self,
        raw: &mut bindings::v4l2_buffer,
        call: impl FnOnce(&Queue, &mut bindings::v4l2_buffer) -> c_int,
    ) -> Result {
        let queue = self.queue(raw.type_)?;
        to_result(call(queue, raw))?;
        if queue.direction() == Direction::Output || raw.memory != bindings::V4L2_MEMORY_MMAP {
            return Ok(());
        }
        if queue.contents != Contents::Multiplanar {
            // SAFETY: videobuf2 has just written this member.
            unsafe { raw.m.offset |= CAPTURE_OFFSET };
            return Ok(());
        }
        // SAFETY: `video_usercopy` has copied the planes into the kernel, and has stored their address in the
        // union. videobuf2 has checked that there are enough, and has set `length` to those that it filled.
        for plane in unsafe { slice::from_raw_parts_mut(raw.m.planes, raw.length as usize) } {
            // SAFETY: videobuf2 has just written this member.
            unsafe { plane.m.mem_offset |= CAPTURE_OFFSET };
        }
        Ok(())
    }

    fn query(&self, raw: &mut bindings::v4l2_buffer) -> Result {
        // SAFETY: The queue is locked, and `raw` is the argument of this ioctl.
        self.on_buffer(raw, |queue, raw| unsafe {
            bindings::vb2_querybuf(queue.as_raw(), raw)
        })
    }

    fn prepare(&self, raw: &mut bindings::v4l2_buffer) -> Result {
        self.hand_over(raw, bindings::vb2_prepare_buf)
    }

    fn enqueue(&self, raw: &mut bindings::v4l2_buffer) -> Result {
        self.hand_over(raw, bindings::vb2_qbuf)
    }

    /// Calls `vb2_qbuf` or `vb2_prepare_buf`. After a failure it restores the buffer's length, so that the
    /// program can try again.
    fn hand_over(
        &self,
        raw: &mut bindings::v4l2_buffer,
        call: unsafe extern "C" fn(
            *mut bindings::vb2_queue,
            *mut bindings::media_device,
            *mut bindings::v4l2_buffer,
        ) -> c_int,
    ) -> Result {
        self.on_buffer(raw, |queue, raw| {
            // SAFETY: The queue is locked, and `raw` is the argument of this ioctl. Only a queue that
            // supports requests needs a media device.
            let result = unsafe { call(queue.as_raw(), ptr::null_mut(), raw) };
            if result != 0 {
                // SAFETY: The queue is locked.
                unsafe { queue.restore_length(raw.index) };
            }
            result
        })
    }

    fn dequeue(&self, raw: &mut bindings::v4l2_buffer) -> Result {
        let is_nonblocking = self.file.flags() & O_NONBLOCK != 0;
        // Even after a failure, videobuf2 would take a stale flag here for the last buffer.
        raw.flags &= !bindings::V4L2_BUF_FLAG_DONE;
        // SAFETY: The queue is locked, and `raw` is the argument of this ioctl. The file stays open while
        // this sleeps without the lock.
        self.on_buffer(raw, |queue, raw| unsafe {
            bindings::vb2_dqbuf(queue.as_raw(), raw, is_nonblocking)
        })?;
        if raw.flags & bindings::V4L2_BUF_FLAG_LAST != 0 && self.instance.context.goes_on() {
            self.forget_last_buffer();
            raw.flags &= !bindings::V4L2_BUF_FLAG_LAST;
            // SAFETY: The queue is locked.
            if unsafe { self.instance.capture.queue.is_empty(raw.index) } {
                raw.flags |= bindings::V4L2_BUF_FLAG_ERROR;
            }
        }
        Ok(())
    }

    fn export(&self, raw: &mut bindings::v4l2_exportbuffer) -> Result {
        let queue = self.queue(raw.type_)?;
        // SAFETY: The queue is locked, and `raw` is the argument of this ioctl.
        to_result(unsafe { bindings::vb2_expbuf(queue.as_raw(), raw) })
    }

    fn start(&self, buffer_type: u32) -> Result {
        let queue = self.queue(buffer_type)?;
        // SAFETY: The queue is locked.
        to_result(unsafe { bindings::vb2_streamon(queue.as_raw(), buffer_type) })?;
        // A decoder that has been drained goes on after a seek.
        if queue.direction() == Direction::Output && self.instance.context.goes_on() {
            self.forget_last_buffer();
        }
        Ok(())
    }

    fn stop(&self, buffer_type: u32) -> Result {
        // SAFETY: The queue is locked.
        to_result(unsafe {
            bindings::vb2_streamoff(self.queue(buffer_type)?.as_raw(), buffer_type)
        })
    }
}
