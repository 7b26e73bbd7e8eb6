// SPDX-License-Identifier: GPL-2.0

//! Read-only debugfs files that hold their module while they are open.
//!
//! The `kernel` crate's files name no owner, so closing one after `rmmod` calls into freed code.
//! As is usual with debugfs, a failure to create something leaves it out and is not reported.

use crate::{
    bindings,
    Invariant, //
};
use core::{
    marker::PhantomData,
    ptr, //
};
use kernel::{
    fmt,
    module::this_module,
    prelude::*,
    seq_file::SeqFile,
    seq_print,
    sync::Arc,
    ModuleMetadata, //
};

/// A debugfs directory or file, which is removed when this is dropped.
///
/// # Invariants
///
/// `dentry` was made by debugfs within `_parent`, or is an error pointer.
pub struct DebugEntry {
    dentry: *mut bindings::dentry,
    _parent: Option<Arc<DebugEntry>>,
}

// SAFETY: debugfs does its own locking, and entries may be removed from any thread.
unsafe impl Send for DebugEntry {}
// SAFETY: As for `Send`.
unsafe impl Sync for DebugEntry {}

impl DebugEntry {
    /// Makes a directory in `parent`, or at the top.
    pub fn directory(parent: Option<&Arc<Self>>, name: &CStr) -> Result<Arc<Self>> {
        let within = parent.map_or(ptr::null_mut(), |parent| parent.dentry);
        // SAFETY: The parent is alive, null or an error pointer, all of which debugfs takes.
        let dentry = unsafe { bindings::rust_v4l2_debugfs_create_dir(name.as_char_ptr(), within) };
        Ok(Arc::new(
            Self {
                dentry,
                _parent: parent.cloned(),
            },
            GFP_KERNEL,
        )?)
    }
}

impl Drop for DebugEntry {
    fn drop(&mut self) {
        // SAFETY: By the type invariant. The parent is still there, so this was not removed with
        // it.
        unsafe { bindings::rust_v4l2_debugfs_remove(self.dentry) };
    }
}

/// A read-only debugfs file that shows a `T` through its `Display`. The mode of the debugfs mount
/// decides who may read it, which is usually root alone.
///
/// # Invariants
///
/// The file's private data is `_contents`. `_entry` is dropped first, which waits for readers.
pub struct DebugFile<T> {
    _entry: DebugEntry,
    _contents: Arc<T>,
    _shown_as: Invariant<T>,
}

impl<T: fmt::Display + Send + Sync + 'static> DebugFile<T> {
    /// Makes a file in `directory`, on behalf of the module `M`.
    pub fn new<M: ModuleMetadata>(
        directory: Arc<DebugEntry>,
        name: &CStr,
        contents: T,
    ) -> Result<Self> {
        let contents = Arc::new(contents, GFP_KERNEL)?;
        let data = Arc::as_ptr(&contents).cast_mut().cast();
        // SAFETY: The operations are static and expect a `T`, which outlives the file.
        let dentry = unsafe {
            bindings::rust_v4l2_debugfs_create_file(
                name.as_char_ptr(),
                directory.dentry,
                data,
                &Operations::<T, M>::TABLE,
            )
        };
        Ok(Self {
            _entry: DebugEntry {
                dentry,
                _parent: Some(directory),
            },
            _contents: contents,
            _shown_as: PhantomData,
        })
    }
}

struct Operations<T, M>(PhantomData<(T, M)>);

impl<T: fmt::Display, M: ModuleMetadata> Operations<T, M> {
    const TABLE: bindings::file_operations = bindings::file_operations {
        owner: this_module::<M>().as_ptr(),
        open: Some(Self::open),
        read: Some(bindings::seq_read),
        llseek: Some(bindings::seq_lseek),
        release: Some(bindings::single_release),
        ..pin_init::zeroed()
    };

    /// # Safety
    ///
    /// `file` is being opened on the inode of a `DebugFile<T>`.
    unsafe extern "C" fn open(inode: *mut bindings::inode, file: *mut bindings::file) -> c_int {
        // SAFETY: The VFS holds the inode, and debugfs has set this field once and for all.
        let contents = unsafe { (*inode).i_private };
        // SAFETY: The file has no private data yet, and `show` takes `contents` for what it is.
        unsafe { bindings::single_open(file, Some(Self::show), contents) }
    }

    /// # Safety
    ///
    /// `seq_read` calls this for a file that `open` has set up.
    unsafe extern "C" fn show(file: *mut bindings::seq_file, _: *mut c_void) -> c_int {
        // SAFETY: The private data is a `T`, and debugfs lets no read begin or go on once the
        // file's removal has returned.
        let (contents, out) = unsafe { (&*(*file).private.cast::<T>(), SeqFile::from_raw(file)) };
        seq_print!(out, "{contents}");
        0
    }
}
