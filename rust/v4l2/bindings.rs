// SPDX-License-Identifier: GPL-2.0

//! The `kernel` crate's C bindings, extended with the media headers.
//!
//! The build generates the media part, and names its file in `V4L2_BINDINGS`. The module is
//! private, so drivers reach C only through the crate's safe types.

#![allow(
    clippy::all,
    clippy::as_underscore,
    clippy::cast_lossless,
    clippy::indexing_slicing,
    clippy::ptr_as_ptr,
    clippy::ref_as_ptr,
    clippy::undocumented_unsafe_blocks,
    dead_code,
    improper_ctypes,
    missing_docs,
    non_camel_case_types,
    non_snake_case,
    non_upper_case_globals,
    unreachable_pub,
    unsafe_op_in_unsafe_fn
)]
#![allow(unknown_lints, unnecessary_transmutes)]

pub(crate) use kernel::bindings::*;
use kernel::ffi;
use pin_init::{
    MaybeZeroable,
    Zeroable, //
};

// SAFETY: A bit field unit holds nothing but its storage.
unsafe impl<Storage: Zeroable> Zeroable for __BindgenBitfieldUnit<Storage> {}

include!(env!("V4L2_BINDINGS"));
