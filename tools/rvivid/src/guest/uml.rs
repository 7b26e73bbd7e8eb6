// SPDX-License-Identifier: GPL-2.0

//! Tells whether the guest is User-Mode Linux, where some things are done differently.

use std::path::Path;

pub fn is_here() -> bool {
    Path::new("/dev/hostport1").exists()
}
