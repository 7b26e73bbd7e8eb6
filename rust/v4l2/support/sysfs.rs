// SPDX-License-Identifier: GPL-2.0

//! Files in sysfs whose text never changes.
//!
//! C header: `include/linux/sysfs.h`

use crate::{
    bindings,
    raw_device, //
};
use core::ptr;
use kernel::{
    error::to_result,
    faux,
    prelude::*, //
};

/// Gives a faux device a read-only file that has `text` and a newline. The file lasts as long as the
/// device. With a `directory`, the file is alone in a new directory of that name.
///
/// Fails with `EEXIST` if the name is taken, and with `EINVAL` if no path could lead to it.
///
/// # Examples
///
/// ```
/// use kernel::faux;
///
/// fn describe(device: &mut faux::Registration) -> Result {
///     v4l2::support::add_sysfs_text(device, None, c"product", c"Metronome")
/// }
/// ```
pub fn add_sysfs_text(
    device: &mut faux::Registration,
    directory: Option<&CStr>,
    name: &CStr,
    text: &CStr,
) -> Result {
    let is_plain =
        |name: &CStr| ![c"", c".", c".."].contains(&name) && !name.to_bytes().contains(&b'/');
    if !is_plain(name) || !directory.is_none_or(is_plain) {
        return Err(EINVAL);
    }
    let (device, directory) = (
        raw_device((*device).as_ref().as_ref()),
        directory.map_or(ptr::null(), CStr::as_char_ptr),
    );
    // SAFETY: The registration proves that the device is bound, as devres needs. The helper copies the
    // strings, which end in NULs, and accepts a null `directory`.
    to_result(unsafe {
        bindings::rust_v4l2_add_sysfs_text(
            device,
            directory,
            name.as_char_ptr(),
            text.as_char_ptr(),
        )
    })
}
