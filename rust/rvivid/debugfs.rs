// SPDX-License-Identifier: GPL-2.0

//! `/sys/kernel/debug/rvivid/CAMERA/handles`: which open files listen to which events, and how many
//! they have missed. The file exists while the camera is plugged in.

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

/// For each node of a camera: the start of its name, such as `video`, its number and its event
/// queues.
type Nodes = [Option<(&'static str, u16, Arc<Events>)>; 4];

pub(crate) struct Handles(pub(crate) Nodes);

impl Handles {
    /// Creates the `handles` file in the directory `camera` below `root`. Dropping the result
    /// removes it.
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
