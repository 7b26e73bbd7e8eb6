// SPDX-License-Identifier: GPL-2.0

//! `/sys/kernel/debug/rvivid/CAMERA/handles`: who listens to what, and what they have missed.

use crate::scenario::KindName;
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

/// The number and the queues of each node of a camera.
pub(crate) struct Handles(pub(crate) [Option<(u16, Arc<Events>)>; 2]);

impl Handles {
    pub(crate) fn publish(self, root: &Arc<DebugEntry>, camera: &CStr) -> Result<DebugFile<Self>> {
        DebugFile::new::<crate::LocalModule>(
            DebugEntry::directory(Some(root), camera)?,
            c"handles",
            self,
        )
    }
}

impl fmt::Display for Handles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (number, events) in self.0.iter().flatten() {
            for handle in events.handles() {
                let process = CStr::from_bytes_until_nul(&handle.process).unwrap_or_default();
                f.write_fmt(fmt!("video{number} pid={} process={process} ", handle.pid))?;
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
                        KindName(topic.kind),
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
