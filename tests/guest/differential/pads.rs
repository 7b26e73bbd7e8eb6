// SPDX-License-Identifier: GPL-2.0

//! The twins' sub-devices as subjects, through the ioctls of their pads.
//!
//! An argument is random words with a few that mean something, so a reserved field that one side
//! forgets to clear is a difference too.

use super::Subject;
use harness::{sys::*, *};

/// `MEDIA_BUS_FMT_Y8_1X8`, `MEDIA_BUS_FMT_UYVY8_1X16`, and one that neither twin has.
const CODES: [u32; 3] = [0x2001, 0x200f, 0x100a];
const SIDES: [u32; 8] = [0, 16, 17, 48, 64, 640, 1024, u32::MAX];

#[derive(Clone, Debug)]
pub enum Action {
    /// The argument starts with `fields`, and the rest comes from the seed.
    Call {
        request: u32,
        fields: Vec<u32>,
        seed: u32,
    },
    /// Sets the timings that are listed at `index`, with this much more on their pixel clock.
    SetTimings { index: u32, hertz: u64 },
}

pub struct Pads(pub Twin);

fn listed_timings(node: &Node, index: u32) -> Outcome<v4l2_dv_timings> {
    let entry = v4l2_enum_dv_timings {
        index,
        ..Default::default()
    };
    Ok(node.ioctl(ENUM_DV_TIMINGS, entry)?.timings)
}

impl Subject for Pads {
    type Action = Action;

    fn open(&self) -> Node {
        self.0.open()
    }

    fn reset(&self) {
        let sink = Action::Call {
            request: SUBDEV_S_FMT,
            fields: vec![V4L2_SUBDEV_FORMAT_ACTIVE, 0, 640, 480, CODES[1]],
            seed: 0,
        };
        for action in [sink, Action::SetTimings { index: 0, hertz: 0 }] {
            self.act(&self.open(), &action).unwrap();
        }
    }

    fn topic(random: &mut Random) -> (u32, u32) {
        (V4L2_EVENT_SOURCE_CHANGE, random.below(2))
    }

    fn action(random: &mut Random) -> Action {
        let mut mostly_0_or_1 = || random.pick(&[0, 0, 0, 0, 1, 1, 1, 1, 2, u32::MAX]);
        let [which, pad, index] = [(); 3].map(|()| mostly_0_or_1());
        let ([width, height], code) = ([(); 2].map(|()| random.pick(&SIDES)), random.pick(&CODES));
        let (request, fields) = match random.below(24) {
            0..=6 => (SUBDEV_G_FMT, vec![which, pad]),
            7..=12 => (SUBDEV_S_FMT, vec![which, pad, width, height, code]),
            13 => (SUBDEV_ENUM_MBUS_CODE, vec![pad, index, code, which]),
            14 => (
                SUBDEV_ENUM_FRAME_SIZE,
                vec![index, pad, code, 1, 2, 3, 4, which],
            ),
            15 => (ENUM_DV_TIMINGS, vec![index, pad]),
            16 => (DV_TIMINGS_CAP, vec![index, pad]),
            17 => (SUBDEV_G_SELECTION, vec![which, pad]),
            18 => (S_PRIORITY, vec![V4L2_PRIORITY_RECORD]),
            19 => {
                let hertz = random.pick(&[0, 1000, 1_000_000]);
                return Action::SetTimings { index, hertz };
            }
            20..=21 => (
                random.pick(&[SUBDEV_G_CLIENT_CAP, SUBDEV_S_CLIENT_CAP]),
                vec![],
            ),
            _ => {
                let others = [
                    SUBDEV_QUERYCAP,
                    G_DV_TIMINGS,
                    S_DV_TIMINGS,
                    QUERY_DV_TIMINGS,
                ];
                (random.pick(&others), vec![])
            }
        };
        Action::Call {
            request,
            fields,
            seed: random.word(),
        }
    }

    fn act(&self, node: &Node, action: &Action) -> Outcome<Vec<i64>> {
        match *action {
            Action::Call {
                request,
                ref fields,
                seed,
            } => {
                let mut random = Random::new(seed.into());
                let mut words = [(); 40].map(|()| random.word());
                words[..fields.len()].copy_from_slice(fields);
                node.ioctl_at(request, words.as_mut_ptr() as usize)?;
                Ok(words.map(i64::from).into())
            }
            Action::SetTimings { index, hertz } => {
                let mut timings = listed_timings(node, index)?;
                unsafe { timings.__bindgen_anon_1.bt.pixelclock += hertz };
                let set = node.ioctl(S_DV_TIMINGS, timings)?;
                Ok(vec![unsafe { set.__bindgen_anon_1.bt.pixelclock } as i64])
            }
        }
    }
}
