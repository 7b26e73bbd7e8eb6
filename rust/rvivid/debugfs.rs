// SPDX-License-Identifier: GPL-2.0

//! `/sys/kernel/debug/rvivid/CAMERA/handles`: which open files listen to which events, and how many
//! they have missed. The file exists while the camera is plugged in.

use kernel::{
    fmt,
    prelude::*,
    sync::Arc,
    task::might_sleep, //
};
use script::handles::{
    Handle,
    Line, //
};
use v4l2::{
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
                writeln!(
                    f,
                    "{}",
                    Line::Handle(Handle {
                        node: fmt!("{kind}{number}"),
                        pid: handle.pid,
                        process: fmt!("{process}"),
                        pending: handle.pending,
                        next_sequence: handle.next_sequence,
                    })
                )?;
                for statistics in events.subscriptions(handle.id) {
                    writeln!(f, "{}", Line::<&str>::Subscription(statistics))?;
                }
                might_sleep();
            }
        }
        Ok(())
    }
}
