// SPDX-License-Identifier: GPL-2.0

//! What a camera is, as plain data: its model, and the settings of its configfs directory.
//!
//! A [`Model`] has the names, formats, sizes, rates and controls of one kind of camera. [`Model::read`]
//! makes one from the text of the `model` file. The driver can plug in whatever that accepts, so the
//! `rvivid` command finds every mistake before it boots a machine.
//!
//! The modules are floors, listed from the top, and each uses only those after it.

#![forbid(unsafe_code)]
// A refusal carries its words, since it must not allocate.
#![allow(clippy::result_large_err)]

// A camera's directory in configfs.
pub mod settings;

// Makes a model from its text.
mod reader;

// The whole model.
mod model;

// What it says about the camera, and about each control.
mod control;
mod properties;

// Its formats, with their sizes and rates.
mod format;
mod modes;

// The words of its text.
mod statements;

// What all share.
pub mod kinds;
mod name;
pub mod signal;
pub mod standard_controls;
mod table;

pub use control::{
    Control,
    ControlType,
    Item,
    CONTROL_FLAGS,
    CONTROL_TYPES, //
};
pub use format::{
    Code,
    Field,
    Format,
    FormatProperties,
    COLORSPACES,
    ENCODINGS,
    FIELDS,
    FORMAT_FLAGS,
    QUANTIZATIONS,
    TRANSFER_FUNCTIONS, //
};
pub use model::{
    Input,
    Model, //
};
pub use modes::{
    Choice,
    Mode,
    Rate,
    Rectangle,
    Size,
    MAX_SIDE, //
};
pub use name::Name;
pub use properties::{
    capability,
    Crop,
    Identity,
    Lack,
    Properties,
    Start,
    TestPattern,
    ALL_CLAIMS,
    CLAIMS,
    LACKS, //
};
pub use statements::{
    is_complete,
    is_start,
    MAX_TEXT_BYTES,
    VERSION, //
};
pub use table::Allocator;
