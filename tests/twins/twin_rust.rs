// SPDX-License-Identifier: GPL-2.0

//! The twin on the `v4l2` crate's event queues. `twin.h` describes its ioctls.

#![forbid(unsafe_code)]

mod twin_rust_pads;

use kernel::{
    faux,
    ioctl::{
        _IO,
        _IOR,
        _IOW, //
    },
    prelude::*,
    sync::{
        atomic::{
            Atomic,
            Full,
            Relaxed, //
        },
        new_mutex,
        Arc,
        Completion,
        Mutex, //
    },
    time::{
        delay::fsleep,
        Delta, //
    },
    uaccess::UserSlice, //
};
use twin_rust_pads::Scaler;
use v4l2::{
    event::{
        kind,
        HandleId,
        Listener,
        Overflow,
        Payload,
        Policy,
        RawEvent,
        Topic,
        ALL_CHANGES, //
    },
    format::Interval,
    media::{
        Function,
        Pad, //
    },
    node::{
        Builder,
        Registration, //
    },
    support::{
        FrameClock,
        Tick, //
    },
    Bridge,
    Device,
    Driver,
    Events,
    Subdev, //
};

module! {
    type: TwinModule,
    name: "twin_rust",
    description: "Test driver on the Rust event queues",
    license: "GPL",
    params: {
        leaks: u32 {
            default: 0,
            description: "Leak this many blocks of 200 bytes, to show that kmemleak works",
        },
    },
}

const FIRST_TYPE: u32 = kind::PRIVATE_START + 1;
const REFUSES: u32 = 1;
const DAWDLES: u32 = 2;

const VIDEO: u32 = b'V' as u32;
const DECLARE: u32 = _IOW::<[u32; 3]>(VIDEO, 192);
const RAISE: u32 = _IOW::<[u32; 20]>(VIDEO, 193);
const STATUS: u32 = _IOR::<[u32; 5]>(VIDEO, 194);
const SET_ADD: u32 = _IOW::<u32>(VIDEO, 195);
const NOTHING: u32 = _IO(VIDEO, 196);

struct Twin {
    events: Arc<Events>,
    subdev: Pin<KBox<Subdev>>,
    scaler: Pin<KBox<Mutex<Scaler>>>,
    /// The depth above the low byte, which is the policy.
    declared: [Atomic<u32>; 8],
    add_mode: Atomic<u32>,
    adds: Atomic<u32>,
    dels: Atomic<u32>,
    inside: Atomic<u32>,
    overlaps: Atomic<u32>,
}

impl Twin {
    fn entry(&self, kind: u32) -> Result<&Atomic<u32>> {
        self.declared
            .get(kind.wrapping_sub(FIRST_TYPE) as usize)
            .ok_or(EINVAL)
    }

    #[cold]
    fn dawdle(&self) {
        if self.inside.fetch_add(1u32, Full) != 0 {
            self.overlaps.add(1u32, Relaxed);
        }
        fsleep(Delta::from_micros(100));
        self.inside.fetch_sub(1u32, Full);
    }

    #[inline]
    fn raise(&self, handle: HandleId, argument: UserSlice) -> Result {
        let [kind, id, route, count, words @ ..] = argument.reader().read::<[u32; 20]>()?;
        let event = RawEvent {
            topic: Topic { kind, id },
            payload: Payload::from_words(words),
        };
        for _ in 0..count {
            match route {
                0 => self.events.raise(event),
                1 => self.events.raise_to(handle, event),
                2 => Interrupt::raise(&self.events, event)?,
                3 => self.subdev.notify(event),
                _ => return Err(EINVAL),
            }
        }
        Ok(())
    }
}

fn fold(factor: u32, dropped: &Payload, kept: &mut Payload) {
    let second_word =
        |&Payload([_, _, _, _, a, b, c, d, ..]): &Payload| u32::from_ne_bytes([a, b, c, d]);
    let sum = second_word(kept).wrapping_add(second_word(dropped).wrapping_mul(factor));
    kept.0[4..8].copy_from_slice(&sum.to_ne_bytes());
}

#[vtable]
impl Driver for Twin {
    const NAME: &'static CStr = c"twin_rust";

    fn policy(&self, topic: Topic) -> Result<Policy> {
        if topic.kind == kind::SOURCE_CHANGE {
            return Ok(ALL_CHANGES);
        }
        let entry = self.entry(topic.kind)?.load(Relaxed);
        let overflow = match entry as u8 {
            1 => Overflow::DropOldest,
            2 => Overflow::KeepChanges,
            3 => Overflow::Custom,
            _ => return Err(EINVAL),
        };
        Ok(Policy {
            depth: (entry >> 8) as u16,
            overflow,
        })
    }

