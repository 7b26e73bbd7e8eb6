// SPDX-License-Identifier: GPL-2.0

//! Observes which events a watched program has subscribed to, and what events about controls look like.

use crate::{camera::Camera, protocol::watch::Control, sys::v4l2::*};
use script::handles::Line;
use std::{iter, process};

/// How many words of an event's payload a `struct v4l2_event_ctrl` has.
const CONTROL_WORDS: usize = 9;

/// The camera's `handles` file, without the files of this process. It is empty while the camera is
/// unplugged.
pub fn handles(camera: &Camera) -> String {
    let mut is_own = false;
    let is_kept = |line: &&str| {
        if let Some(Line::Handle(handle)) = Line::parse(line.trim_end()) {
            is_own = handle.pid as u32 == process::id();
        }
        !is_own
    };
    camera
        .handles()
        .split_inclusive('\n')
        .filter(is_kept)
        .collect()
}

/// The camera's controls. Each has its state as its initial event gives it, if it has such an event.
pub fn controls(camera: &Camera) -> Vec<Control> {
    let Some(node) = camera
        .device()
        .ok()
        .flatten()
        .and_then(|path| Node::open(&path).ok())
    else {
        return vec![];
    };
    let after = |id: u32| {
        node.ask(QUERY_EXT_CTRL, |query| {
            query.id = id | V4L2_CTRL_FLAG_NEXT_CTRL | V4L2_CTRL_FLAG_NEXT_COMPOUND
        })
        .ok()
    };
    let describe = |found: v4l2_query_ext_ctrl| {
        let subscribed = node.ask(SUBSCRIBE_EVENT, |request| {
            (request.type_, request.id, request.flags) =
                (V4L2_EVENT_CTRL, found.id, V4L2_EVENT_SUB_FL_SEND_INITIAL);
        });
        let event = subscribed.and_then(|_| node.ask(DQEVENT, |_| ()));
        Control {
            id: found.id,
            name: text(&found.name),
            state: event.map_or(vec![], |event| event.data[1..CONTROL_WORDS].into()),
        }
    };
    iter::successors(after(0), |found| after(found.id))
        .map(describe)
        .collect()
}
