// SPDX-License-Identifier: GPL-2.0

//! Follows the program's subscriptions, and whether it dequeues their events.
//!
//! It reads the first camera's `handles` file, which lists each open file with its subscriptions.

use super::silence::Sample;
use crate::protocol::watch::EventCounts;
use camera_model::kinds::KindName;
use script::handles::Line;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeSet, time::Duration};

/// A program that works may be handling an event, and so gets this many times as long for the next.
const BUSY_DISCOUNT: u32 = 4;

/// One subscription of one of the program's files.
#[derive(Serialize, Deserialize, Clone, Copy, Default)]
pub struct Subscription {
    /// Tells the files apart.
    pub file: usize,
    pub is_of_subdevice: bool,
    pub kind: u32,
    pub id: u32,
    pub depth: u32,
    queued: u32,
    delivered: u32,
}

/// The subscriptions of one run.
#[derive(Default)]
pub struct Events {
    pub now: Vec<Subscription>,
    /// The subscriptions at the last look that has found any.
    pub latest: Vec<Subscription>,
    /// The type and the id of each subscription that there has been.
    ever: BTreeSet<(u32, u32)>,
    /// For how long the `handles` file has not changed. Time in which the program works counts for less.
    pub stillness: Duration,
}

/// An event type as a program's source names it, such as `SOURCE_CHANGE`.
pub fn kind_name(kind: u32) -> String {
    KindName(kind)
        .to_string()
        .to_uppercase()
        .replace("0X", "0x")
}

/// Lists types of events, and says how many ids each has, as in `CTRL (2 ids), EOS`.
fn listed(topics: &BTreeSet<(u32, u32)>) -> String {
    let describe = |alike: &[&(u32, u32)]| match alike.len() {
        1 => kind_name(alike[0].0),
        count => format!("{} ({count} ids)", kind_name(alike[0].0)),
    };
    Vec::from_iter(
        Vec::from_iter(topics)
            .chunk_by(|one, next| one.0 == next.0)
            .map(describe),
    )
    .join(", ")
}

fn topics<'a>(subscriptions: impl IntoIterator<Item = &'a Subscription>) -> BTreeSet<(u32, u32)> {
    subscriptions
        .into_iter()
        .map(|found| (found.kind, found.id))
        .collect()
}

impl Subscription {
    /// How many of its events the program has dequeued, or can.
    pub fn events(&self) -> u32 {
        self.delivered.saturating_add(self.queued)
    }
}

impl Events {
    /// Takes in one look, with the `handles` file if that has changed.
    pub fn update(&mut self, handles: Option<&str>, sample: Sample) {
        let Some(handles) = handles else {
            self.stillness += sample.credit / if sample.is_busy() { BUSY_DISCOUNT } else { 1 };
            return;
        };
        (self.now, self.stillness) = (vec![], Duration::ZERO);
        let mut file = Subscription::default();
        for line in handles.lines().filter_map(Line::parse) {
            match line {
                Line::Handle(handle) => {
                    file.file += 1;
                    file.is_of_subdevice = handle.node.starts_with("v4l-subdev");
                }
                Line::Subscription(found) => self.now.push(Subscription {
                    kind: found.topic.kind,
                    id: found.topic.id,
                    depth: found.depth as u32,
                    queued: found.queued.into(),
                    delivered: found.delivered,
                    ..file
                }),
            }
        }
        self.ever.extend(topics(&self.now));
        if !self.now.is_empty() {
            self.latest = self.now.clone();
        }
    }

    /// How many events the program has dequeued from the subscriptions that it has now.
    pub fn delivered(&self) -> u64 {
        self.now
            .iter()
            .map(|found| u64::from(found.delivered))
            .sum()
    }

    /// Describes the events that are pending on subscriptions which had some `earlier` too, and which the
    /// program has not dequeued from since. One that is only behind with its events has none such.
    pub fn unread_since(&self, earlier: &[Subscription]) -> Option<String> {
        let state = |found: &Subscription| {
            (found.queued != 0).then_some((found.kind, found.id, found.delivered))
        };
        let is_stuck = |found: &&Subscription| {
            state(found).is_some() && earlier.iter().any(|old| state(old) == state(found))
        };
        let stuck = || self.now.iter().filter(is_stuck);
        let count = stuck().map(|found| found.queued).sum::<u32>();
        let noun = if count == 1 { "event" } else { "events" };
        (count != 0).then(|| {
            format!(
                "it left {count} {noun} of {} unread",
                listed(&topics(stuck()))
            )
        })
    }

    pub fn pending(&self) -> Option<String> {
        self.unread_since(&self.now)
    }

    /// The types of the events that were pending at the last look that has found any subscription.
    pub fn last_pending(&self) -> impl Iterator<Item = u32> + '_ {
        self.latest
            .iter()
            .filter(|found| found.queued != 0)
            .map(|found| found.kind)
    }

    /// Describes the types of `healthy` that the program has no subscription to.
    pub fn forgotten(&self, healthy: &[Subscription]) -> Option<String> {
        let is_gone = |old: &&Subscription| self.now.iter().all(|new| new.kind != old.kind);
        let gone = topics(healthy.iter().filter(is_gone));
        (!gone.is_empty()).then(|| format!("it did not subscribe again to {}", listed(&gone)))
    }

    /// One line about all events of the run. It says that there was no subscription only if `is_sure`.
    pub fn summary(&self, counts: EventCounts, is_sure: bool) -> String {
        let EventCounts {
            raised,
            dequeued,
            merged,
            lost,
        } = counts;
        let types = match (self.ever.is_empty(), is_sure) {
            (false, _) => format!("subscribed to {}; ", listed(&self.ever)),
            (true, true) => "subscribed to none; ".into(),
            (true, false) => String::new(),
        };
        format!("events: {types}{raised} raised, {dequeued} dequeued, {merged} merged, {lost} lost")
    }
}

#[test]
fn pending_events_are_unread_unless_the_program_is_only_behind() {
    let unread = |deliveries: u32| {
        let mut events = Events::default();
        let [earlier, _] = [0, deliveries].map(|delivered| {
            let counts = format!("depth=4 queued=2 delivered={delivered} merged=0 dropped=0");
            let handles = format!("  eos id=0x0 depth=2 queued=0 delivered=0 merged=0 dropped=0\n  0x08000001 id=0x1 {counts}\n  0x08000001 id=0x2 {counts}\n");
            events.update(Some(&handles), Sample::default());
            events.now.clone()
        });
        events.unread_since(&earlier)
    };
    assert_eq!(
        unread(0).unwrap(),
        "it left 4 events of 0x08000001 (2 ids) unread"
    );
    assert_eq!(unread(1), None);
}
