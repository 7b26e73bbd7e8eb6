// SPDX-License-Identifier: GPL-2.0

//! Tells a driver which pages of its `MMAP` buffers a program touches.
//!
//! videobuf2 maps all pages of a buffer at once. Those of a watched buffer are unmapped again whenever it is
//! queued, and `mapping` brings each back when it is touched. `export` does the same for a dma-buf.

mod export;
mod mapping;

pub(super) use export::export;

use super::{
    MAX_BUFFERS,
    MAX_PLANES, //
};
use crate::bindings;
use kernel::{
    page::PAGE_SHIFT,
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};

/// Each watched plane has this many pages of a file's offsets to itself, so that it can be unmapped alone.
/// No plane is longer, since its length has 32 bits.
const PAGES_OF_A_PLANE: usize = 1 << (u32::BITS as usize - PAGE_SHIFT);

/// Who has a buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Holder {
    /// The program has it, with no frame in it.
    Program,
    /// The driver has it, from `VIDIOC_QBUF` or `VIDIOC_PREPARE_BUF` on.
    Driver,
    /// The program has dequeued it.
    Reader {
        /// The `bytesused` of the plane.
        bytes_used: u32,
        /// Whether the buffer has `V4L2_BUF_FLAG_ERROR`.
        is_error: bool,
    },
}

/// The first access to a page of a buffer since that was queued or mapped.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Touch {
    /// The `index` of the buffer.
    pub buffer: u32,
    /// The number of its plane.
    pub plane: u32,
    /// Where the page begins within the plane.
    pub offset: u32,
    /// Where the page begins in the program's memory.
    pub address: usize,
    /// Whether the access is a write.
    pub is_write: bool,
    /// Who had the buffer.
    pub holder: Holder,
}

/// A driver's view of what programs do with its buffers. See [`super::Buffers::watched`].
pub trait Watcher: Send + Sync {
    /// Whether a buffer that is being allocated is to be watched. That costs a page fault for each page of
    /// each frame.
    fn is_watching(&self) -> bool;

    /// Is called by the thread that touches a page, also within a system call such as `write`. It may sleep.
    /// The thread's address space is locked, and so may the node be.
    fn touched(&self, touch: Touch);
}

/// A plane that is watched. Mappings and dma-bufs keep it after its buffer has gone.
#[pin_data]
struct Watched {
    watcher: Arc<dyn Watcher>,
    buffer: u32,
    plane: u32,
    /// The offset that `mmap` is given for it, in pages.
    cookie: usize,
    /// The address of its vmalloc memory, which is freed once no buffer, mapping or dma-buf has it.
    start: usize,
    length: u32,
    #[pin]
    state: Mutex<State>,
}

struct State {
    holder: Holder,
    /// The address space of each mapping's file.
    spaces: KVec<mapping::Space>,
}

impl Watched {
    /// The file offset that its mappings begin at, in pages. Those that are not watched begin at 0.
    fn first_page(&self) -> usize {
        (1 + self.buffer as usize * MAX_PLANES + self.plane as usize) * PAGES_OF_A_PLANE
    }
}

/// The watched planes of one queue.
pub(super) struct Watch {
    watcher: Arc<dyn Watcher>,
    planes: Pin<KBox<Mutex<KVec<Arc<Watched>>>>>,
}

impl Watch {
    pub(super) fn new(watcher: Arc<dyn Watcher>) -> Result<Self> {
        let planes = KBox::pin_init(new_mutex!(KVec::new(), "v4l2::Watch::planes"), GFP_KERNEL)?;
        Ok(Self { watcher, planes })
    }

    /// Takes a new buffer in place of any earlier one with its index, and watches it if that is wanted.
    ///
    /// # Safety
    ///
    /// `raw` is an `MMAP` buffer of videobuf2-vmalloc that has its memory, and its queue is locked.
    pub(super) unsafe fn add(&self, raw: *mut bindings::vb2_buffer) -> Result {
        // SAFETY: The buffer is alive. It is not active, so only the holder of the queue's lock changes it.
        let (buffer, count, planes) = unsafe { ((*raw).index, (*raw).num_planes, &(*raw).planes) };
        let mut all = self.planes.lock();
        all.retain(|watched| watched.buffer != buffer);
        if !self.watcher.is_watching() || buffer >= MAX_BUFFERS {
            return Ok(());
        }
        for (plane, own) in (0..count).zip(planes).take(MAX_PLANES) {
            // SAFETY: For `MMAP`, videobuf2 has written this member of the union.
            let cookie = unsafe { own.m.offset } as usize >> PAGE_SHIFT;
            // SAFETY: The buffer has this plane, with its memory.
            let start = unsafe { bindings::vb2_plane_vaddr(raw, plane) }.expose_provenance();
            let state = State {
                holder: Holder::Program,
                spaces: KVec::new(),
            };
            let watched = pin_init!(Watched {
                watcher: self.watcher.clone(),
                buffer,
                plane,
                cookie,
                start,
                length: own.length,
                state <- new_mutex!(state, "v4l2::Watched::state"),
            });
            all.push(
                Arc::pin_init(watched, GFP_KERNEL_ACCOUNT)?,
                GFP_KERNEL_ACCOUNT,
            )?;
        }
        Ok(())
    }

    /// Notes who has the buffer at `index` from now on. `holder` gives that for each plane.
    pub(super) fn hand_over(&self, index: u32, holder: impl Fn(usize) -> Holder) {
        let all = self.planes.lock();
        for watched in all.iter().filter(|watched| watched.buffer == index) {
            let mut state = watched.state.lock();
            state.holder = holder(watched.plane as usize);
            if state.holder == Holder::Driver {
                let first = watched.first_page();
                state.spaces.iter().for_each(|space| space.unmap(first));
            }
        }
    }

    /// Takes over an area that `vb2_mmap` has just filled for `cookie`, if that plane is watched. After an
    /// error the area is undone, as if `vb2_mmap` had failed.
    ///
    /// # Safety
    ///
    /// `area` is being mapped, and no buffer has been allocated since `vb2_mmap` began.
    pub(super) unsafe fn adopt(
        &self,
        cookie: usize,
        area: *mut bindings::vm_area_struct,
    ) -> Result {
        match self.find(|watched| watched.cookie == cookie) {
            // SAFETY: `add` has listed the buffer that has the cookie now. So the area maps this very plane.
            Some(watched) => unsafe { mapping::adopt(watched, area) },
            None => Ok(()),
        }
    }

    fn find(&self, is_meant: impl Fn(&Watched) -> bool) -> Option<Arc<Watched>> {
        let all = self.planes.lock();
        all.iter().find(|watched| is_meant(watched)).cloned()
    }
}
