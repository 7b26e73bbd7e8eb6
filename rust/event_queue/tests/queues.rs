// SPDX-License-Identifier: GPL-2.0

//! The queues against a model that is too simple to be wrong: one list for each handle.

use event_queue::*;
use std::{cell::Cell, convert::Infallible, rc::Rc};
use support::Random;

#[derive(Default)]
struct Seen {
    pending: Cell<u32>,
    wakes: Cell<u32>,
}

struct Watcher(Rc<Seen>);

impl Owner for Watcher {
    fn set_pending(&self, pending: u32) {
        self.0.pending.set(pending);
    }

    fn wake(&self) {
        self.0.wakes.set(self.0.wakes.get() + 1);
    }
}

struct Host;

impl Environment for Host {
    type Slice<T> = Box<[T]>;
    type Error = Infallible;
    type Owner = Watcher;

    fn allocate<T>(len: usize, make: impl Fn(usize) -> T) -> Result<Box<[T]>, Infallible> {
        Ok((0..len).map(make).collect())
    }
}

const HOOKS: Hooks = Hooks {
    replace: |_, dropped, kept| kept.0[4] = kept.0[4].wrapping_add(dropped.0[4].wrapping_mul(33)),
    merge: |_, dropped, kept| kept.0[4] = kept.0[4].wrapping_add(dropped.0[4].wrapping_mul(31)),
};

fn subscription(topic: Topic, policy: Policy, feedback: bool) -> Subscription<Host> {
    Subscription::new(
        topic,
        Ring::new(policy.depth).unwrap(),
        policy.overflow,
        feedback,
    )
}

struct ModelSubscription {
    policy: Policy,
    feedback: bool,
    statistics: Statistics,
}

struct ModelHandle {
    index: u16,
    seen: Rc<Seen>,
    subscriptions: Vec<ModelSubscription>,
    /// Each event with its timestamp and sequence number.
    events: Vec<(RawEvent, u64, u32)>,
    sequence: u32,
    wakes: u32,
}

impl ModelHandle {
    fn subscription(&mut self, topic: Topic) -> Option<&mut ModelSubscription> {
        self.subscriptions
            .iter_mut()
            .find(|found| found.statistics.topic == topic)
    }

    fn raise(&mut self, event: RawEvent, time: u64, is_origin: bool) {
        let Some(found) = self
            .subscription(event.topic)
            .filter(|found| found.feedback || !is_origin)
        else {
            return;
        };
        let (overflow, depth) = (found.policy.overflow, found.statistics.depth);
        let is_full = usize::from(found.statistics.queued) == depth;
        match (is_full, overflow) {
            (false, _) => found.statistics.queued += 1,
            (true, Overflow::DropOldest) => found.statistics.dropped += 1,
            (true, _) => found.statistics.merged += 1,
        }
        self.events.push((event, time, self.sequence));
        self.sequence = self.sequence.wrapping_add(1);
        self.wakes += 1;
        if is_full {
            let is_same = |queued: &(RawEvent, u64, u32)| queued.0.topic == event.topic;
            let dropped = self
                .events
                .remove(self.events.iter().position(is_same).unwrap())
                .0
                .payload;
            let kept = &mut self
                .events
                .iter_mut()
                .find(|queued| is_same(queued))
                .unwrap()
                .0
                .payload;
            match overflow {
                Overflow::DropOldest => {}
                Overflow::KeepChanges => (0..4).for_each(|at| kept.0[at] |= dropped.0[at]),
                Overflow::Custom if depth == 1 => (HOOKS.replace)(event.topic, &dropped, kept),
                Overflow::Custom => (HOOKS.merge)(event.topic, &dropped, kept),
            }
        }
    }
}

/// The real queues and the model, which every method keeps in step.
struct Pair {
    real: Queues<Host>,
    model: Vec<ModelHandle>,
}

impl Pair {
    fn new() -> Self {
        Self {
            real: Queues::new(HOOKS).unwrap(),
            model: vec![],
        }
    }

