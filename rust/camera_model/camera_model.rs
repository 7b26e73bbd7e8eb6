// SPDX-License-Identifier: GPL-2.0

//! What a camera is, as plain data: its model, and the settings of its configfs directory.
//!
//! A [`Model`] has the names, formats, sizes, rates and controls of one kind of camera.
//! [`Model::read`] makes one from the text of the `model` file. It accepts only models that the
//! driver can plug in, so the `rvivid` command uses it to find every mistake before it boots a
//! machine.
//!
//! The modules are floors, listed from the top, and each uses only those after it.

#![forbid(unsafe_code)]
// Errors are large because they hold the text that they quote: they must not allocate.
#![allow(clippy::result_large_err)]

// The settings in a camera's configfs directory.
pub mod settings;

// Makes a model from its text.
mod reader;

// The whole model.
mod model;

// What a model says about each control, and about the whole camera.
mod control;
mod properties;

// A model's pixel formats, with their sizes and rates.
mod format;
mod modes;

// Splits a model's text into statements and values.
mod statements;

// Types and tables that the modules above share.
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
    UsbId,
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
#[cfg(feature = "heap")]
pub use table::Heap;
