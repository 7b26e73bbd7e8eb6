// SPDX-License-Identifier: GPL-2.0

//! The top directory of a configfs subsystem, for the `kernel` crate's groups.
//!
//! That crate's `Subsystem` cannot hold directories that the kernel makes, and if it fails to
//! register it goes on to unregister, which crashes.

use crate::{
    bindings,
    copy_name,
    Invariant, //
};
use core::{
    marker::PhantomData,
    ptr, //
};
use kernel::{
    configfs::{
        Group,
        HasGroup, //
    },
    error::to_result,
    module::this_module,
    prelude::*,
    sync::{
        new_condvar,
        new_mutex,
        Arc,
        CondVar,
        Mutex, //
    },
    types::Opaque, //
};

/// Makes the directories of a [`ConfigRoot`].
#[vtable]
pub trait MakeGroup: Send + Sync + 'static {
    /// The data of a directory, which is dropped after its removal.
    type Child: Send + Sync + 'static;

    /// Makes the group for a directory that user space creates with `mkdir`.
    fn make_group(&self, name: &CStr) -> Result<impl PinInit<Group<Self::Child>, Error>>;
}

/// Counts the directories that user space has made with `mkdir`.
#[derive(Default)]
struct Made {
    count: usize,
    /// Set when the root is being dropped.
    closed: bool,
}

#[repr(C)]
#[pin_data]
struct Shared<T> {
    #[pin]
    subsystem: Opaque<bindings::configfs_subsystem>,
    maker: T,
    #[pin]
    made: Mutex<Made>,
    #[pin]
    removed: CondVar,
}

impl<T: MakeGroup> Shared<T> {
    const OPERATIONS: bindings::configfs_group_operations = bindings::configfs_group_operations {
        make_group: Some(Self::make_group),
        drop_item: Some(Self::drop_item),
        ..pin_init::zeroed()
    };

    const TYPE: bindings::config_item_type = bindings::config_item_type {
        ct_owner: this_module::<T::OwnerModule>().as_ptr(),
        ct_group_ops: ptr::from_ref(&Self::OPERATIONS).cast_mut(),
        ..pin_init::zeroed()
    };

    /// # Safety
    ///
    /// configfs calls this for the top directory of a `Shared<T>`.
    unsafe extern "C" fn make_group(
        root: *mut bindings::config_group,
        name: *const c_char,
    ) -> *mut bindings::config_group {
        // SAFETY: The group starts the subsystem, which starts `Self`, and the name is a string.
        let (this, name) = unsafe { (&*root.cast::<Self>(), CStr::from_char_ptr(name)) };
        this.make(name).unwrap_or_else(Error::to_ptr)
    }

    fn make(&self, name: &CStr) -> Result<*mut bindings::config_group> {
        let mut made = self.made.lock();
        if made.closed {
            return Err(ENODEV);
        }
        let group = leak(self.maker.make_group(name)?)?;
        made.count += 1;
        Ok(group)
    }

    /// # Safety
    ///
    /// configfs calls this once for each directory that `make_group` has returned for `root`.
    unsafe extern "C" fn drop_item(
        root: *mut bindings::config_group,
        item: *mut bindings::config_item,
    ) {
        // SAFETY: The group starts `Self`. configfs holds the lock of its inode, which
        // unregistering needs, so it is not freed before we return.
        let this = unsafe { &*root.cast::<Self>() };
        // SAFETY: This is the reference that `leak` made.
        unsafe { bindings::config_item_put(item) };
        this.made.lock().count -= 1;
        this.removed.notify_all();
    }
}

/// Allocates a group that has one configfs reference. When that is put, the group's `release` frees
/// it.
fn leak<Data>(group: impl PinInit<Group<Data>, Error>) -> Result<*mut bindings::config_group> {
    let group = Arc::into_raw(Arc::pin_init(group, GFP_KERNEL)?);
    // SAFETY: The group is alive.
    Ok(unsafe { Group::group(group) }.cast_mut())
}

/// A directory in `/sys/kernel/config`.
///
/// Only user space can remove what it has made with `mkdir`, so dropping this refuses new
/// directories and waits for the old to go. None are left when the module unloads, since each holds
/// a reference to the module.
///
/// # Invariants
///
/// The subsystem is registered, with each of `presets` in it. We hold a reference to each of them.
pub struct ConfigRoot<T: MakeGroup> {
    shared: Pin<KBox<Shared<T>>>,
    presets: KVec<*mut bindings::config_group>,
    _maker: Invariant<T>,
}

// SAFETY: configfs takes calls from any thread, and all the data is `Send`.
unsafe impl<T: MakeGroup> Send for ConfigRoot<T> {}
// SAFETY: A shared reference gives nothing.
unsafe impl<T: MakeGroup> Sync for ConfigRoot<T> {}

impl<T: MakeGroup> ConfigRoot<T> {
    /// Registers the directory `name`, of at most 19 bytes.
    pub fn new(name: &CStr, maker: T) -> Result<Self> {
        let shared = KBox::pin_init(
            pin_init!(Shared::<T> {
                subsystem: Opaque::zeroed(),
                maker,
                made <- new_mutex!(Made::default(), "v4l2::ConfigRoot::made"),
                removed <- new_condvar!("v4l2::ConfigRoot::removed"),
            }),
            GFP_KERNEL,
        )?;
        let raw = shared.subsystem.get();
        // SAFETY: The subsystem is pinned and ours until it is registered. Its type is static.
        to_result(unsafe {
            copy_name(&mut (*raw).su_group.cg_item.ci_namebuf, name);
            (*raw).su_group.cg_item.ci_type = &Shared::<T>::TYPE;
            bindings::config_group_init(&raw mut (*raw).su_group);
            let class = kernel::static_lock_class!().as_ptr();
            bindings::__mutex_init(
                &raw mut (*raw).su_mutex,
                c"v4l2::ConfigRoot".as_char_ptr(),
                class,
            );
            bindings::configfs_register_subsystem(raw)
        })?;
        Ok(Self {
            shared,
            presets: KVec::new(),
            _maker: PhantomData,
        })
    }

    /// Adds a directory that user space cannot remove.
    pub fn add(&mut self, group: impl PinInit<Group<T::Child>, Error>) -> Result {
        self.presets.reserve(1, GFP_KERNEL)?;
        let group = leak(group)?;
        // SAFETY: The subsystem is registered and starts with its group, and the reference is ours.
        unsafe {
            let registered =
                bindings::configfs_register_group(self.shared.subsystem.get().cast(), group);
            to_result(registered).inspect_err(|_| bindings::config_item_put(group.cast()))?;
        }
        // Room was reserved above.
        Ok(self.presets.push(group, GFP_KERNEL)?)
    }
}

impl<T: MakeGroup> Drop for ConfigRoot<T> {
    fn drop(&mut self) {
        let mut made = self.shared.made.lock();
        made.closed = true;
        while made.count != 0 {
            self.shared.removed.wait(&mut made);
        }
        drop(made);
        // SAFETY: By the type invariant. A group starts with its item.
        unsafe {
            while let Some(group) = self.presets.pop() {
                bindings::configfs_unregister_group(group);
                bindings::config_item_put(group.cast());
            }
            bindings::configfs_unregister_subsystem(self.shared.subsystem.get());
        }
    }
}
