// SPDX-License-Identifier: GPL-2.0

//! What a program holds, and how that grows.

use crate::protocol::watch::Holdings;
use std::{array, time::Duration};

/// By how many kilobytes each figure of `Holdings::memory` grows for each frame.
pub type Drift = [f32; 2];

/// What a program holds at one moment, and how many frames it has taken by then.
#[derive(Clone, Copy, Default)]
pub struct Census {
    pub held: Holdings,
    pub frames: u64,
    /// How long the first camera's frames have waited to be taken, in all, and how many those are.
    pub waits: (Duration, u64),
}

pub fn least(one: Holdings, other: Holdings) -> Holdings {
    Holdings {
        descriptors: one.descriptors.min(other.descriptors),
        nodes: one.nodes.min(other.nodes),
        buffers: one.buffers.min(other.buffers),
        threads: one.threads.min(other.threads),
        memory: array::from_fn(|kind| one.memory[kind].min(other.memory[kind])),
    }
}

pub fn drift(earlier: Census, later: Census) -> Drift {
    let frames = later.frames.saturating_sub(earlier.frames).max(1) as f32;
    array::from_fn(|kind| {
        later.held.memory[kind].saturating_sub(earlier.held.memory[kind]) as f32 / frames
    })
}
