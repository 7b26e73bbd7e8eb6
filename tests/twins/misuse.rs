// SPDX-License-Identifier: GPL-2.0

//! What the types of the `v4l2` crate forbid. Exactly the lines marked `refused` must not compile.

#![allow(dead_code)]

use kernel::prelude::*;
use v4l2::{
    buffer::{
        Buffers,
        Direction,
        Frame,
        Plane,
        Stamp, //
    },
    control::Locked,
    dma,
    media,
    node::{
        Builder,
        Registration,
        Shared, //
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

fn shared(data: Shared<Data<Sub>>) -> Shared<Data<Super>> {
    data // refused
}

fn address_before_launch(frame: dma::Frame) -> Result<u64> {
    frame.address(0) // refused
}

fn finish_in_flight(buffer: dma::InFlight, stamp: Stamp) {
    buffer.finish(stamp); // refused
}

fn address_after_landing(buffer: dma::InFlight) -> Result<u64> {
    let _frame = buffer.landed();
    buffer.address(0) // refused
}

fn segments_after_landing(buffer: dma::InFlight) -> usize {
    let segments = buffer.segments(0);
    let _frame = buffer.landed(); // refused
    segments.count()
}

fn touch_dma_memory(mut frame: dma::Frame) -> Result {
    frame.plane().write(0, &[1]) // refused
}

fn finish_twice(frame: Frame, stamp: Stamp) {
    frame.finish(stamp);
    frame.finish(stamp); // refused
}

fn write_after_finishing(mut frame: Frame, stamp: Stamp) -> Result {
    let mut plane = frame.plane();
    frame.finish(stamp); // refused
    plane.write(0, &[1])
}

fn map_for_unbound_device(device: &kernel::device::Device) -> Result<dma::Buffers> {
    dma::Buffers::contiguous(device, Direction::Capture) // refused
}

fn change_shown_graph(graph: media::Builder, entity: media::Entity) -> Result {
    graph.register()?.link((entity, 0), (entity, 1)) // refused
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
