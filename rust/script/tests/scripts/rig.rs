// SPDX-License-Identifier: GPL-2.0

//! An engine with the least of a camera around it.

use camera_model::{
    settings::{NodeKind, Settings},
    signal::Signal,
    Heap,
};
use event_queue::{RawEvent, Topic};
use script::{language, *};
use std::{cell::RefCell, rc::Rc};
use support::model::{Buffer, Heard, Seen, Status};
use text::*;

pub const MILLISECOND: u64 = 1_000_000;
pub const PERIOD: u64 = 10 * MILLISECOND;

#[derive(Default)]
pub struct Node {
    pub events: RefCell<Vec<Heard>>,
    pub signal: RefCell<Signal>,
    pub listeners: RefCell<usize>,
    /// Whether a file is open, and how many have been.
    pub files: RefCell<(bool, u64)>,
}

impl DeviceHooks for Node {
    fn raise(&self, _: NodeKind, event: &RawEvent) {
        self.events
            .borrow_mut()
            .push(Heard::Mark(event.payload.first_word()));
    }

    fn listeners(&self, _: NodeKind, _: Topic) -> usize {
        *self.listeners.borrow()
    }

    fn is_open(&self) -> bool {
        self.files.borrow().0
    }

    fn opens(&self) -> u64 {
        self.files.borrow().1
    }

    fn set_first_sequence(&self, _: u32) {}

    fn set_signal(&self, signal: Signal) {
        self.signal.replace(signal);
    }

    fn announce_signal(&self) {
        self.events.borrow_mut().push(Heard::SourceChange);
    }
}

pub struct Rig {
    pub engine: Engine<Heap, Rc<Node>>,
    pub node: Rc<Node>,
    pub now: u64,
    pub is_plugged: bool,
    /// The next frame of the running stream.
    pub stream: Option<u32>,
    /// How many buffers of each stream the program takes.
    pub dequeued: u64,
    pub kind: fault::StreamKind,
    pub buffers: Vec<Buffer>,
    /// Plugs, unplugs and queue failures, with their times in milliseconds.
    pub deferred: Vec<(&'static str, u64)>,
}

impl Rig {
    pub fn new() -> Self {
        let mut engine = Engine::new(Settings::new("test"));
        let node = Rc::new(Node::default());
        engine.equip(&mut Memory::new().unwrap());
        engine.attach(node.clone());
        Self {
            engine,
            node,
            now: 0,
            is_plugged: true,
            stream: None,
            dequeued: u64::MAX,
            kind: Default::default(),
            buffers: vec![],
            deferred: vec![],
        }
    }

    pub fn with(script: &str) -> Self {
        let mut rig = Self::new();
        rig.write(script).unwrap();
        rig
    }

    pub fn errno_of(&mut self, ticket: &Ticket) -> text::Errno {
        let refusal = self.engine.outcome(ticket).unwrap_err();
        refusal.problem.failure.errno
    }

    /// Leaves the deferred work undone.
    pub fn submit(&mut self, script: &str) -> Result<Ticket, Refusal> {
        let statements = language::parse(script).collect::<Result<Vec<_>, _>>();
        let ticket = statements.and_then(|statements| self.engine.write(&statements, 7, self.now));
        ticket.inspect_err(|&refusal| self.engine.note_refusal(refusal))
    }

    pub fn write(&mut self, script: &str) -> Result<(), Refusal> {
        let ticket = self.submit(script)?;
        self.do_all_work();
        self.engine.outcome(&ticket)
    }

    pub fn do_work(&mut self) -> bool {
        let (name, result) = match self.engine.next_deferred(self.now) {
            None => return false,
            Some(Deferred::Plug(_)) => {
                self.plug();
                ("plug", Ok(()))
            }
            Some(Deferred::Unplug) => {
                self.unplug();
                ("unplug", Ok(()))
            }
            Some(Deferred::FailQueue) if self.stream.is_some() => ("fail", Ok(())),
            Some(Deferred::FailQueue) => ("", Err(Failure::from_kernel(Errno::EIO))),
            Some(_) => return true,
        };
        self.deferred
            .extend(result.is_ok().then_some((name, self.now / MILLISECOND)));
        self.engine.finish_deferred(result, self.now);
        true
    }

    pub fn do_all_work(&mut self) {
        while self.do_work() {}
    }

    pub fn plug(&mut self) {
        if !std::mem::replace(&mut self.is_plugged, true) {
            self.engine.attach(self.node.clone());
        }
    }

    pub fn unplug(&mut self) {
        if std::mem::take(&mut self.is_plugged) {
            self.stop();
            self.engine.detach();
        }
    }

    pub fn start(&mut self) {
        if self.is_plugged && self.stream.is_none() {
            self.stream = Some(0);
            self.engine.stream_started(PERIOD, self.now);
        }
    }

    pub fn stop(&mut self) {
        if self.stream.take().is_some() {
            self.engine.stream_stopped(self.dequeued, self.now);
        }
    }

    /// Lets time pass. The thread runs only when the engine has asked for it.
    pub fn wait(&mut self, time: u64) {
        let end = self.now + time;
        while let Some(call) = self.engine.next_call().filter(|&call| call <= end) {
            self.now = self.now.max(call);
            self.do_all_work();
            assert!(
                self.engine.next_call().is_none_or(|next| next > self.now),
                "the thread would spin"
            );
        }
        self.now = end;
    }

    /// Has the stream's next frame begin now. If the one before `is_unfinished`, that lasts one try.
    pub fn frame(&mut self, has_buffer: bool, is_unfinished: bool) {
        let Some(sequence) = self.stream else {
            return;
        };
        self.stream = Some(sequence + 1);
        let heard = self.node.events.borrow().len();
        if !self
            .engine
            .reach_frame(sequence.into(), self.now, is_unfinished)
        {
            assert_eq!(
                self.node.events.borrow().len(),
                heard,
                "an event has overtaken a buffer"
            );
            assert!(self.engine.reach_frame(sequence.into(), self.now, false));
        }
        if *self.node.signal.borrow() == Signal::default() {
            let begin = || {
                self.node
                    .events
                    .borrow_mut()
                    .push(Heard::FrameSync(sequence))
            };
            self.engine
                .pass_frame(self.now, self.kind, begin, |effects| {
                    let (is_error, is_short) = (effects.is_corrupt, effects.is_short);
                    self.buffers.extend(has_buffer.then_some(Buffer {
                        sequence,
                        is_error,
                        is_short,
                    }));
                    has_buffer
                });
        }
    }

    /// Streams for `count` periods, from a start if need be.
    pub fn run(&mut self, count: u32) {
        self.start();
        for _ in 0..count {
            self.wait(PERIOD);
            self.frame(true, false);
            self.wait(0);
        }
    }

    pub fn status(&self) -> Vec<String> {
        self.engine
            .status(self.now)
            .map(|line| line.to_string())
            .collect()
    }

    pub fn in_force(&self) -> String {
        self.engine.in_force().to_string()
    }

    pub fn seen(&self) -> Seen {
        Seen {
            events: self.node.events.borrow().clone(),
            buffers: self.buffers.clone(),
            statuses: self.status().iter().map(|line| Status::of(line)).collect(),
        }
    }
}
