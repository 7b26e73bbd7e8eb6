// SPDX-License-Identifier: GPL-2.0

//! Encodes the pixel formats that the kernel's test pattern generator cannot draw: JPEG, and raw
//! sensor formats of any depth. Also reads the headers of compressed video.
//!
//! Nothing here locks or uses floating point, so it runs in the kernel and on the host.

#![forbid(unsafe_code)]

pub mod jpeg;
pub mod raw;
pub mod video;
