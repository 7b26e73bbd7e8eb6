// SPDX-License-Identifier: GPL-2.0

//! The media controller graph of a camera that has the `media` setting.
//!
//! The sub-device's source pad is linked to the capture node and the metadata node. The output node
//! has no link.

use crate::{
    capture::{
        Capture,
        Subdevice, //
    },
    metadata::Metadata,
    output::Output, //
};
use kernel::prelude::*;
use v4l2::{
    media,
    node::Registration, //
};

pub(super) fn register(
    subdevice: &Registration<Subdevice>,
    capture: &Registration<Capture>,
    metadata: Option<&Registration<Metadata>>,
    output: Option<&Registration<Output>>,
) -> Result<media::Registration> {
    let mut graph = media::Builder::new(capture)?;
    let source = (
        graph.node(subdevice.name(), subdevice)?,
        subdevice.pads().len() as u16 - 1,
    );
    let sink = graph.node(c"rvivid capture", capture)?;
    graph.link(source, (sink, 0))?;
    if let Some(metadata) = metadata {
        let sink = graph.node(c"rvivid metadata", metadata)?;
        graph.link(source, (sink, 0))?;
    }
    if let Some(output) = output {
        graph.node(c"rvivid output", output)?;
    }
    graph.register()
}
