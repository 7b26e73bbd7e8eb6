// SPDX-License-Identifier: GPL-2.0

//! What each open file of a memory-to-memory node owns.

use super::{
    Allocation,
    Context,
    File,
    MemoryToMemory, //
};
use crate::{
    bindings,
    buffer::{
        Buffers,
        Contents,
        Direction,
        Operations,
        Owner,
        Queue,
        MAX_PLANES, //
    },
    control::Controls,
    event::Handle,
    format::Field,
    is_registered,
    profile::Feature,
    support::raw_mutex,
    vdev::{
        Node,
        Pair, //
    }, //
};
use core::ptr;
use kernel::{
    prelude::*,
    sync::{
        Arc,
        MutexGuard, //
    }, //
};

/// The longest `USERPTR` plane on a memory-to-memory node, unless its format needs more. Nobody is charged for
/// the kernel's mapping of it, and such a node has many queues.
const MAX_PINNED_BYTES: u32 = 64 << 20;

/// One of a file's two queues, with the context that its callbacks go to.
///
/// # Invariants
///
/// `vdev` is that of the file's node, which is alive whenever the queue calls back.
pub(super) struct Side<C> {
    pub(super) queue: Queue,
    context: Arc<C>,
    vdev: *mut bindings::video_device,
}

impl<C: Context> Owner for Side<C> {
    fn queue(&self) -> Option<&Queue> {
        Some(&self.queue)
    }

    fn is_registered(&self) -> bool {
        // SAFETY: Only a callback of the queue asks, so the node is alive by the type invariant.
        unsafe { is_registered(self.vdev) }
    }

    /// New buffers are for the newest format, while the old ones may still be in use.
    fn sizes_to_allocate(&self, _has_buffers: bool) -> Result<[u32; MAX_PLANES]> {
        let sizes = self.sizes()?;
        if !self.queue.is_streaming() {
            self.queue.buffers.set_needed(sizes);
        }
        Ok(sizes)
    }

    fn prepare(&self, planes: &[bindings::vb2_plane], memory: u32) -> Result {
        if !self.queue.is_streaming() {
            self.queue.buffers.set_needed(self.sizes()?);
        }
        let mut lengths = planes.iter().zip(self.queue.buffers.needed());
        let is_excessive = memory == bindings::VB2_MEMORY_USERPTR
            && lengths.any(|(plane, needed)| plane.length > needed.max(MAX_PINNED_BYTES));
        (!is_excessive).then_some(()).ok_or(EINVAL)
    }

    fn allocate(&self) -> Result<u32> {
        self.context.allocate(self.queue.direction())
    }

    fn field(&self) -> Result<Field> {
        Ok(self.context.image(self.queue.direction())?.format().field)
    }

    fn start(&self) -> Result {
        self.queue.buffers.set_needed(self.sizes()?);
        // SAFETY: The methods of an `Owner` run under the node's lock.
        let buffers = unsafe { self.allocation() };
        self.context.start(self.queue.direction(), buffers)
    }

    fn stop(&self) {
        self.context.stop(self.queue.direction());
    }

    fn queued(&self) {
        self.context.queued(self.queue.direction());
    }

    fn dequeued(&self, is_last: bool) {
        let direction = self.queue.direction();
        self.context
            .dequeued(direction, is_last && direction == Direction::Capture);
    }
}

impl<C: Context> Side<C> {
    /// The bytes that each plane needs in the present format, and 0 for those that it lacks.
    pub(super) fn sizes(&self) -> Result<[u32; MAX_PLANES]> {
        let image = self.context.image(self.queue.direction())?;
        let mut planes = image.memory_planes();
        // videobuf2 warns of an empty plane.
        let sizes = core::array::from_fn(|_| planes.next().map_or(0, |plane| plane.bytes.max(1)));
        // The single-planar API cannot describe a second plane.
        let fits = self.queue.contents == Contents::Multiplanar || sizes[1] == 0;
        fits.then_some(sizes).ok_or(EINVAL)
    }

    /// # Safety
    ///
    /// The node's lock is held.
    pub(super) unsafe fn allocation(&self) -> Allocation {
        // SAFETY: Buffers are freed, and their lengths changed, only under the lock.
        let length = |buffer: *mut bindings::vb2_buffer| unsafe {
            match (*buffer).memory {
                bindings::VB2_MEMORY_MMAP => (*buffer).planes[0].length,
                _ => u32::MAX,
            }
        };
        // SAFETY: The lock is held until this returns.
        let lengths = || unsafe { self.queue.allocated() }.map(length);
        Allocation {
            count: lengths().count() as u32,
            bytes: lengths().min().unwrap_or(0),
        }
    }
}

