// SPDX-License-Identifier: GPL-2.0

//! Read-only configfs files that may be longer than a page.
//!
//! That takes binary attributes, which the `kernel` crate's groups cannot have.

use crate::bindings;
use core::ptr;
use kernel::{
    configfs::{
        Group,
        HasGroup, //
    },
    prelude::*,
    sync::{
        new_mutex,
        Mutex, //
    },
    task::Pid,
    types::Opaque, //
};

/// A reader that runs out of memory never comes back for its text.
const MAX_DRAFTS: usize = 64;

/// Each needs a callback of its own, as configfs does not say which file is read.
const MAX_FILES: usize = 3;

/// Makes the texts of the files from [`with_long_files`].
pub trait LongText: Send + Sync + 'static {
    /// The whole text of the file at `index`, as it is now. May sleep.
    fn text(&self, index: usize) -> Result<KVVec<u8>>;
}

/// The type of one group: a copy of its own, with the files added.
#[repr(C)]
struct Tables {
    item_type: bindings::config_item_type,
    operations: bindings::configfs_item_operations,
    files: [bindings::configfs_bin_attribute; MAX_FILES],
    /// Those that are in use, and then nulls.
    attributes: [*mut bindings::configfs_bin_attribute; MAX_FILES + 1],
    /// What frees the group.
    release: Option<unsafe extern "C" fn(*mut bindings::config_item)>,
}

/// # Invariants
///
/// It is boxed, and owned by the one item whose `ci_type` points at it.
#[repr(C)]
#[pin_data]
struct File<T> {
    #[pin]
    tables: Opaque<Tables>,
    contents: T,
    /// configfs asks for the length and then for exactly that much, so the text waits in between.
    #[pin]
    drafts: Mutex<KVec<(Pid, KVVec<u8>)>>,
}

impl<T: LongText> File<T> {
    /// # Safety
    ///
    /// `item` is a group's, and configfs does not know of it yet.
    unsafe fn attach(
        this: Pin<KBox<Self>>,
        names: &[&'static CStr],
        item: *mut bindings::config_item,
    ) {
        // SAFETY: The file is not moved out of its allocation.
        let this = KBox::leak(unsafe { Pin::into_inner_unchecked(this) });
        let tables = this.tables.get();
        // SAFETY: Every group has a static type.
        let original = unsafe { *(*item).ci_type };
        // SAFETY: The type of a group has static operations, since these free it.
        let operations = unsafe { *original.ct_item_ops };
        let readers = [Self::read::<0>, Self::read::<1>, Self::read::<2>];
        let mut unused = names.iter();
        let files = readers.map(|read| bindings::configfs_bin_attribute {
            cb_attr: bindings::configfs_attribute {
                ca_name: unused.next().map_or(ptr::null(), |name| name.as_char_ptr()),
                ca_mode: 0o440,
                ..Default::default()
            },
            read: Some(read),
            ..Default::default()
        });
        // SAFETY: The field is within `tables`.
        let first = unsafe { &raw mut (*tables).files }.cast::<bindings::configfs_bin_attribute>();
        let attributes = core::array::from_fn(|index| match index < names.len().min(MAX_FILES) {
            true => first.wrapping_add(index),
            false => ptr::null_mut(),
        });
        // SAFETY: `tables` is valid for writing, and stays where the pointers into it lead.
        unsafe {
            tables.write(Tables {
                item_type: bindings::config_item_type {
                    ct_item_ops: &raw const (*tables).operations,
                    ct_bin_attrs: (&raw mut (*tables).attributes).cast(),
                    ..original
                },
                operations: bindings::configfs_item_operations {
                    release: Some(Self::release),
                    ..operations
                },
                files,
                attributes,
                release: operations.release,
            });
        }
        // SAFETY: Nobody else uses the item yet.
        // INVARIANT: The item now owns the file.
        unsafe { (*item).ci_type = ptr::from_mut(this).cast() };
    }

    fn take_draft(&self) -> Option<KVVec<u8>> {
        let mut drafts = self.drafts.lock();
        let place = drafts
            .iter()
            .position(|&(reader, _)| reader == current!().pid())?;
        drafts.remove(place).ok().map(|(_, text)| text)
    }

    /// Returns the length of the text.
    fn make_draft(&self, index: usize) -> Result<usize> {
        self.take_draft();
        let text = self.contents.text(index)?;
        let length = text.len();
        let mut drafts = self.drafts.lock();
        if drafts.len() == MAX_DRAFTS {
            drafts.remove(0)?;
        }
        if length != 0 {
            drafts.push((current!().pid(), text), GFP_KERNEL)?;
        }
        Ok(length)
    }

    /// # Safety
    ///
    /// configfs calls this for an item that owns a `File<T>`. `to` is null or has `room` bytes.
    unsafe extern "C" fn read<const INDEX: usize>(
        item: *mut bindings::config_item,
        to: *mut c_void,
        room: usize,
    ) -> isize {
        // SAFETY: configfs keeps the item, and so its file, for the length of the call.
        let this = unsafe { &*(*item).ci_type.cast::<Self>() };
        let length = if to.is_null() {
            this.make_draft(INDEX)
        } else {
            this.take_draft()
                .filter(|text| text.len() == room)
                .ok_or(EAGAIN)
                .map(|text| {
                    // SAFETY: Both have `room` bytes, in separate allocations.
                    unsafe {
                        to.cast::<u8>()
                            .copy_from_nonoverlapping(text.as_ptr(), room)
                    };
                    room
                })
        };
        length.map_or_else(|error| error.to_errno() as isize, |length| length as isize)
    }

    /// # Safety
    ///
    /// configfs calls this once, for an item that owns a `File<T>` and has no references left.
    unsafe extern "C" fn release(item: *mut bindings::config_item) {
        // SAFETY: By the type invariant the box is the item's, and configfs is done with its type.
        let this = unsafe { KBox::from_raw((*item).ci_type.cast::<Self>().cast_mut()) };
        // SAFETY: `attach` has filled the tables in.
        if let Some(release) = unsafe { (*this.tables.get()).release } {
            // SAFETY: This is the call that configfs would have made.
            unsafe { release(item) };
        }
    }
}

/// Adds up to three files to a group. They are freed when configfs releases the group.
pub fn with_long_files<Data, T: LongText, const N: usize>(
    group: impl PinInit<Group<Data>, Error>,
    names: [&'static CStr; N],
    contents: T,
) -> impl PinInit<Group<Data>, Error> {
    const { assert!(N <= MAX_FILES) };
    group.pin_chain(move |group| {
        let file = try_pin_init!(File::<T> {
            tables: Opaque::uninit(),
            contents,
            drafts <- new_mutex!(KVec::new(), "v4l2::LongText"),
        });
        let file = KBox::pin_init(file, GFP_KERNEL)?;
        // SAFETY: The group is alive.
        let raw = unsafe { Group::group(ptr::from_ref(&*group)) };
        // SAFETY: A group starts with its item, and this one is still being initialised.
        unsafe { File::attach(file, &names, raw.cast_mut().cast()) };
        Ok(())
    })
}
