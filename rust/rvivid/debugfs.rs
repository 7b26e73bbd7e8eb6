// SPDX-License-Identifier: GPL-2.0

//! `/sys/kernel/debug/rvivid/CAMERA/handles`: who listens to what, and what they have missed.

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
    },
    Events, //
};

/// The kind, the number and the queues of each node of a camera.
type Nodes = [Option<(&'static str, u16, Arc<Events>)>; 3];

pub(crate) struct Handles(pub(crate) Nodes);

impl Handles {
    /// Shows them in the directory `camera` below `root`, until the result is dropped.
    pub(crate) fn publish(self, root: &Arc<DebugEntry>, camera: &CStr) -> Result<DebugFile<Self>> {
        let directory = DebugEntry::directory(Some(root), camera)?;
        DebugFile::new::<crate::LocalModule>(directory, c"handles", self)
    }
}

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
