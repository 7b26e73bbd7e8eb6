// SPDX-License-Identifier: GPL-2.0

//! `--feed`: writes a clip to a camera's output node while a program captures from the camera.
//!
//! The program chooses the format, so the clip starts afresh for each stream. `recipe` says how
//! ffmpeg makes a format, `host::clip` runs ffmpeg, and `frames` cuts its output into frames.
//!
//! ffmpeg takes long to start. So it is started ahead, for the format that the camera has had last.

mod frames;
mod recipe;

pub use recipe::{ClipKind, Recipe};

use crate::{
    camera::{failures::Failures, Camera, POLL},
    protocol::FeedFormat,
    sys::v4l2::*,
};
use anyhow::{Context, Result};
use camera_model::{kinds, Code};
use frames::Frames;
use rustix::{
    event::{poll, PollFd, PollFlags, Timespec},
    io::Errno,
};
use std::{
    io::{self, Read},
    path::Path,
    sync::{mpsc, Arc},
    thread,
    time::{Duration, Instant},
};

/// Starts the clip from its beginning in a given format, and returns ffmpeg's output.
pub type Player = Arc<dyn Fn(&FeedFormat) -> Result<Box<dyn Read>> + Send + Sync>;

/// The longest time for which a program's start is put off for ffmpeg's.
const MOST_AHEAD: Duration = Duration::from_secs(5);

/// The clip, and a playing of it that has been started ahead.
struct Supply {
    clip: Player,
    ahead: Option<Frames>,
    /// Clips that are to take its place.
    changes: mpsc::Receiver<Player>,
}

impl Supply {
    /// Moves on to the latest clip. Returns whether that is another.
    fn change(&mut self) -> bool {
        let Some(clip) = self.changes.try_iter().last() else {
            return false;
        };
        (self.clip, self.ahead) = (clip, None);
        true
    }

    /// An error is left to the stream that needs this format, if one ever does.
    fn start_ahead(&mut self, format: &FeedFormat) {
        self.ahead = Frames::new(format, &self.clip).ok();
    }

    fn take(&mut self, format: &FeedFormat) -> Result<Frames> {
        // The capture node's frames may be padded, which is nothing to ffmpeg.
        let unsized_format = |format: &FeedFormat| FeedFormat {
            frame_bytes: 0,
            ..*format
        };
        let suits = |frames: &Frames| unsized_format(&frames.format) == unsized_format(format);
        self.change();
        let ahead = self.ahead.take().filter(suits);
        ahead.map_or_else(|| Frames::new(format, &self.clip), Ok)
    }
}

/// Starts a thread that feeds `camera`, across replugs, for as long as the camera exists. Errors
/// are noted in `failures`. Returns when a frame is ready in the camera's present format. The result takes
/// other clips.
pub fn serve(camera: Camera, clip: Player, failures: Failures) -> mpsc::Sender<Player> {
    let (report, ready) = mpsc::channel();
    let (change, changes) = mpsc::channel();
    thread::spawn(move || {
        let mut supply = Supply {
            clip,
            ahead: None,
            changes,
        };
        if let Ok(format) = present_format(&camera) {
            supply.start_ahead(&format);
            supply.ahead.iter_mut().for_each(Frames::wait);
        }
        let _ = report.send(());
        while let Ok(node) = camera.node("output_device") {
            let result = node.map_or(Ok(()), |node| {
                serve_node(&node, &mut supply, |error| fail(&camera, &failures, error))
            });
            if let Some(error) = result.err().filter(|error| !is_unplug(error)) {
                return fail(&camera, &failures, &error);
            }
            thread::sleep(2 * POLL);
        }
    });
    let _ = ready.recv_timeout(MOST_AHEAD);
    change
}

fn is_unplug(error: &anyhow::Error) -> bool {
    let of_open = || Errno::from_io_error(error.downcast_ref::<io::Error>()?);
    let errno = error.downcast_ref::<Errno>().copied().or_else(of_open);
    matches!(errno, Some(Errno::NODEV | Errno::NOENT | Errno::NXIO))
}

/// Fails the run. Also fails the program's stream, which would otherwise wait for ever.
fn fail(camera: &Camera, failures: &Failures, error: &anyhow::Error) {
    failures.note("--feed", &format!("{error:#}"));
    let _ = camera.write("script", "fail");
}

