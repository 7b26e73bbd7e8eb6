// SPDX-License-Identifier: GPL-2.0

//! vivid and rvivid as subjects, through the controls that they share.

use super::Subject;
use harness::{sys::*, *};

const NUMERIC: [u32; 15] = [
    V4L2_CID_BRIGHTNESS,
    V4L2_CID_CONTRAST,
    V4L2_CID_SATURATION,
    V4L2_CID_HUE,
    V4L2_CID_HFLIP,
    V4L2_CID_VFLIP,
    V4L2_CID_GAIN,
    V4L2_CID_AUTOGAIN,
    CID_BUTTON,
    CID_BOOLEAN,
    CID_INTEGER,
    CID_INTEGER64,
    CID_MENU,
    CID_BITMASK,
    CID_INTEGER_MENU,
];
const OTHERS: [u32; 4] = [
    CID_STRING,
    CID_PIXEL_ARRAY,
    V4L2_CID_USER_CLASS,
    V4L2_CID_SHARPNESS,
];
const VALUES: [i64; 12] = [0, 0, 1, 1, 2, 3, 4, 128, 300, -1, -200, i64::MIN];

#[derive(Clone, Debug)]
pub enum Action {
    Set(u32, i32),
    Extended {
        request: u32,
        values: Vec<(u32, i64)>,
    },
    SetString(&'static str),
    FillArray(u8),
    /// Changes the range of the brightness and the dimensions of the array.
    SwitchInput,
}

pub struct Device {
    path: String,
    /// For rvivid: the camera, and another whose gain is always automatic.
    cameras: Option<(Camera, Node)>,
}

pub fn pair() -> (Device, Device) {
    let camera = Camera::plugged();
    camera.open().small_frames(30);
    (
        Device {
            path: vivid(),
            cameras: None,
        },
        Device {
            path: camera.path(),
            cameras: Some((camera, Node::open("/dev/video0"))),
        },
    )
}

impl Device {
    fn switch_input(&self, node: &Node) {
        let input = node.ioctl(G_INPUT, 0_u32).unwrap();
        // vivid remembers a brightness for each input, so the two must be the same.
        node.set(V4L2_CID_BRIGHTNESS, 128 + 128 * input as i32);
        node.select_input(1 - input).unwrap();
        if self.cameras.is_some() {
            node.set(RVIVID_CID_SHIFT_BRIGHTNESS, 1 - input as i32);
        }
    }
}

impl Subject for Device {
    type Action = Action;

    fn open(&self) -> Node {
        Node::open(&self.path)
    }

    fn reset(&self) {
        let node = self.open();
        self.switch_input(&node);
        if node.ioctl(G_INPUT, 0_u32) == Ok(1) {
            self.switch_input(&node);
        }
        node.set(V4L2_CID_AUTOGAIN, 0);
        for id in NUMERIC {
            let query = node.ioctl(
                QUERY_EXT_CTRL,
                v4l2_query_ext_ctrl {
                    id,
                    ..Default::default()
                },
            );
            node.set_many(S_EXT_CTRLS, &[(id, query.unwrap().default_value)])
                .unwrap();
        }
        node.set_bytes(CID_STRING, b"  \0").unwrap();
    }

    fn topic(random: &mut Random) -> (u32, u32) {
        (CTRL, random.pick(&[&NUMERIC[..], &OTHERS].concat()))
    }

    fn action(random: &mut Random) -> Action {
        let value = |random: &mut Random| {
            let ids = random.pick(&[&NUMERIC[..], &NUMERIC, &[V4L2_CID_GAIN, V4L2_CID_AUTOGAIN]]);
            (random.pick(ids), random.pick(&VALUES))
        };
        match random.below(40) {
            0 => Action::SwitchInput,
            1..=2 => Action::FillArray(random.pick(&[0, 128])),
            3..=5 => Action::SetString(random.pick(&["a\0", "ab\0", "abcd\0", "abcde\0"])),
            6..=22 => {
                let values = (0..=random.below(4)).map(|_| value(random)).collect();
                Action::Extended {
                    request: random.pick(&[S_EXT_CTRLS, S_EXT_CTRLS, TRY_EXT_CTRLS]),
                    values,
                }
            }
            _ => {
                let (id, value) = value(random);
                Action::Set(id, value as i32)
            }
        }
    }

    fn act(&self, node: &Node, action: &Action) -> Outcome<Vec<i64>> {
        match action {
            &Action::Set(id, value) => return Ok(vec![node.try_set(id, value)?.into()]),
            Action::Extended { request, values } => node.set_many(*request, values)?,
            Action::SetString(text) => node.set_bytes(CID_STRING, text.as_bytes())?,
            &Action::FillArray(byte) => node.set_bytes(CID_PIXEL_ARRAY, &[byte; 45 * 80])?,
            Action::SwitchInput => self.switch_input(node),
        }
        Ok(vec![])
    }

    /// Switching the gain to manual keeps its automatic value, which ticks once a second.
    fn clock(&self, action: &Action) -> i32 {
        let switches = match action {
            Action::Set(id, _) => *id == V4L2_CID_AUTOGAIN,
            Action::Extended { values, .. } => {
                values.iter().any(|&(id, _)| id == V4L2_CID_AUTOGAIN)
            }
            _ => false,
        };
        self.cameras
            .as_ref()
            .filter(|_| switches)
            .map_or(0, |(_, clock)| clock.get(V4L2_CID_GAIN))
    }
}
