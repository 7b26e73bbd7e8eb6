// SPDX-License-Identifier: GPL-2.0

//! What programs have done with a camera's capture node, as its journal tells. The pytest plugin gets this as JSON.

use super::{misuse, Camera};
use anyhow::Result;
use camera_model::kinds::KindName;
use script::journal::{Entry, Shape};
use serde::Serialize;
use std::collections::VecDeque;

#[derive(Serialize)]
pub struct Subscription {
    r#type: String,
    id: u32,
}

#[derive(Serialize)]
pub struct Event {
    r#type: String,
    id: u32,
    sequence: u32,
}

#[derive(Serialize)]
pub struct Frame {
    sequence: u32,
    bytesused: u32,
    damaged: bool,
    width: u32,
    height: u32,
    format: String,
}

#[derive(Default)]
pub struct Activity {
    pub subscriptions: Vec<Subscription>,
    /// The events and the frames that have been dequeued.
    pub events: Vec<Event>,
    pub frames: Vec<Frame>,
    /// A line for each rule that has clearly been broken.
    pub misuses: Vec<String>,
    /// How many entries the journal had no room for.
    pub lost: u64,
    shape: Option<Shape>,
    /// The frames of the stream that wait to be dequeued.
    filled: VecDeque<Frame>,
}

impl Activity {
    /// Takes in what the journal has noted since the last time.
    pub fn update(&mut self, camera: &Camera) -> Result<()> {
        self.read(&camera.read("journal")?);
        Ok(())
    }

    fn read(&mut self, journal: &str) {
        for entry in journal.lines().filter_map(Entry::parse) {
            match entry {
                Entry::Subscription(_, topic) => self.subscriptions.push(Subscription {
                    r#type: KindName(topic.kind).to_string(),
                    id: topic.id,
                }),
                Entry::Event(_, topic, sequence) => self.events.push(Event {
                    r#type: KindName(topic.kind).to_string(),
                    id: topic.id,
                    sequence,
                }),
                Entry::Stream(_, shape) => {
                    self.shape = Some(shape);
                    self.filled.clear();
                }
                Entry::Frame(frame, damaged) => self.filled.extend(self.shape.map(|shape| Frame {
                    sequence: frame.sequence,
                    bytesused: frame.bytes,
                    damaged,
                    width: shape.size.width,
                    height: shape.size.height,
                    format: shape.code.to_string(),
                })),
                Entry::Dequeued(_) => self.frames.extend(self.filled.pop_front()),
                Entry::Misuse(_, misuse) if misuse.is_clear => {
                    self.misuses.push(misuse::describe(&misuse));
                }
                Entry::Lost(count) => self.lost += count,
                _ => {}
            }
        }
    }
}

#[test]
fn only_frames_that_were_dequeued_count() {
    let mut activity = Activity::default();
    activity.read("stream 1 64x48 0 MJPG\nframe 2 0 9 good\nframe 3 1 9 good");
    activity.read("dequeued 4\ncall 5 5 7 read 0 1\nstream 6 32x24 0 MJPG");
    activity.read("frame 7 5 9 bad\ndequeued 8\nframe 9 6 9 good");
    let frames = activity.frames.iter();
    let frames = frames.map(|frame| (frame.sequence, frame.width, frame.damaged));
    assert_eq!(Vec::from_iter(frames), [(0, 64, false), (5, 32, true)]);
}
