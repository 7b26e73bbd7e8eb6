// SPDX-License-Identifier: GPL-2.0

//! `rvivid model`: prints a camera file as the text that the `model` file in configfs takes.

use crate::{console, input::camera_file};
use anyhow::{Context, Result};
use std::path::Path;

pub fn run(name: &Path, node: Option<usize>) -> Result<u8> {
    let models = camera_file::load(name)?;
    let count = models.len();
    let model = models
        .get(node.unwrap_or(0))
        .filter(|_| node.is_some() || count == 1);
    let model = model
        .with_context(|| format!("{} needs a --node from 0 to {}", name.display(), count - 1))?;
    console::print(model.as_deref().unwrap_or("none\n"))
}
