// SPDX-License-Identifier: GPL-2.0

//! The Loopback input: carries the output node's frames to the capture node.
//!
//! A frame is copied while its writer queues it, straight into the reader's buffer. If the reader
//! has none free it misses the frame, so it never holds the writer up.
//!
//! A feed is the same link with no input of its own. There the reader chooses the format, and the
//! capture node's clients hear nothing of the writer.

mod reader;

use super::{
    Digital,
    Gate,
    Source,
    DEFAULT_FORMAT,
    DEFAULT_INTERVAL, //
};
use crate::{
    frames::Frames,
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
use reader::{
    Reader,
    Written, //
};
use v4l2::{
    buffer::Plane,
    event::Event,
    format::{
        Format,
        FourCc,
        Image,
        Interval, //
    },
    support::monotonic_ns,
    timings::{
        Signal,
        Timings, //
    },
    video::Connector,
    Events, //
};

#[derive(Clone, Copy)]
enum Writer {
    Absent,
    Writing,
    /// The writer has stopped its stream but kept its file open, as it must to change the format.
    /// It counts as gone at the `deadline`. A new format or a new reader removes the deadline.
    Paused {
        deadline: Option<u64>,
    },
}

struct State {
    image: Image,
    interval: Interval,
    writer: Writer,
    reader: Option<Reader>,
    is_selected: bool,
}

impl State {
    fn keep_waiting_for_writer(&mut self) {
        if let Writer::Paused { deadline } = &mut self.writer {
            *deadline = None;
        }
    }
}

/// The link between a camera's output node and its capture node. It holds the format, and the state
/// of the writer and the reader.
#[pin_data]
pub(crate) struct Loopback {
    /// The capture node's event queues, and the number of this input. `None` for a feed.
    input: Option<(Arc<Events>, u32)>,
    /// Tells the output node's listeners whether this input is being read.
    #[pin]
    pub(crate) usage: Usage,
    #[pin]
    state: Mutex<State>,
}

/// The writer's side.
impl Loopback {
    pub(crate) fn new(
        input: Option<(Arc<Events>, u32)>,
        output: &Arc<Events>,
    ) -> Result<Arc<Self>> {
        let state = State {
            image: Image::new(DEFAULT_FORMAT)?,
            interval: DEFAULT_INTERVAL,
            writer: Writer::Absent,
            reader: None,
            is_selected: false,
        };
        let loopback = pin_init!(Self {
            input,
            usage <- Usage::new(output.clone()),
            state <- new_mutex!(state),
        });
        Arc::pin_init(loopback, GFP_KERNEL)
    }

    pub(crate) fn set_image(&self, image: Image) {
        let mut state = self.state.lock();
        state.keep_waiting_for_writer();
        if core::mem::replace(&mut state.image, image) != image {
            self.announce_change();
        }
    }

    /// Notes the frame interval that the writer declares. The writer's frames are not held to it.
    pub(crate) fn declare_interval(&self, interval: Interval) {
        self.state.lock().interval = interval;
    }

    pub(crate) fn start_writing(&self) {
        self.state.lock().writer = Writer::Writing;
        self.announce_change();
    }

    /// Notes that the writer has stopped its stream. The caller must arrange for
    /// [`Loopback::end_if_overdue`] to run at `deadline`.
    pub(crate) fn pause_writing(&self, deadline: u64) {
        self.state.lock().writer = Writer::Paused {
            deadline: Some(deadline),
        };
    }

    pub(crate) fn end_if_overdue(&self) {
        self.end_if(|deadline| deadline.is_some_and(|deadline| deadline <= monotonic_ns()));
    }

    /// Notes that the writer has closed its file.
    pub(crate) fn end_writing(&self) {
        self.end_if(|_| true);
    }

    /// Passes one frame to the reader, if there is one. Returns whether the frame had the right
    /// size.
    pub(crate) fn write(&self, plane: &Plane<'_>) -> bool {
        let mut state = self.state.lock();
        let written = Written::new(plane, state.image);
        let is_writing = matches!(state.writer, Writer::Writing);
        if let Some(reader) = state.reader.as_mut().filter(|_| is_writing) {
            reader.receive(&written);
        }
        written.is_whole
    }

    fn announce_change(&self) {
        if let Some((capture, input)) = &self.input {
            capture.raise(Event::SourceChange { input: *input });
        }
    }

    /// Ends the reader's stream, if the writer has paused and `is_gone` is true of its deadline.
    /// The stream of a feed never ends this way.
    fn end_if(&self, is_gone: impl Fn(Option<u64>) -> bool) {
        let Some((capture, _)) = &self.input else {
            return;
        };
        let mut state = self.state.lock();
        match state.writer {
            Writer::Paused { deadline } if is_gone(deadline) => state.writer = Writer::Absent,
            _ => return,
        }
        if let Some(reader) = &mut state.reader {
            reader.end();
        }
        // `EOS` has no id to say which input it is about, so raise it only if this one is selected.
        if state.is_selected {
            capture.raise(Event::EndOfStream);
        }
    }
}

/// The reader's side.
impl Loopback {
    /// Starts a capture stream on a feed. The writer has to start its own stream anew, and gets the
    /// reader's format from the output node.
    pub(super) fn start_feeding(
        &self,
        frames: Arc<Frames>,
        interval: Interval,
        gate: Option<Arc<dyn Gate>>,
    ) -> Result {
        let has_lines = frames.image.planes().next().is_some();
        let unpadded = Image::new(frames.image.format()).ok().filter(|_| has_lines);
        *self.state.lock() = State {
            image: unpadded.unwrap_or(frames.image),
            interval,
            writer: Writer::Absent,
            reader: Some(Reader::new(frames, gate)?),
            is_selected: false,
        };
        self.usage.set(true);
        Ok(())
    }

    pub(super) fn stop_reading(&self) {
        self.state.lock().reader = None;
        self.usage.set(false);
    }
}

impl Source for Loopback {
    fn connector(&self) -> Connector {
        let signal = match self.state.lock().writer {
            Writer::Writing => Signal::Present,
            Writer::Absent | Writer::Paused { .. } => Signal::Absent,
        };
        Connector {
            name: c"Loopback",
            signal,
            has_timings: true,
        }
    }

    fn set_selected(&self, is_selected: bool) {
        self.state.lock().is_selected = is_selected;
    }

    fn pixel_format(&self, index: usize) -> Option<FourCc> {
        Some(self.state.lock().image.format().fourcc).filter(|_| index == 0)
    }

    fn image(&self) -> Result<Image> {
        Ok(self.state.lock().image)
    }

    fn nearest(&self, _wanted: Format) -> Result<Image> {
        self.image()
    }

    fn interval(&self) -> Result<Interval> {
        Ok(self.state.lock().interval)
    }

    fn digital(&self) -> Option<&dyn Digital> {
        Some(self)
    }

    fn start(&self, frames: Arc<Frames>) -> Result {
        let reader = Reader::new(frames, None)?;
        let mut state = self.state.lock();
        state.reader = Some(reader);
        // A reader that starts while the writer has paused is there to wait for it, so remove the
        // deadline.
        state.keep_waiting_for_writer();
        drop(state);
        self.usage.set(true);
        Ok(())
    }

    fn stop(&self) {
        self.stop_reading();
    }

    fn queued(&self) {
        if let Some(reader) = &mut self.state.lock().reader {
            reader.send_last_buffer();
        }
    }
}

/// The Loopback input has timings because GStreamer asks for an input's sizes again only if it can
/// detect timings there. It has them even with no signal, because a writer sets its format before
/// it starts its stream.
impl Digital for Loopback {
    fn supported_timings(&self, index: usize) -> Result<Timings> {
        (index == 0).then(|| self.timings()).ok_or(EINVAL)?
    }

    fn timings(&self) -> Result<Timings> {
        let state = self.state.lock();
        Ok(Timings::without_blanking(
            &state.image.format(),
            state.interval,
        ))
    }

    fn set_timings(&self, _index: usize) -> Result {
        Ok(())
    }

    fn detect_timings(&self) -> Result<Timings> {
        self.timings()
    }
}
