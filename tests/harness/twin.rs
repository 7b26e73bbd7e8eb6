// SPDX-License-Identifier: GPL-2.0

//! The two test drivers with the same private ioctls.

use crate::{load, process::node_named, sys::*, Node, Outcome};

pub struct Twin {
    pub name: &'static str,
    path: String,
    control: Node,
}

impl Twin {
    /// Loads a twin, with no types declared. `_subdev` after its name means its sub-device node.
    pub fn new(name: &'static str) -> Self {
        load(name.trim_end_matches("_subdev"));
        let path = node_named(name);
        let twin = Self {
            name,
            control: Node::open(&path),
            path,
        };
        twin.reset();
        twin
    }

    /// The C twin comes first, so a test that the C core fails is seen to be wrong itself.
    /// Then both come again, as sub-devices.
    pub fn both() -> impl Iterator<Item = Self> {
        ["twin_c", "twin_rust", "twin_c_subdev", "twin_rust_subdev"]
            .into_iter()
            .inspect(|name| println!("on {name}"))
            .map(Self::new)
    }

    pub fn reset(&self) {
        for index in 0..TWIN_TYPES {
            self.declare(index, 0, TWIN_UNDECLARED);
        }
        self.set_add(TWIN_ADD_ACCEPTS);
    }

    pub fn open(&self) -> Node {
        Node::open(&self.path)
    }

    /// Declares the type at `index`, and returns its number.
    pub fn declare(&self, index: u32, depth: u32, policy: u32) -> u32 {
        let type_ = TWIN_FIRST_TYPE + index;
        self.control
            .ioctl(
                DECLARE,
                twin_declare {
                    type_,
                    depth,
                    policy,
                },
            )
            .unwrap();
        type_
    }

    pub fn set_add(&self, mode: u32) {
        self.control.ioctl(SET_ADD, mode).unwrap();
    }

    /// Raises an event to the whole device.
    pub fn raise(&self, kind: u32, id: u32, words: &[u32]) {
        self.control.raise(TWIN_TO_DEVICE, kind, id, words).unwrap();
    }
}

impl Node {
    pub fn raise(&self, route: u32, kind: u32, id: u32, words: &[u32]) -> Outcome {
        let mut request = twin_raise {
            type_: kind,
            id,
            route,
            count: 1,
            payload: [0; 16],
        };
        request.payload[..words.len()].copy_from_slice(words);
        self.ioctl(RAISE, request).map(drop)
    }

    pub fn twin_status(&self) -> twin_status {
        self.ioctl(STATUS, twin_status::default()).unwrap()
    }
}
