// SPDX-License-Identifier: GPL-2.0

//! The limit on the `MMAP` memory of a node.
//!
//! videobuf2-vmalloc charges no cgroup for it. A mapping or an export keeps it after its buffer has
//! gone, and `USERPTR` or `vmsplice` can keep any single page. Nobody is told when such an orphan is
//! freed at last. So the quota holds a reference to each, and counts it until no other is left.

use super::MAX_ALLOCATED_BYTES;
use crate::{
    bindings,
    support::{
        monotonic_ns,
        Job,
        Worker, //
    }, //
};
use core::ptr::NonNull;
use kernel::{
    page::PAGE_SIZE,
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    },
    time::NSEC_PER_SEC, //
};

const MAX_PAGES: usize = MAX_ALLOCATED_BYTES as usize / PAGE_SIZE;
/// The longest time for which our references alone keep memory from being freed.
const REFUND_PERIOD_NS: u64 = NSEC_PER_SEC as u64;

/// # Invariants
///
/// A `Page` holds a reference to the page that it points at.
struct Page(NonNull<bindings::page>);

// SAFETY: A reference to a page may be put from any thread.
unsafe impl Send for Page {}

impl Page {
    /// # Safety
    ///
    /// `address` is in live vmalloc memory.
    unsafe fn at(address: *const c_void) -> Option<Self> {
        // SAFETY: The address is mapped, so the page is alive while the reference is taken.
        let page = unsafe { bindings::rust_v4l2_get_vmalloc_page(address) };
        // INVARIANT: The helper has taken a reference.
        NonNull::new(page).map(Self)
    }

    /// How many references the page has besides ours.
    fn other_users(&self) -> c_int {
        // SAFETY: The page is alive by the type invariant.
        unsafe { bindings::rust_v4l2_page_count(self.0.as_ptr()) }.saturating_sub(1)
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        // SAFETY: The reference is ours by the type invariant.
        unsafe { bindings::rust_v4l2_put_page(self.0.as_ptr()) };
    }
}

#[derive(Default)]
struct Account {
    /// How many pages belong to buffers.
    in_buffers: usize,
    /// The pages that have outlived their buffers. There is room for those in buffers too.
    orphans: KVVec<Page>,
    /// The worker is here so that it can set its own alarm. Its job holds this account, until the quota
    /// takes the worker out.
    worker: Option<Worker<Refunding>>,
}

impl Account {
    fn refund_freed(&mut self) {
        self.orphans.retain(|page| page.other_users() != 0);
        self.watch_orphans();
    }

    fn watch_orphans(&mut self) {
        if !self.orphans.is_empty() {
            let time = monotonic_ns().saturating_add(REFUND_PERIOD_NS);
            self.worker.iter().for_each(|worker| worker.kick_at(time));
        } else if self.in_buffers == 0 {
            self.orphans = KVVec::new();
        }
    }
}

struct Refunding(Arc<Mutex<Account>>);

impl Job for Refunding {
    fn run(&mut self) {
        self.0.lock().refund_freed();
    }
}

pub(crate) struct Quota(Arc<Mutex<Account>>);

impl Quota {
    pub(crate) fn new() -> Result<Arc<Self>> {
        let account = Arc::pin_init(new_mutex!(Account::default(), "v4l2::Quota"), GFP_KERNEL)?;
        let worker = Worker::new(Refunding(account.clone()), kernel::static_lock_class!())?;
        account.lock().worker = Some(worker);
        Ok(Arc::new(Self(account), GFP_KERNEL)?)
    }

    /// Stops counting the orphans that nobody else uses.
    pub(super) fn refund_freed(&self) {
        self.0.lock().refund_freed();
    }

    /// Counts the planes of a new buffer, which have these lengths, or refuses them all with `ENOMEM`.
    pub(super) fn charge(&self, lengths: impl Iterator<Item = u32>) -> Result {
        let mut account = self.0.lock();
        let in_buffers = lengths
            .map(pages_of)
            .fold(account.in_buffers, usize::saturating_add);
        if in_buffers.saturating_add(account.orphans.len()) > MAX_PAGES {
            return Err(ENOMEM);
        }
        account.orphans.reserve(in_buffers, GFP_KERNEL_ACCOUNT)?;
        account.in_buffers = in_buffers;
        Ok(())
    }

    /// Takes back a plane that is about to be freed. `is_shared` says that a mapping or an export will
    /// keep it, through which any page may yet be pinned.
    ///
    /// # Safety
    ///
    /// `start` points at `length` bytes of live vmalloc memory.
    pub(super) unsafe fn release(&self, start: *const c_void, length: u32, is_shared: bool) {
        let mut account = self.0.lock();
        account.in_buffers = account.in_buffers.saturating_sub(pages_of(length));
        for offset in (0..length as usize).step_by(PAGE_SIZE) {
            // SAFETY: The offset is within the memory.
            let page = unsafe { Page::at(start.wrapping_byte_add(offset)) };
            // One user is vmalloc.
            if let Some(page) = page.filter(|page| is_shared || page.other_users() > 1) {
                // `charge` has made room.
                let _ = account.orphans.push_within_capacity(page);
            }
        }
        account.watch_orphans();
    }
}

impl Drop for Quota {
    fn drop(&mut self) {
        // Dropping the worker waits for its job, which takes the lock.
        let worker = self.0.lock().worker.take();
        drop(worker);
    }
}

fn pages_of(length: u32) -> usize {
    (length as usize).div_ceil(PAGE_SIZE)
}
