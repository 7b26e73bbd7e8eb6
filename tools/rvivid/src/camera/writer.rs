// SPDX-License-Identifier: GPL-2.0

//! Writes a script of any length to a camera, as fast as the driver has room for it.
//!
//! Only `MAX_WAITING` commands can wait in the driver. `input::script_file` has sorted a longer
//! script so that the commands which are due first are written first.

use super::{Camera, WRITE_BYTES};
use crate::input::script_file;
use anyhow::{anyhow, bail, Result};
use script::{
    language::{Millis, Span, Step, When},
    MAX_WAITING,
};
use std::{collections::VecDeque, time::Instant};

/// One script on its way to one camera.
pub struct ScriptWriter {
    camera: Camera,
    pub unwritten: VecDeque<Step>,
    /// The time of the first write, which times are counted from.
    start: Option<Instant>,
}

impl ScriptWriter {
    /// `script` must have been checked, and be in the order in which it is to be written.
    pub fn new(camera: Camera, script: &str) -> Self {
        Self {
            camera,
            unwritten: script_file::steps_of(script).into(),
            start: None,
        }
    }

    /// Writes as many commands as the driver has room for. Returns whether any are left.
    pub fn write_more(&mut self) -> Result<bool> {
        // No command counts as late in the first call, however many writes that call makes.
        let is_first = self.start.is_none();
        while !self.unwritten.is_empty() {
            let lines = self.next_lines(is_first)?;
            if lines.is_empty() {
                return Ok(true);
            }
            self.start.get_or_insert_with(Instant::now);
            self.camera
                .write("script", lines.join("\n"))
                .map_err(|error| self.name_statement(&lines).unwrap_or(error))?;
        }
        Ok(false)
    }

    /// Takes the commands for one write. The driver counts a time from the write that has it, so
    /// `at 5s` becomes `at 3s` if it is written two seconds after the first write.
    fn next_lines(&mut self, is_first: bool) -> Result<Vec<String>> {
        let elapsed = self
            .start
            .map_or(0, |start| start.elapsed().as_millis())
            .try_into()
            .unwrap_or(u32::MAX);
        let (mut room, mut bytes, mut lines) = (self.camera.state()?.room, 0, vec![]);
        while let Some(&step) = self
            .unwritten
            .front()
            .filter(|step| room != 0 || step.when == When::Now)
        {
            let when = match step.when {
                When::FromWrite(Span::Time(time)) if time.0 >= elapsed || is_first => When::FromWrite(Span::Time(Millis(time.0.saturating_sub(elapsed)))),
                When::FromWrite(_) if !is_first => bail!("'{step}' was due before it could be written, as only {MAX_WAITING} commands can wait at once"),
                when => when,
            };
            let line = Step { when, ..step }.to_string();
            bytes += line.len() + 1;
            if bytes > WRITE_BYTES {
                break;
            }
            room -= usize::from(when != When::Now);
            lines.push(line);
            self.unwritten.pop_front();
        }
        Ok(lines)
    }

    /// An error that quotes the one of `lines` that the driver has refused. The driver's line
    /// number would mislead, as these are not the lines that the user wrote.
    fn name_statement(&self, lines: &[String]) -> Option<anyhow::Error> {
        let (number, why) = self.camera.state().ok()?.refusal?;
        let line = lines.get((number as usize).checked_sub(1)?)?;
        Some(anyhow!("'{line}': {why}"))
    }
}
