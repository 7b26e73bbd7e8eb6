// SPDX-License-Identifier: GPL-2.0

//! The numbered rules of `Documentation/events.rst`. Where a twin is enough, a test runs on the C
//! core first.

pub mod driver;
pub mod queueing;
pub mod subscribing;
pub mod waiting;

use harness::Node;

/// The first payload word of each queued event.
fn first_words(node: &Node) -> Vec<u32> {
    node.drain().iter().map(|event| event.words[0]).collect()
}

fn sequences(node: &Node) -> Vec<u32> {
    node.drain().iter().map(|event| event.sequence).collect()
}
