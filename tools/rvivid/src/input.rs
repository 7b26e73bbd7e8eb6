// SPDX-License-Identifier: GPL-2.0

//! Reads the files that users write, and checks them with the driver's own readers before any boot.

pub mod camera_file;
pub mod encoding;
pub mod script_file;
pub mod spelling;
pub mod standard_controls;