    #[inline]
    fn add(
        &self,
        events: &Events,
        Listener {
            handle,
            topic,
            send_initial,
        }: Listener,
    ) -> Result {
        if topic.kind == kind::SOURCE_CHANGE {
            return Ok(());
        }
        let mode = self.add_mode.load(Relaxed);
        if mode == DAWDLES {
            self.dawdle();
        }
        if send_initial {
            events.raise_to(
                handle,
                RawEvent {
                    topic,
                    payload: Payload::from_words([topic.id]),
                },
            );
        }
        if mode == REFUSES {
            return Err(EBUSY);
        }
        self.adds.add(1u32, Relaxed);
        Ok(())
    }

    fn del(&self, _handle: HandleId, topic: Topic) {
        if topic.kind != kind::SOURCE_CHANGE {
            if self.add_mode.load(Relaxed) == DAWDLES {
                self.dawdle();
            }
            self.dels.add(1u32, Relaxed);
        }
    }

    fn replace(_topic: Topic, dropped: &Payload, new: &mut Payload) {
        fold(33, dropped, new);
    }

    fn merge(_topic: Topic, dropped: &Payload, next: &mut Payload) {
        fold(31, dropped, next);
    }

    #[inline]
    fn private_ioctl(
        &self,
        events: &Events,
        handle: HandleId,
        command: u32,
        argument: UserSlice,
    ) -> Result {
        match command {
            RAISE => self.raise(handle, argument)?,
            DECLARE => match argument.reader().read::<[u32; 3]>()? {
                [kind, depth @ ..=0xffff, policy @ ..=3] => {
                    self.entry(kind)?.store((depth << 8) | policy, Relaxed)
                }
                _ => return Err(EINVAL),
            },
            STATUS => {
                let [adds, dels, overlaps] =
                    [&self.adds, &self.dels, &self.overlaps].map(|count| count.load(Relaxed));
                let listeners = events
                    .listeners(Topic {
                        kind: FIRST_TYPE,
                        id: 0,
                    })
                    .try_into()?;
                argument.writer().write(&[
                    adds,
                    dels,
                    events.pending(handle),
                    overlaps,
                    listeners,
                ])?;
            }
            SET_ADD => self.add_mode.store(argument.reader().read()?, Relaxed),
            NOTHING => {}
            _ => return Err(ENOTTY),
        }
        Ok(())
    }
}

/// Raises one event from a timer interrupt.
struct Interrupt {
    events: Arc<Events>,
    event: RawEvent,
    done: Arc<Completion>,
}

impl Interrupt {
    #[inline(never)]
    fn raise(events: &Arc<Events>, event: RawEvent) -> Result {
        let done = Arc::pin_init(Completion::new(), GFP_KERNEL)?;
        let interrupt = Self {
            events: events.clone(),
            event,
            done: done.clone(),
        };
        let _clock = FrameClock::start(Interval::per_second(5_000), interrupt)?;
        done.wait_for_completion();
        Ok(())
    }
}

impl Tick for Interrupt {
    fn tick(&self, number: u64, _time: u64) -> bool {
        if number == 0 {
            self.events.raise(self.event);
        }
        self.done.complete_all();
        true
    }
}

struct Forward(Arc<Events>);

impl Bridge for Forward {
    fn notify(&self, _from: &CStr, event: &RawEvent) {
        self.0.raise(*event);
    }
}

struct TwinModule {
    _nodes: [Registration<Twin>; 2],
    _parent: faux::Registration,
}

impl kernel::Module for TwinModule {
    fn init(_module: &'static ThisModule) -> Result<Self> {
        for _ in 0..module_parameters::leaks.value() {
            core::mem::forget(KBox::new([7u8; 200], GFP_KERNEL)?);
        }
        let parent = faux::Registration::new(Twin::NAME, None)?;
        Ok(Self {
            _nodes: [register(&parent, false)?, register(&parent, true)?],
            _parent: parent,
        })
    }
}

fn register(parent: &faux::Registration, is_subdevice: bool) -> Result<Registration<Twin>> {
    let events = Events::new::<Twin>()?;
    let device = Device::with_bridge(
        parent.as_ref().as_ref(),
        Twin::NAME,
        Forward(events.clone()),
    )?;
    let twin = Twin {
        events: events.clone(),
        subdev: KBox::pin_init(Subdev::new(&device, Twin::NAME), GFP_KERNEL)?,
        scaler: KBox::pin_init(new_mutex!(Scaler::NEW), GFP_KERNEL)?,
        declared: [const { Atomic::new(0) }; 8],
        add_mode: Atomic::new(0),
        adds: Atomic::new(0),
        dels: Atomic::new(0),
        inside: Atomic::new(0),
        overlaps: Atomic::new(0),
    };
    let builder = match is_subdevice {
        true => Builder::new(&device, c"twin_rust_subdev", &events)
            .subdevice(Function::SCALER, &[Pad::Sink, Pad::Source]),
        false => Builder::new(&device, Twin::NAME, &events),
    };
    builder.register(twin)
}
