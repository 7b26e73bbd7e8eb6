// SPDX-License-Identifier: GPL-2.0

//! The habits that are about events.
//!
//! `SUBSCRIBE` may list the types to subscribe to. Four habits are sound: `recovers` dequeues until none is
//! left, `heeds-pending` does the same on a blocking file, and `drains-edges` in a thread of its own.
//! `ponders` pauses after each event, and polls again.

use harness::{sys::*, Epoll, Event, Node, Outcome};
use libc::{EPOLLET, EPOLLPRI, POLLIN, POLLPRI};
use std::{env, process, thread, time::Duration};

const TOPICS: [(&str, u32, u32); 5] = [
    ("source_change", V4L2_EVENT_SOURCE_CHANGE, 0),
    ("ctrl", V4L2_EVENT_CTRL, V4L2_CID_BRIGHTNESS),
    ("ctrl", V4L2_EVENT_CTRL, V4L2_CID_CONTRAST),
    ("eos", V4L2_EVENT_EOS, 0),
    ("frame_sync", V4L2_EVENT_FRAME_SYNC, 0),
];

/// The subscriptions of one open file, and the way in which their events are handled.
pub struct Listener {
    habit: &'static str,
    last: Option<u32>,
    has_polled: bool,
}

impl Listener {
    pub fn new(habit: &'static str, node: &Node, is_first: bool) -> Self {
        let wanted = env::var("SUBSCRIBE").unwrap_or("source_change ctrl eos".into());
        for (name, kind, id) in TOPICS {
            let is_wanted = wanted.contains(name) && (is_first || habit != "forgets");
            if is_wanted && node.subscribe(kind, id, 0).is_err() && habit == "needs-events" {
                process::exit(1);
            }
        }
        let this = Self {
            habit,
            last: None,
            has_polled: false,
        };
        if this.mask() == 0 && habit != "overlooks" && (is_first || habit != "listens-once") {
            let node = node.dup();
            thread::spawn(move || listen(habit, &node));
        }
        this
    }

    /// Whether the file is to be a blocking one.
    pub fn blocks(&self) -> bool {
        matches!(
            self.habit,
            "heeds-pending" | "overdrains" | "mistakes-errors"
        )
    }

    /// What the thread that captures is to poll for, apart from frames.
    pub fn mask(&self) -> i16 {
        match self.habit {
            "drains-edges" | "one-per-edge" | "lingers" | "listens-once" | "overlooks" => 0,
            _ => POLLPRI,
        }
    }

    /// Acts on the result of a poll.
    pub fn handle(&mut self, node: &Node, ready: i16) -> Outcome {
        let is_first = !std::mem::replace(&mut self.has_polled, true);
        assert!(
            !(self.habit == "hasty" && is_first && ready & POLLPRI != 0),
            "not set up yet"
        );
        let mut has_more = match self.habit {
            "deaf" => false,
            "flinches" if ready & POLLPRI != 0 => process::exit(0),
            "mistakes-errors" => ready != POLLIN,
            _ => ready & POLLPRI != 0,
        };
        while has_more {
            let event = node.dequeue()?;
            self.look_at(event);
            if self.habit == "ponders" {
                thread::sleep(Duration::from_secs(1));
                return Ok(());
            }
            has_more = event.pending != 0 || self.habit == "overdrains";
        }
        Ok(())
    }

    fn look_at(&mut self, event: Event) {
        let last = self.last.replace(event.sequence);
        match self.habit {
            "fears-gaps" if last.is_some_and(|last| event.sequence != last.wrapping_add(1)) => {
                process::exit(1)
            }
            "fears-wraps" => assert!(last < Some(event.sequence)),
            "compares-changes" => {
                assert!(event.kind != V4L2_EVENT_CTRL || event.changes().is_power_of_two())
            }
            "heeds-end" if event.kind == V4L2_EVENT_EOS => process::exit(0),
            "leaves" => process::exit(1),
            _ => {}
        }
    }
}

/// A thread that waits only for events.
fn listen(habit: &str, node: &Node) -> Outcome {
    let edges = if habit == "lingers" { 0 } else { EPOLLET };
    let epoll = Epoll::new(node, EPOLLPRI | edges);
    loop {
        epoll.wait_for(-1);
        match (habit, node.dequeue()) {
            ("lingers", _) | (_, Err(libc::ENOENT)) => {}
            ("one-per-edge", event) => _ = event?,
            (_, event) => (0..event?.pending).try_for_each(|_| node.dequeue().map(drop))?,
        }
    }
}

/// A program that takes no frames. It opens the camera again after any error.
pub fn only_listen(habit: &'static str) -> ! {
    let listen = |is_first| -> Outcome {
        let node = (0..16).find_map(|number| Node::try_open(&format!("/dev/video{number}")).ok());
        let node = node.ok_or(libc::ENOENT)?;
        let mut listener = Listener::new(habit, &node, is_first);
        node.set_blocking(listener.blocks());
        loop {
            listener.handle(&node, node.poll_for(listener.mask(), -1))?;
        }
    };
    let mut is_first = true;
    loop {
        let _ = listen(std::mem::take(&mut is_first));
        thread::sleep(Duration::from_millis(100));
    }
}
