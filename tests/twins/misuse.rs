// SPDX-License-Identifier: GPL-2.0

//! What the types of the `v4l2` crate forbid. Exactly the lines marked `refused` must not compile.

#![allow(dead_code)]

use kernel::prelude::*;
use v4l2::{
    buffer::{
        Buffers,
        Plane, //
    },
    control::Locked,
    node::{
        Builder,
        Registration, //
    },
    support::{
        ConfigRoot,
        DebugFile,
        FrameClock,
        Job,
        MakeGroup,
        Tick,
        Worker, //
    },
    video::Reconfigure,
    Driver, //
};

/// Each implements traits in its own way, and yet the first is a subtype of the second.
type Sub = for<'a> fn(&'a u32);
type Super = fn(&'static u32);

struct Data<F>(F);

/// Shows that the others are refused for their invariance alone.
fn plain(data: KBox<Data<Sub>>) -> KBox<Data<Super>> {
    data
}

fn builder(builder: Builder<'_, Data<Sub>>) -> Builder<'_, Data<Super>> {
    builder // refused
}

fn registration(node: Registration<Data<Sub>>) -> Registration<Data<Super>> {
    node // refused
}

fn clock(clock: FrameClock<Data<Sub>>) -> FrameClock<Data<Super>> {
    clock // refused
}

fn worker(worker: Worker<Data<Sub>>) -> Worker<Data<Super>> {
    worker // refused
}

fn root(root: ConfigRoot<Data<Sub>>) -> ConfigRoot<Data<Super>> {
    root // refused
}

fn file(file: DebugFile<Data<Sub>>) -> DebugFile<Data<Super>> {
    file // refused
}

fn plane(plane: Plane<'_>) -> Plane<'static> {
    plane // refused
}

fn controls(controls: Locked<'_>) -> Locked<'static> {
    controls // refused
}

fn context(context: Reconfigure<'_>) -> Reconfigure<'static> {
    context // refused
}

fn swap_planes(one: &Buffers, other: &Buffers) {
    one.finish(|outer, _| {
        other.finish(|inner, _| core::mem::swap(outer, inner)); // refused
    });
}

#[vtable]
impl<F: Send + Sync + 'static> Driver for Data<F> {
    const NAME: &'static CStr = c"misuse";

    fn policy(&self, _topic: v4l2::event::Topic) -> Result<v4l2::event::Policy> {
        Err(EINVAL)
    }
}

impl<F: Send + Sync + 'static> Tick for Data<F> {
    fn tick(&self, _number: u64, _time: u64) -> bool {
        true
    }
}

impl<F: Send + 'static> Job for Data<F> {
    fn run(&mut self) {}
}

#[vtable]
impl<F: Send + Sync + 'static> MakeGroup for Data<F> {
    type Child = ();

    fn make_group(&self, _: &CStr) -> Result<impl PinInit<kernel::configfs::Group<()>, Error>> {
        Err::<Result<_>, _>(EINVAL)
    }
}

module! {
    type: Misuse,
    name: "misuse",
    description: "Never built",
    license: "GPL",
}

struct Misuse;

impl kernel::Module for Misuse {
    fn init(_module: &'static ThisModule) -> Result<Self> {
        Ok(Self)
    }
}
