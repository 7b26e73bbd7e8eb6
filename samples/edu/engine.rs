// SPDX-License-Identifier: GPL-2.0

//! The device's DMA engine.

use crate::node::{
    BYTES,
    FORMAT, //
};
use kernel::{
    device::Bound,
    dma::{
        Coherent,
        DmaAddress, //
    },
    io::{
        poll::read_poll_timeout,
        Io, //
    },
    irq::IrqReturn,
    pci,
    prelude::*,
    sync::{
        atomic::{
            Atomic,
            Relaxed, //
        },
        new_spinlock_irq,
        Arc,
        SpinLockIrq, //
    },
    time::Delta, //
};
use v4l2::{
    buffer::{
        Stamp,
        MAX_BUFFERS, //
    },
    dma::{
        Buffers,
        InFlight, //
    },
    event::Event,
    support::monotonic_ns,
    Events, //
};

const INTERRUPT_STATUS: usize = 0x24;
const INTERRUPT_ACKNOWLEDGE: usize = 0x64;
const SOURCE: usize = 0x80;
const DESTINATION: usize = 0x88;
const COUNT: usize = 0x90;
const COMMAND: usize = 0x98;
const REGISTERS: usize = 0xa0;

const RUN: u32 = 1 << 0;
const TO_RAM: u32 = 1 << 1;
const INTERRUPT_WHEN_DONE: u32 = 1 << 2;
const TRANSFER_DONE: u32 = 1 << 8;

/// The device's own memory, as its engine addresses it.
const MEMORY: u64 = 0x4_0000;
/// The ramp repeats after 256 bytes, so a frame can start anywhere in those.
const RAMP_BYTES: usize = BYTES as usize + 256;

#[derive(Default)]
struct State {
    is_streaming: bool,
    /// Those that the device has been promised, as in a ring of descriptors. The first is being filled.
    ring: KVec<InFlight>,
    /// How much of that has arrived, and how much is on its way.
    arrived: usize,
    moving: Option<usize>,
    sequence: u32,
    /// When the frame's first transfer began.
    timestamp: u64,
    /// Where on the ramp the frame starts.
    phase: u8,
}

#[pin_data]
pub(crate) struct Engine {
    registers: pci::DevresBar<REGISTERS>,
    buffers: Buffers,
    events: Arc<Events>,
    /// By how much the window moves from one frame to the next.
    pub(crate) speed: Atomic<u32>,
    #[pin]
    state: SpinLockIrq<State>,
}

impl Engine {
    pub(crate) fn new(
        pdev: &pci::Device<Bound>,
        buffers: &Buffers,
        events: &Arc<Events>,
    ) -> Result<Arc<Self>> {
        let state = State {
            ring: KVec::with_capacity(MAX_BUFFERS as usize, GFP_KERNEL)?,
            ..State::default()
        };
        let engine = try_pin_init!(Self {
            registers: pdev.iomap_region_sized(0, c"edu")?.into_devres()?,
            buffers: buffers.clone(),
            events: events.clone(),
            speed: Atomic::new(0),
            state <- new_spinlock_irq!(state),
        });
        let engine = Arc::pin_init(engine, GFP_KERNEL)?;
        engine.load_ramp(pdev)?;
        Ok(engine)
    }

    fn load_ramp(&self, pdev: &pci::Device<Bound>) -> Result {
        let mut ramp = KVec::from_elem(0u8, RAMP_BYTES, GFP_KERNEL)?;
        ramp.iter_mut()
            .enumerate()
            .for_each(|(place, byte)| *byte = place as u8);
        let ramp = Coherent::from_slice(pdev.as_ref(), &ramp, GFP_KERNEL)?;
        self.transfer(ramp.dma_address(), MEMORY, RAMP_BYTES, 0);
        // A device that is still reading keeps the memory.
        self.wait_until_idle()
            .inspect_err(|_| core::mem::forget(ramp))
    }

    fn transfer(&self, from: DmaAddress, to: DmaAddress, bytes: usize, flags: u32) {
        // They are out of reach only once the device has been unbound, when no stream is left.
        if let Some(registers) = self.registers.try_access() {
            // The device's mask has at most 32 bits.
            registers.write32(from as u32, SOURCE);
            registers.write32(to as u32, DESTINATION);
            registers.write32(bytes as u32, COUNT);
            registers.write32(RUN | flags, COMMAND);
        }
    }

