// SPDX-License-Identifier: GPL-2.0

//! Trying the commands that run at once on the driver's own engine, with no camera behind it.

use crate::input::heap::Heap;
use camera_model::{settings::Settings, signal::Signal};
use event_queue::{RawEvent, Topic};
use script::{
    language::{Command, Statement, When},
    Deferred, DeviceHooks, Engine, Memory,
};
use text::Refusal;

struct Nobody;

impl DeviceHooks for Nobody {
    fn raise(&self, _event: &RawEvent) {}

    fn listeners(&self, _topic: Topic) -> usize {
        0
    }

    fn set_first_sequence(&self, _sequence: u32) {}

    fn set_signal(&self, _signal: Signal) {}

    fn announce_signal(&self) {}
}

pub struct Rehearsal(Engine<Heap, &'static Nobody>);

impl Rehearsal {
    pub fn new(camera: Settings) -> Self {
        let mut engine = Engine::new(camera);
        let Ok(mut memory) = Memory::new();
        engine.equip(&mut memory);
        engine.attach(&Nobody);
        Self(engine)
    }

    pub fn check(&mut self, statement: Statement<'_>) -> Result<(), Refusal> {
        // A signal is refused at once, whenever it is due, if the camera has no input for it.
        let is_signal = matches!(statement.step.command, Command::Signal { .. });
        let is_impossible = is_signal && self.0.settings().first_signal().is_none();
        if statement.step.when != When::Now && !is_impossible {
            return Ok(());
        }
        self.0.write(&[statement], 0)?;
        while let Some(chore) = self.0.next_deferred(0) {
            match chore {
                Deferred::Plug | Deferred::PlugAs(_) => self.0.attach(&Nobody),
                Deferred::SetControl(..) => {}
                Deferred::Unplug => _ = self.0.detach(),
                _ => continue,
            }
            self.0.finish_deferred(Ok(()), 0);
        }
        Ok(())
    }
}
