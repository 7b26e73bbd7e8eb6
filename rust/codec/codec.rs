// SPDX-License-Identifier: GPL-2.0

//! The encodings that the kernel's pattern generator lacks, as plain data.
//!
//! Nothing here allocates, locks or uses floating point, so it runs in the kernel and on the host.

#![forbid(unsafe_code)]

pub mod jpeg;
pub mod raw;