    fn wait_until_idle(&self) -> Result {
        let command = || Ok(self.registers.try_access().ok_or(ENODEV)?.read32(COMMAND));
        // A device that has been pulled out reads as all ones.
        let is_idle = |&command: &u32| command & RUN == 0 || command == u32::MAX;
        read_poll_timeout(
            command,
            is_idle,
            Delta::from_millis(5),
            Delta::from_secs(10),
        )
        .map(drop)
    }

    /// Returns whether the device had raised its interrupt.
    fn acknowledge(&self) -> bool {
        let Some(registers) = self.registers.try_access() else {
            return false;
        };
        let status = registers.read32(INTERRUPT_STATUS) & TRANSFER_DONE;
        registers.write32(status, INTERRUPT_ACKNOWLEDGE);
        status != 0
    }

    pub(crate) fn start(&self) {
        let mut state = self.state.lock();
        (state.is_streaming, state.sequence, state.phase) = (true, 0, 0);
    }

    /// The engine cannot be halted, so this waits for its last transfer.
    pub(crate) fn stop(&self) {
        self.state.lock().is_streaming = false;
        while self.wait_until_idle() == Err(ETIMEDOUT) {
            pr_warn!("the device is still writing to a buffer\n");
        }
        let mut state = self.state.lock();
        self.acknowledge();
        (state.arrived, state.moving) = (0, None);
        state
            .ring
            .drain_all()
            .for_each(|buffer| drop(buffer.landed()));
    }

    pub(crate) fn take_buffers(&self) {
        self.keep_going(&mut self.state.lock());
    }

    /// This is the hard interrupt, which is fine: nothing here sleeps or allocates.
    pub(crate) fn interrupt(&self) -> IrqReturn {
        let mut state = self.state.lock();
        if !self.acknowledge() {
            return IrqReturn::None;
        }
        state.arrived += state.moving.take().unwrap_or(0);
        if state.arrived == BYTES as usize {
            self.finish_frame(&mut state);
        }
        self.keep_going(&mut state);
        IrqReturn::Handled
    }

    fn finish_frame(&self, state: &mut State) {
        let sequence = state.sequence;
        if let Ok(buffer) = state.ring.remove(0) {
            let stamp = Stamp {
                sequence,
                timestamp: state.timestamp,
                field: FORMAT.field,
                bytes: BYTES,
                error: false,
                last: false,
            };
            buffer.landed().finish(stamp);
        }
        state.phase = state.phase.wrapping_add(self.speed.load(Relaxed) as u8);
        (state.sequence, state.arrived) = (sequence.wrapping_add(1), 0);
    }

    /// Fills the ring, and starts on the next piece of the first buffer unless one is on its way.
    fn keep_going(&self, state: &mut State) {
        if !state.is_streaming {
            return;
        }
        while let Some(frame) = self.buffers.take() {
            // The ring has room for all buffers that there can be.
            if let Err(refused) = state.ring.push_within_capacity(frame.launch()) {
                drop(refused.0.landed());
            }
        }
        let (Some(buffer), None) = (state.ring.first(), state.moving) else {
            return;
        };
        // Both the timestamp of a buffer and `FRAME_SYNC` mark the start of its frame.
        if state.arrived == 0 {
            state.timestamp = monotonic_ns();
            self.events.raise(Event::FrameSync {
                sequence: state.sequence,
            });
        }
        let mut skipped = state.arrived;
        for segment in buffer.segments(0) {
            if skipped < segment.bytes {
                let bytes = (segment.bytes - skipped).min(BYTES as usize - state.arrived);
                let from = MEMORY + u64::from(state.phase) + state.arrived as u64;
                self.transfer(
                    from,
                    segment.address + skipped as u64,
                    bytes,
                    TO_RAM | INTERRUPT_WHEN_DONE,
                );
                state.moving = Some(bytes);
                return;
            }
            skipped -= segment.bytes;
        }
    }
}