/// The queues, the context and the controls of one open file.
///
/// # Invariants
///
/// An instance is only ever inside an [`Arc`], and both of its queues are connected to their sides.
pub(super) struct Instance<C> {
    pub(super) output: Side<C>,
    pub(super) capture: Side<C>,
    pub(super) context: Arc<C>,
    /// Keeps alive the handler that the file points at.
    _controls: Option<Arc<Controls>>,
}

// SAFETY: The C queues and the node are tied to no thread, and every `Context` is `Send` and `Sync`.
unsafe impl<C: Context> Send for Instance<C> {}
// SAFETY: A shared reference reaches the C queues only under the node's lock, through videobuf2's own
// locks, or for fields that are fixed. Every `Context` is `Sync`, as are the other fields.
unsafe impl<C: Context> Sync for Instance<C> {}

impl<C: Context> Instance<C> {
    /// Makes the instance of a file, and adds it to the node's list.
    ///
    /// # Safety
    ///
    /// `handle` is being opened on `node`. If this succeeds, `Instances::close` is called at its release.
    pub(super) unsafe fn open<T: MemoryToMemory<Context = C>>(
        node: &Node<T>,
        handle: &Handle,
    ) -> Result {
        let instances = node.instances.as_ref().ok_or(EINVAL)?;
        let file = File {
            output: Buffers::new(Direction::Output)?,
            capture: Buffers::new(Direction::Capture)?,
            handle: handle.id(),
            events: node.events.clone(),
        };
        let context = Arc::new(node.data.open(&file)?, GFP_KERNEL_ACCOUNT)?;
        let controls = context.controls().cloned();
        controls.as_ref().map_or(Ok(()), |controls| {
            controls.attach(&file.events, Some(file.handle))
        })?;
        let handler = controls.as_ref().map(|controls| controls.as_raw());
        let side = |buffers| -> Result<_> {
            // INVARIANT: A queue calls back only in the calls of its file, and when its node is removed.
            Ok(Side {
                queue: Queue::paired(buffers, instances.contents, &instances.quota)?,
                context: context.clone(),
                vdev: node.vdev(),
            })
        };
        let this = Self {
            output: side(&file.output)?,
            capture: side(&file.capture)?,
            context: context.clone(),
            _controls: controls,
        };
        let this = Arc::new(this, GFP_KERNEL_ACCOUNT)?;
        let (lock, lacking) = (
            raw_mutex(&node.lock),
            node.profile.lacking.with(Feature::ReadWrite),
        );
        for side in [&this.output, &this.capture] {
            let owner = ptr::from_ref(side).cast_mut().cast();
            // SAFETY: The queue is new, and the operations are those for the side that has it. That stays in
            // its `Arc`, and the file keeps the node, until `Instances::close` has released the queue.
            unsafe {
                side.queue
                    .connect(&Operations::<Side<C>>::TABLE, owner, lock, lacking)
            }?;
        }
        instances
            .open
            .lock()
            .push(this.clone(), GFP_KERNEL_ACCOUNT)?;
        // SAFETY: Nobody else can use a file that is being opened. The list keeps the instance, and so its
        // controls, until the file is released.
        unsafe {
            *handle.instance.get() = ptr::from_ref(&*this).cast();
            *handle.ctrl_handler() = handler.unwrap_or(*handle.ctrl_handler());
        }
        Ok(())
    }

    /// # Safety
    ///
    /// `handle` has been through [`Instance::open`] for the same `C`, and is not being released.
    pub(super) unsafe fn of(handle: &Handle) -> &Self {
        // SAFETY: `open` has stored the pointer, and nothing changes it. The instance lives until the release.
        unsafe { &*(*handle.instance.get()).cast() }
    }

    pub(super) fn side(&self, direction: Direction) -> &Side<C> {
        match direction {
            Direction::Output => &self.output,
            Direction::Capture => &self.capture,
        }
    }
}

impl<C: Context> Pair for Instance<C> {
    fn queues(&self) -> [&Queue; 2] {
        [&self.output.queue, &self.capture.queue]
    }

    fn fail(&self, guard: &MutexGuard<'_, ()>) -> bool {
        let has_failed = self.queues().map(|queue| queue.fail(guard)).contains(&true);
        if has_failed {
            self.context.failed();
        }
        has_failed
    }
}