    fn open(&mut self, sequence: u32) {
        if let Some(capacity) = self.real.handles().outgrown() {
            self.real.grow_handles(&mut Table::new(capacity).unwrap());
        }
        let seen = Rc::<Seen>::default();
        let index = self
            .real
            .open(Handle::new(Watcher(seen.clone()), sequence).unwrap())
            .ok()
            .unwrap();
        self.model.push(ModelHandle {
            index,
            seen,
            subscriptions: vec![],
            events: vec![],
            sequence,
            wakes: 0,
        });
    }

    fn evict_all(&mut self, which: usize) {
        let model = &mut self.model[which];
        for index in 0..self
            .real
            .handle(model.index)
            .unwrap()
            .subscriptions()
            .capacity()
        {
            if let Some((topic, _)) = self.real.evict(model.index, index as u16) {
                assert!(model.subscription(topic).is_some());
                model
                    .subscriptions
                    .retain(|found| found.statistics.topic != topic);
                model.events.retain(|(event, ..)| event.topic != topic);
            }
            assert_eq!(model.seen.pending.get() as usize, model.events.len());
        }
        assert!(model.subscriptions.is_empty());
    }

    fn close(&mut self, which: usize) {
        while let Some(topic) = self.model[which]
            .subscriptions
            .first()
            .map(|first| first.statistics.topic)
        {
            self.unsubscribe(which, topic);
        }
        assert!(self.model[which].subscriptions.is_empty());
        assert!(self
            .real
            .close(self.model.swap_remove(which).index)
            .is_some());
    }

    fn subscribe(&mut self, which: usize, topic: Topic, policy: Policy, feedback: bool) {
        let model = &mut self.model[which];
        let real = self.real.handle(model.index).unwrap();
        assert_eq!(
            real.find(topic).is_some(),
            model.subscription(topic).is_some()
        );
        if real.find(topic).is_some() {
            return;
        }
        if let Some(need) = real.subscriptions().need() {
            self.real
                .extend_subscriptions(model.index, &mut Extension::new(need).unwrap());
        }
        assert!(self
            .real
            .subscribe(model.index, subscription(topic, policy, feedback))
            .is_ok());
        let depth = policy.depth.max(1).into();
        let statistics = Statistics {
            topic,
            depth,
            queued: 0,
            delivered: 0,
            merged: 0,
            dropped: 0,
        };
        model.subscriptions.push(ModelSubscription {
            policy,
            feedback,
            statistics,
        });
    }

    fn unsubscribe(&mut self, which: usize, topic: Topic) {
        let model = &mut self.model[which];
        let real = self.real.handle(model.index).unwrap();
        let found = real.find(topic);
        let statistics = found.map(|index| real.subscription(index).unwrap().statistics());
        assert_eq!(
            statistics,
            model.subscription(topic).map(|found| found.statistics)
        );
        assert_eq!(
            self.real.unsubscribe(model.index, topic).is_some(),
            found.is_some()
        );
        model
            .subscriptions
            .retain(|found| found.statistics.topic != topic);
        model.events.retain(|queued| queued.0.topic != topic);
    }

    fn raise(&mut self, event: RawEvent, origin: Option<usize>, time: u64) {
        self.real
            .raise(&event, origin.map(|which| self.model[which].index), || time);
        for (which, model) in self.model.iter_mut().enumerate() {
            model.raise(event, time, origin == Some(which));
        }
        let listeners = self
            .model
            .iter_mut()
            .filter_map(|model| model.subscription(event.topic))
            .count();
        assert_eq!(self.real.listeners(event.topic), listeners);
    }

    fn dequeue(&mut self, which: usize) {
        let model = &mut self.model[which];
        let oldest = (!model.events.is_empty()).then(|| model.events.remove(0));
        let expected = oldest.as_ref().map(|(event, timestamp, sequence)| {
            let statistics = &mut model.subscription(event.topic).unwrap().statistics;
            statistics.queued -= 1;
            statistics.delivered += 1;
            let pending = model.events.len() as u32;
            Delivery {
                topic: event.topic,
                payload: &event.payload,
                timestamp: *timestamp,
                sequence: *sequence,
                pending,
            }
        });
        assert_eq!(self.real.dequeue(model.index), expected);
    }

