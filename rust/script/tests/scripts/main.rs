// SPDX-License-Identifier: GPL-2.0

//! The script language and its timeline, with a made-up clock and camera.

// A refusal carries its words, since it must not allocate.
#![allow(clippy::result_large_err)]

mod audience;
mod faults;
mod language;
mod misuse;
mod properties;
mod rig;
mod timeline;
mod triggers;
