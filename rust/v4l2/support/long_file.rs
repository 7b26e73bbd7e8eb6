// SPDX-License-Identifier: GPL-2.0

//! Read-only configfs files that may be longer than a page.
//!
//! That takes binary attributes, which the `kernel` crate's groups cannot have. So a group with such
//! files gets a `config_item_type` of its own, in one [`Files`] that it owns and frees.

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
        Arc,
        Mutex, //
    },
    task::Pid, //
};

/// The most texts that are kept for their readers. The limit is needed because a reader that runs
/// out of memory never comes back for its text.
const MAX_DRAFTS: usize = 64;

/// The most long files of one group. configfs does not say which file is read, so each needs a
/// callback of its own.
const MAX_FILES: usize = 8;

type Reader = unsafe extern "C" fn(*mut bindings::config_item, *mut c_void, usize) -> isize;
const READERS: [Reader; MAX_FILES] = [
    read::<0>, read::<1>, read::<2>, read::<3>, read::<4>, read::<5>, read::<6>, read::<7>,
];

/// A group has these operations exactly if its type is a [`Files`].
static OPERATIONS: bindings::configfs_item_operations = bindings::configfs_item_operations {
    release: Some(release),
    ..pin_init::zeroed()
};

/// Makes the texts of the files from [`with_long_files`].
pub trait LongText: Send + Sync + 'static {
    /// The whole text of the file at `index`, as it is now. May sleep.
    fn text(&self, index: usize) -> Result<KVVec<u8>>;
}

/// A text, and the thread that is about to read it.
type Draft = (Pid, KVVec<u8>);

/// The long files of one group.
///
/// # Invariants
///
/// A `Files` is boxed, and is owned by the one item whose `ci_type` points at it. Only `drafts`
/// changes once configfs knows of that item. `list` points at as many of `attributes` as there are
/// `texts`.
#[repr(C)]
struct Files {
    /// A copy of `original`, with [`OPERATIONS`] and `list`.
    item_type: bindings::config_item_type,
    /// The static type that the `kernel` crate gave the group.
    original: *const bindings::config_item_type,
    attributes: [bindings::configfs_bin_attribute; MAX_FILES],
    list: [*mut bindings::configfs_bin_attribute; MAX_FILES + 1],
    /// For each file: the `LongText` that makes its text, and the index to ask that for.
    texts: KVec<(Arc<dyn LongText>, usize)>,
    /// The texts that are being read. configfs asks first for the length and then for exactly that
    /// many bytes, so a text is kept between the two calls.
    drafts: Pin<KBox<Mutex<KVec<Draft>>>>,
}

impl Files {
    /// Takes away the files that `item` has, and gives it its original type again.
    ///
    /// # Safety
    ///
    /// `item` is that of a [`Group`], and nothing else is using it or its files.
    unsafe fn detach(item: *mut bindings::config_item) -> Option<KBox<Self>> {
        // SAFETY: The item is alive, and a group always has a type: a static one, or its own `Files`.
        let (item_type, operations) = unsafe { ((*item).ci_type, (*(*item).ci_type).ct_item_ops) };
        ptr::eq(operations, &OPERATIONS).then(|| {
            // SAFETY: With these operations the type is the start of a box that `attach` has leaked.
            // The item owns that, and stops pointing at it below.
            let this = unsafe { KBox::from_raw(item_type.cast::<Self>().cast_mut()) };
            // SAFETY: Nothing else is using the item, and the original type is static.
            unsafe { (*item).ci_type = this.original };
            this
        })
    }

