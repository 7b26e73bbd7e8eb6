// SPDX-License-Identifier: GPL-2.0

//! Rust against C: the same random operations, and the same answers.
//!
//! `SEED` is the first seed and `OPERATIONS` their number. Each seed makes one short episode, so a
//! difference can be replayed and cut down.

mod buffers;
mod controls;
mod pads;
mod twins;

use harness::{sys::*, *};
use std::fmt::Debug;

tests![
    the_twins_agree,
    their_subdevices_agree,
    their_pads_agree,
    rvivid_and_vivid_agree_on_control_events,
    rvivid_and_vivid_agree_on_formats_and_buffers
];

const HANDLES: u32 = 4;
const EPISODE: u64 = 2_000;

fn the_twins_agree() {
    compare(
        &Twin::new("twin_c"),
        &Twin::new("twin_rust"),
        setting("OPERATIONS", 1_000_000),
    );
}

fn their_subdevices_agree() {
    compare(
        &Twin::new("twin_c_subdev"),
        &Twin::new("twin_rust_subdev"),
        setting("OPERATIONS", 1_000_000) / 5,
    );
}

fn their_pads_agree() {
    let [theirs, ours] = ["twin_c_subdev", "twin_rust_subdev"]
        .map(Twin::new)
        .map(pads::Pads);
    compare(&theirs, &ours, setting("OPERATIONS", 1_000_000) / 20);
}

fn rvivid_and_vivid_agree_on_control_events() {
    let (theirs, ours) = controls::pair();
    compare(&theirs, &ours, setting("OPERATIONS", 1_000_000) / 10);
}

fn rvivid_and_vivid_agree_on_formats_and_buffers() {
    let (theirs, ours) = buffers::pair();
    compare(&theirs, &ours, setting("OPERATIONS", 1_000_000) / 50);
}

/// A device under comparison.
trait Subject {
    /// What can be done to it besides what all devices share.
    type Action: Clone + Debug;

    fn open(&self) -> Node;
    /// Puts it in the state that every episode starts from.
    fn reset(&self);
    fn topic(random: &mut Random) -> (u32, u32);
    fn action(random: &mut Random) -> Self::Action;
    fn act(&self, node: &Node, action: &Self::Action) -> Outcome<Vec<i64>>;
    /// A value that makes the answer to `action` incomparable if it changes meanwhile.
    fn clock(&self, _action: &Self::Action) -> i32 {
        0
    }
}

#[derive(Clone, Debug)]
enum Operation<A> {
    Subscribe { topic: (u32, u32), flags: u32 },
    Unsubscribe { topic: (u32, u32) },
    Dequeue,
    BadPointer { request: u32 },
    Poll,
    Reopen,
    Own(A),
}

/// An operation, and which handle makes it.
type Step<A> = (usize, Operation<A>);

#[derive(Debug, PartialEq)]
enum Answer {
    Numbers(Outcome<Vec<i64>>),
    Event(Outcome<Event>),
}

fn step<S: Subject>(random: &mut Random) -> Step<S::Action> {
    let operation = match random.below(200) {
        0 => Operation::Reopen,
        1 => Operation::Unsubscribe {
            topic: (V4L2_EVENT_ALL, random.word()),
        },
        2 => Operation::BadPointer {
            request: random.pick(&[DQEVENT, SUBSCRIBE_EVENT, UNSUBSCRIBE_EVENT]),
        },
        3..=32 => Operation::Subscribe {
            topic: S::topic(random),
            flags: random.below(8),
        },
        33..=40 => Operation::Unsubscribe {
            topic: S::topic(random),
        },
        41..=60 => Operation::Poll,
        61..=120 => Operation::Dequeue,
        _ => Operation::Own(S::action(random)),
    };
    (random.below(HANDLES) as usize, operation)
}

/// A handle, in an edge-triggered epoll set that shows whether it was woken.
struct Watched(Epoll, Node);

impl Watched {
    fn open(subject: &impl Subject) -> Self {
        let node = subject.open();
        Self(Epoll::new(&node, libc::EPOLLPRI | libc::EPOLLET), node)
    }

    fn perform<S: Subject>(&mut self, subject: &S, operation: &Operation<S::Action>) -> Answer {
        let Self(epoll, node) = &*self;
        let plain = |result: Outcome| result.map(|()| vec![]);
        Answer::Numbers(match *operation {
            Operation::Subscribe {
                topic: (kind, id),
                flags,
            } => plain(node.subscribe(kind, id, flags)),
            Operation::Unsubscribe { topic: (kind, id) } => plain(node.unsubscribe(kind, id)),
            Operation::Dequeue => return Answer::Event(node.dequeue().map(Event::timeless)),
            Operation::BadPointer { request } => plain(node.ioctl_at(request, 8)),
            Operation::Poll => Ok(vec![node.poll(libc::POLLPRI).into(), epoll.ready().into()]),
            Operation::Reopen => {
                *self = Self::open(subject);
                Ok(vec![])
            }
            Operation::Own(ref action) => subject.act(node, action),
        })
    }
}

/// Plays an episode. Returns the first difference with its place, if there is one.
fn play<S: Subject>(theirs: &S, ours: &S, steps: &[Step<S::Action>]) -> Option<(usize, String)> {
    'afresh: loop {
        let mut handles = [theirs, ours].map(|subject| {
            subject.reset();
            Vec::from_iter((0..HANDLES).map(|_| Watched::open(subject)))
        });
        for (place, (handle, operation)) in steps.iter().enumerate() {
            let clock = || {
                if let Operation::Own(action) = operation {
                    ours.clock(action)
                } else {
                    0
                }
            };
            let before = clock();
            let expected = handles[0][*handle].perform(theirs, operation);
            let found = handles[1][*handle].perform(ours, operation);
            if clock() != before {
                continue 'afresh;
            }
            if found != expected {
                return Some((place, format!("C:    {expected:x?}\nRust: {found:x?}")));
            }
        }
        return None;
    }
}

/// Removes ever smaller runs of steps, for as long as a difference remains.
fn shorten<S: Subject>(theirs: &S, ours: &S, steps: &mut Vec<Step<S::Action>>) {
    let mut run = steps.len();
    while run > 1 {
        run = run.div_ceil(2);
        let mut start = 0;
        while start + run < steps.len() {
            let shorter = [&steps[..start], &steps[start + run..]].concat();
            match play(theirs, ours, &shorter) {
                Some((place, _)) => *steps = shorter[..=place].to_vec(),
                None => start += run,
            }
        }
    }
}

fn compare<S: Subject>(theirs: &S, ours: &S, operations: u64) {
    let first = setting("SEED", 1);
    for seed in first..first + operations.div_ceil(EPISODE) {
        let mut random = Random::new(seed);
        let mut steps = Vec::from_iter((0..EPISODE).map(|_| step::<S>(&mut random)));
        if let Some((place, difference)) = play(theirs, ours, &steps) {
            steps.truncate(place + 1);
            shorten(theirs, ours, &mut steps);
            steps
                .iter()
                .for_each(|(handle, operation)| println!("handle {handle}: {operation:x?}"));
            let difference =
                play(theirs, ours, &steps).map_or(difference, |(_, shortest)| shortest);
            panic!("the answers differ with SEED={seed}, after the steps above:\n{difference}");
        }
    }
    println!("note: {operations} operations, no difference");
}
