// SPDX-License-Identifier: GPL-2.0

//! The twins as subjects.

use super::Subject;
use harness::{sys::*, *};

#[derive(Clone, Debug)]
pub enum Action {
    Declare {
        index: u32,
        depth: u32,
        policy: u32,
    },
    Raise {
        topic: (u32, u32),
        route: u32,
        payload_seed: u32,
    },
    SetAdd(u32),
    Status,
}

const TYPES: u32 = 3;

impl Subject for Twin {
    type Action = Action;

    fn open(&self) -> Node {
        self.open()
    }

    fn reset(&self) {
        self.reset();
        for index in 0..TYPES {
            self.declare(index, 3, TWIN_DROP_OLDEST + index);
        }
    }

    fn topic(random: &mut Random) -> (u32, u32) {
        let kind = match random.below(20) {
            0 => random.pick(&[V4L2_EVENT_VSYNC, TWIN_FIRST_TYPE + TYPES, u32::MAX]),
            1..=3 => V4L2_EVENT_SOURCE_CHANGE,
            _ => TWIN_FIRST_TYPE + random.below(TYPES),
        };
        (kind, random.pick(&[0, 0, 0, 1, 1, 2, u32::MAX]))
    }

    fn action(random: &mut Random) -> Action {
        let mut raise = |route| Action::Raise {
            topic: Self::topic(random),
            route,
            payload_seed: random.word(),
        };
        let raises = [
            TWIN_TO_DEVICE,
            TWIN_TO_HANDLE,
            TWIN_FROM_SUBDEV,
            TWIN_FROM_INTERRUPT,
        ]
        .map(&mut raise);
        match random.below(200) {
            0..=7 => Action::Declare {
                index: random.below(TYPES),
                depth: random.pick(&[0, 1, 2, 3, 5, 32]),
                policy: random.below(4),
            },
            8..=11 => {
                Action::SetAdd(random.pick(&[TWIN_ADD_ACCEPTS, TWIN_ADD_ACCEPTS, TWIN_ADD_REFUSES]))
            }
            12..=21 => Action::Status,
            // An interrupt takes a hundred times as long as the others.
            22 => raises[3].clone(),
            _ => random.pick(&raises[..3]),
        }
    }

    fn act(&self, node: &Node, action: &Action) -> Outcome<Vec<i64>> {
        match *action {
            Action::Declare {
                index,
                depth,
                policy,
            } => _ = self.declare(index, depth, policy),
            Action::Raise {
                topic: (kind, id),
                route,
                payload_seed,
            } => {
                let mut random = Random::new(payload_seed.into());
                let mut words = [(); 16].map(|()| random.word());
                words[0] = 1 << random.below(32);
                // A source change has only one word.
                node.raise(
                    route,
                    kind,
                    id,
                    &words[..if kind == V4L2_EVENT_SOURCE_CHANGE {
                        1
                    } else {
                        16
                    }],
                )?;
            }
            Action::SetAdd(mode) => self.set_add(mode),
            Action::Status => {
                // The counters go back to the loading of the module, but their difference does not.
                let status = node.twin_status();
                return Ok(vec![
                    status.pending.into(),
                    status.adds.wrapping_sub(status.dels).into(),
                ]);
            }
        }
        Ok(vec![])
    }
}
