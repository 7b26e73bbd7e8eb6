// SPDX-License-Identifier: GPL-2.0

//! Watches a program for `rvivid check`.
//!
//! The guest only answers the host's requests. It reads the cameras' files, the program's cgroup and
//! tracefs, and leaves it to `commands::check` to say what they mean.

mod events;
mod output;
mod processes;
mod stacks;
mod syscalls;
mod thumbnail;
mod tracing;

pub use stacks::direct_dumps;

use crate::{
    architecture::Architecture,
    camera::{run::Run, writer::ScriptWriter, Camera},
    input::script_file,
    protocol::{
        clock::{self, Claim},
        link::Link,
        watch::{Answer, Look, Remains, Request, ScriptState, StackMoment},
        Exit, Message, User,
    },
    sys,
};
use anyhow::{bail, ensure, Context, Result};
use output::Capture;
use processes::Processes;
use script::misuse::{Rule, Strictness};
use stacks::Stacks;
use std::{
    os::unix::process::ExitStatusExt,
    process::{Command, Stdio},
    sync::mpsc::Receiver,
    thread,
    time::Duration,
};
use tracing::Tracing;

/// The time on the clock of the journal and the trace.
fn monotonic() -> Duration {
    crate::sys::time_on(libc::CLOCK_MONOTONIC).unwrap_or_default()
}

/// How long to sleep from `now` until the next look. If the clock skips, looks come at multiples of the `interval`,
/// so that their moments do not depend on how long each has taken.
fn pause_before_look(now: Duration, interval: Duration) -> Duration {
    if !clock::skips_idle() {
        return interval;
    }
    let due = (now + interval / 2)
        .as_nanos()
        .next_multiple_of(interval.as_nanos());
    Duration::from_nanos(due as u64) - now
}

/// Writes more of the script if there is room for it, and reads how far it has got.
fn follow(writer: &mut ScriptWriter, camera: &Camera) -> Result<ScriptState> {
    writer.write_more()?;
    Ok(ScriptState {
        progress: camera.read("progress")?,
        unwritten: script_file::text_of(writer.unwritten.make_contiguous()),
    })
}

/// Answers requests, from the one that starts the program to the one that ends it.
pub fn serve(
    mut command: Command,
    architecture: &'static Architecture,
    user: &User,
    mut run: Run,
    link: &Link,
    messages: &Receiver<Message>,
) -> Result<Exit> {
    let mut requests = messages.iter().filter_map(|message| match message {
        Message::Request(request) => Some(request),
        _ => None,
    });
    let mut next = |answer: Option<Answer>| {
        // No idle time passes while the judge thinks.
        let _claim = Claim::hold();
        answer
            .into_iter()
            .for_each(|answer| link.send(Message::Answer(answer)));
        requests.next().context("the host has gone")
    };
    ensure!(
        matches!(next(None)?, Request::Start),
        "the host has not started the program"
    );
    let (cameras, program) = (run.cameras().to_vec(), command.get_program().to_owned());
    cameras.iter().try_for_each(Camera::watch)?;
    let camera = cameras[0].clone();
    let (mut tracing, processes) = (Tracing::start(architecture)?, Processes::new()?);
    let origin = monotonic();
    let now = || monotonic().saturating_sub(origin);
    let output = Capture::start(&mut command, user, origin)?;
    let mut stacks = Stacks::start(&mut command)?;
    // The program's input stays open and empty, like a keyboard that nobody touches.
    sys::start_as(command.stdin(Stdio::piped()), user, None);
    // The closure drops the command, which would otherwise hold the terminal open.
    let mut child = match processes.adopt(move || command.spawn())? {
        Ok(child) => child,
        Err(error) => return Ok(Exit::not_started(&program, &error)),
    };
    let mut writer = ScriptWriter::new(camera.clone(), "");
    let mut script = follow(&mut writer, &camera)?;

    let mut handles = String::new();
    let mut answer = Answer::Started(origin, cameras.len(), script.clone());
    let extras = loop {
        answer = match next(Some(answer))? {
            Request::Start => bail!("the program has been started already"),
            Request::Look(interval) => {
                thread::sleep(pause_before_look(now(), interval));
                stacks.collect();
                // Read effects before their causes. If the program has ended or crashed, the script's
                // state then has the command that made it do so, and the journal has all that it did.
                let (status, trace) = (
                    child.try_wait()?.map(ExitStatusExt::into_raw),
                    tracing.read()?,
                );
                let before = std::mem::replace(&mut script, follow(&mut writer, &camera)?);
                let handles_before = std::mem::replace(&mut handles, events::handles(&camera));
                if handles != handles_before {
                    tracing.suit(&handles)?;
                }
                let (footprint, is_awake) = processes.glance();
                Answer::Look(Look {
                    handles: (handles != handles_before).then(|| handles.clone()),
                    status,
                    trace,
                    script: (script != before).then(|| script.clone()),
                    journals: cameras
                        .iter()
                        .map(|camera| camera.read("journal"))
                        .collect::<Result<_>>()?,
                    output: output.take(),
                    time: now(),
                    cpu: processes.cpu_time()?,
                    footprint,
                    is_awake,
                })
            }
            Request::Write(text) => {
                let time = now();
                writer = ScriptWriter::new(camera.clone(), &text);
                script = follow(&mut writer, &camera)?;
                Answer::Written(time, script.clone())
            }
            Request::Holdings => Answer::Holdings(processes.holdings()),
            Request::Calls => Answer::Calls(tracing.calls()?),
            Request::Sleepers => Answer::Sleepers(processes.sleepers()),
            Request::Stop(extras) => break extras,
        };
    };

    let (script, time, events) = (run.record()?, now(), tracing.events()?);
    // What the program writes once it is being dumped is our doing.
    let own_output = match extras.stacks {
        Some(StackMoment::Now | StackMoment::NextRead) => Some(output.take()),
        Some(StackMoment::Death) | None => None,
    };
    match extras.stacks {
        Some(StackMoment::Now) => stacks.dump(&processes),
        Some(StackMoment::NextRead) => {
            camera.write("strict", Strictness::ending_at([Rule::Layout]).to_string())?;
            stacks.await_one();
        }
        Some(StackMoment::Death) => stacks.await_one(),
        None => {}
    }
    let stacks = stacks.finish();
    processes.kill()?;
    let (output, provoked) = match own_output {
        Some(own) => (own, output.finish()),
        None => (output.finish(), vec![]),
    };
    let pictures = extras
        .wants_pictures
        .then(|| thumbnail::all(&camera, origin));
    link.send(Message::Answer(Answer::Stopped(Remains {
        time,
        script,
        pictures: pictures.transpose()?.unwrap_or_default(),
        events,
        controls: if extras.wants_controls {
            events::controls(&camera)
        } else {
            vec![]
        },
        output,
        provoked,
        stacks,
    })));
    Ok(Exit::Status(0))
}
