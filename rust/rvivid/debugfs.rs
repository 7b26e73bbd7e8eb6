// SPDX-License-Identifier: GPL-2.0

//! `/sys/kernel/debug/rvivid/CAMERA/handles`: who listens to what, and what they have missed.

use crate::camera::{
    Nodes,
    Publisher, //
};
use camera_model::kinds::KindName;
use kernel::{
    fmt,
    prelude::*,
    sync::Arc,
    task::might_sleep, //
};
use v4l2::{
    event::Statistics,
    support::{
        DebugEntry,
        DebugFile, //
    }, //
};

/// The top directory.
pub(crate) struct Root(Arc<DebugEntry>);

impl Root {
    pub(crate) fn new() -> Result<Arc<Self>> {
        Ok(Arc::new(
            Self(DebugEntry::directory(None, c"rvivid")?),
            GFP_KERNEL,
        )?)
    }
}

impl Publisher for Root {
    fn publish(&self, camera: &CStr, nodes: Nodes) -> Result<KBox<dyn Send>> {
        let directory = DebugEntry::directory(Some(&self.0), camera)?;
        let file = DebugFile::new::<crate::LocalModule>(directory, c"handles", Handles(nodes))?;
        Ok(KBox::new(file, GFP_KERNEL)?)
    }
}

struct Handles(Nodes);

impl fmt::Display for Handles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (kind, number, events) in self.0.iter().flatten() {
            for handle in events.handles() {
                let process = CStr::from_bytes_until_nul(&handle.process).unwrap_or_default();
                f.write_fmt(fmt!("{kind}{number} pid={} process={process} ", handle.pid))?;
                f.write_fmt(fmt!(
                    "pending={} next_sequence={}\n",
                    handle.pending,
                    handle.next_sequence
                ))?;
                for Statistics {
                    topic,
                    depth,
                    queued,
                    delivered,
                    merged,
                    dropped,
                } in events.subscriptions(handle.id)
                {
                    f.write_fmt(fmt!(
                        "  {} id={:#x} depth={depth} queued={queued} ",
                        format_args!("{}", KindName(topic.kind)),
                        topic.id
                    ))?;
                    f.write_fmt(fmt!(
                        "delivered={delivered} merged={merged} dropped={dropped}\n"
                    ))?;
                }
                might_sleep();
            }
        }
        Ok(())
    }
}
