// SPDX-License-Identifier: GPL-2.0

//! Serves the ioctls of one open file, and runs its stream on a worker.

use super::{
    faults::Faults,
    formats,
    stream::Stream, //
};
use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    },
    task::might_sleep, //
};
use v4l2::{
    buffer::{
        Direction,
        MAX_BUFFERS, //
    },
    control::{
        id,
        Controls,
        Range, //
    },
    format::{
        Format,
        FourCc,
        Image,
        Layout,
        Rectangle,
        Size, //
    },
    m2m::{
        self,
        Allocation,
        Command,
        File,
        Target, //
    },
    support::{
        Job,
        Worker, //
    },
    video::Choice, //
};

/// The menus say what the decoder takes, and setting them has no effect. H.264 goes up to the high profile
/// and level 6.2.
const CONTROLS: [(u32, Range); 5] = [
    (
        id::MIN_BUFFERS_FOR_CAPTURE,
        Range::new(1, MAX_BUFFERS as i64, 1),
    ),
    (id::MPEG_VIDEO_H264_PROFILE, Range::new(0, 4, 4)),
    (id::MPEG_VIDEO_H264_LEVEL, Range::new(0, 19, 19)),
    (id::MPEG_VIDEO_VP8_PROFILE, Range::new(0, 3, 0)),
    (id::MPEG_VIDEO_VP9_PROFILE, Range::new(0, 0, 0)),
];

/// Each step reads a header, or searches a few kilobytes. Other files wait for the node's lock meanwhile.
const MAX_STEPS_IN_IOCTL: u32 = 256;

struct State {
    stream: Stream,
    /// The worker is here so that it can set its own alarm. Its job holds this state, until the context
    /// takes the worker out.
    worker: Option<Worker<Decoding>>,
}

struct Decoding(Arc<Mutex<State>>);

impl Job for Decoding {
    fn run(&mut self) {
        // The lock is dropped after each step, so an ioctl waits for one picture at most.
        loop {
            let mut state = self.0.lock();
            if !state.stream.step() {
                if let (Some(worker), Some(time)) = (&state.worker, state.stream.alarm()) {
                    worker.kick_at(time);
                }
                return;
            }
            drop(state);
            might_sleep();
        }
    }
}

/// All that the decoder keeps for one open file.
pub(super) struct Context {
    state: Arc<Mutex<State>>,
    controls: Arc<Controls>,
    faults: Arc<Faults>,
}

impl Context {
    pub(super) fn new(file: &File, faults: &Arc<Faults>) -> Result<Self> {
        let mut controls = file.controls(())?;
        for (id, range) in CONTROLS {
            controls.standard(id, range, &[])?;
        }
        let controls = controls.finish();
        let state = State {
            stream: Stream::new(file, &controls, faults)?,
            worker: None,
        };
        let state = Arc::pin_init(
            new_mutex!(state, "decoder::Context::state"),
            GFP_KERNEL_ACCOUNT,
        )?;
        let worker = Worker::new(Decoding(state.clone()), kernel::static_lock_class!())?;
        state.lock().worker = Some(worker);
        Ok(Self {
            state,
            controls,
            faults: faults.clone(),
        })
    }

    /// Makes a `change` that may let the stream go on.
    fn update<T>(&self, change: impl FnOnce(&mut Stream) -> T) -> T {
        let mut state = self.state.lock();
        let result = change(&mut state.stream);
        state.worker.iter().for_each(Worker::kick);
        result
    }

    fn formats(&self) -> formats::Formats {
        self.state.lock().stream.formats
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // Dropping the worker waits for its job, which takes the lock.
        let worker = self.state.lock().worker.take();
        drop(worker);
    }
}

#[vtable]
impl m2m::Context for Context {
    fn controls(&self) -> Option<&Arc<Controls>> {
        Some(&self.controls)
    }

    fn pixel_format(&self, direction: Direction, index: u32) -> Result<(FourCc, u32)> {
        formats::pixel_format(direction, index as usize).ok_or(EINVAL)
    }

    fn sizes(&self, _fourcc: FourCc, index: u32) -> Result<Choice<Size>> {
        (index == 0).then_some(formats::SIZES).ok_or(EINVAL)
    }

    fn image(&self, direction: Direction) -> Result<Image> {
        self.formats().image(direction)
    }

    fn adjust_image(&self, direction: Direction, wanted: Format, layout: Layout) -> Result<Image> {
        self.formats().adjust(direction, wanted, layout)
    }

    fn set_image(
        &self,
        direction: Direction,
        image: Image,
        is_busy: impl Fn(Direction) -> bool,
    ) -> Result {
        let stream = &mut self.state.lock().stream;
        let is_refused = match direction {
            Direction::Output => is_busy(Direction::Output) || is_busy(Direction::Capture),
            Direction::Capture => {
                is_busy(direction)
                    && !stream.has_stale_buffers()
                    && stream.formats.image(direction)? != image
            }
        };
        if is_refused {
            return Err(EBUSY);
        }
        stream.formats.set(direction, image);
        Ok(())
    }

    fn selection(&self, direction: Direction, target: Target) -> Result<Rectangle> {
        (direction == Direction::Capture)
            .then(|| self.formats().selection(target))
            .ok_or(EINVAL)
    }

    /// No rectangle can be moved, so the nearest is always the present one.
    fn set_selection(&self, _direction: Direction, _target: Target, _wanted: Rectangle) -> Result {
        Ok(())
    }

    fn allocate(&self, direction: Direction) -> Result<u32> {
        let stream = &mut self.state.lock().stream;
        stream.join()?;
        Ok(match direction {
            Direction::Capture => stream.formats.min_buffers(),
            Direction::Output => 1,
        })
    }

    fn freed(&self, direction: Direction) {
        self.update(match direction {
            Direction::Output => Stream::forget,
            Direction::Capture => Stream::leave_stop,
        });
    }

    fn start(&self, direction: Direction, buffers: Allocation) -> Result {
        self.state.lock().stream.start(direction, buffers)
    }

    fn stop(&self, direction: Direction) {
        self.update(match direction {
            Direction::Output => Stream::stop_output,
            Direction::Capture => Stream::stop_capture,
        });
    }

    fn queued(&self, direction: Direction) {
        self.update(|stream| {
            if direction == Direction::Output {
                stream.take_output_buffers();
                // The first headers are read within the ioctl. A program that asks for the format without
                // waiting for the event then always gets the same answer.
                for _ in 0..MAX_STEPS_IN_IOCTL {
                    if stream.formats.needs.is_some() || !stream.step() {
                        break;
                    }
                    might_sleep();
                }
            }
        });
    }

    fn dequeued(&self, direction: Direction, is_last: bool) {
        if direction == Direction::Capture {
            self.faults.note_dequeued();
            let mut state = self.state.lock();
            if state.stream.note_dequeued(is_last) {
                state.worker.iter().for_each(Worker::kick);
            }
        }
    }

    fn failed(&self) {
        self.state.lock().stream.fail();
    }

    fn goes_on(&self) -> bool {
        !self.state.lock().stream.is_stopped()
    }

    fn command(&self, command: Command) -> Result {
        self.update(|stream| match command {
            Command::Start(buffers) => stream.resume(buffers),
            Command::Stop => stream.drain(),
            _ => Err(EINVAL),
        })
    }
}
