// SPDX-License-Identifier: GPL-2.0

//! Cameras that follow a model.

pub mod controls;
pub mod describing;
pub mod frames;

/// For a test that is not about formats.
const FORMAT: &str = "format YUYV; mode \"64x48 @ 120\"";
