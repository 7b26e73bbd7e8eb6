// SPDX-License-Identifier: GPL-2.0

//! Follows the program's subscriptions, and whether it dequeues their events.
//!
//! It reads the first camera's `handles` file, which lists each open file with its subscriptions.

use super::silence::{Sample, MOST_OF_A_CPU};
use crate::protocol::watch::EventCounts;
use camera_model::kinds::{self, KindName};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeSet, time::Duration};
use text::Words;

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
    /// The looks since the last at which no event was pending.
    pub behind: Sample,
    /// For how long the `handles` file has not changed.
    pub stillness: Duration,
    /// Whether the program has dequeued one of the events that it is behind with.
    is_reading: bool,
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

/// Reads a line such as `vsync id=0x0 depth=4 queued=4 delivered=0 merged=0 dropped=6`.
fn read(line: &str, file: Subscription) -> Option<Subscription> {
    let field = |key| {
        let value = line.split(' ').find_map(|field| field.strip_prefix(key))?;
        text::number(value, 0..=u32::MAX, "").ok()
    };
    Some(Subscription {
        kind: kinds::parse(&mut Words::new(line), &kinds::VALID).ok()?,
        id: field("id=")?,
        depth: field("depth=")?,
        queued: field("queued=")?,
        delivered: field("delivered=")?,
        ..file
    })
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
        let delivered = |this: &Self| {
            this.pending()
                .map(|found| u64::from(found.delivered))
                .sum::<u64>()
        };
        let (before, was_behind) = (delivered(self), self.is_behind());
        self.stillness += sample.credit;
        if let Some(handles) = handles {
            self.stillness = Duration::ZERO;
            self.now.clear();
            let mut file = Subscription::default();
            for line in handles.lines() {
                match line.strip_prefix("  ") {
                    Some(line) => self.now.extend(read(line, file)),
                    None => {
                        (file.file, file.is_of_subdevice) =
                            (file.file + 1, line.starts_with("v4l-subdev"))
                    }
                }
            }
            self.ever.extend(topics(&self.now));
            if !self.now.is_empty() {
                self.latest = self.now.clone();
            }
        }
        if was_behind && self.is_behind() {
            self.behind.add(sample);
            self.is_reading |= delivered(self) != before;
        } else {
            self.restart();
        }
    }

    /// Forgets for how long events have been pending.
    pub fn restart(&mut self) {
        (self.behind, self.is_reading) = (Sample::default(), false);
    }

    fn pending(&self) -> impl Iterator<Item = &Subscription> {
        self.now.iter().filter(|found| found.queued != 0)
    }

    /// How many events the program has dequeued from the subscriptions that it has now.
    pub fn delivered(&self) -> u64 {
        self.now
            .iter()
            .map(|found| u64::from(found.delivered))
            .sum()
    }

    pub fn is_behind(&self) -> bool {
        self.pending().next().is_some()
    }

    /// Describes the events that are pending, unless the program is reading them as fast as it can.
    pub fn unread(&self) -> Option<String> {
        let is_toiling = self.is_reading
            && self.behind.time >= Duration::from_secs(1)
            && self.behind.cpu_share() >= MOST_OF_A_CPU;
        let count = self.pending().map(|found| found.queued).sum::<u32>();
        let noun = if count == 1 { "event" } else { "events" };
        (count != 0 && !is_toiling).then(|| {
            format!(
                "it left {count} {noun} of {} unread",
                listed(&topics(self.pending()))
            )
        })
    }

    /// Describes the types of `healthy` that the program has no subscription to.
    pub fn forgotten(&self, healthy: &[Subscription]) -> Option<String> {
        let is_gone = |old: &&Subscription| self.now.iter().all(|new| new.kind != old.kind);
        let gone = topics(healthy.iter().filter(is_gone));
        (!gone.is_empty()).then(|| format!("it did not subscribe again to {}", listed(&gone)))
    }

    /// One line about all events of the run.
    pub fn summary(
        &self,
        EventCounts {
            raised,
            dequeued,
            merged,
            lost,
        }: EventCounts,
    ) -> String {
        let types = if self.ever.is_empty() {
            "none".into()
        } else {
            listed(&self.ever)
        };
        format!("events: subscribed to {types}; {raised} raised, {dequeued} dequeued, {merged} merged, {lost} lost")
    }
}

#[test]
fn pending_events_are_unread_unless_the_program_toils_at_them() {
    // Each look is a second.
    let unread = |cpu: u64, deliveries: u32| {
        let (mut events, [time, cpu]) = (Events::default(), [1000, cpu].map(Duration::from_millis));
        for look in 0..3 {
            let counts = format!("depth=4 queued=2 delivered={}", look * deliveries);
            let handles = format!("video0 pid=7\n  eos id=0x0 depth=2 queued=0 delivered=0\n  0x08000001 id=0x1 {counts}\n  0x08000001 id=0x2 {counts}\n");
            events.update(
                Some(&handles),
                Sample {
                    time,
                    credit: time,
                    cpu,
                },
            );
        }
        events.unread()
    };
    assert_eq!(
        unread(10, 5).unwrap(),
        "it left 4 events of 0x08000001 (2 ids) unread"
    );
    assert!(unread(900, 0).is_some() && unread(900, 5).is_none());
}
