// SPDX-License-Identifier: GPL-2.0

//! A node of the awkward driver that has only controls. `twin.h` says what each of them does.

use kernel::{
    prelude::*,
    sync::{
        atomic::{
            Atomic,
            Relaxed, //
        },
        Arc, //
    }, //
};
use v4l2::{
    control::{
        self,
        flag,
        id,
        Definition,
        Kind,
        Locked,
        Range,
        Type, //
    },
    event::{
        Policy,
        Topic,
        ALL_CHANGES, //
    },
    format::{
        Rectangle,
        Size, //
    },
    node::{
        Builder,
        Registration, //
    },
    Device,
    Driver,
    Events, //
};

const REGISTER: u32 = id::USER_BASE | 0xf100;
const SEEN: u32 = REGISTER + 1;
const AUTO: u32 = REGISTER + 2;
const MEMBER: u32 = REGISTER + 3;
const VOLATILE: u32 = REGISTER + 4;
const VOLATILE_64: u32 = REGISTER + 5;
const VOLATILE_TEXT: u32 = REGISTER + 6;
const UNREAD: u32 = REGISTER + 7;
const SPOILT: u32 = REGISTER + 8;
const CAPPED: u32 = REGISTER + 9;
const NARROWED: u32 = REGISTER + 10;
const PING: u32 = REGISTER + 11;
const PONG: u32 = REGISTER + 12;
const BYTE: u32 = REGISTER + 13;
const HALF: u32 = REGISTER + 14;
const WORD: u32 = REGISTER + 15;
const AREA: u32 = REGISTER + 16;
const RECTANGLE: u32 = REGISTER + 17;
const LIMIT: u32 = REGISTER + 18;
const COPY: u32 = REGISTER + 19;

const LINK_FREQ: u32 = 0x009f_0901;

struct Chip(Atomic<i64>);

impl control::Handler for Chip {
    fn set(&self, controls: &mut Locked<'_>, id: u32, value: i64) -> Result {
        let seen = match id {
            SEEN => return Ok(()),
            REGISTER => {
                self.0.store(value, Relaxed);
                return Ok(());
            }
            SPOILT => (controls.set(SPOILT, i32::MAX) == Err(ERANGE)).into(),
            CAPPED if value == 99 => {
                controls.set(CAPPED, 1)?;
                return Err(if controls.get(CAPPED)? == 1 {
                    EDOM
                } else {
                    EIO
                });
            }
            CAPPED if value > 5 => return controls.set(CAPPED, 5),
            NARROWED if value > 3 => return controls.set_range(NARROWED, Range::new(0, 3, 0)),
            PING => return controls.set_int64(PONG, value + 1),
            PONG => return controls.set_int64(PING, value + 1),
            WORD if controls.next_array::<u32>(id)? != [value as u32] => return Err(EIO),
            AREA => controls.next_area(id)?.height.into(),
            RECTANGLE => controls.next_rectangle(id)?.left.into(),
            LIMIT => return controls.set_range(SEEN, Range::new(0, value, 0)),
            COPY => {
                for number in [BYTE, HALF, WORD] {
                    controls.set_int64(number, value)?;
                }
                let numbers = [BYTE, HALF, WORD].map(|id| controls.get_int64(id));
                numbers.into_iter().sum::<Result<i64>>()?
                    + i64::from(controls.area(AREA)?.width)
                    + i64::from(controls.rectangle(RECTANGLE)?.top)
            }
            _ => value,
        };
        controls.set_int64(SEEN, seen)
    }

    fn volatile_value(&self, id: u32) -> Result<i64> {
        (id != UNREAD).then(|| self.0.load(Relaxed)).ok_or(EINVAL)
    }

    fn volatile_payload(&self, _id: u32, bytes: &mut [u8]) -> Result {
        bytes.fill(b'x');
        Ok(())
    }
}

pub(crate) struct OnlyControls;

#[vtable]
impl Driver for OnlyControls {
    const NAME: &'static CStr = c"awkward";

    fn policy(&self, _topic: Topic) -> Result<Policy> {
        Ok(ALL_CHANGES)
    }
}

pub(crate) fn register(device: &Arc<Device>) -> Result<Registration<OnlyControls>> {
    const READ: u32 = flag::VOLATILE | flag::READ_ONLY;
    let events = Events::new::<OnlyControls>()?;
    let mut controls = control::Builder::new(&events, Chip(Atomic::new(0)))?;
    let [int, int64, boolean, string, byte] = [
        Type::Integer,
        Type::Integer64,
        Type::Boolean,
        Type::String,
        Type::U8,
    ]
    .map(Kind::Plain);
    let (menu, size) = (Kind::Menu(&|_| Some(c"Item")), Size::new(1, 1));
    let rectangle = Kind::Rectangle(Rectangle {
        left: 0,
        top: 0,
        size,
    });
    for (id, kind, max, flags) in [
        (REGISTER, int64, i64::MAX, 0),
        (SEEN, int64, i64::MAX, flag::READ_ONLY),
        (AUTO, boolean, 1, 0),
        (MEMBER, menu, 2, 0),
        (VOLATILE, int, 99, flag::VOLATILE | flag::EXECUTE_ON_WRITE),
        (VOLATILE_64, int64, i64::MAX, READ),
        (VOLATILE_TEXT, string, 3, READ),
        (UNREAD, int, 99, READ),
        (SPOILT, menu, 2, 0),
        (CAPPED, int, 99, 0),
        (NARROWED, int, 99, 0),
        (PING, int, 99, 0),
        (PONG, int, 99, 0),
        (BYTE, byte, 1000, 0),
        (HALF, Kind::U16, 0xffff, 0),
        (WORD, Kind::U32, 0xffff_ffff, 0),
        (AREA, Kind::Area(size), 0, 0),
        (RECTANGLE, rectangle, 0, 0),
        (LIMIT, int64, i64::MAX, 0),
        (COPY, int64, i64::MAX, 0),
    ] {
        let mut definition = Definition::new(id, c"Awkward", kind, Range::new(0, max, 0));
        definition.flags = flags;
        definition.value = Some((id == UNREAD).into());
        controls.define(&definition)?;
    }
    controls.automatic_cluster(AUTO, &[MEMBER])?;

    // The framework would warn of the first two, and after the third it would refuse all others.
    controls.custom(
        id::AUTOGAIN,
        c"Stuck",
        Type::Boolean,
        Range::new(1, 1, 1),
        &[],
    )?;
    let mistakes = [
        controls.automatic_cluster(id::AUTOGAIN, &[CAPPED]),
        controls.standard(LINK_FREQ, Range::new(0, 1, 0), &[]),
        controls.standard(id::HUE, Range::new(0, 9, 10), &[]),
    ];
    if mistakes != [Err(EINVAL), Err(EINVAL), Err(ERANGE)] {
        return Err(EIO);
    }
    let endless = core::iter::repeat(c"Item");
    controls.menu(
        id::TEST_PATTERN,
        c"Endless",
        endless,
        Range::new(0, i32::MAX.into(), 0),
        0,
    )?;
    let controls = controls.finish();
    Builder::new(device, c"awkward controls", &events)
        .controls(&controls)
        .register(OnlyControls)
}