    /// Adds files to those that `item` has. After an error it has none, so nothing is left to free.
    ///
    /// # Safety
    ///
    /// `item` is that of a [`Group`] which is still being initialised.
    unsafe fn attach(
        item: *mut bindings::config_item,
        names: &[&'static CStr],
        contents: impl LongText,
    ) -> Result {
        // SAFETY: configfs does not know of the group yet, so nothing else is using it.
        let mut this = match unsafe { Self::detach(item) } {
            Some(files) => files,
            // SAFETY: The item is alive. It has no files, so its type is the static one.
            None => unsafe { Self::new((*item).ci_type) }?,
        };
        let contents: Arc<dyn LongText> = Arc::new(contents, GFP_KERNEL)?;
        for (index, name) in names.iter().enumerate() {
            let place = this.texts.len();
            let attribute = this.attributes.get_mut(place).ok_or(ENOSPC)?;
            (attribute.cb_attr.ca_name, attribute.cb_attr.ca_mode) = (name.as_char_ptr(), 0o440);
            attribute.read = READERS.get(place).copied();
            this.texts.push((contents.clone(), index), GFP_KERNEL)?;
        }

        let this = KBox::leak(this);
        for (entry, attribute) in this
            .list
            .iter_mut()
            .zip(&mut this.attributes)
            .take(this.texts.len())
        {
            *entry = attribute;
        }
        this.item_type.ct_bin_attrs = this.list.as_mut_ptr();
        // SAFETY: Nothing else is using the item. The type is the first field of the box.
        // INVARIANT: The item now owns the box, and `list` has just been filled in.
        unsafe { (*item).ci_type = ptr::from_mut(this).cast() };
        Ok(())
    }

    /// # Safety
    ///
    /// `original` is the static type of a [`Group`].
    unsafe fn new(original: *const bindings::config_item_type) -> Result<KBox<Self>> {
        let this = Self {
            item_type: bindings::config_item_type {
                ct_item_ops: &OPERATIONS,
                // SAFETY: The type is static and constant, by the safety requirement.
                ..unsafe { *original }
            },
            original,
            attributes: Default::default(),
            list: [ptr::null_mut(); MAX_FILES + 1],
            texts: KVec::new(),
            drafts: KBox::pin_init(new_mutex!(KVec::new(), "v4l2::LongText"), GFP_KERNEL)?,
        };
        Ok(KBox::new(this, GFP_KERNEL)?)
    }

    fn take_draft(&self) -> Option<KVVec<u8>> {
        let mut drafts = self.drafts.lock();
        let place = drafts
            .iter()
            .position(|&(reader, _)| reader == current!().pid())?;
        drafts.remove(place).ok().map(|(_, text)| text)
    }

    /// Makes the text of the file at `place`, keeps it for this thread, and returns its length.
    fn make_draft(&self, place: usize) -> Result<usize> {
        self.take_draft();
        let (contents, index) = self.texts.get(place).ok_or(ENOENT)?;
        let text = contents.text(*index)?;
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
}

/// # Safety
///
/// configfs calls this for an item that owns a [`Files`]. `to` is null or has `room` bytes.
unsafe extern "C" fn read<const PLACE: usize>(
    item: *mut bindings::config_item,
    to: *mut c_void,
    room: usize,
) -> isize {
    // SAFETY: The type of such an item is the start of its files. configfs keeps the item from being
    // released during the call, and by the type invariant only `drafts` changes meanwhile.
    let files = unsafe { &*(*item).ci_type.cast::<Files>() };
    let length = if to.is_null() {
        files.make_draft(PLACE)
    } else {
        let text = files.take_draft().filter(|text| text.len() == room);
        text.ok_or(EAGAIN).map(|text| {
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
/// configfs calls this once, for an item that owns a [`Files`] and has no references left.
unsafe extern "C" fn release(item: *mut bindings::config_item) {
    // SAFETY: Only a group gets files, and with no references left nothing else is using it. configfs
    // does not look at the type again after this callback.
    drop(unsafe { Files::detach(item) });
    // SAFETY: The item is still alive, and has its static type again. The type of a group has
    // operations, since these free it.
    if let Some(release) = unsafe { (*(*(*item).ci_type).ct_item_ops).release } {
        // SAFETY: This is the call that configfs would have made without the files.
        unsafe { release(item) };
    }
}

/// Adds files to a group. They are freed when configfs releases the group.
///
/// It may be applied to a group more than once. Beyond eight files in all, it fails with `ENOSPC`. It
/// must be the last step that can fail, since a group that never reaches configfs is never released.
pub fn with_long_files<Data, T: LongText, const N: usize>(
    group: impl PinInit<Group<Data>, Error>,
    names: [&'static CStr; N],
    contents: T,
) -> impl PinInit<Group<Data>, Error> {
    group.pin_chain(move |group| {
        // SAFETY: The pointer comes from a reference to the group, so it is valid.
        let raw = unsafe { Group::group(ptr::from_ref(&*group)) };
        // SAFETY: A `config_group` starts with its item. This closure is a part of the group's
        // initialiser, which ends before configfs can be given the group.
        unsafe { Files::attach(raw.cast_mut().cast(), &names, contents) }
    })
}