/// Plays the clip on the output node at `path` whenever a program captures. Returns only with an
/// error, such as an unplug. An error that spoils just one stream goes to `report` instead.
fn serve_node(path: &Path, supply: &mut Supply, report: impl Fn(&anyhow::Error)) -> Result<()> {
    let listener = Node::open(path)?;
    listener.ask(SUBSCRIBE_EVENT, |subscription| {
        subscription.type_ = kinds::USAGE[0];
        subscription.flags = V4L2_EVENT_SUB_FL_SEND_INITIAL;
    })?;
    loop {
        has_event(&listener, None)?;
        let is_capturing = listener.ask(DQEVENT, |_| ())?.data[0] != 0;
        match is_capturing.then(|| play(&Node::open(path)?, &listener, supply)) {
            Some(Err(error)) if is_unplug(&error) => return Err(error),
            Some(Err(error)) => report(&error),
            Some(Ok(())) | None => {}
        }
    }
}

/// Waits for an event or an unplug. Returns false if `deadline` comes first.
fn has_event(listener: &Node, deadline: Option<Instant>) -> Result<bool> {
    loop {
        let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let timeout = left.map(Timespec::try_from).transpose()?;
        let mut files = [PollFd::new(&listener.0, PollFlags::PRI)];
        match poll(&mut files, timeout.as_ref()) {
            Err(Errno::INTR) => {}
            result => return Ok(result? != 0),
        }
    }
}

/// Writes frames to `output` until the program's stream stops.
fn play(output: &Node, listener: &Node, supply: &mut Supply) -> Result<()> {
    let format = read_format(output, V4L2_BUF_TYPE_VIDEO_OUTPUT)?;
    let mut frames = supply.take(&format)?;
    output.ask(REQBUFS, |request| {
        (request.count, request.type_, request.memory) =
            (1, V4L2_BUF_TYPE_VIDEO_OUTPUT, V4L2_MEMORY_USERPTR);
    })?;
    output.ask(STREAMON, |kind| *kind = V4L2_BUF_TYPE_VIDEO_OUTPUT)?;
    let period = Duration::from_secs(format.rate.1.into())
        .checked_div(format.rate.0)
        .context("the rate is 0")?;
    let (mut memory, mut due) = (vec![0; format.frame_bytes as usize], Instant::now());
    loop {
        if supply.change() {
            frames = supply.take(&format)?;
        }
        let bytes = frames
            .next(&mut memory)
            .with_context(|| format!("no more frames in the format '{}'", Code(format.code)));
        // After a late frame, do not catch up with a burst.
        due = (due + period).max(Instant::now());
        if has_event(listener, Some(due))? {
            drop(frames);
            supply.start_ahead(&format);
            return Ok(());
        }
        output.send(&memory, bytes?)?;
    }
}

/// The format in which a program would capture if it set none.
fn present_format(camera: &Camera) -> Result<FeedFormat> {
    let node = Node::open(&camera.device()?.context("the camera is unplugged")?)?;
    read_format(&node, V4L2_BUF_TYPE_VIDEO_CAPTURE)
        .or_else(|_| read_format(&node, V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE))
}

/// The format of `node` for the buffer type `kind`.
fn read_format(node: &Node, kind: u32) -> Result<FeedFormat> {
    let format = node.format(kind)?;
    let parameters = node.ask(G_PARM, |parameters| parameters.type_ = kind)?;
    let interval = parameters.timeperframe;
    let usual_encoding = match format.colorspace {
        V4L2_COLORSPACE_REC709 | V4L2_COLORSPACE_DCI_P3 => V4L2_YCBCR_ENC_709,
        V4L2_COLORSPACE_BT2020 => V4L2_YCBCR_ENC_BT2020,
        V4L2_COLORSPACE_SMPTE240M => V4L2_YCBCR_ENC_SMPTE240M,
        _ => V4L2_YCBCR_ENC_601,
    };
    Ok(FeedFormat {
        code: format.pixelformat,
        width: format.width,
        height: format.height,
        rate: (interval.denominator, interval.numerator),
        encoding: Some(format.ycbcr_enc)
            .filter(|&encoding| encoding != V4L2_YCBCR_ENC_DEFAULT)
            .unwrap_or(usual_encoding),
        is_full_range: match format.quantization {
            V4L2_QUANTIZATION_DEFAULT => format.colorspace == V4L2_COLORSPACE_JPEG,
            quantization => quantization == V4L2_QUANTIZATION_FULL_RANGE,
        },
        frame_bytes: format.sizeimage,
    })
}