    fn check(&self) {
        for model in &self.model {
            let real = self.real.handle(model.index).unwrap();
            assert_eq!(real.pending() as usize, model.events.len());
            assert_eq!(real.next_sequence(), model.sequence);
            assert_eq!(
                (model.seen.pending.get(), model.seen.wakes.get()),
                (real.pending(), model.wakes)
            );
        }
    }
}

fn walk(seed: u64, steps: u64, handles: usize, ids: u32) {
    println!("seed {seed}");
    let (mut pair, mut random) = (Pair::new(), Random::new(seed));
    for time in 0..steps {
        if pair.model.is_empty() || (pair.model.len() < handles && random.below(20) == 0) {
            pair.open(random.pick(&[0, u32::MAX - 5]));
        }
        let which = random.below(pair.model.len() as u32) as usize;
        let topic = Topic {
            kind: random.pick(&[1, u32::MAX]),
            id: random.below(ids),
        };
        let event = RawEvent {
            topic,
            payload: Payload::from_words([1 << random.below(32), random.word()]),
        };
        match random.below(1000) {
            0 => pair.close(which),
            1 => pair.evict_all(which),
            2..=200 => {
                let overflow = random.pick(&[
                    Overflow::DropOldest,
                    Overflow::KeepChanges,
                    Overflow::Custom,
                ]);
                let policy = Policy {
                    depth: random.pick(&[0, 1, 2, 3, 8]),
                    overflow,
                };
                pair.subscribe(which, topic, policy, random.below(2) == 0);
            }
            201..=300 => pair.unsubscribe(which, topic),
            301..=600 => pair.raise(event, random.pick(&[None, Some(which)]), time),
            601..=700 => {
                pair.real.raise_to(pair.model[which].index, &event, || time);
                pair.model[which].raise(event, time, false);
            }
            _ => pair.dequeue(which),
        }
        pair.check();
    }
}

#[test]
fn few_topics_overflow_as_the_model_does() {
    (0..200).for_each(|seed| walk(seed, 5_000, 4, 2));
}

#[test]
fn many_topics_are_found_as_the_model_finds_them() {
    (0..20).for_each(|seed| walk(seed, 30_000, 3, 300));
}

#[test]
fn many_listeners_hear_what_the_model_says() {
    (0..20).for_each(|seed| walk(seed, 20_000, 100, 6));
}

#[test]
fn the_deepest_ring_wraps() {
    let mut pair = Pair::new();
    pair.open(0);
    let topic = Topic { kind: 1, id: 0 };
    pair.subscribe(
        0,
        topic,
        Policy {
            depth: MAX_DEPTH,
            overflow: Overflow::Custom,
        },
        false,
    );
    for time in 0..10_000 {
        pair.raise(
            RawEvent {
                topic,
                payload: Payload::from_words([0, time]),
            },
            None,
            time.into(),
        );
    }
    assert_eq!(pair.real.handle(0).unwrap().pending(), MAX_DEPTH.into());
    (0..=MAX_DEPTH).for_each(|_| pair.dequeue(0));
}

#[test]
fn a_full_table_gives_the_subscription_back() {
    let mut pair = Pair::new();
    pair.open(0);
    let policy = Policy {
        depth: 1,
        overflow: Overflow::DropOldest,
    };
    let topic = Topic { kind: 1, id: 0 };
    assert!(pair
        .real
        .subscribe(0, subscription(topic, policy, false))
        .is_err());
    assert_eq!(pair.real.listeners(topic), 0);
}

#[test]
fn the_clock_is_not_read_when_nobody_listens() {
    let mut pair = Pair::new();
    pair.open(0);
    let event = RawEvent {
        topic: Topic { kind: 1, id: 0 },
        payload: Payload::EMPTY,
    };
    pair.real
        .raise(&event, None, || panic!("the clock was read"));
    assert_eq!(pair.real.dequeue(0), None);
}
