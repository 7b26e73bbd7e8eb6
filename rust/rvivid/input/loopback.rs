// SPDX-License-Identifier: GPL-2.0

//! The Loopback input: carries the output node's frames to the capture node.
//!
//! A frame is copied while its writer queues it, straight into the reader's buffer. If the reader
//! has none free it misses the frame, so it never holds the writer up.

use crate::{
    capture::{
        motion::Detector,
        Frames, //
    },
    input::webcam,
    usage::Usage, //
};
use kernel::{
    prelude::*,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use v4l2::{
    buffer::Plane,
    event::Event,
    format::{
        Format,
        FourCc,
        Interval, //
    },
    support::monotonic_ns,
    timings::Signal,
    Events, //
};

/// A capture stream on this input.
struct Reader {
    frames: Arc<Frames>,
    detector: Detector,
    next_frame: u64,
    /// Whether the writer has stopped, and no buffer was free yet to say so.
    owed_last_buffer: bool,
}

impl Reader {
    fn send_last_buffer(&mut self) {
        if self.owed_last_buffer && self.frames.send_empty_last(self.next_frame) {
            self.owed_last_buffer = false;
        }
    }
}

struct State {
    format: Format,
    interval: Interval,
    writing: bool,
    reader: Option<Reader>,
}

#[pin_data]
pub(crate) struct Link {
    capture: Arc<Events>,
    /// Which input of the capture node this is.
    input: u32,
    /// Tells the output node's listeners whether this input is being read.
    #[pin]
    pub(crate) usage: Usage,
    #[pin]
    state: Mutex<State>,
}

impl Link {
    pub(crate) fn new(
        capture: &Arc<Events>,
        input: u32,
        output: &Arc<Events>,
    ) -> Result<Arc<Self>> {
        let state = State {
            format: Format::new(FourCc::YUYV, webcam::DEFAULT_SIZE),
            interval: webcam::DEFAULT_INTERVAL,
            writing: false,
            reader: None,
        };
        Arc::pin_init(
            pin_init!(Self {
                capture: capture.clone(),
                input,
                usage <- Usage::new(output.clone()),
                state <- new_mutex!(state),
            }),
            GFP_KERNEL,
        )
    }

    pub(crate) fn signal(&self) -> Signal {
        if self.state.lock().writing {
            Signal::Present
        } else {
            Signal::Absent
        }
    }

    pub(crate) fn format(&self) -> Format {
        self.state.lock().format
    }

    pub(crate) fn set_format(&self, format: Format) {
        if core::mem::replace(&mut self.state.lock().format, format) != format {
            self.capture
                .raise(Event::SourceChange { input: self.input });
        }
    }

    /// The rate that the writer says it has. Nothing holds it to that.
    pub(crate) fn interval(&self) -> Interval {
        self.state.lock().interval
    }

    pub(crate) fn set_interval(&self, interval: Interval) {
        self.state.lock().interval = interval;
    }

    pub(crate) fn start_writing(&self) {
        self.state.lock().writing = true;
        self.capture
            .raise(Event::SourceChange { input: self.input });
    }

    pub(crate) fn stop_writing(&self) {
        let mut state = self.state.lock();
        state.writing = false;
        if let Some(reader) = &mut state.reader {
            reader.owed_last_buffer |= reader.frames.end();
            reader.send_last_buffer();
        }
        self.capture.raise(Event::EndOfStream);
    }

    /// Passes one frame on. Returns whether it was of the right size.
    pub(crate) fn write(&self, source: &Plane<'_>) -> bool {
        let mut state = self.state.lock();
        let format = state.format;
        let bytes = format.layout().map_or(0, |layout| layout.bytes as usize);
        // A buffer may be larger than a frame, and "all of it" is how writers say "a whole frame".
        let is_whole = source.used() == bytes || source.used() == source.len();

        // The reader's buffers were made for its format, so it gets no frames of another.
        let Some(reader) = state
            .reader
            .as_mut()
            .filter(|reader| reader.frames.format == format)
        else {
            return is_whole;
        };
        let Reader {
            frames,
            detector,
            next_frame,
            ..
        } = reader;
        frames.scenario.timeline.reach(*next_frame);
        if frames.is_flowing() && frames.begin(*next_frame, monotonic_ns()) {
            frames.finish(|plane, stamp| {
                let used = source.used().min(bytes);
                stamp.bytes = stamp.bytes.min(used.try_into()?);
                stamp.error |= !is_whole;
                plane.copy_from(source, used)?;
                detector.examine(plane, stamp.sequence)
            });
        }
        *next_frame = next_frame.wrapping_add(1);
        is_whole
    }

    pub(crate) fn start_reading(&self, frames: Arc<Frames>, detector: Detector) {
        self.state.lock().reader = Some(Reader {
            frames,
            detector,
            next_frame: 0,
            owed_last_buffer: false,
        });
        self.usage.set(true);
    }

    pub(crate) fn stop_reading(&self) {
        self.state.lock().reader = None;
        self.usage.set(false);
    }

    /// The reader has queued a buffer.
    pub(crate) fn reader_queued(&self) {
        if let Some(reader) = &mut self.state.lock().reader {
            reader.send_last_buffer();
        }
    }
}
