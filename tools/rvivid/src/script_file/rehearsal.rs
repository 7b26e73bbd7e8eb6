// SPDX-License-Identifier: GPL-2.0

//! Trying the commands that run at once on the driver's own director, with no camera behind it.

use crate::heap::Heap;
use camera_model::{description::Description, signal::Signal};
use event_queue::{RawEvent, Topic};
use script::{
    language::{Command, Statement, When},
    Chore, Director, Memory, Stage,
};
use text::Refusal;

struct Nobody;

impl Stage for Nobody {
    fn raise(&self, _event: &RawEvent) {}

    fn listeners(&self, _topic: Topic) -> usize {
        0
    }

    fn set_first_sequence(&self, _sequence: u32) {}

    fn set_signal(&self, _signal: Signal) {}

    fn announce_signal(&self) {}
}

pub struct Rehearsal(Director<Heap, &'static Nobody>);

impl Rehearsal {
    pub fn new(camera: Description) -> Self {
        let mut director = Director::new(camera);
        let Ok(mut memory) = Memory::new();
        director.equip(&mut memory);
        director.attach(&Nobody);
        Self(director)
    }

    pub fn check(&mut self, statement: Statement<'_>) -> Result<(), Refusal> {
        // A signal is refused at once, whenever it is due, if the camera has no input for it.
        let is_signal = matches!(statement.step.command, Command::Signal { .. });
        let is_impossible = is_signal && self.0.description().first_signal().is_none();
        if statement.step.when != When::Now && !is_impossible {
            return Ok(());
        }
        self.0.write(&[statement], 0)?;
        while let Some(chore) = self.0.next_chore(0) {
            match chore {
                Chore::Plug | Chore::PlugAs(_) => self.0.attach(&Nobody),
                Chore::SetControl(..) => {}
                Chore::Unplug => _ = self.0.detach(),
                _ => continue,
            }
            self.0.finish_chore(Ok(()), 0);
        }
        Ok(())
    }
}
